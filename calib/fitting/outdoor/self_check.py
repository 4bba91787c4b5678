"""The fit checks itself: the log is simulated from the law along the same route, and compared with the real one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from calib.core.findings import Finding, finding
from calib.core.record import Z_95, Estimate, half_width
from calib.fitting.limits import Limit
from calib.fitting.outdoor.likelihood import UNLISTED_SCALE_DB
from calib.fitting.outdoor.scans import Scans
from calib.fitting.outdoor.splits import Splits
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.validation import LogSummary, SelfCheck
from calib.prediction.portable import portable_layer, sight_gain_db
from calib.prediction.strongest import site_correlation
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.sight import DirectPaths

_DRIVES = 24
_RINGS = 9  # of distance, each with as many logged places. The last third of them are the far places
_LEVELS_DBM = np.arange(-220.0, 60.0, 0.5)
_WEAK_SHARE = 0.1
# A difference is a mismatch if it would matter to a plan: by a quarter of the 10 dB between two coverage classes, by
# a tenth of the places, or by so much distance as a slope of 35 dB a decade turns into 2.5 dB.
_MOST_DB, _MOST_SHARE, _MOST_DECADES = 2.5, 0.1, 0.07
_LEAST_ERRORS = 2.6  # and by so many standard errors, which chance gives to one of the five tests in 5% of campaigns


@dataclass(frozen=True)
class _Log:
    """What was logged at each scan (columns), on one or more drives (rows)."""

    level_dbm: Floats
    distance_m: Floats
    is_nearest: Bools
    is_seen: Bools


def check_law(
    law: Outdoor, scans: Scans, values: Mapping[str, Floats], limit: Limit | None, device_height_m: float
) -> SelfCheck:
    """Drive the route of `scans` again in a city that follows `law`, with a receiver at `device_height_m`.

    That receiver selects its cells by the `values` of `selection_values`, and has the real one's `limit`. Of a scan of
    several cells, the strongest is compared.
    """
    places = scans.places
    is_nearest = (scans.logged[:, 0] >= 0) & (scans.level_dbm[:, 0] == scans.strongest_dbm)
    real = _Log(scans.strongest_dbm[None], floats(places.distance_m)[None], is_nearest[None], np.ones((1, 1), bool))
    logs = [_within_limit(log, scans, limit) for log in (real, _simulated(law, scans, values, device_height_m))]
    edges_m = np.unique(places.distance_m.quantile(np.linspace(0, 1, _RINGS + 1)))
    region = Splits.of(places).regions
    counts = floats([_counts(log, edges_m, region) for log in logs])
    total, rings = counts.sum(axis=1), len(edges_m) - 1

    def difference(statistic: Callable[[Floats], float]) -> Estimate:
        """Simulated less logged, with the interval of a jackknife over the regions."""
        value = statistic(total[1]) - statistic(total[0])
        others = [statistic(total[1] - ours) - statistic(total[0] - theirs) for theirs, ours in counts.swapaxes(0, 1)]
        half = Z_95 * float(np.sqrt(np.var(others) * (len(others) - 1)))
        return Estimate(value=round(value, 3), low=round(value - half, 3), high=round(value + half, 3))

    middles_m = np.sqrt(edges_m[:-1] * edges_m[1:])
    mean_db = difference(_mean_dbm)
    found = {
        "weak_db": difference(_weak_dbm),
        "far_db": difference(lambda part: _mean_dbm(part[:, 2 * rings // 3 :])),
    }
    if scans.kind != "unselected" and scans.has_rivals:
        found["distance_decades"] = difference(lambda part: _share(part, axis=1) @ np.log10(middles_m))
        found["nearest_share"] = difference(lambda part: _share(part, axis=0)[1])
    # A law whose nearest site serves too seldom, or whose sites serve from too far, promises too much of the others.
    limits = {"weak_db": _MOST_DB, "far_db": _MOST_DB, "distance_decades": _MOST_DECADES, "nearest_share": -_MOST_SHARE}
    excess = {name: item.value / limits[name] for name, item in found.items() if _is_clear(item)}
    # Real levels often have a thinner weak end than normal ones. That is safe, so there it takes twice as much.
    excess = {name: max(ratio, ratio / 2) for name, ratio in excess.items()}
    excess["mean_db"] = mean_db.value / _MOST_DB  # the level was fitted to these very places, so chance plays no part
    logged, simulated = (_summary(part) for part in total)
    return SelfCheck(
        places=len(places),
        edges_m=edges_m.round().tolist(),
        logged=logged,
        simulated=simulated,
        mean_db=mean_db,
        **found,
        optimistic=[name for name, ratio in excess.items() if ratio > 1],
        pessimistic=[name for name, ratio in excess.items() if ratio < -1],
    )


def self_check_findings(check: SelfCheck) -> list[Finding]:
    """What a reader must be told of a `check`."""
    notes = []
    levels = {"mean": check.mean_db.value, "weak": check.weak_db.value, "far": check.far_db.value}
    if {"mean_db", "weak_db", "far_db"} & set(check.optimistic):
        notes.append(finding("self_check_too_strong", **levels))
    if check.distance_decades and {"distance_decades", "nearest_share"} & set(check.optimistic):
        shares = {"logged": check.logged.nearest_share, "simulated": check.simulated.nearest_share}
        notes.append(finding("self_check_too_far", ratio=10**check.distance_decades.value, **shares))
    return notes or ([finding("self_check_cautious", **levels)] if check.pessimistic else [])


def _simulated(law: Outdoor, scans: Scans, values: Mapping[str, Floats], device_height_m: float) -> _Log:
    rng, links, (count, sites) = np.random.default_rng(0), scans.links, scans.logged.shape
    layer = portable_layer(law, links, device_height_m)
    link_dbm = floats(links.rs_power_dbm + links.net_gain_db - layer.path_loss_db - layer.antenna_db)
    median_dbm, sigma_db, gain_db = np.full((count, sites), -np.inf), *np.zeros((2, count, sites))
    np.maximum.at(median_dbm.reshape(-1), scans.slot, link_dbm)
    sigma_db.flat[scans.slot], gain_db.flat[scans.slot] = layer.sigma_db, sight_gain_db(law, links, device_height_m)
    common = site_correlation(law.bands[0])
    shared_db = sigma_db[:, :1] * np.sqrt(common) * rng.normal(size=(_DRIVES, count, 1))
    level_dbm = median_dbm + shared_db + sigma_db * np.sqrt(1 - common) * rng.normal(size=(_DRIVES, count, sites))
    distance_m = np.hstack([scans.distance_m, scans.rings.distance_m])
    level_dbm = np.pad(level_dbm, ((0, 0), (0, 0), (0, distance_m.shape[1] - sites)), constant_values=-np.inf)
    if law.sight is not None:
        direct = DirectPaths.of(
            law.sight.path, scans.distance_m, np.nan_to_num(median_dbm + gain_db, neginf=0), scans.rings
        )
        direct_dbm = direct.median_dbm + direct.sigma_db * rng.normal(size=level_dbm.shape)
        level_dbm = np.maximum(level_dbm, np.where(rng.random(level_dbm.shape) < direct.chance, direct_dbm, -np.inf))
    is_seen, noise_db = np.ones((_DRIVES, count), bool), floats(0)
    if scans.kind != "unselected":
        level_dbm[:, :, :sites][rng.random((_DRIVES, count, sites)) < values["absent_share"]] = -np.inf
    if scans.kind == "serving":
        # The strongest other cell. If the table lacks it, its rows were set aside; else it is in the first ring.
        other_dbm = values["unlisted_dbm"] + shared_db + rng.gumbel(0, UNLISTED_SCALE_DB, shared_db.shape)
        other_dbm[rng.random(other_dbm.shape) < values["absent_share"]] = -np.inf
        level_dbm, distance_m = np.dstack([level_dbm, other_dbm]), np.hstack([distance_m, distance_m[:, [sites]]])
        noise_db = values["noise_db"] * rng.normal(size=level_dbm.shape)
    column = (level_dbm + noise_db).argmax(axis=2)
    best_dbm = np.take_along_axis(level_dbm, column[:, :, None], axis=2)[:, :, 0]
    if scans.kind == "serving":
        is_seen = (column < level_dbm.shape[2] - 1) | (rng.random(column.shape) < values["far_share"])
    elif scans.kind != "unselected":
        is_seen = (best_dbm > values["floor_dbm"][:, 0]) & (column < sites)
    return _Log(best_dbm, distance_m[np.arange(count), column], column == 0, is_seen & np.isfinite(best_dbm))


def _within_limit(log: _Log, scans: Scans, limit: Limit | None) -> _Log:
    """Below the receiver's limit a truncated log is silent, and any other shows no more than that the place is lost."""
    if limit is None:
        return log
    radiated_dbm = floats(scans.places.rs_power_dbm + scans.places.net_gain_db)
    if limit.kind == "truncated":
        is_seen = log.is_seen & (log.level_dbm >= radiated_dbm - floats(scans.places.cutoff_db) - 1e-6)
        return _Log(log.level_dbm, log.distance_m, log.is_nearest, is_seen)
    floor_dbm = limit.value if limit.unit == "dBm" else radiated_dbm - limit.value
    is_lost = log.level_dbm <= floor_dbm + 1e-6
    distance_m = np.where(is_lost, scans.distance_m[:, 0], log.distance_m)
    return _Log(np.maximum(log.level_dbm, floor_dbm), distance_m, log.is_nearest | is_lost, log.is_seen)


