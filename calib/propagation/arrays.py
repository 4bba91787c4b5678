"""Array types shared by the formulas."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Singles = NDArray[np.float32]
Ints = NDArray[np.intp]


def floats(values: ArrayLike) -> Floats:
    """View or convert as float64."""
    return np.asarray(values, dtype=np.float64)


def lg(values: ArrayLike) -> Floats:
    """The base-10 logarithm."""
    return np.log10(floats(values))
