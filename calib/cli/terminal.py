"""All terminal output. Results go to standard output, the rest to standard error, and no text is read as markup."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from pydantic import BaseModel
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from calib.core.findings import Finding
from calib.core.progress import Progress
from calib.core.text import printable

_PIPED_WIDTH = 160
_NOTE_STYLES = {"warning": "yellow", "assumption": "cyan", "advice": "green", "info": "dim"}
_NOTE_LABELS = {"warning": "Warning", "assumption": "Assumed", "advice": "Next", "info": "Note"}


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    return console


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    """Print a line, wrapped at words on a terminal and left whole in a pipe."""
    console = _console(stderr=stderr)
    console.print(Text(printable(text), style), soft_wrap=not console.is_terminal)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> None:
    """Print a table with no borders: the first columns flush left, the others flush right."""
    table = Table(box=None, header_style="bold", padding=(0, 0, 0, 2))
    for position, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(value))) for value in row))
    _console().print(table)


def note_line(item: Finding) -> str:
    """A note under the label of its kind."""
    return f"{_NOTE_LABELS[item.kind]}: {item.text}"


def show_notes(notes: Iterable[Finding]) -> None:
    """Print warnings, assumptions and advice on standard error."""
    for item in notes:
        say(note_line(item), _NOTE_STYLES[item.kind], stderr=True)


def show_json(result: BaseModel | dict[str, object]) -> None:
    """Print ASCII JSON, which survives any console encoding. Values of a dict may be pydantic models."""
    text = json.dumps(result, indent=2, allow_nan=False, default=lambda model: model.model_dump(mode="json"))
    _console().file.write(text + "\n")


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a progress callback that draws bars on a terminal, and nothing in a pipe."""
    console = _console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    tasks: dict[str, TaskID] = {}
    with Bars(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def advance(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(printable(task))
            bars.update(tasks[task], completed=done, total=total)

        yield advance