def _counts(log: _Log, edges_m: Floats, region: Ints) -> Floats:
    """The scans by region, by whether the nearest site gave the level, by ring of distance and by level."""
    is_seen = np.broadcast_to(log.is_seen, log.level_dbm.shape)
    counts = np.zeros((region.max() + 1, 2, len(edges_m) - 1, len(_LEVELS_DBM)))
    level = np.searchsorted(_LEVELS_DBM[:-1] + 0.25, log.level_dbm)
    at = (region, log.is_nearest.astype(np.intp), np.searchsorted(edges_m[1:-1], log.distance_m), level)
    np.add.at(counts, at, is_seen / is_seen.sum(axis=0).clip(1))
    return counts


def _share(counts: Floats, axis: int) -> Floats:
    """The distribution of some `counts` along one axis."""
    sums = np.moveaxis(counts, axis, 0).reshape(counts.shape[axis], -1).sum(axis=1)
    return floats(sums / max(sums.sum(), 1e-9))


def _mean_dbm(counts: Floats) -> float:
    return float(_share(counts, -1) @ _LEVELS_DBM)


def _weak_dbm(counts: Floats) -> float:
    """The mean level of the weakest places, which unlike a quantile is smooth enough for a jackknife."""
    return float(np.diff(_share(counts, -1).cumsum().clip(max=_WEAK_SHARE), prepend=0) @ _LEVELS_DBM / _WEAK_SHARE)


def _quantile_dbm(counts: Floats, share: float) -> float:
    return float(_LEVELS_DBM[np.searchsorted(_share(counts, -1).cumsum()[:-1], share)])


def _is_clear(difference: Estimate) -> bool:
    return abs(difference.value) > _LEAST_ERRORS * half_width(difference) / Z_95


def _summary(counts: Floats) -> LogSummary:
    low, median, high = (
        [_quantile_dbm(ring, share) if ring.sum() >= 1 else None for ring in counts.swapaxes(0, 1)]
        for share in (_WEAK_SHARE, 0.5, 1 - _WEAK_SHARE)
    )
    return LogSummary(
        shares=_share(counts, 1).round(4).tolist(),
        low_dbm=low,
        median_dbm=median,
        high_dbm=high,
        nearest_share=round(float(_share(counts, 0)[1]), 4),
    )
