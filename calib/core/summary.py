"""Lines and small tables of text, for the terminal and for a notebook. No text is read as markup."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Self

from rich.console import Console
from rich.table import Table
from rich.text import Text

from calib.core.findings import Finding
from calib.core.language import Language
from calib.core.text import printable

if TYPE_CHECKING:
    import pandas as pd

PLAIN_WIDTH = 160
_NOTE_STYLES = {"warning": "yellow", "assumption": "cyan", "advice": "green", "info": "dim"}


@dataclass(frozen=True)
class Line:
    """A paragraph. In the terminal an aside goes to standard error."""

    text: str
    style: str = ""
    is_aside: bool = False


@dataclass(frozen=True)
class Grid:
    """A table with no borders: the first columns flush left, the others flush right."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int


class Summary:
    """What a command prints. `str` gives it as text, and a notebook shows it as HTML."""

    def __init__(self) -> None:
        self.parts: list[Line | Grid] = []

    @property
    def tables(self) -> "list[pd.DataFrame]":
        """Its tables, with the values as they are printed."""
        import pandas as pd

        return [pd.DataFrame(part.rows, columns=part.header) for part in self.parts if isinstance(part, Grid)]

    def say(self, text: str = "", style: str = "", *, aside: bool = False) -> Self:
        """Add a paragraph."""
        self.parts.append(Line(printable(text), style, aside))
        return self

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> Self:
        """Add a table."""
        texts = [[printable(str(value)) for value in row] for row in (header, *rows)]
        self.parts.append(Grid(texts[0], texts[1:], text_columns))
        return self

    def notes(self, notes: Iterable[Finding], t: Language, *, aside: bool = True) -> Self:
        """Add findings, each under the name of its severity."""
        labels = {"warning": t("Warning"), "assumption": t("Assumed"), "advice": t("Advice"), "info": t("Note")}
        for item in notes:
            self.say(
                t("{label}: {text}", label=labels[item.kind], text=t.note(item)), _NOTE_STYLES[item.kind], aside=aside
            )
        return self

    def show(self, results: Console, asides: Console) -> None:
        """Print it. Lines are wrapped at words on a terminal, and left whole in a pipe."""
        for part in self.parts:
            if isinstance(part, Line):
                console = asides if part.is_aside else results
                console.print(Text(part.text, part.style), soft_wrap=not console.is_terminal)
                continue
            table = Table(box=None, header_style="bold", padding=(0, 0, 0, 2))
            for position, name in enumerate(part.header):
                table.add_column(
                    Text(name), justify="left" if position < part.text_columns else "right", overflow="fold"
                )
            for row in part.rows:
                table.add_row(*map(Text, row))
            results.print(table)

    def __repr__(self) -> str:
        text = io.StringIO()
        console = Console(file=text, width=PLAIN_WIDTH, force_terminal=False, force_jupyter=False)
        self.show(console, console)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        def blocks() -> Iterator[str]:
            tables = iter(self.tables)
            for part in self.parts:
                if isinstance(part, Grid):
                    yield next(tables).to_html(index=False, border=0)
                elif part.text:
                    yield (
                        f"<p><b>{escape(part.text)}</b></p>" if "bold" in part.style else f"<p>{escape(part.text)}</p>"
                    )

        return "\n".join(blocks())
