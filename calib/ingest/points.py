"""The points at which a prediction is asked for."""

import re
from dataclasses import dataclass

import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.files import anonymous
from calib.core.findings import Finding, finding
from calib.ingest.frames import TableSource, path_or_sheet
from calib.ingest.matching import find_cells
from calib.ingest.omissions import omissions
from calib.ingest.tabular.clues import POINT_CLUES
from calib.ingest.tabular.headers import key_of, log_vocabulary
from calib.ingest.tabular.identity import CELL_NAMES, read_serving
from calib.ingest.tabular.loading import file_content, load_sheets
from calib.ingest.tabular.places import read_places
from calib.ingest.tabular.positions import POSITION_FIELDS
from calib.ingest.tabular.recognition import open_log
from calib.ingest.tabular.sheet import Sheet
from calib.ingest.tabular.table import Table, close_tables
from calib.ingest.tabular.values import cleaned, decimal_marks, holds, plain_numbers
from calib.settings.campaign import Settings

_PERSONAL = re.compile(r"imsi|imei|msisdn|iccid|tmsi|s1apid|deviceserial|missionid|phonenumber|手机号|电话")
_TELL_PLACEMENT = ("placement", "floor", "spot", "walls", "depth_m")
_NUMBER = r"^-?\d[\d.]*(?:,\d+)?$"
# Any other number, such as 007 or one of 16 digits, would not be written back the same.
_SAFE_NUMBER = r"^(?:-?(?:0|[1-9]\d{0,14})(?:\.\d+)?)?$"


@dataclass(frozen=True)
class Points:
    """Tables with a row for each row of the file, in its order."""

    written: pd.DataFrame
    """The file's own columns, but for those that identify a subscriber or a device."""
    standard: pd.DataFrame
    """`SAMPLE_COLUMNS`, but `serving` is NA where the row does not say."""
    notes: list[Finding]
    has_placement: pd.Series
    """Whether a row states or implies its placement. In `standard` the others are outdoor, or indoor in a building."""


def read_points(points: TableSource, settings: Settings, sites: pd.DataFrame | None = None) -> Points:
    """Read a file or DataFrame of positions or distances. Cells that `sites` has get the id that they have there."""
    source, vocabulary = path_or_sheet(points, "list of points"), log_vocabulary(settings.tables)
    if isinstance(source, Sheet):
        sheets = [source]
    else:
        sheets = load_sheets(file_content(source), anonymous(source.name), vocabulary, settings.tables)
    tables = [open_log(sheet, settings.tables, POINT_CLUES) for sheet in sheets]
    usable = [table for table in tables if table.has(*POSITION_FIELDS, "distance_m")]
    if not usable:
        raise tables[0].fault(
            f"no column holds a position or a distance. Its columns are {tables[0].listed_headers()}. "
            f"Name them, as in {tables[0].advice('lat', 'lon')}, or {tables[0].advice('distance_m')}."
        )
    for table in usable:
        if table.sheet.malformed:
            cause = "the row has too many or too few fields, as from an unquoted decimal comma. Mend or delete it."
            raise table.fault(cause, table.sheet.malformed[0])
    places = pd.concat(map(_places, usable), ignore_index=True)
    standard = conform(places, SAMPLE_COLUMNS).assign(serving=places.serving.astype("boolean"))
    if standard.empty:
        raise usable[0].fault("there is a header but no rows. Add the points.")
    if sites is not None and len(sites):
        standard["cell_id"] = find_cells(standard, sites).fillna(standard.cell_id)
    written = pd.concat(map(_as_written, usable), ignore_index=True)
    notes = close_tables(usable) + omissions([table.account for table in usable])
    personal = [name for name in written if _PERSONAL.search(key_of(name))]
    if personal:
        notes.append(finding("points_identifiers", headers=", ".join(personal)))
    ids = {table.headers[at] for table in usable for at, field in table.read.items() if field in CELL_NAMES}
    return Points(written.drop(columns=personal).apply(_typed, ids=ids), standard, notes, places.has_placement.eq(True))


def _places(table: Table) -> pd.DataFrame:
    places = read_places(table).assign(serving=read_serving(table))
    has_own = pd.concat([table.text(field) for field in POSITION_FIELDS], axis="columns").notna().any(axis="columns")
    places["has_placement"] = pd.concat(map(table.text, _TELL_PLACEMENT), axis="columns").notna().any(axis="columns")
    # A row that says nothing of where it is, such as a total, is not in the building above it.
    is_nowhere = ~has_own & ~places.has_placement & table.text("building_id").isna()
    places.loc[is_nowhere, ["lat", "lon"]] = float("nan")
    if len(borrowed := places.index[places.lat.notna() & ~has_own]):
        table.notes.append(finding("points_borrowed", file=table.name, rows=len(borrowed), row=borrowed[0]))
    return _with_blank_rows(places, table)


def _with_blank_rows(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """So that predictions pasted beside the file's own rows stay in line with them."""
    return rows.reindex(sorted([*rows.index, *table.sheet.blank])) if table.sheet.blank else rows


def _as_written(table: Table) -> pd.DataFrame:
    names = pd.Series(table.headers, dtype="str")
    repeat = names.groupby(names).cumcount()
    return _with_blank_rows(_with_decimal_points(table), table).set_axis(
        names.mask(repeat > 0, names + "." + repeat.astype("str")), axis="columns"
    )


def _with_decimal_points(table: Table) -> pd.DataFrame:
    """The file's cells, but with the decimal mark of the predictions that will stand beside them."""
    cells = table.cells.copy(deep=False)
    numeric = [at for at in cells if holds(cleaned(cells[at]).dropna(), _NUMBER).all()]
    marks = {mark for at in numeric for mark in decimal_marks(cleaned(cells[at]))}
    if table.settings.decimal == "comma" or ("," in marks and not table.settings.decimal):
        for at in numeric:
            own = decimal_marks(cleaned(cells[at]))
            # A point parts thousands where a comma follows, or in a distance; in an id it stays.
            is_grouped = "," in own or (table.read.get(at) == "distance_m" and "." not in marks)
            if is_grouped or "." not in marks or table.settings.decimal:
                text = cells[at].str.strip()
                cells[at] = (text.str.replace(".", "") if is_grouped and "." not in own else text).str.replace(",", ".")
    return cells


def _typed(cells: pd.Series, ids: set[str]) -> pd.Series:
    """Make numbers of a column that holds only numbers, so that they stay numbers in a workbook or Parquet file."""
    cells = cells.fillna("")
    is_safe = holds(cells, _SAFE_NUMBER).all() and not (cells.name in ids and holds(cells, r"\.").any())
    numbers = plain_numbers(cleaned(cells)) if is_safe else None
    if numbers is None:
        return cells.mask(cells.str.startswith("'"), cleaned(cells))
    return numbers if cells.str.contains(".", regex=False).any() else numbers.astype("Int64")
