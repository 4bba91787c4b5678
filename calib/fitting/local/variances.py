"""The variance of each field, chosen to predict held-out places well."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from calib.core.threads import in_threads
from calib.parameters.schema.local import Component
from calib.prediction.local.covariance import correlations
from calib.prediction.local.kriging import batches, solve
from calib.prediction.local.points import Points
from calib.propagation.arrays import Floats, Ints, Singles, floats

_ROUNDS = 10
_LONGEST_STEP = 2.0  # in log variance
_SETTLED = 0.5  # gain in log-likelihood
_PRIOR_PRECISION = 0.5  # of each log variance, about an equal share
_LONE_SHARE = 0.1  # weight of predicting the targets with no neighbours, which keeps the total variance true


def fit_variances(points: Points, trials: Sequence[tuple[Ints, Floats]], components: Sequence[Component]) -> Floats:
    """The variances that maximise the predictive likelihood, by Fisher scoring.

    A trial holds neighbourhoods, each ending in its target, and the residuals at those points.
    """
    parts = [(rows[batch], residual_db[batch]) for rows, residual_db in trials for batch in batches(len(rows))]
    cases = in_threads(lambda part: (*part, correlations(points, part[0], components)), parts)
    total_db2 = np.mean(np.concatenate([residual_db[:, -1] ** 2 for _, residual_db in trials])) + 0.1
    centre = np.full(len(components), np.log(total_db2 / len(components)))
    precision = np.full(len(components), _PRIOR_PRECISION)
    best, best_value, step = centre, -np.inf, np.zeros(len(centre))
    for _ in range(_ROUNDS):
        tried = best + step
        gradient, information = precision * (centre - tried), np.diag(precision)
        value = 0.5 * float(gradient @ (tried - centre))
        for more in in_threads(partial(_score, points, np.exp(tried)), cases):
            value, gradient, information = value + more[0], gradient + more[1], information + more[2]
        if value <= best_value:
            step = step / 2
            continue
        best, gain, best_value = tried, value - best_value, value
        if gain < _SETTLED:
            break
        step = floats(np.linalg.solve(information, gradient))
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
    return floats(np.exp(best))


def _score(points: Points, variances_db2: Floats, case: tuple[Ints, Floats, Singles]) -> tuple[float, Floats, Floats]:
    """A batch's log-likelihood, with its gradient and expected information by each log variance."""
    rows, residual_db, parts = case
    kriged = solve(points, rows, residual_db, parts, variances_db2)
    # With u = (-weights, 1), a change dK of covariance moves the mean by u dK (pulls, 0) and the variance by u dK u.
    contrast = np.column_stack([-kriged.weights, np.ones(len(rows))]).astype(np.float32)
    half = (parts.reshape(len(rows), -1, rows.shape[1]) @ contrast[:, :, None]).reshape(parts.shape[:3])
    by_mean = np.einsum("tck,tk->tc", half[:, :, :-1], kriged.pulls) * variances_db2
    by_variance = np.einsum("tck,tk->tc", half, contrast) * variances_db2
    by_prior = parts[:, :, -1, -1] * variances_db2
    target_db, noise_db2 = residual_db[:, -1], points.noise_db2[rows[:, -1]]
    near = _normal(target_db - kriged.mean_db, noise_db2, kriged.variance_db2, by_mean, by_variance)
    lone = _normal(target_db, noise_db2, kriged.prior_db2, 0 * by_mean, by_prior)
    return near[0] + _LONE_SHARE * lone[0], near[1] + _LONE_SHARE * lone[1], near[2] + _LONE_SHARE * lone[2]


def _normal(
    error_db: Floats, noise_db2: Floats, variance_db2: Floats, by_mean: Floats, by_variance: Floats
) -> tuple[float, Floats, Floats]:
    """A lost target is judged by its expected squared error, and so its own noise is not added to the variance."""
    variance_db2 = variance_db2 - noise_db2
    ratio = (error_db**2 + noise_db2) / variance_db2
    gradient = (error_db / variance_db2) @ by_mean + ((ratio - 1) / (2 * variance_db2)) @ by_variance
    information = (by_mean.T / variance_db2) @ by_mean + (by_variance.T / (2 * variance_db2**2)) @ by_variance
    return -0.5 * float(np.sum(np.log(variance_db2) + ratio)), gradient, information
