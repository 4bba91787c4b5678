"""How uncertain a fit is, given that neighbouring places and the places of one site err together."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from calib.core.record import Z_95, Estimate
from calib.fitting.censored import CensoredFit, Prior
from calib.fitting.outdoor.regression import Regression
from calib.fitting.outdoor.splits import FOLDS, Splits, random_folds
from calib.propagation.arrays import Floats, Ints, floats

_LEAST_FREEDOM = 2.0


@dataclass(frozen=True)
class Uncertainty:
    """The errors of a fit's coefficients and log sigma. A `row` is a combination of them; log sigma may be left off."""

    covariance: Floats
    from_prior: Floats
    """The part of it that shrinking toward the prior may cause, which is not estimated from the parts."""
    shares: list[Floats]
    """For each way of dividing the places, what each part would add to the covariance if places were independent."""

    def of(self, row: Floats, other: Floats | None = None) -> float:
        """The variance of a combination, or its covariance with another."""
        return float(row @ self.covariance[: len(row), : len(row)] @ (row if other is None else other))

    def degrees_of_freedom(self, row: Floats) -> float:
        """By Satterthwaite's rule: few, where a few parts decide the combination."""
        parts = [np.abs(share[:, : len(row), : len(row)] @ row @ row) + 1e-100 for share in self.shares]
        return max(float(min((part.sum() ** 2 / (part @ part) - 1 for part in parts), default=0)), _LEAST_FREEDOM)

    def half_width(self, row: Floats, extra_variance: float = 0.0) -> float:
        """Of the 95% interval. The extra variance is one that was not estimated."""
        assumed = float(row @ self.from_prior[: len(row), : len(row)] @ row)
        estimated = stdtrit(self.degrees_of_freedom(row), 0.975) ** 2 * max(self.of(row) - assumed, 0)
        return float(np.sqrt(estimated + Z_95**2 * (assumed + extra_variance)))

    def estimate(self, value: float, row: Floats, extra_variance: float = 0.0) -> Estimate:
        """A combination's value with its 95% interval."""
        half = self.half_width(row, extra_variance)
        return Estimate(value=value, low=value - half, high=value + half)


def jackknife(regression: Regression, splits: Splits) -> Uncertainty:
    """Leave out each region, and each site, in turn, and join the two as Cameron, Gelbach and Miller (2011) do."""
    # A bound would hide how far an estimate moves.
    unbounded = replace(Prior.flat(len(regression.design.keys)), precision=regression.fit.prior.precision)
    fit = replace(regression.fit, prior=unbounded)
    information = fit.information_of_each(0 * splits.blocks)[0] + np.pad(unbounded.precision, (0, 1))
    inverse = floats(np.linalg.pinv(information, hermitian=True, rcond=1e-15))
    ways = [random_folds(parts) for parts in (splits.regions, splits.sites) if parts.max() + 1 >= FOLDS]
    # With too few parts, all that can be said is that the places tell no more than their blocks.
    spreads = [_spread(fit, way) for way in ways] or [inverse * len(splits.blocks) / (splits.blocks.max() + 1)]
    covariance = np.sum(spreads, axis=0)
    if len(ways) == 2:
        twice = _spread(fit, random_folds(np.unique(ways[0] * (ways[1].max() + 1) + ways[1], return_inverse=True)[1]))
        # Taking away what was counted twice could, by chance, leave too little in some direction.
        covariance = twice / 2 + _positive_part(covariance - 1.5 * twice, inverse)
    shrinking = inverse @ np.pad(regression.design.pull, (0, 1)) @ inverse
    return Uncertainty(
        covariance + shrinking, shrinking, [inverse @ fit.information_of_each(way) @ inverse for way in ways]
    )


def _spread(fit: CensoredFit, parts: Ints) -> Floats:
    estimates = fit.without_each(parts)
    return floats(np.cov(estimates.T, ddof=0) * (len(estimates) - 1))


def _positive_part(difference: Floats, metric: Floats) -> Floats:
    """Taken where the metric is round, so that the units of the coefficients do not matter."""
    values, vectors = np.linalg.eigh(metric)
    scale = np.sqrt(np.maximum(np.abs(values), 1e-100))
    values, turned = np.linalg.eigh((vectors / scale).T @ difference @ (vectors / scale))
    root = (vectors * scale) @ turned
    return floats((root * np.maximum(values, 0)) @ root.T)
