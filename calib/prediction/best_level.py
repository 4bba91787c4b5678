"""The distribution of the best outdoor level at a point, where that is not just the best of a few normal levels.

Lines of sight give it a long upper tail. A log of serving cells tells the best level of the network that was measured,
and that every site which did not serve was weaker: that bounds what is left when some of the sites are switched off.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from calib.core.threads import in_threads
from calib.propagation.arrays import Floats, Ints, Singles, floats
from calib.propagation.sight import DirectPaths, Sight

SCORES = np.arange(-3, 3.1, 0.5)
"""A distribution is held as its quantiles at these normal scores."""
MEDIAN = len(SCORES) // 2
_WEAK = MEDIAN - 3  # the score that lies nearest to the 5th percentile
_SCORE_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_STEPS = np.linspace(0, 1, 36)
_SPAN_SIGMAS = 3.5
_KEPT_BY_THE_BEST = 0.6  # of one site's variance: 0.68 for the best of two alike, and 0.56 of three
_TINY = 1e-12
_POINTS_AT_ONCE = 1000


@dataclass(frozen=True)
class BestLevel:
    """The best level among some sites, with a row for each point and, but for `direct`, one column."""

    mean_dbm: Floats
    """Of the best obstructed path, which is nearly normal."""
    own_db: Floats
    """The part of its spread that these sites have to themselves."""
    shared_db: Floats
    """The part that they share with all others."""
    direct: DirectPaths | None = None

    @classmethod
    def of(cls, median_dbm: Floats, sigma_db: Floats, correlation: float, direct: DirectPaths | None = None) -> Self:
        """Of sites (columns) with these `median_dbm` and `sigma_db`, a `correlation` between them, and `direct` paths.

        The sites are taken in turn by Clark's formulas (Operations Research 9(2), 1961, eqs. 2 and 3).
        """
        own_db2 = sigma_db**2 * (1 - correlation)
        mean_db, variance_db2 = np.zeros(len(own_db2)), own_db2[:, 0]
        for rival_db, rival_db2 in zip((median_dbm - median_dbm[:, :1]).T[1:], own_db2.T[1:], strict=True):
            spread_db = np.sqrt(variance_db2 + rival_db2)
            lead = (mean_db - rival_db) / spread_db
            wins, bonus_db = ndtr(lead), spread_db * np.exp(-(lead**2) / 2) / np.sqrt(2 * np.pi)
            square_db2 = (mean_db**2 + variance_db2) * wins + (rival_db**2 + rival_db2) * (1 - wins)
            square_db2 += (mean_db + rival_db) * bonus_db
            mean_db = mean_db * wins + rival_db * (1 - wins) + bonus_db
            variance_db2 = square_db2 - mean_db**2
        shared_db = sigma_db[:, :1] * np.sqrt(correlation)
        return cls(median_dbm[:, :1] + mean_db[:, None], np.sqrt(variance_db2)[:, None], shared_db, direct)

    @property
    def sigma_db(self) -> Floats:
        """The whole spread of the best obstructed path."""
        return floats(np.hypot(self.own_db, self.shared_db))

    @cached_property
    def quantiles_dbm(self) -> Floats:
        """At `SCORES`."""
        if self.direct is None:
            return floats(self.mean_dbm + self.sigma_db * SCORES)
        direct_dbm = np.where(self.direct.chance > 0, self.direct.median_dbm, -np.inf).max(axis=1, keepdims=True)
        low_dbm, high_dbm = self.mean_dbm - _SPAN_SIGMAS * self.sigma_db, self.mean_dbm + _SPAN_SIGMAS * self.sigma_db
        levels_dbm = low_dbm + _STEPS * (
            np.maximum(high_dbm, direct_dbm + _SPAN_SIGMAS * self.direct.sigma_db) - low_dbm
        )
        return _quantiles(levels_dbm, ndtr((levels_dbm - self.mean_dbm) / self.sigma_db) * self._no_direct(levels_dbm))

    def at_a_place(self, known_db2: Floats, correlation: float, weaker: float) -> Self:
        """The same less the variance `known_db2`, with a `weaker` correlation between sites than `correlation`."""
        own_db = less_variance(self.own_db, known_db2 * _KEPT_BY_THE_BEST) * np.sqrt((1 - weaker) / (1 - correlation))
        return replace(self, own_db=own_db, shared_db=self.shared_db * np.sqrt(weaker / max(correlation, _TINY)))

    def below(self, levels_dbm: Floats) -> Floats:
        """The chance of lying below a point's `levels_dbm`, at each node (first axis) of the shared shadowing."""
        z = (levels_dbm - self.mean_dbm - self.shared_db * _NODES[:, None, None]) / self.own_db
        return floats(ndtr(z) * self._no_direct(levels_dbm))

    def _no_direct(self, levels_dbm: Floats) -> Floats:
        chance = np.ones(levels_dbm.shape)
        if self.direct is not None:
            for column in range(self.direct.chance.shape[1]):
                chance *= self.direct.columns(np.s_[column : column + 1]).below(levels_dbm)
        return chance


