"""Masts that stand elsewhere than the table says: one alone, or all by the same shift."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import median_abs_deviation

from calib.core.findings import finding
from calib.diagnostics.audit.likelihood import NO_SHIFT
from calib.diagnostics.audit.masts import Mast
from calib.parameters.schema.checks import DatumShift, SiteFault
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.datums import bd09_to_wgs84, gcj02_to_wgs84
from calib.propagation.geometry import from_plane, to_plane_m

# Evidence is measured by the log of a likelihood ratio.
_LEAST_LOG_RATIO = 7.0
_LEAST_MOVE_M, _LEAST_DATUM_SHIFT_M = 150.0, 100.0
_TOLERANCE_M = 50.0
_DATUM_MASTS, _LEAST_DATUM_MASTS, _AGREEING_SHARE = 12, 3, 0.7
_LEAST_DATUM_LOG_RATIO = 15.0
_LEAST_BINS = 8
_NEAR_SHARE, _LEAST_LG_RANGE_SD = 0.25, 0.2
_DATUM_MATCH_SHARE = 1 / 3  # the two datums differ by more than this
_ZOOMS = 3
_CLEAR_LOG_RATIO = 1.0


def _ring(radius_m: float, count: int) -> np.ndarray:
    return radius_m * np.exp(2j * np.pi * np.arange(count) / count)


_NEARBY_M = np.append(NO_SHIFT, _ring(_TOLERANCE_M, 6))
_TRIED_M = np.concatenate([_ring(200, 6), _ring(450, 10), _ring(800, 10), _ring(1300, 10)])


@dataclass(frozen=True)
class UsualRange:
    """How far from its mast a site is usually heard: the median and spread of lg of its nearer distances.

    Levels alone hardly show a mast listed kilometres away, since a log of serving cells is as strong far as near.
    """

    lg_median: float
    lg_sd: float

    @classmethod
    def of(cls, masts: list[Mast]) -> Self:
        """Estimate it from `masts` robustly, so that misplaced ones do not count."""
        values = [_lg_range(mast, NO_SHIFT)[0] for mast in masts] or [0.0]
        return cls(float(np.median(values)), max(median_abs_deviation(values, scale="normal"), _LEAST_LG_RANGE_SD))

    def log_likelihood(self, mast: Mast, shift_m: np.ndarray) -> Floats:
        """The log-likelihood of each `shift_m` of a `mast`. Only being heard too far away counts against it."""
        return -0.5 * (np.maximum(_lg_range(mast, shift_m) - self.lg_median, 0) / self.lg_sd) ** 2


def _lg_range(mast: Mast, shift_m: np.ndarray) -> Floats:
    points_m = np.concatenate([cell.levels.bins.points_m for cell in mast.cells])
    return lg(np.quantile(np.abs(points_m - shift_m[:, None]), _NEAR_SHARE, axis=1) + _TOLERANCE_M)


def audit_position(mast: Mast, corrected_deg: Floats, usual: UsualRange) -> SiteFault | None:
    """A move of `mast`, given the `usual` range, that explains its levels better than `corrected_deg` does."""
    if _bin_count(mast) < _LEAST_BINS:
        return None

    def log_posterior(tried_m: np.ndarray) -> Floats:
        return _moved(mast, tried_m) + usual.log_likelihood(mast, tried_m)

    # However far off the table is, the mast is likely to be near where it is strongest.
    strongest_m = [cell.levels.strongest_m for cell in mast.cells]
    shift_m, score = _search(log_posterior, np.append(_TRIED_M, strongest_m))
    if abs(shift_m) < _LEAST_MOVE_M:
        return None
    turned = mast.log_likelihood(NO_SHIFT, corrected_deg[None]) + usual.log_likelihood(mast, NO_SHIFT)
    log_ratio = score - max(log_posterior(_NEARBY_M).max(), turned[0])
    if log_ratio < _LEAST_LOG_RATIO:
        return None
    lat, lon = (round(float(value), 4) for value in from_plane(shift_m.imag, shift_m.real, mast.position))
    cell_ids = [cell.cell_id for cell in mast.cells]
    return SiteFault(
        kind="position",
        site_id=mast.site_id,
        cell_ids=cell_ids,
        places=mast.places(np.arange(len(cell_ids))),
        score=round(float(np.sqrt(2 * log_ratio)), 1),
        evidence=finding(
            "audit_position",
            site=mast.site_id,
            distance=round(abs(shift_m), -1),
            bearing=round(np.degrees(np.angle(shift_m))) % 360,
        ),
        suggested={cell_id: {"lat": lat, "lon": lon} for cell_id in cell_ids},
    )


def datum_masts(masts: list[Mast]) -> list[Mast]:
    """The best-measured masts, or none if they are too few to show a shift of the whole table."""
    masts = [mast for mast in masts if _bin_count(mast) >= _LEAST_BINS]
    return sorted(masts, key=_bin_count, reverse=True)[:_DATUM_MASTS] if len(masts) >= _LEAST_DATUM_MASTS else []


def find_datum_shift(masts: list[Mast]) -> DatumShift | None:
    """One shift, in metres east and north, that suits most of the `masts`."""
    listed = floats([_moved(mast, NO_SHIFT) for mast in masts])

    def log_ratios(tried_m: np.ndarray) -> Floats:
        return floats([_moved(mast, tried_m) for mast in masts]) - listed

    # arcsinh bounds the influence of one misplaced mast.
    strongest_m = np.array([cell.levels.strongest_m for mast in masts for cell in mast.cells])
    likely_m = np.append(_TRIED_M, np.median(strongest_m.real) + 1j * np.median(strongest_m.imag))
    shift_m, _ = _search(lambda tried_m: np.arcsinh(log_ratios(tried_m) / _LEAST_LOG_RATIO).sum(axis=0), likely_m)
    log_ratio = log_ratios(np.array([shift_m]))[:, 0]
    agreeing = int((log_ratio > 0).sum())
    too_few = agreeing < max(_AGREEING_SHARE * len(masts), _LEAST_DATUM_MASTS)
    if too_few or log_ratio.sum() - log_ratio.max() < _LEAST_DATUM_LOG_RATIO or abs(shift_m) < _LEAST_DATUM_SHIFT_M:
        return None
    east_m, north_m = round(shift_m.imag, -1), round(shift_m.real, -1)
    evidence = finding("audit_datum_shift", agreeing=agreeing, tested=len(masts), east=east_m, north=north_m)
    flag = _datum_flag(shift_m, masts[0].position)
    return DatumShift(east_m=east_m, north_m=north_m, sites=agreeing, evidence=evidence, flag=flag)


def _datum_flag(shift_m: complex, position: tuple[float, float]) -> str | None:
    """The flag that would undo the shift, if a Chinese map's datum gives such a shift here."""
    for name, to_wgs84 in (("gcj02", gcj02_to_wgs84), ("bd09", bd09_to_wgs84)):
        east_m, north_m = to_plane_m(*to_wgs84(floats(position[0]), floats(position[1])), position)
        undone_m = complex(north_m + 1j * east_m)
        for flag, expected_m in (("--site-crs", undone_m), ("--crs", -undone_m)):
            if abs(shift_m - expected_m) < abs(expected_m) * _DATUM_MATCH_SHARE:
                return f"{flag} {name}"
    return None


def _bin_count(mast: Mast) -> int:
    return sum(len(cell.levels.bins.count) for cell in mast.cells)


def _moved(mast: Mast, shift_m: np.ndarray) -> Floats:
    return mast.log_likelihood(shift_m, mast.azimuth_deg[None])


def _search(score: Callable[[np.ndarray], Floats], tried_m: np.ndarray) -> tuple[complex, float]:
    """The best of some moves, improved by trying ever smaller rings round it."""
    tried_m = np.append(NO_SHIFT, tried_m)
    scores = score(tried_m)
    if scores.argmax() == 0 and scores[0] - scores[1:].max() > _CLEAR_LOG_RATIO:
        return 0j, float(scores[0])
    step_m = np.clip(abs(tried_m[scores.argmax()]) / 3, 80, 300)
    for zoom in range(_ZOOMS):
        tried_m = tried_m[scores.argmax()] + np.append(NO_SHIFT, _ring(step_m / 2**zoom, 8))
        scores = score(tried_m)
    return complex(tried_m[scores.argmax()]), float(scores.max())
