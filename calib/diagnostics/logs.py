"""Faults of a log that its own rows show."""

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.core.ledger import Ledger
from calib.core.record import Z_95
from calib.core.text import some
from calib.diagnostics.comparison import geometry_terms, is_large, receiver_offsets, strongest
from calib.propagation.arrays import Bools
from calib.propagation.geometry import distance_and_bearing

# Shadowing changes a level by several dB in 100 m. Phones that renew it only every few seconds hold it for less.
_FROZEN_M, _FROZEN_POSITIONS = 400.0, 10
_LONGEST_STEP_M = 1000.0  # rows farther apart do not follow each other on a route
_COARSE_STEPS_DEG = (0.1, 1 / 60, 0.01)  # each moves a position by up to 500 m or more
_LEAST_ROUNDED_POSITIONS = 5
STRETCHES = 24
"""A log is cut into this many stretches of equal length, and its level may step between any two."""
_LEAST_STRETCHES = 3
_LEAST_STEP_PLACES = 200


def without_frozen_levels(samples: pd.DataFrame, ledger: Ledger) -> tuple[pd.DataFrame, list[Finding]]:
    """Set aside the rows where a level stands still while the receiver moves, in one cell or in all."""
    rows = samples[(samples.origin == "test") & samples.lat.notna() & samples.building_id.isna()]
    rows = rows.assign(level=rows.rsrp_dbm.fillna(-rows.path_loss_db)).sort_values("time", kind="stable")
    levels = rows.level.groupby(rows.file)
    # A log that writes its limit for every weaker signal is censored, not frozen.
    rows["level"] = rows.level.mask((rows.level == levels.transform("min")) & (levels.transform("nunique") > 2))
    frozen = rows[_is_frozen(rows, ["file"]) | _is_frozen(rows, ["file", "cell_id"])]
    if frozen.empty:
        return samples, []
    ledger.set_samples_aside(frozen, finding("frozen_rows"))
    files = frozen.file.value_counts().index
    level = frozen.rsrp_dbm.fillna(frozen.path_loss_db).mode().iloc[0]
    share = len(frozen) / rows.file.isin(files).sum()
    note = finding("level_frozen", files=some(files), rows=len(frozen), share=share, level=level)
    return samples.drop(frozen.index), [note]


def _is_frozen(rows: pd.DataFrame, by: list[str]) -> Bools:
    series = rows.groupby(by, dropna=False, sort=False).ngroup().to_numpy()
    order = np.argsort(series, kind="stable")
    track = rows[["lat", "lon", "level", "time"]].iloc[order].assign(series=series[order])
    change = track[["lat", "lon", "level", "series"]].diff()
    # Without times, a table that was sorted by level has runs of equal levels too.
    direction = np.sign(change.level.where(change.series == 0)).replace(0, np.nan).groupby(track.series)
    is_sorted = track.time.isna() & (direction.transform("sum").abs() > 0.9 * direction.transform("count") + 2)
    step_m = 111_000 * np.hypot(change.lat, change.lon * np.cos(np.radians(track.lat)))
    run = ((change.level != 0) | (change.series != 0) | (step_m > _LONGEST_STEP_M) | is_sorted).cumsum()
    long = track[(step_m > 0).groupby(run).transform("sum") >= _FROZEN_POSITIONS]
    box = long.groupby(run[long.index])[["lat", "lon"]].agg(["min", "max"])
    span_m = distance_and_bearing(box.lat["min"], box.lon["min"], box.lat["max"], box.lon["max"])[0]
    return np.asarray(run.isin(box.index[span_m >= _FROZEN_M]).reindex(rows.index))


def rounded_positions(samples: pd.DataFrame) -> list[Finding]:
    """Drive tests whose positions all lie on a coarse grid, as when a spreadsheet saved two decimals."""
    rows = samples[(samples.origin == "test") & samples.building_id.isna() & samples.distance_m.isna()]
    points = rows[["file", "lat", "lon"]].dropna().drop_duplicates()
    for step_deg in _COARSE_STEPS_DEG:
        steps = points[["lat", "lon"]] / step_deg
        on_grid = ((steps - steps.round()).abs() < 0.005).all(axis=1).groupby(points.file).agg(["all", "size"])
        files = on_grid.index[on_grid["all"] & (on_grid["size"] >= _LEAST_ROUNDED_POSITIONS)]
        if len(files):
            return [finding("log_positions_rounded", files=some(files), step=round(111_000 * step_deg, -2))]
    return []


def missing_site_table(samples: pd.DataFrame, sites: pd.DataFrame) -> list[Finding]:
    """A drive test that lacks only a site table to be fitted."""
    rows = samples[(samples.origin == "test") & (samples.placement == "outdoor") & samples.building_id.isna()]
    unused = rows[rows.distance_m.isna() & rows.lat.notna()]
    if len(sites) or 2 * len(unused) <= len(rows):
        return []
    return [finding("sites_missing", rows=len(unused), files=some(unused.file.value_counts().index))]


def stretch_numbers(samples: pd.DataFrame) -> pd.Series:
    """For each row of a drive test with a time, which of its receiver's `STRETCHES` it falls in."""
    time = samples.time.where(samples.building_id.isna() & (samples.placement == "outdoor"))
    return np.ceil(STRETCHES * time.groupby(samples.receiver).rank(method="min", pct=True)) - 1


def level_steps(samples: pd.DataFrame, places: pd.DataFrame) -> list[Finding] | None:
    """Periods in which a receiver read higher or lower than before and after. None if no log could be tested."""
    notes, tested = [], False
    for name, own in places.dropna(subset=["stretch", "square"]).groupby("receiver"):
        if len(own) < max(_LEAST_STEP_PLACES, len(places) / STRETCHES) or not (period := _odd_period(own)):
            continue
        part = own.stretch.between(*period).map({True: "period", False: "rest"})
        offsets = receiver_offsets(own, part, "rest")
        tested |= not offsets.empty
        if is_large(offsets, tests=STRETCHES).any():
            time = samples.time[(samples.receiver == name) & samples.stretch.between(*period)]
            offset_db, error_db = offsets.loc["period"]
            start, end = (f"{at:%Y-%m-%d %H:%M}" for at in (time.min(), time.max()))
            notes.append(
                finding("level_step", name=name, start=start, end=end, offset=offset_db, margin=Z_95 * error_db)
            )
    return notes if tested else None


def _odd_period(places: pd.DataFrame) -> tuple[int, int] | None:
    """The first and last stretch of the period whose mean residual differs most from that of the rest.

    This is the two-sample statistic of circular binary segmentation (Olshen et al., Biostatistics 5(4), 2004).
    """
    places = strongest(places, "stretch")
    terms = np.column_stack([geometry_terms(places), pd.get_dummies(places.band, dtype=float)])
    residual_db = places.loss_db - terms @ np.linalg.lstsq(terms, places.loss_db)[0]
    sums = residual_db.groupby(places.stretch).agg(["sum", "size"]).reindex(range(-1, STRETCHES), fill_value=0).cumsum()
    first, stop = np.triu_indices(STRETCHES + 1, _LEAST_STRETCHES)
    total_db, count = (sums.to_numpy()[stop] - sums.to_numpy()[first]).T
    usable = (count > 0) & (count < len(places)) & (stop - first <= STRETCHES - _LEAST_STRETCHES)
    if not usable.any():
        return None
    best = np.argmax(np.abs(total_db[usable]) / np.sqrt(count[usable] * (len(places) - count[usable])))
    return int(first[usable][best]), int(stop[usable][best]) - 1
