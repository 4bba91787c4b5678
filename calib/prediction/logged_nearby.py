"""What a log shows round each point: which cells were logged at its nearest places."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.core.threads import THREADS
from calib.geodata.plane import Plane
from calib.parameters.priors import CORRELATION_DISTANCE_M
from calib.parameters.schema.outdoor import BandModel
from calib.propagation.arrays import Bools, Floats, Ints, floats

_PLACES = 16  # of 25 m, they reach about two correlation distances along a street
_SAME_PLACE_M = 15.0  # a place stands for a whole square, not just for the mean of its positions
_SAME_STREET_M = 200.0
_FARTHEST_M = 1000.0
_POSITION_ERROR_M = 2.0


@dataclass(frozen=True)
class LoggedNearby:
    """A row for each point, and a column for each of its nearest places."""

    cell: Ints
    gap_m: Floats
    """Infinite where there is no place within reach. Its `cell` then means nothing."""
    correlation_distance_m: float

    @classmethod
    def of(
        cls,
        places: pd.DataFrame | None,
        band: BandModel,
        cells: pd.DataFrame,
        plane: Plane,
        points_m: Floats,
        *,
        many: bool = False,
    ) -> Self:
        """The nearest of the `places` that logged one of the `cells`, or else `many`, to `points_m` on the `plane`.

        The `band` tells over what distance shadowing is correlated.
        """
        places = pd.DataFrame(places, columns=["cell_id", "lat", "lon"])
        cell = pd.Index(cells.cell_id).get_indexer(places.cell_id)
        tree, ranks = KDTree(plane.metres(places.lat[cell >= 0], places.lon[cell >= 0])), range(_PLACES if many else 1)
        gap_m, nearest = tree.query(
            points_m, [rank + 1 for rank in ranks], distance_upper_bound=_FARTHEST_M, workers=THREADS
        )
        return cls(
            np.append(cell[cell >= 0], 0)[nearest], floats(gap_m), band.correlation_distance_m or CORRELATION_DISTANCE_M
        )

    @cached_property
    def same_street(self) -> Ints:
        """A column of the cell at each point's nearest place; -1 where that is too far to be on the same street."""
        return np.where(self.gap_m[:, :1] < _SAME_STREET_M, self.cell[:, :1], -1)

    @cached_property
    def closeness(self) -> Floats:
        """A column of the correlation of shadowing between each point and its nearest place."""
        return floats(np.exp(-np.maximum(self.gap_m[:, :1] - _SAME_PLACE_M, 0) / self.correlation_distance_m))

    def share_of(self, chosen: Bools) -> Floats:
        """A column of the share of the places, weighted by inverse squared distance, that logged a `chosen` cell."""
        weights = 1 / (np.minimum(self.gap_m, _FARTHEST_M) ** 2 + _POSITION_ERROR_M**2)
        return floats((weights * chosen[self.cell]).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True))

    def lead(self, chosen: Bools) -> Floats:
        """A column of how far the `chosen` cells must lead the others, in standard deviations of their own shadowing.

        To serve a whole stretch round a point, they must lead there by about as much as shadowing changes along it.
        """
        unbroken = np.logical_and.accumulate(chosen[self.cell], axis=1) & (self.gap_m < 2 * self.correlation_distance_m)
        stretch_m = np.where(unbroken, self.gap_m, 0).max(axis=1, keepdims=True)
        return floats(self.closeness * np.sqrt(1 - np.exp(-stretch_m / self.correlation_distance_m)))
