"""Outdoor rows to places: one observation for each cell in each small square."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.ledger import Ledger
from calib.fitting.limits import Limit, Unit, find_limit, local_means, weakness_db
from calib.fitting.outdoor.splits import group_numbers
from calib.geodata.cells import das_ids
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.root import ParameterSet
from calib.prediction.links import build_links, carrier_mhz
from calib.propagation.arrays import Bools, Floats, Ints, lg
from calib.propagation.geometry import to_plane_m
from calib.settings.campaign import Settings

# Two unnamed cells heard in one square are told apart by distances that differ by this many decades.
_UNNAMED_CELL_DECADES = 0.15
# Near the floor of a truncated log a place's mean is that of its stronger readings; this many spreads clear of it, not.
_CLEAR_OF_FLOOR = 1.5
_LEAST_PLACES = 10
_LEAST_DISTANCE_RATIO = 1.15
_MANY_DROPOUTS = 0.02
_UNLISTED_REASONS = ("match_unknown_cell", "match_unknown_pci", "match_too_far", "fit_no_distance")


class TooLittleDataError(CalibError):
    """The outdoor rows cannot carry a fit."""


@dataclass(frozen=True)
class Places:
    """The columns of `build_links`, and `east_m`, `north_m`, `count`, `lost` and these losses in dB:

    - `loss_db`: path loss plus the antenna pattern's attenuation, or the limit that it exceeds where `lost`;
    - `heard_loss_db`: the same from the surviving readings alone;
    - `cutoff_db`: in a truncated log, the loss up to which places are logged without bias; otherwise NaN.
    """

    table: pd.DataFrame
    origin: tuple[float, float]
    limit: Limit | None
    lost_rows: int
    unlisted_share: float
    """Of the log's readings, those of cells that the site table lacks."""
    readings: pd.DataFrame
    """For each row of the log its `place`, `file`, `time`, `level_dbm`, `serving` and `gives_path_loss`; its `scan`,
    which it shares with the rows of the same moment and carrier; and its `square`, which is for one carrier too."""
    notes: list[Finding]
    converged: bool
    """Whether the local means of places with lost readings settled."""


