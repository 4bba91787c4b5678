"""Places pooled into a bounded number of patches, so that the cost of a cell does not grow with its log."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from calib.propagation.arrays import Floats, Ints, floats

_SMALLEST_M = 50.0
_GROWTH = 1.3


@dataclass(frozen=True)
class Patches:
    """Squares of the map. A point is a complex number, north + i east of the mast, so that its angle is a bearing."""

    of_place: Ints
    count: Floats
    points_m: np.ndarray

    def mean(self, values: Floats) -> Floats:
        """Average a value of the places over each patch."""
        return floats(np.bincount(self.of_place, values) / self.count)

    def separation_m(self) -> Floats:
        """The distance between each two."""
        plane_m = np.column_stack([self.points_m.real, self.points_m.imag])
        return floats(cdist(plane_m, plane_m))


def pool(points_m: np.ndarray, most: int) -> Patches:
    """Use the smallest squares of which no more than `most` are needed."""
    side_m = _SMALLEST_M
    while True:
        key = points_m.real // side_m * 2**24 + points_m.imag // side_m
        _, number, count = np.unique(key, return_inverse=True, return_counts=True)
        if len(count) <= most:
            centres_m = (np.bincount(number, points_m.real) + 1j * np.bincount(number, points_m.imag)) / count
            return Patches(number, floats(count), centres_m)
        side_m *= max(_GROWTH, np.sqrt(len(count) / most))