def with_sight(sight: Sight, distance_m: Floats, gain_db: Floats, sigma_db: Floats) -> tuple[Floats, Floats]:
    """For single links of `distance_m` and shadowing `sigma_db`, to which a line of `sight` would add `gain_db`.

    Returns what that chance adds to their medians, and the spread of the normal level that has their weak end.
    """
    direct = DirectPaths(sight.chance(distance_m)[:, None], gain_db[:, None], sight.sigma_db)
    gains_db = BestLevel.of(np.zeros((len(gain_db), 1)), sigma_db[:, None], 0, direct).quantiles_dbm
    return gains_db[:, MEDIAN], (gains_db[:, _WEAK] - gains_db[:, MEDIAN]) / SCORES[_WEAK]


def less_variance(sigma_db: Floats, variance_db2: Floats) -> Floats:
    """The spread `sigma_db` without `variance_db2`. That was estimated apart, so half of the spread always stays."""
    return floats(np.sqrt(np.maximum(sigma_db**2 - variance_db2, sigma_db**2 / 4)))


def moments(quantiles_dbm: Floats) -> tuple[Floats, Floats]:
    """Columns of the mean and the standard deviation of distributions with these `quantiles_dbm` at `SCORES`."""
    mean_dbm = (quantiles_dbm @ _SCORE_WEIGHTS)[:, None]
    return mean_dbm, np.sqrt((quantiles_dbm - mean_dbm) ** 2 @ _SCORE_WEIGHTS / (SCORES**2 @ _SCORE_WEIGHTS))[:, None]


@dataclass(frozen=True)
class Change:
    """A planned network beside the measured one. A group that has no site is None."""

    kept: BestLevel | None
    removed: BestLevel | None
    added: BestLevel | None
    gain_db: Floats
    """What the plan's other powers, tilts or sectors add to the kept sites. This and the rest are columns."""
    seen: Floats
    """The chance that the log shows which site serves each point."""
    seen_removed: Floats
    """The share of what it shows there that has been removed."""
    lead_db: Floats
    """How far a removed site that served must have been above the kept ones."""

    def planned(self, measured_dbm: Floats, error: float) -> Floats:
        """The quantiles of the plan's best level, given those of the measured network's, `measured_dbm`.

        `error` is the relative standard error of the law's differences between sites, and so of the drop in level.
        """
        if self.removed is None and self.added is None:
            return measured_dbm + self.gain_db
        parts = (np.s_[start : start + _POINTS_AT_ONCE] for start in range(0, len(measured_dbm) + 1, _POINTS_AT_ONCE))
        planned_dbm = np.vstack(in_threads(lambda rows: _quantiles(*_rows(self, rows)._cdf(measured_dbm[rows])), parts))
        drop_db, median_dbm = np.maximum(measured_dbm + self.gain_db - planned_dbm, 0), planned_dbm[:, [MEDIAN]]
        return np.sort(median_dbm + np.sign(SCORES) * np.hypot(planned_dbm - median_dbm, error * drop_db * SCORES))

    def _cdf(self, measured_dbm: Floats) -> tuple[Floats, Floats]:
        """Rows of levels, and the chance that the plan's best level lies below each."""
        lead_db = self.lead_db
        kept, removed = self.kept, self.removed and replace(self.removed, mean_dbm=self.removed.mean_dbm - lead_db)
        groups = (group for group in (kept, self.added) if group)
        lowest_dbm = measured_dbm[:, :1] - lead_db
        low_dbm = np.max(
            [np.minimum(item.mean_dbm, lowest_dbm) - _SPAN_SIGMAS * item.sigma_db for item in groups], axis=0
        )
        high_dbm = np.maximum(
            measured_dbm[:, -1:] + 1, self.added.quantiles_dbm[:, -1:] - self.gain_db if self.added else -np.inf
        )
        # The levels lie closest about the measured one, where the chance changes fastest.
        levels_dbm = np.sort(np.hstack([low_dbm + _STEPS[::2] * (high_dbm - low_dbm), measured_dbm]), axis=1)
        nothing = np.ones((len(_NODES), *levels_dbm.shape))
        kept_below, removed_below = (group.below(levels_dbm) + _TINY if group else nothing for group in (kept, removed))

        # For each step of the measured level: how likely each node is, if a kept or if a removed site gave that level.
        kept_middle, weights = _middles(kept_below), _WEIGHTS[:, None, None]
        by_kept = weights * (np.diff(kept_below) + _TINY**2) * _middles(removed_below)
        by_removed = weights * (np.diff(removed_below) + _TINY**2) * kept_middle
        kept_total, removed_total = by_kept.sum(axis=0), by_removed.sum(axis=0)
        gone = self.seen * self.seen_removed + (1 - self.seen) * removed_total / (kept_total + removed_total)
        if kept is None or removed is None:
            gone = floats(kept is None)
        mass, mass_less_lead = (np.diff(_cdf(measured_dbm - less_db, levels_dbm)) for less_db in (0, lead_db))
        stays, goes = mass * (1 - gone) * by_kept / kept_total, mass_less_lead * gone * by_removed / removed_total

        # The best kept level is the measured one if its site is kept, and else lies somewhere below that.
        below = np.pad(np.cumsum(stays + goes, axis=2), ((0, 0), (0, 0), (1, 0)))
        total = below[:, :, -1:].sum(axis=0)
        below[:, :, :-1] += kept_below[:, :, :-1] * np.cumsum((goes / kept_middle)[:, :, ::-1], axis=2)[:, :, ::-1]
        levels_dbm = levels_dbm + self.gain_db
        if self.added is not None:
            below *= self.added.below(levels_dbm)
        return levels_dbm, below.sum(axis=0) / total


