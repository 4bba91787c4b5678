"""The families in which a distribution of penetration loss is stored. A fit gives a mixture; older sets hold any."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.propagation.arrays import Floats, floats
from calib.propagation.distribution import Distribution

FamilyName = Literal["normal", "lognormal", "gamma", "mixture"]

LOSSES_DB = np.arange(-40.0, 151.0)
"""Every family is cut off beyond these losses, and evaluated at them."""
_POSITIVE_DB = np.maximum(LOSSES_DB, 1e-3)
_NOT_NEGATIVE = np.where(LOSSES_DB > 0, 0, -np.inf)


@dataclass(frozen=True)
class Family:
    """The names of a family's parameters, and the logarithm of its density up to a constant."""

    parameters: tuple[str, ...]
    log_density: Callable[..., Floats]

    def weights(self, values: Floats) -> Floats:
        """The probability of each of `LOSSES_DB`. The last axis of `values` runs over the parameters."""
        log_density = self.log_density(*np.moveaxis(values, -1, 0)[..., None])
        density = np.exp(np.maximum(log_density - log_density.max(axis=-1, keepdims=True), -60))
        return floats(density / density.sum(axis=-1, keepdims=True))

    def distribution(self, values: Mapping[str, float]) -> Distribution:
        """The member with the given parameters."""
        return Distribution.of_histogram(LOSSES_DB, self.weights(floats([values[name] for name in self.parameters])))


def _normal(mean_db: Floats, sigma_db: Floats) -> Floats:
    return floats(-0.5 * ((LOSSES_DB - mean_db) / sigma_db) ** 2 - np.log(sigma_db))


def _lognormal(median_db: Floats, log_sigma: Floats) -> Floats:
    return floats(-0.5 * (np.log(_POSITIVE_DB / median_db) / log_sigma) ** 2 - np.log(_POSITIVE_DB) + _NOT_NEGATIVE)


def _gamma(shape: Floats, scale_db: Floats) -> Floats:
    return floats((shape - 1) * np.log(_POSITIVE_DB) - _POSITIVE_DB / scale_db + _NOT_NEGATIVE)


def _mixture(low_db: Floats, low_sigma_db: Floats, high_db: Floats, high_sigma_db: Floats, share: Floats) -> Floats:
    low, high = _normal(low_db, low_sigma_db) + np.log1p(-share), _normal(high_db, high_sigma_db) + np.log(share)
    return floats(np.logaddexp(low, high))


FAMILIES: dict[FamilyName, Family] = {
    "normal": Family(("mean_db", "sigma_db"), _normal),
    "lognormal": Family(("median_db", "log_sigma"), _lognormal),
    "gamma": Family(("shape", "scale_db"), _gamma),
    "mixture": Family(("low_mean_db", "low_sigma_db", "high_mean_db", "high_sigma_db", "high_share"), _mixture),
}
