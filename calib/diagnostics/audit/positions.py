"""Masts that stand elsewhere than the table says: one alone, or all by the same shift."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import median_abs_deviation

from calib.core.findings import finding
from calib.diagnostics.audit.masts import IN_PLACE, Mast
from calib.parameters.schema.audit import DatumShift, SiteFault
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.geometry import from_plane

# Gains are differences of log-likelihood.
_LEAST_GAIN = 7.0
_LEAST_MOVE_M, _LEAST_DATUM_SHIFT_M = 150.0, 100.0
_TOLERANCE_M = 50.0
_DATUM_MASTS, _LEAST_DATUM_MASTS, _AGREEING_SHARE = 12, 3, 0.7
_LEAST_DATUM_GAIN = 15.0
_LEAST_PATCHES = 8
_NEAR_SHARE, _LEAST_REACH_SPREAD = 0.25, 0.2
_ZOOMS = 3
_CLEAR_LEAD = 1.0


def _ring(radius_m: float, count: int) -> np.ndarray:
    return radius_m * np.exp(2j * np.pi * np.arange(count) / count)


_NEARBY_M = np.append(IN_PLACE, _ring(_TOLERANCE_M, 6))
_TRIED_M = np.concatenate([_ring(200, 6), _ring(450, 10), _ring(800, 10), _ring(1300, 10)])


@dataclass(frozen=True)
class Reach:
    """How far from its mast a site is usually heard: the mean and spread of lg of its nearer distances.

    Levels alone hardly show a mast listed kilometres away, since a log of serving cells is as strong far as near.
    """

    decades: float
    spread: float

    @classmethod
    def of(cls, masts: list[Mast]) -> Self:
        """Judge by the masts that are not exceptions."""
        decades = [_reach_decades(mast, IN_PLACE)[0] for mast in masts] or [0.0]
        return cls(float(np.median(decades)), max(median_abs_deviation(decades, scale="normal"), _LEAST_REACH_SPREAD))

    def score(self, mast: Mast, shift_m: np.ndarray) -> Floats:
        """The log-likelihood of each move of a mast. Only being heard too far away counts against it."""
        return -0.5 * (np.maximum(_reach_decades(mast, shift_m) - self.decades, 0) / self.spread) ** 2


def _reach_decades(mast: Mast, shift_m: np.ndarray) -> Floats:
    points_m = np.concatenate([cell.levels.patches.points_m for cell in mast.cells])
    return lg(np.quantile(np.abs(points_m - shift_m[:, None]), _NEAR_SHARE, axis=1) + _TOLERANCE_M)


def audit_position(mast: Mast, corrected_deg: Floats, reach: Reach) -> SiteFault | None:
    """A move of the mast that explains its measurements better than any correction of its azimuths does."""
    if _patch_count(mast) < _LEAST_PATCHES:
        return None

    def explains(tried_m: np.ndarray) -> Floats:
        return _moved(mast, tried_m) + reach.score(mast, tried_m)

    # However far off the table is, the mast is likely to be near where it is loudest.
    loudest_m = [cell.levels.loudest_m for cell in mast.cells]
    shift_m, score = _search(explains, np.append(_TRIED_M, loudest_m))
    if abs(shift_m) < _LEAST_MOVE_M:
        return None
    turned = mast.score(IN_PLACE, corrected_deg[None]) + reach.score(mast, IN_PLACE)
    gain = score - max(explains(_NEARBY_M).max(), turned[0])
    if gain < _LEAST_GAIN:
        return None
    lat, lon = (round(float(value), 4) for value in from_plane(shift_m.imag, shift_m.real, mast.position))
    cell_ids = [cell.cell_id for cell in mast.cells]
    return SiteFault(
        kind="position",
        site_id=mast.site_id,
        cell_ids=cell_ids,
        places=mast.places(np.arange(len(cell_ids))),
        score=round(float(np.sqrt(2 * gain)), 1),
        evidence=finding(
            "audit_position",
            site=mast.site_id,
            distance=round(abs(shift_m), -1),
            bearing=round(np.degrees(np.angle(shift_m))) % 360,
        ),
        suggested={cell_id: {"lat": lat, "lon": lon} for cell_id in cell_ids},
    )


def find_datum_shift(masts: list[Mast]) -> DatumShift | None:
    """One shift that suits most of the best-measured masts."""
    masts = [mast for mast in masts if _patch_count(mast) >= _LEAST_PATCHES]
    masts = sorted(masts, key=_patch_count, reverse=True)[:_DATUM_MASTS]
    if len(masts) < _LEAST_DATUM_MASTS:
        return None
    listed = floats([_moved(mast, IN_PLACE) for mast in masts])

    def gains(tried_m: np.ndarray) -> Floats:
        return floats([_moved(mast, tried_m) for mast in masts]) - listed

    # The compression keeps one misplaced mast from outvoting the rest.
    loudest_m = np.array([cell.levels.loudest_m for mast in masts for cell in mast.cells])
    likely_m = np.append(_TRIED_M, np.median(loudest_m.real) + 1j * np.median(loudest_m.imag))
    shift_m, _ = _search(lambda tried_m: np.arcsinh(gains(tried_m) / _LEAST_GAIN).sum(axis=0), likely_m)
    gain = gains(np.array([shift_m]))[:, 0]
    agreeing = int((gain > 0).sum())
    outvoted = agreeing < max(_AGREEING_SHARE * len(masts), _LEAST_DATUM_MASTS)
    if outvoted or gain.sum() - gain.max() < _LEAST_DATUM_GAIN or abs(shift_m) < _LEAST_DATUM_SHIFT_M:
        return None
    east_m, north_m = round(shift_m.imag, -1), round(shift_m.real, -1)
    evidence = finding("audit_datum_shift", agreeing=agreeing, tested=len(masts), east=east_m, north=north_m)
    return DatumShift(east_m=east_m, north_m=north_m, sites=agreeing, evidence=evidence)


def _patch_count(mast: Mast) -> int:
    return sum(len(cell.levels.patches.count) for cell in mast.cells)


def _moved(mast: Mast, shift_m: np.ndarray) -> Floats:
    return mast.score(shift_m, mast.azimuth_deg[None])


def _search(score: Callable[[np.ndarray], Floats], tried_m: np.ndarray) -> tuple[complex, float]:
    """The best of some moves, improved by trying ever smaller rings round it."""
    tried_m = np.append(IN_PLACE, tried_m)
    scores = score(tried_m)
    if scores.argmax() == 0 and scores[0] - scores[1:].max() > _CLEAR_LEAD:
        return 0j, float(scores[0])
    step_m = np.clip(abs(tried_m[scores.argmax()]) / 3, 80, 300)
    for zoom in range(_ZOOMS):
        tried_m = tried_m[scores.argmax()] + np.append(IN_PLACE, _ring(step_m / 2**zoom, 8))
        scores = score(tried_m)
    return complex(tried_m[scores.argmax()]), float(scores.max())