def outdoor_rows(samples: pd.DataFrame, sites: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The `samples` that the outdoor fit can use with these `sites`. Those that no fit will use go to `ledger`."""
    rows = samples[(samples.placement == "outdoor") & (samples.origin == "test")]
    is_das = rows.cell_id.isin(das_ids(sites))
    no_distance = ~(rows.cell_id.isin(sites.cell_id) & rows.lat.notna()) & rows.distance_m.isna()
    _set_aside(ledger, rows, is_das, finding("fit_das_cell"))
    _set_aside(ledger, rows, no_distance & ~is_das, finding("fit_no_distance"))
    if len(rows) and no_distance.all():
        raise TooLittleDataError(
            "No outdoor row has a distance to its cell. Give the site table with --sites, or map a column of "
            "distances with --column distance_m=HEADER."
        )
    return rows[~is_das & ~no_distance]


def build_places(
    rows: pd.DataFrame, base: ParameterSet, ledger: Ledger, settings: Settings, surroundings: Surroundings | None
) -> Places:
    """Average `rows` by cell and square, with the network of `base` and the maps of `surroundings`.

    `settings` give the square's side and the receiver's limit. Rows too near their mast go to `ledger`.
    """
    if rows.lost.all():
        raise TooLittleDataError(
            "Every outdoor point was lost, so there is no level to fit. Add measurements nearer the sites."
            if len(rows)
            else "No outdoor row is left to fit: all were served by indoor (DAS) cells or are indoor rows."
        )
    sites = base.site_table()
    origin = _origin(rows)
    place = _place_numbers(rows, origin, settings.fit.square_m)
    table = build_links(_place_points(rows, place), sites, base.radio, base.patterns, surroundings)
    table["east_m"], table["north_m"] = to_plane_m(table.lat, table.lon, origin)

    unit: Unit = "dB" if rows.path_loss_db.notna().sum() > rows.rsrp_dbm.notna().sum() else "dBm"
    loss_db, lost, zero_db, limit, notes = _row_losses(rows, place, table, unit, settings)
    count = rows["count"].to_numpy(float)
    limit_db = zero_db + (np.nan if limit is None else weakness_db(limit.value, unit))
    means = local_means(place, loss_db, lost, count, limit_db)
    table = table.assign(loss_db=means.loss_db, lost=means.lost, heard_loss_db=means.heard_db, cutoff_db=np.nan)
    table["count"] = np.bincount(place, count).astype(int)
    if limit is not None and limit.kind == "truncated":
        table["cutoff_db"] = limit_db - np.where(table["count"] > 1, _CLEAR_OF_FLOOR * means.fading_db, 0)
    # Path loss has the antenna taken out already.
    table.loc[np.bincount(place, _gives_path_loss(rows, unit)) > 0, ["pattern_h_db", "pattern_v_db"]] = 0.0

    near = (table.distance_m < settings.fit.min_distance_m).to_numpy()
    reason = finding("fit_too_near", distance=settings.fit.min_distance_m)
    _set_aside(ledger, rows, near[place], reason)
    lost_rows = int(count[lost & ~near[place]].sum())
    readings = _readings(rows, place, table, unit, settings.fit.square_m)[~near[place]]
    readings["place"] = (np.cumsum(~near) - 1)[readings.place]
    table = table[~near].reset_index(drop=True)
    _require_enough(table)
    if means.dropout_share >= _MANY_DROPOUTS:
        notes.append(finding("lost_when_strong", share=means.dropout_share))
    if surroundings is not None:
        lat, lon, mast_lat, mast_lon = table[["lat", "lon", "mast_lat", "mast_lon"]].to_numpy().T
        notes += surroundings.check_cover((lat, lon), (mast_lat, mast_lon))
    return Places(table, origin, limit, lost_rows, _unlisted_share(rows, ledger), readings, notes, means.converged)


def _unlisted_share(rows: pd.DataFrame, ledger: Ledger) -> float:
    files = set(rows.file.unique())
    entries = (entry for account in ledger.files if account.name in files for entry in account.set_aside)
    unlisted = sum(entry.rows for entry in entries if entry.reason.code in _UNLISTED_REASONS)
    return float(unlisted / (unlisted + rows["count"].sum()))


def _require_enough(table: pd.DataFrame) -> None:
    heard = table[~table.lost]
    if len(heard) < _LEAST_PLACES:
        raise TooLittleDataError(
            f"Too few points: only {len(heard)} outdoor places have a reading, and a fit needs {_LEAST_PLACES}. "
            "Repeated readings of a cell at one place count once. Measure more streets."
        )
    if heard.distance_m.max() < _LEAST_DISTANCE_RATIO * heard.distance_m.min():
        raise TooLittleDataError(
            f"All readings are at one distance from their cell, about {heard.distance_m.median():.0f} m, so they "
            "cannot tell how loss grows with distance. Measure nearer to the masts and farther from them."
        )


def _readings(rows: pd.DataFrame, place: Ints, table: pd.DataFrame, unit: Unit, square_m: float) -> pd.DataFrame:
    alone = pd.Series(np.arange(len(table)), table.index).where(table.bearing_deg.isna())
    square = group_numbers(
        table.east_m // square_m, table.north_m // square_m, table.freq_mhz, table.device_height_m.round(1), alone
    )[place]
    readings = rows[["file", "time", "serving"]].assign(
        place=place, square=square, level_dbm=rows.rsrp_dbm, gives_path_loss=_gives_path_loss(rows, unit)
    )
    return readings.assign(scan=group_numbers(readings.square, rows.time, rows.lat, rows.lon))


def _origin(rows: pd.DataFrame) -> tuple[float, float]:
    """Rounded, so that a few more rows do not move every square; then shifted off any grid of round numbers."""
    lat, lon = (rows[["lat", "lon"]].median().fillna(0).round(1) + 0.0008).round(4)
    return float(min(lat, 90)), float(lon)


def _place_numbers(rows: pd.DataFrame, origin: tuple[float, float], square_m: float) -> Ints:
    """Numbered by where they lie, so that the order of a log with positions does not matter."""
    east_m, north_m = to_plane_m(rows.lat, rows.lon, origin)
    keys = pd.DataFrame({"x": east_m // square_m, "y": north_m // square_m}, index=rows.index)
    keys["cell"], keys["freq"] = rows.cell_id, carrier_mhz(rows).where(rows.cell_id.isna())
    keys["height"] = rows.device_height_m.round(1)
    keys["ring"] = (lg(rows.distance_m.clip(lower=1)) // _UNNAMED_CELL_DECADES) * rows.cell_id.isna()
    if rows.lat.hasnans:
        # Equal distances need not be one place; only an unbroken run of them is a stop.
        keys.insert(0, "stop", (rows.distance_m != rows.distance_m.shift()).cumsum().where(rows.lat.isna()))
    return group_numbers(*(keys[name] for name in keys))


def _place_points(rows: pd.DataFrame, place: Ints) -> pd.DataFrame:
    numbers = rows[["lat", "lon", "distance_m", "rs_power_dbm", "ground_m", "device_height_m"]].groupby(place).mean()
    return numbers.join(rows[["cell_id", "clutter", "freq_mhz", "earfcn"]].groupby(place).first())


def _gives_path_loss(rows: pd.DataFrame, unit: Unit) -> Bools:
    given = rows.path_loss_db.notna() & (rows.rsrp_dbm.isna() | (unit == "dB"))
    return np.asarray(given | (rows.lost & rows.limit_dbm.isna() & (unit == "dB")))


def _row_losses(
    rows: pd.DataFrame, place: Ints, links: pd.DataFrame, unit: Unit, settings: Settings
) -> tuple[Floats, Bools, Floats, Limit | None, list[Finding]]:
    """Each row's loss or limit, which rows are lost, and for each place the loss at which the log's scale reads 0."""
    radiated_dbm = (links.rs_power_dbm + links.net_gain_db).to_numpy()
    row_power_dbm = rows.rs_power_dbm.to_numpy()
    row_radiated_dbm = np.where(
        np.isnan(row_power_dbm), radiated_dbm[place], row_power_dbm + links.net_gain_db.to_numpy()[place]
    )
    level_dbm = np.where(rows.lost, rows.limit_dbm, rows.rsrp_dbm)
    loss_db = np.where(_gives_path_loss(rows, unit), rows.path_loss_db.mask(rows.lost), row_radiated_dbm - level_dbm)
    lost = rows.lost.to_numpy()
    row_zero_db = row_radiated_dbm * (unit == "dBm")
    readings = np.where(lost, np.nan, weakness_db(loss_db - row_zero_db, unit)).round(6)
    stated = _stated_limit(settings, unit, float(np.median(radiated_dbm)))
    limit, notes = find_limit(
        readings, np.isnan(loss_db), place, unit, stated, truncation=settings.fit.truncation == "auto"
    )
    if limit is not None:
        hidden = limit.hides(readings)
        loss_db = np.where(np.isnan(loss_db) | hidden, row_zero_db + weakness_db(limit.value, unit), loss_db)
        lost = lost | hidden
    return loss_db, lost, radiated_dbm * (unit == "dBm"), limit, notes


def _stated_limit(settings: Settings, unit: Unit, radiated_dbm: float) -> float | None:
    own, other = settings.radio.floor_dbm, settings.radio.max_loss_db
    if unit == "dB":
        own, other = other, own
    return radiated_dbm - other if own is None and other is not None else own


def _set_aside(ledger: Ledger, rows: pd.DataFrame, which: Bools | pd.Series, reason: Finding) -> None:
    # A reading outside a building still serves the indoor fit, which keeps its account.
    ledger.set_samples_aside(rows[which & rows.building_id.isna()], reason)
