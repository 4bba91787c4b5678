"""Where each row of a log or of a list of points is, and which cell it names."""

import pandas as pd

from calib.core.findings import finding
from calib.ingest.tabular.channels import read_channels
from calib.ingest.tabular.identity import read_cell_ids, read_ids
from calib.ingest.tabular.indoor import add_indoor_columns
from calib.ingest.tabular.positions import read_positions
from calib.ingest.tabular.recognition import adopt_indoor_columns
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.times import read_times
from calib.ingest.tabular.values import holds
from calib.propagation.geometry import distance_and_bearing

_NUMBERS = ("pci", "rs_power_dbm", "walls", "depth_m", "ground_m", "device_height_m")


def read_places(table: Table) -> pd.DataFrame:
    """The standard columns that do not depend on what was received."""
    rows = pd.DataFrame({field: table.checked_numbers(field) for field in _NUMBERS})
    rows["freq_mhz"], rows["earfcn"] = read_channels(table)
    rows["time"] = read_times(table)
    if not rows.time.count():
        table.discard("time")
    rows["lat"], rows["lon"] = read_positions(table)
    rows["cell_id"], rows["clutter"] = read_cell_ids(table), read_ids(table, "clutter")
    adopt_indoor_columns(table)
    add_indoor_columns(table, rows)
    rows["distance_m"] = _distances_m(table, rows)
    return rows


def _distances_m(table: Table, rows: pd.DataFrame) -> pd.Series:
    distance_m = table.checked_numbers("distance_m")
    has_mast = table.has("mast_lat") and table.has("mast_lon")
    if distance_m.count() and not _is_distance_to_cell(table, rows, distance_m, has_mast=has_mast):
        distance_m[:] = float("nan")
        table.discard("distance_m")
    if has_mast:
        between_m, _ = distance_and_bearing(*read_positions(table, "mast_lat", "mast_lon"), rows.lat, rows.lon)
        distance_m = distance_m.fillna(pd.Series(between_m, index=rows.index))
    return distance_m


def _is_distance_to_cell(table: Table, rows: pd.DataFrame, distance_m: pd.Series, *, has_mast: bool) -> bool:
    """Whether the column can be used. One with no unit is refused, unless the rows can do without it."""
    header = table.header("distance_m")
    given = distance_m.dropna()
    cells = rows.cell_id.fillna(rows.pci.astype("str"))
    is_guessed = "distance_m" not in table.vocabulary.columns and header != "distance_m"
    if is_guessed and cells.nunique() > 2 and len(given) > 20 and given.is_monotonic_increasing:
        table.notes.append(finding("table_odometer", file=table.name, header=header))
        return False
    if table.unit("distance_m") or holds(table.text("distance_m")[given.index], r"\pL$").all():
        return True
    if is_guessed and rows.lat.count() and (has_mast or cells.count()):
        table.notes.append(finding("table_distance_unused", file=table.name, header=header))
        return False
    raise table.fault(
        f"the column {header} does not say its unit (it runs from {given.min():.4g} to {given.max():.6g}). "
        "Give --unit distance_m=km or --unit distance_m=m."
    )