@dataclass(frozen=True)
class Reshaping:
    """Takes the best of some normal levels, whose `mean_dbm` and `sigma_db` are known, to a distribution's quantile."""

    mean_dbm: Singles
    sigma_db: Singles
    change_db: Singles
    """For each point, what is added at each of `SCORES`."""

    @classmethod
    def between(cls, normal: BestLevel, quantiles_dbm: Floats) -> Self:
        """From the best obstructed level of `normal` to `quantiles_dbm`."""
        change_db = quantiles_dbm - normal.mean_dbm - normal.sigma_db * SCORES
        return cls(
            *(np.asarray(item, np.float32) for item in (normal.mean_dbm[:, 0], normal.sigma_db[:, 0], change_db))
        )

    @property
    def median_dbm(self) -> Floats:
        """Of each point's distribution."""
        return floats(self.mean_dbm + self.change_db[:, MEDIAN])

    def added_db(self, point: Ints, best_dbm: Singles) -> Singles:
        """What is added to the levels `best_dbm`, each at its `point`."""
        step = np.float32(SCORES[1] - SCORES[0])
        position = (best_dbm - self.mean_dbm[point]) / (step * self.sigma_db[point]) + np.float32(MEDIAN)
        whole = np.floor(position.clip(0, len(SCORES) - 1.001, out=position))
        at = whole.astype(np.intp) + point * len(SCORES)
        lower_db = self.change_db.take(at)
        return np.asarray(lower_db + (position - whole) * (self.change_db.take(at + 1) - lower_db))


def _rows(table: Any, rows: slice) -> Any:
    """Some `rows` of an array, or of all the arrays in a record."""
    if isinstance(table, Change | BestLevel | DirectPaths):
        return replace(table, **{field.name: _rows(getattr(table, field.name), rows) for field in fields(table)})
    return table[rows] if isinstance(table, np.ndarray) else table


def _middles(values: Floats) -> Floats:
    return floats(values[..., :-1] + values[..., 1:]) / 2


def _cdf(quantiles_dbm: Floats, levels_dbm: Floats) -> Floats:
    """Of distributions with these quantiles, at each one's row of levels."""
    return floats(ndtr(_interpolated(levels_dbm, quantiles_dbm, np.broadcast_to(SCORES, quantiles_dbm.shape))))


def _quantiles(levels_dbm: Floats, cdf: Floats) -> Floats:
    scores = np.maximum.accumulate(ndtri(cdf.clip(1e-5, 1 - 1e-5)), axis=1)
    wanted = np.broadcast_to(SCORES, (len(cdf), len(SCORES)))
    return floats(_interpolated(wanted, scores, levels_dbm).clip(levels_dbm[:, :1], levels_dbm[:, -1:]))


def _interpolated(at: Floats, x: Floats, y: Floats) -> Floats:
    """Row by row, the straight lines through the points (`x`, `y`), which continue beyond the ends."""
    lower = sum((at >= column[:, None]).view(np.uint8) for column in x.T[1:-1]) + x.shape[1] * np.c_[: len(x)]
    x_low, y_low = x.take(lower), y.take(lower)
    return floats(y_low + (at - x_low) * (y.take(lower + 1) - y_low) / np.maximum(x.take(lower + 1) - x_low, 1e-6))
