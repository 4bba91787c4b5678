"""A grid of text under its header, and how the header is found."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest

import pandas as pd
import pyarrow as pa

from calib.ingest.tabular.headers import LOOSE, Vocabulary
from calib.ingest.tabular.units import is_unit

HEADER_WITHIN_ROWS = 100
_NUMBER = re.compile(r"\s*[-+]?\d+(?:[.,]\d+)?\s*")


@dataclass(frozen=True)
class Header:
    """Where a table starts."""

    row: list[str]
    start: int
    """How many rows stand above the data."""
    score: tuple[int, int] = (0, 0)
    """How many fields it names for certain, and how many in all."""
    titles: list[str] = field(default_factory=list)

    @cached_property
    def names(self) -> list[str]:
        """The row up to its last name."""
        return self.row[: max((position + 1 for position, name in enumerate(self.row) if name), default=0)]

    def widened(self, width: int) -> "Header":
        """With a name such as #39 for each column after the last named one."""
        return replace(self, row=[*self.names, *(f"#{at + 1}" for at in range(len(self.names), width))])


@dataclass(frozen=True)
class Sheet:
    """One table of a file."""

    name: str
    format: str
    header: Header
    cells: pd.DataFrame
    """Text, with columns numbered from 0 and rows by the line that they stand on. Blank rows are left out."""
    malformed: list[int] = field(default_factory=list)
    """Lines whose fields could not be told apart."""
    encoding: str | None = None
    blank: Sequence[int] = ()
    """Rows of empty cells that stand above the last filled one. An empty line of text is no row."""

    @property
    def rows_read(self) -> int:
        return len(self.cells) + len(self.malformed)

    def place(self, line: float) -> str:
        """How a message names a row."""
        return f"{'line' if self.encoding else 'row'} {int(line)}"


def frame_sheet(frame: pd.DataFrame, name: str, format_name: str = "DataFrame") -> Sheet:
    """A DataFrame as a sheet, to be read exactly like a file's table. Its rows are numbered from 1.

    A named index counts as columns. Any row of it is a row, so that a prediction gives one out for each one in.
    """
    named_levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = (frame.reset_index(named_levels) if named_levels else frame).set_axis(pd.RangeIndex(1, len(frame) + 1))
    names = [" ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in frame.columns]
    cells = pd.DataFrame({at: _column_text(frame.iloc[:, at]) for at in range(len(names))}, index=frame.index)
    return Sheet(name, format_name, Header([name.strip() or f"#{at + 1}" for at, name in enumerate(names)], 0), cells)


def cell_text(value: object) -> str:
    """A typed value as text."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text  # so that a stored 1.234 is never taken for 1,234
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)


def _column_text(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iufb" and not isinstance(column.dtype, pd.SparseDtype):
        text = pd.Series(pa.array(column).cast(pa.large_string()), index=column.index, dtype="str")
        text = text.mask(text.str.slice(-4, -3) == ".", text + "0") if column.dtype.kind == "f" else text
    elif column.dtype.kind == "M" or column.dtype == "str":
        text = column.astype("str")
    else:
        text = column.astype(object).map(cell_text, na_action="ignore").astype("str")
    return text.fillna("")


def find_header(rows: Sequence[Sequence[str]], vocabulary: Vocabulary) -> Header:
    """Take the row that names most fields, with a row of group names above it or of units below it."""
    rows = [[cell.strip() for cell in row] for row in rows[:HEADER_WITHIN_ROWS]]
    filled = [at for at, row in enumerate(rows) if any(row)]
    if not filled:
        return Header([], len(rows))
    choices = [(list(rows[at]), at) for at in filled if not _is_data(rows[at])]
    choices += [
        ([own or above for own, above in zip_longest(names, rows[at - 1], fillvalue="")], at)
        for names, at in choices
        if at and sum(map(bool, rows[at - 1])) > 1 and not _is_data(rows[at - 1])
    ]
    # Columns mapped by number match any row, so they cannot show which one is the header.
    scores = [_score(names, vocabulary) for names, _ in choices]
    if not choices or (not any(max(scores)) and _is_data(rows[filled[0]])):
        names = [f"#{position + 1}" for position in range(len(rows[filled[0]]))]
        return Header(names, filled[0], (0, len(vocabulary.understand(names))))
    best = max(range(len(choices)), key=lambda at: (scores[at], 0 if any(scores[at]) else len(set(choices[at][0]))))
    names, at = choices[best]
    titles = [" ".join(row) for row in rows[:at]]
    below = rows[at + 1] if at + 1 < len(rows) else []
    if _is_units(below):
        names = [
            f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in zip_longest(names, below, fillvalue="")
        ]
        at += 1
    return Header(names, at + 1, scores[best], titles)


def without_blank_rows(cells: pd.DataFrame) -> pd.DataFrame:
    """Leave out the rows in which every cell is empty."""
    blank = cells
    for position in cells:
        blank = blank[blank[position].str.strip() == ""]
        if blank.empty:
            return cells
    return cells.drop(blank.index)


def gaps_in(cells: pd.DataFrame, first_line: int) -> list[int]:
    """The lines above the last row that hold none."""
    if cells.empty or cells.index[-1] - first_line < len(cells):
        return []
    return list(pd.RangeIndex(first_line, cells.index[-1]).difference(cells.index))


def _score(names: Sequence[str], vocabulary: Vocabulary) -> tuple[int, int]:
    columns = [column for column in vocabulary.understand(names) if vocabulary.columns.get(column.field, "")[:1] != "#"]
    return len({column.field for column in columns if column.rank < LOOSE}), len({column.field for column in columns})


def _is_data(row: Sequence[str]) -> bool:
    return 3 * sum(bool(_NUMBER.fullmatch(cell)) for cell in row) > sum(map(bool, row))


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell.strip("()[]") for cell in row if cell.strip("-")]
    return 2 * sum(map(is_unit, cells)) > len(cells) and not any(_NUMBER.fullmatch(cell) for cell in cells)
