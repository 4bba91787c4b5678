"""From a log's table to samples."""

import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.findings import finding
from calib.ingest.tabular.identity import read_serving
from calib.ingest.tabular.indoor import on_roofs
from calib.ingest.tabular.levels import LEVEL_FIELDS, NO_SERVICE, impossible_levels, level_field, read_levels
from calib.ingest.tabular.neighbours import further_readings
from calib.ingest.tabular.places import read_places
from calib.ingest.tabular.screening import OTHER_TECHNOLOGY, other_technologies, set_non_data_aside
from calib.ingest.tabular.table import Table
from calib.ingest.tabular.times import time_to_nearest
from calib.ingest.tabular.values import matches

WORST_ACCURACY_M = 100.0
_HELD_FOR = pd.Timedelta(seconds=2)
_CELL = ["cell_id", "pci", "earfcn", "freq_mhz"]
_NOTABLE_SHARE = 0.2
_MOMENT = pd.Timedelta(seconds=10)
_GOOD_DBM = -110.0


def read_samples(table: Table) -> pd.DataFrame:
    """The usable readings in `SAMPLE_COLUMNS`. All other rows go to the table's account."""
    set_non_data_aside(table, level_field(table))
    table.set_aside(other_technologies(table), OTHER_TECHNOLOGY)
    rows = read_places(table).join(read_levels(table))
    rows["sinr_db"], rows["npi_dbm"] = table.numbers("sinr_db"), table.checked_numbers("npi_dbm")
    rows["coverage_level"] = table.numbers("coverage_level", table.text("coverage_level").str.lstrip("CELcel "))
    rows["serving"] = _serving(table)
    _clear_cells_of_no_service(rows)
    if table.dialect.per_message:
        _fill_unchanged(table, rows)
        _set_repeats_aside(table, rows)
    if table.dialect.android:
        _set_stale_states_aside(table, rows)
    table.set_aside(on_roofs(table), finding("table_roof"))
    reason = finding("table_poor_fix", metres=WORST_ACCURACY_M)
    table.set_aside((table.numbers("accuracy_m") > WORST_ACCURACY_M) & rows.building_id.isna(), reason)
    further = further_readings(table, _in_use(table, rows))
    _set_unread_aside(table, _in_use(table, rows))
    rows = _in_use(table, rows)
    if table.dialect.is_own:
        rows = rows.assign(origin=table.text("origin"), count=table.numbers("count").fillna(1).round())
        table.account.rows_read += int(rows["count"].sum()) - len(rows)
    parts = [conform(part.assign(file=table.name), SAMPLE_COLUMNS) for part in (rows, *further)]
    return (pd.concat(parts).sort_index(kind="stable") if further else parts[0]).reset_index(drop=True)


def _in_use(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    return rows if len(rows) == len(table.cells) else rows.loc[table.cells.index]


def _serving(table: Table) -> pd.Series:
    serving = read_serving(table)
    # Where only the serving rows are marked, the blank ones are the neighbours.
    return serving.fillna(not (serving.any() and serving.all())).astype(bool)


def _clear_cells_of_no_service(rows: pd.DataFrame) -> None:
    """With no cell to name, a logger writes zeros, and a person the words again."""
    if rows.lost.any():
        for column, nothing in (("cell_id", "0"), ("pci", 0), ("earfcn", 0)):
            is_nothing = rows[column] == nothing
            rows[column] = rows[column].mask(is_nothing & (rows.lost | ~is_nothing).all())
        rows["cell_id"] = rows.cell_id.mask(rows.lost & matches(rows.cell_id, NO_SERVICE))


def _fill_unchanged(table: Table, rows: pd.DataFrame) -> None:
    """Give a row the position and cell that the same device logged just before, where it leaves them out."""
    device = table.text("device").fillna("")
    is_fresh = rows.time - rows.time.where(rows.lat.notna()).groupby(device).ffill() <= _HELD_FOR
    for axis in ("lat", "lon"):
        rows[axis] = rows[axis].fillna(rows[axis].groupby(device).ffill().where(is_fresh & table.text(axis).isna()))
    names_cell = rows[_CELL].notna().any(axis="columns")
    spell = (names_cell | rows.lost).groupby(device).cumsum()
    rows[_CELL] = rows[_CELL].groupby([device, spell]).ffill()


def _set_repeats_aside(table: Table, rows: pd.DataFrame) -> None:
    reading = rows[["lat", "lon", "rsrp_dbm", "lost", *_CELL]].assign(second=rows.time.dt.floor("s"))
    repeats = reading.assign(device=table.text("device")).duplicated() & rows.time.notna()
    reason = finding("table_repeat")
    table.set_aside(repeats & (rows.rsrp_dbm.notna() | rows.lost), reason)


def _set_stale_states_aside(table: Table, rows: pd.DataFrame) -> None:
    """Android reports no coverage for a moment as the phone changes cell, even where the signal is good."""
    table.set_aside(table.text("technology").isna() & rows.rsrp_dbm.notna(), finding("table_no_technology"))
    table.set_aside(
        rows.lost & (time_to_nearest(rows.time, rows.rsrp_dbm >= _GOOD_DBM) <= _MOMENT), finding("table_flicker")
    )


def _set_unread_aside(table: Table, rows: pd.DataFrame) -> None:
    """Rows with no level are not taken for lost: that would invent holes wherever a tool skipped a reading."""
    heard = rows[list(LEVEL_FIELDS)].notna().any(axis="columns")
    unread = ~heard & ~rows.lost
    if not unread.any():
        return
    text = table.text(level_field(table))
    impossible = unread & text.notna()
    if impossible.any() and not heard.any() and (text[impossible].nunique() > 1 or not rows.lost.any()):
        raise impossible_levels(table, text[impossible])
    indoors = rows.placement.notna() & rows.placement.ne("outdoor")
    if (unread & indoors).any() or (not table.dialect.per_message and unread.mean() > _NOTABLE_SHARE):
        table.notes.append(finding("table_maybe_lost", file=table.name, rows=unread.sum()))
    table.set_aside(impossible, finding("table_bad_level"))
    table.set_aside(unread, finding("table_no_level"))
