"""The upper tail of a normal variable, for losses that are only known to exceed a limit."""

from typing import TypeVar, cast

import numpy as np
from scipy.special import log_ndtr

from calib.propagation.arrays import Floats, Singles

_Values = TypeVar("_Values", Floats, Singles)


def quick_cdf(z: _Values) -> _Values:
    """Phi of `z` to within 0.0002, several times as fast (Page, Applied Statistics 26(1), 1977). Its tails are thin."""
    z = z.clip(-8, 8)
    return cast(_Values, 1 / (1 + np.exp(z * (-1.5976 - 0.070566 * z * z))))


def hazard(z: Floats) -> Floats:
    """The mean of a standard normal variable, given that it exceeds z."""
    return np.asarray(np.exp(-0.5 * z**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(-z)))


def tail_moments(mean: Floats, sigma: Floats | float, limit: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of a normal variable, given that it exceeds a limit."""
    z = (limit - mean) / sigma
    excess = hazard(z)
    return mean + sigma * excess, sigma**2 * np.clip(1 + z * excess - excess**2, 0, 1)
