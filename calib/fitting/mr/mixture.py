"""Binned losses as a mixture of outdoor and indoor users.

Losses are measured from a reference curve. Outdoor users lie about a parabola in lg distance, which takes up the gain
of being served by the best cell; indoor users lie a normal loss beyond them. Cells that no drive test covered have a
level and an indoor share of their own.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from calib.fitting.scoring import Scored, maximise
from calib.propagation.arrays import Floats, floats

Normal = tuple[float, float]
"""A mean and a standard deviation."""

CURVE = ("level_db", "slope_db", "bend_db")
_WIDEST_DECADES = 0.7
# Wrong cells, repeaters and reflections: reports that may have any level.
_STRAY_SHARE, _STRAY_SD_DB = 0.01, 30.0
_MAX_STEPS, _TOLERANCE, _NUDGE = 100, 1e-2, 1e-4


@dataclass(frozen=True)
class Mixture:
    """The most probable parameters, and their covariance in the same order."""

    values: dict[str, float]
    covariance: Floats
    log_evidence: float
    """The log of the marginal likelihood, by Laplace's approximation."""
    converged: bool

    def combined(self, **weights: float) -> Normal:
        """The value and standard error of a weighted sum of parameters."""
        row = floats([weights.get(name, 0) for name in self.values])
        return float(row @ list(self.values.values())), float(np.sqrt(row @ self.covariance @ row))


def curve_terms(decades: Floats) -> Floats:
    """What the parameters in `CURVE` multiply, at distances that lie so many `decades` from the pivot."""
    x = np.clip(decades, -_WIDEST_DECADES, _WIDEST_DECADES)
    return np.column_stack([np.ones(len(x)), x, x**2])


def fit_mixture(bins: pd.DataFrame, priors: Mapping[str, Normal]) -> Mixture:
    """Find the most probable mixture for `bins`, under a normal prior for each parameter in `priors`.

    Bins have `low_db`, `high_db`, `decades`, `blur_db` (the spread that their range of distance adds), `undriven` and
    `weight`, the number of independent reports that they stand for.
    """
    steps = {"low_db": 1, "high_db": 1, "decades": 0.1, "blur_db": 1, "undriven": 1}
    pooled = bins.weight.groupby([np.floor(bins[name] / step + 0.5) * step for name, step in steps.items()]).sum()
    columns = {name: floats(pooled.index.get_level_values(name)) for name in steps}
    columns["terms"], weight = curve_terms(columns["decades"]), pooled.to_numpy()
    mean, sd = floats(list(priors.values())).T

    def log_chance(z: Floats) -> Floats:
        return np.log(_chance(columns, dict(zip(priors, mean + sd * z, strict=True))))

    def score(z: Floats) -> Scored:
        here, unit = log_chance(z), np.eye(len(z))
        scores = floats([log_chance(z + _NUDGE * row) - here for row in unit]) / _NUDGE
        return float(weight @ here - z @ z / 2), scores @ weight - z, (scores * weight) @ scores.T + unit

    z, converged = maximise(score, np.zeros(len(mean)), _TOLERANCE, _MAX_STEPS)
    value, _, information = score(z)
    values = dict(zip(priors, map(float, mean + sd * z), strict=True))
    log_evidence = float(value - np.linalg.slogdet(information)[1] / 2)
    return Mixture(values, np.linalg.inv(information) * np.outer(sd, sd), log_evidence, converged)


def _chance(bins: Mapping[str, Floats], k: Mapping[str, float]) -> Floats:
    outdoor_db = bins["terms"] @ [k[name] for name in CURVE] + k["undriven_db"] * bins["undriven"]
    share = expit(k["share_logit"] + k["undriven_logit"] * bins["undriven"])
    outdoor_sd_db = np.hypot(np.exp(k["log_sigma"]), bins["blur_db"])

    def within(mean_db: Floats, sd_db: Floats | float) -> Floats:
        return floats(ndtr((bins["high_db"] - mean_db) / sd_db) - ndtr((bins["low_db"] - mean_db) / sd_db))

    indoors = within(outdoor_db + np.exp(k["log_indoor_db"]), np.hypot(outdoor_sd_db, np.exp(k["log_indoor_sigma"])))
    users = (1 - share) * within(outdoor_db, outdoor_sd_db) + share * indoors
    return floats((1 - _STRAY_SHARE) * users + _STRAY_SHARE * within(outdoor_db, _STRAY_SD_DB) + 1e-300)
