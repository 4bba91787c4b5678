"""What is to be said of a table once it has been read."""

import re
from collections.abc import Iterable, Iterator

from calib.core.findings import Finding, finding
from calib.ingest.decoding import FALLBACK_ENCODING
from calib.ingest.tabular.headers import find_header
from calib.ingest.tabular.table import Table

_SIMULATED = re.compile(r"(?<!not )\bsimulated\b|仿真数据|模拟数据", re.IGNORECASE)


def notes_on(tables: Iterable[Table]) -> list[Finding]:
    """The notes made while reading, and those on each table as a whole, with none said twice."""
    notes = [item for table in tables for item in (*table.notes, *_on_the_file(table), *_on_the_flags(table))]
    return list({item.text: item for item in notes}.values())


def _on_the_file(table: Table) -> Iterator[Finding]:
    if any(map(_SIMULATED.search, table.sheet.header.titles)) or table.truths("simulated").any():
        yield finding("simulated_data")
    if table.sheet.encoding == FALLBACK_ENCODING and not table.settings.encoding:
        yield finding("table_code_page")


def _on_the_flags(table: Table) -> Iterator[Finding]:
    """A flag covers every file of a campaign, so it may miss the one meant, or hit another."""
    vocabulary = table.vocabulary
    for field, header in vocabulary.columns.items():
        if header and find_header(header, table.headers) is None:
            yield finding(
                "table_no_such_header", file=table.name, header=header, flag=vocabulary.flag("column"), field=field
            )
    for field in filter(table.has, vocabulary.units):
        if table.column(field).unit not in (None, table.unit(field)):
            yield finding(
                "table_unit_overruled",
                file=table.name,
                header=table.header(field),
                unit=table.unit(field),
                flag=vocabulary.flag("unit"),
            )
    if table.dialect.is_own and vocabulary.crs not in (None, "wgs84"):
        yield finding("table_crs_twice", file=table.name)
