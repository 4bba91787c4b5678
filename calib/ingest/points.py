"""The points at which a prediction is asked for."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.findings import Finding, finding
from calib.ingest.matching import find_cells
from calib.ingest.tabular.dialects import find_dialect
from calib.ingest.tabular.headers import key_of, log_vocabulary
from calib.ingest.tabular.loading import file_content, load_sheets
from calib.ingest.tabular.places import read_places
from calib.ingest.tabular.positions import POSITION_FIELDS
from calib.ingest.tabular.table import Table, notes_on
from calib.ingest.tabular.values import cleaned, holds, plain_numbers
from calib.settings.campaign import Settings

_PERSONAL = re.compile(r"imsi|imei|msisdn|iccid|tmsi|s1apid|deviceserial|missionid|phonenumber|手机号|电话")
# Any other number, such as 007 or one of 16 digits, would not be written back the same.
_SAFE_NUMBER = r"^(?:-?(?:0|[1-9]\d{0,14})(?:\.\d+)?)?$"


@dataclass(frozen=True)
class Points:
    """Two tables with a row for each row of the file, in its order."""

    written: pd.DataFrame
    """The file's own columns, but for those that identify a subscriber or a device."""
    standard: pd.DataFrame
    """`SAMPLE_COLUMNS`."""
    notes: list[Finding]


def read_points(path: Path, settings: Settings, sites: pd.DataFrame | None = None) -> Points:
    """Read a table of positions or distances. Cells that `sites` has get the id that they have there."""
    vocabulary = log_vocabulary(settings.tables)
    sheets = load_sheets(file_content(path), path.name, vocabulary, settings.tables)
    tables = [Table(sheet, vocabulary, settings.tables, find_dialect(sheet.header.names)) for sheet in sheets]
    usable = [table for table in tables if table.has(*POSITION_FIELDS, "distance_m")]
    if not usable:
        raise tables[0].fault(
            f"no column holds a position or a distance. Its columns are {tables[0].listed_headers()}. "
            "Name them with --column lat=HEADER --column lon=HEADER, or --column distance_m=HEADER."
        )
    for table in usable:
        if table.sheet.malformed:
            cause = "the row has too many or too few fields, as from an unquoted decimal comma. Mend or delete it."
            raise table.fault(cause, table.sheet.malformed[0])
    standard = pd.concat([conform(_places(table), SAMPLE_COLUMNS) for table in usable], ignore_index=True)
    if standard.empty:
        raise usable[0].fault("there is a header but no rows. Add the points.")
    if sites is not None and len(sites):
        standard["cell_id"] = find_cells(standard, sites).fillna(standard.cell_id)
    written = pd.concat(map(_as_written, usable), ignore_index=True)
    notes = notes_on(usable)
    personal = [name for name in written if _PERSONAL.search(key_of(name))]
    if personal:
        notes.append(finding("points_identifiers", headers=", ".join(personal)))
    return Points(written.drop(columns=personal).apply(_typed), standard, notes)


def _places(table: Table) -> pd.DataFrame:
    places = read_places(table)
    has_own = pd.concat([table.text(field) for field in POSITION_FIELDS], axis="columns").notna().any(axis="columns")
    if len(borrowed := places.index[places.lat.notna() & ~has_own]):
        table.notes.append(finding("points_borrowed", file=table.name, rows=len(borrowed), row=borrowed[0]))
    return _with_blank_rows(places, table)


def _with_blank_rows(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """So that predictions pasted beside the file's own rows stay in line with them."""
    return rows.reindex(sorted([*rows.index, *table.sheet.blank])) if table.sheet.blank else rows


def _as_written(table: Table) -> pd.DataFrame:
    names = pd.Series(table.headers, dtype="str")
    repeat = names.groupby(names).cumcount()
    return _with_blank_rows(table.cells, table).set_axis(
        names.mask(repeat > 0, names + "." + repeat.astype("str")), axis="columns"
    )


def _typed(cells: pd.Series) -> pd.Series:
    """Make numbers of a column that holds only numbers, so that they stay numbers in a workbook or Parquet file."""
    cells = cells.fillna("")
    numbers = plain_numbers(cleaned(cells)) if holds(cells, _SAFE_NUMBER).all() else None
    if numbers is None:
        return cells.mask(cells.str.startswith("'"), cleaned(cells))
    return numbers if cells.str.contains(".", regex=False).any() else numbers.astype("Int64")
