"""Ways to divide the places into parts that are nearly independent, for holding out and for resampling."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.propagation.arrays import Ints

STREET_BLOCK_M = 200.0
FOLDS = 5
_REGIONS = 24
_STRETCHES = 20
_MOST_PARTS = 200


@dataclass(frozen=True)
class Splits:
    """A number from 0 up for each place, in each way of dividing them."""

    blocks: Ints
    """200 m squares or, in a log without positions, rings of distance."""
    regions: Ints
    """About two dozen larger squares, between which even the slow part of shadowing differs."""
    sites: Ints
    """Where no cell is named, strips of the map or stretches of the log stand in for sites."""
    named_sites: int

    @classmethod
    def of(cls, places: pd.DataFrame) -> "Splits":
        """Divide `places`, which have `east_m`, `north_m`, `distance_m` and `site_id`."""
        ring = places.distance_m.rank(method="min", pct=True).mul(_STRETCHES).clip(upper=_STRETCHES - 1) // 1
        ring = ring.where(places.east_m.isna())
        blocks = group_numbers(ring, places.east_m // STREET_BLOCK_M, places.north_m // STREET_BLOCK_M)
        regions, side_m = blocks, STREET_BLOCK_M
        while effective_count(regions) > _REGIONS and ring.isna().mean() > 0.5:
            side_m *= 1.4
            regions = group_numbers(ring, places.east_m // side_m, places.north_m // side_m)
        stretch = pd.Series(np.arange(len(places)) * _STRETCHES // len(places), places.index)
        sites = group_numbers(places.site_id, stretch.where(places.site_id.isna()))
        return cls(blocks, regions, sites, places.site_id.nunique())

    def take(self, rows: Ints) -> "Splits":
        """The same divisions of the places at these `rows`."""
        parts = (np.unique(part[rows], return_inverse=True)[1] for part in (self.blocks, self.regions, self.sites))
        blocks, regions, sites = parts
        return Splits(blocks, regions, sites, self.named_sites)

    @property
    def street_folds(self) -> Ints | None:
        """Blocks assigned to folds; None where there are too few."""
        return random_folds(self.blocks, FOLDS) if self.blocks.max() + 1 >= FOLDS else None

    @property
    def site_folds(self) -> Ints | None:
        """Sites assigned to folds; None where there are too few."""
        return random_folds(self.sites, FOLDS) if self.named_sites >= FOLDS else None


def random_folds(parts: Ints, most: int = _MOST_PARTS) -> Ints:
    """Join the numbered `parts` at random, the same way each time, until there are no more than `most`."""
    return np.asarray(np.random.default_rng(0).permutation(parts.max() + 1)[parts] % most, dtype=np.intp)


def effective_count(parts: Ints) -> float:
    """Kish's effective number of the numbered `parts`: a few large ones count for less than many even ones."""
    return float(len(parts) ** 2 / np.sum(np.bincount(parts) ** 2.0))


def group_numbers(*keys: pd.Series) -> Ints:
    """A number from 0 up for each distinct combination of the `keys` in sorted order, NaN included."""
    return np.asarray(keys[0].groupby(list(keys), dropna=False).ngroup(), dtype=np.intp)
