"""From a log's table to samples."""

import math

import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.findings import finding
from calib.ingest.tabular.clues import HIGHEST_RS_POWER_DBM
from calib.ingest.tabular.identity import CELL_NAMES, read_serving
from calib.ingest.tabular.indoor import on_roofs
from calib.ingest.tabular.levels import LEVEL_FIELDS, NO_SERVICE, impossible_levels, level_field, read_levels
from calib.ingest.tabular.neighbours import further_readings
from calib.ingest.tabular.places import read_places
from calib.ingest.tabular.positions import position_in_name, read_positions
from calib.ingest.tabular.screening import OTHER_TECHNOLOGY, other_technologies, set_non_data_aside
from calib.ingest.tabular.table import Table, shown
from calib.ingest.tabular.times import time_to_nearest
from calib.ingest.tabular.units import stated_bandwidth_hz
from calib.ingest.tabular.values import matches
from calib.propagation.geometry import distance_and_bearing
from calib.settings.campaign import Settings
from calib.settings.modem import ModemSettings

WORST_ACCURACY_M = 100.0
_HELD_FOR = pd.Timedelta(seconds=2)
_CELL = ["cell_id", "pci", "earfcn", "freq_mhz"]
_NOTABLE_SHARE = 0.2
_SECOND = pd.Timedelta(seconds=1)
_PCIS_AFTER_A_CHANGE = 3  # the first may still be of the old cell
_SPOT_FLAGS = {
    "building_id": "--building",
    "building_type": "--building-type",
    "floor": "--floor",
    "spot": "--spot",
    "placement": "--placement",
}
_MOMENT = pd.Timedelta(seconds=10)
_GOOD_DBM = -110.0


def read_samples(table: Table, settings: Settings) -> pd.DataFrame:
    """The usable readings in `SAMPLE_COLUMNS`. All other rows go to the table's account."""
    set_non_data_aside(table, level_field(table))
    table.set_aside(other_technologies(table), OTHER_TECHNOLOGY)
    _supply_the_spot(table, settings.modem)
    rows = read_places(table)
    events = _events(table, rows)
    rows = rows.join(read_levels(table, events))
    rows["sinr_db"], rows["npi_dbm"] = table.numbers("sinr_db"), _npi_dbm(table, settings.indoor.npi_bandwidth_hz)
    if not rows.sinr_db.count():
        table.discard("sinr_db")
    if (power_dbm := rows.rs_power_dbm.median()) > HIGHEST_RS_POWER_DBM:
        table.notes.append(
            finding("table_power_high", file=table.name, header=table.header("rs_power_dbm"), power=power_dbm)
        )
    rows["coverage_level"] = table.numbers("coverage_level", table.text("coverage_level").str.lstrip("CELcel "))
    rows["serving"] = _serving(table)
    _clear_cells_of_no_service(rows)
    if table.dialect.per_message or events.mean() > _NOTABLE_SHARE:
        _fill_unchanged(table, rows)
    if table.dialect.per_message:
        _set_repeats_aside(table, rows)
    if table.dialect.android:
        _set_stale_states_aside(table, rows)
    table.set_aside(on_roofs(table), finding("table_roof"))
    reason = finding("table_poor_fix", metres=WORST_ACCURACY_M)
    table.set_aside((table.numbers("accuracy_m") > WORST_ACCURACY_M) & rows.building_id.isna(), reason)
    further = further_readings(table, _in_use(table, rows))
    table.set_aside(events & ~rows.lost, finding("table_event"))
    _set_unread_aside(table, _in_use(table, rows))
    rows = _in_use(table, rows)
    if table.dialect.is_own:
        rows = rows.assign(origin=table.text("origin"), count=table.numbers("count").fillna(1).round())
        table.account.rows_read += int(rows["count"].sum()) - len(rows)
    parts = [conform(part.assign(file=table.name), SAMPLE_COLUMNS) for part in (rows, *further)]
    return (pd.concat(parts).sort_index(kind="stable") if further else parts[0]).reset_index(drop=True)


