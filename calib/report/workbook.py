"""The report's tables as a workbook, with every row and with numbers as numbers."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from calib.core.language import Language
from calib.core.record import Estimate
from calib.core.tables import write_workbook
from calib.core.text import printable
from calib.report.blocks import Bullets, Column, Section, Table, Value

_LONGEST_SHEET_NAME = 31
_DIGITS = 6


def write_tables(summary: Table, sections: Sequence[Section], path: Path, t: Language) -> None:
    """Write the summary, a sheet for each table, and one for all the lists of notes."""
    blocks = [block for section in sections for block in section.all_blocks]
    notes = [[block.title, item] for block in blocks if isinstance(block, Bullets) for item in block.items]
    tables = [summary, *(block for block in blocks if isinstance(block, Table))]
    tables.append(Table(t("Notes"), [Column(t("Kind")), Column(t("Text"))], notes))
    write_workbook({table.title[:_LONGEST_SHEET_NAME]: _frame(table, t) for table in tables}, path)


def _frame(table: Table, t: Language) -> pd.DataFrame:
    columns = []
    for at, column in enumerate(table.columns):
        label, scale = (f"{column.label} (%)", 100) if "%" in (column.spec or "") else (column.label, 1)
        for heading, values in _split(label, [row[at] for row in table.rows], t):
            columns.append(pd.Series([_plain(value, scale) for value in values], name=heading, dtype=object))
    return pd.concat(columns, axis=1)


def _split(label: str, values: list[Value], t: Language) -> Iterator[tuple[str, list[str | float | None]]]:
    """A column of estimates becomes three."""
    yield label, [value.value if isinstance(value, Estimate) else value for value in values]
    intervals = [value if isinstance(value, Estimate) and value.low < value.high else None for value in values]
    if any(intervals):
        for end, heading in (("low", t("95% low")), ("high", t("95% high"))):
            yield f"{label}: {heading}", [getattr(interval, end, None) for interval in intervals]


def _plain(value: str | float | None, scale: int) -> str | float | None:
    if isinstance(value, str):
        return printable(value)
    return None if value is None else round(value * scale, _DIGITS)
