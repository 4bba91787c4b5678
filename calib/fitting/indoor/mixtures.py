"""Mixtures of two normal parts, the form in which a distribution of penetration loss is stored.

An array of mixtures has a row for each, with the parameters of the family in their order.
"""

import numpy as np
from scipy.optimize import least_squares

from calib.parameters.schema.indoor import BplDistribution
from calib.propagation.arrays import Floats, floats
from calib.propagation.distribution import Distribution
from calib.propagation.penetration_families import FAMILIES, LOSSES_DB

_MIXTURE = FAMILIES["mixture"]
_LEAST_SIGMA_DB, _LEAST_SHARE = 0.5, 1e-4


def two_parts(mean_db: Floats, variance: Floats, weight: Floats) -> Floats:
    """Merge the normal components below a mixture's mean, and those above, keeping each part's mean and variance.

    The first axis runs over the mixtures, and the other two over their components.
    """
    mean_db, variance, weight = np.broadcast_arrays(mean_db, variance, weight)

    def average(values: Floats, weights: Floats) -> Floats:
        return floats(np.average(values, axis=(1, 2), weights=weights + 1e-12, keepdims=True))

    is_high, columns = mean_db > average(mean_db, weight), []
    for part in (~is_high * weight, is_high * weight):
        centre_db = average(mean_db, part)
        columns += [centre_db, np.sqrt(average(variance + (mean_db - centre_db) ** 2, part))]
    return np.hstack([*columns, average(floats(is_high), weight).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)])[..., 0]


def quantiles_db(mixtures: Floats) -> Floats:
    """For each mixture, the values of its `Distribution`."""
    return floats([Distribution.of_histogram(LOSSES_DB, weights).values_db for weights in _MIXTURE.weights(mixtures)])


def best_estimate(draws: Floats) -> BplDistribution:
    """The mixture whose quantiles lie nearest to the medians of those of the draws."""
    target = Distribution(np.median(quantiles_db(draws), axis=0))
    low_db, high_db = target.quantile_db([0.25, 0.75])
    sigma_db = max(0.75 * target.std_db, _LEAST_SIGMA_DB)
    bounds = [-np.inf, _LEAST_SIGMA_DB] * 2 + [_LEAST_SHARE], [np.inf] * 4 + [1 - _LEAST_SHARE]
    start = [low_db, sigma_db, high_db, sigma_db, 0.5]
    found = least_squares(lambda at: quantiles_db(at[None])[0] - target.values_db, start, bounds=bounds, ftol=1e-3)
    return as_stored(found.x)


def as_stored(mixture: Floats) -> BplDistribution:
    """One mixture, rounded to four digits."""
    values = (float(f"{value:.4g}") for value in mixture)
    return BplDistribution(family="mixture", parameters=dict(zip(_MIXTURE.parameters, values, strict=True)))