def _in_use(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    return rows if len(rows) == len(table.cells) else rows.loc[table.cells.index]


def _supply_the_spot(table: Table, spot: ModemSettings) -> None:
    """Fill what a log of one spot lacks from its name and the flags. A drive test beside it is left as it is."""
    given = {"--cell": ("cell_id", spot.cell_id)} if not table.has(*CELL_NAMES, "serving") else {}
    if not table.text("lat").count() and not table.has("lat_lon", "lon_lat", "distance_m"):
        if named := position_in_name(table.name):
            table.supply("lat", str(named[0]), "the file's name")
            table.supply("lon", str(named[1]), "the file's name")
            table.notes.append(finding("table_position_in_name"))
        elif spot.position and table.text("building_id").nunique() <= 1:
            for field, degrees in zip(("lat", "lon"), spot.position.split(","), strict=True):
                table.supply(field, degrees, "--position", "wgs84")
    flags = {flag: (field, getattr(spot, field)) for field, flag in _SPOT_FLAGS.items()}
    if any(value is not None for _, value in flags.values()) and _is_one_spot(table):
        given |= flags
    for flag, (field, value) in given.items():
        if value is not None and not table.text(field).count():
            table.supply(field, str(value), flag)


def _is_one_spot(table: Table) -> bool:
    lat, lon = (axis.quantile([0.05, 0.95]) for axis in read_positions(table))
    across_m, _ = distance_and_bearing(lat.iloc[0], lon.iloc[0], lat.iloc[1], lon.iloc[1])
    is_varied = any(table.text(field).nunique() > 1 for field in ("building_id", "distance_m"))
    return not (is_varied or across_m > WORST_ACCURACY_M)


def _events(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Rows with no level that log something else: all such of a known tool, or those within a second of a reading."""
    is_blank = table.text(level_field(table)).isna()
    if table.dialect.per_message or not is_blank.any():
        return is_blank
    has_seconds = (rows.time.dt.floor("min") < rows.time).any()
    return is_blank & has_seconds & rows.building_id.isna() & (time_to_nearest(rows.time, ~is_blank) < _SECOND)


def _npi_dbm(table: Table, bandwidth_hz: float) -> pd.Series:
    """Noise and interference grow with the bandwidth, so one that the header states is converted to the campaign's."""
    npi_dbm = table.checked_numbers("npi_dbm")
    stated_hz = stated_bandwidth_hz(table.header("npi_dbm")) if npi_dbm.count() else None
    if stated_hz is None or stated_hz == bandwidth_hz:
        return npi_dbm
    step_db = 10 * math.log10(bandwidth_hz / stated_hz)
    header = shown(table.header("npi_dbm"))
    table.notes.append(finding("table_npi_bandwidth", header=header, khz=bandwidth_hz / 1000, step=step_db))
    return (npi_dbm + step_db).round(2)


def _serving(table: Table) -> pd.Series:
    serving = read_serving(table)
    # Where only the serving rows are marked, the blank ones are the neighbours.
    return serving.fillna(not (table.text("serving").count() and serving.any() and serving.all())).astype(bool)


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
    # An id or channel that is logged only when it changes holds for as long as the PCI that followed it.
    for column in ("cell_id", "earfcn", "freq_mhz"):
        if rows[column].count() and rows[column].hasnans:
            since = [device, rows[column].notna().groupby(device).cumsum()]
            first_pcis = rows.pci.where(rows.pci.notna().groupby(since).cumsum() <= _PCIS_AFTER_A_CHANGE)
            own_pci = rows.pci.where(rows[column].notna()).groupby(since).transform("first")
            is_same = rows.pci == own_pci.fillna(first_pcis.groupby(since).transform("median"))
            rows[column] = rows[column].fillna(rows[column].groupby(device).ffill().where(is_same))
    if rows.sinr_db.count():
        rows["sinr_db"] = rows.sinr_db.fillna(rows.sinr_db.groupby([device, rows.time]).transform("first"))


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
