"""What a report is made of. Sections are built from these blocks, and the page and the workbook both show them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from calib.core.record import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from calib.core.language import Language

Value = str | float | Estimate | None
ChartName = Literal[
    "coupling-loss",
    "path-loss",
    "self-check",
    "residuals",
    "cells",
    "map",
    "penetration",
    "spots",
    "coverage",
    "devices",
]


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Code:
    """A formula, a command or settings, to be shown exactly."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list under a heading."""

    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Column:
    """A heading, and the format of the numbers under it. A column of text has none."""

    label: str
    spec: str | None = None


@dataclass(frozen=True)
class Table:
    """The page shows the first `page_rows` rows. The workbook holds them all, on a sheet that is named by the title."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Value]]
    caption: str = ""
    page_rows: int = 40

    def filled(self) -> "Table":
        """The same table without the columns that hold nothing."""
        kept = [at for at in range(len(self.columns)) if not all(is_blank(row[at]) for row in self.rows)]
        rows = [[row[at] for at in kept] for row in self.rows]
        return Table(self.title, [self.columns[at] for at in kept], rows, self.caption, self.page_rows)


@dataclass(frozen=True)
class Chart:
    """A figure, which is also saved as figures/NAME.png."""

    name: ChartName
    title: str
    draw: "Callable[[Figure, Language], None]"
    caption: str = ""
    height_in: float = 3.4
    live: dict[str, object] | None = None
    """Data for the map that takes the figure's place on a screen."""


Block = Text | Code | Bullets | Table | Chart


@dataclass(frozen=True)
class Section:
    """A part of the report. Where there is no data it has no blocks, and `missing` says what would fill it."""

    name: str
    title: str
    blocks: Sequence[Block] = field(default_factory=list)
    missing: str = ""
    details: Sequence[Block] = field(default_factory=list)
    """Evidence for specialists, which is folded away on a screen."""

    @property
    def all_blocks(self) -> list[Block]:
        return [*self.blocks, *self.details]


def is_blank(value: Value) -> bool:
    """Whether a table's cell is unknown: None, NaN or empty text."""
    return value is None or value == "" or value != value
