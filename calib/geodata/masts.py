"""Which cells share a mast, and how far apart the masts stand. Positions are rows of easting and northing."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from calib.propagation.arrays import Bools, Floats, Ints

SPACING_PER_RADIUS = 1.5
"""A sector is a hexagon with its mast on one corner; the radius is the distance to the opposite corner."""
NEIGHBOURS = 3
_SAME_SITE_M = 50.0


def group_sites(positions_m: Floats) -> Ints:
    """Number the masts at `positions_m`. Cells that stand together share their shadowing, whatever they are called."""
    pairs = KDTree(positions_m).query_pairs(_SAME_SITE_M, output_type="ndarray")
    together = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(positions_m),) * 2)
    return np.asarray(connected_components(together, directed=False)[1], np.intp)


def on_masts(positions_m: Floats, others_m: Floats) -> Bools:
    """Which of the cells at `positions_m` share a mast with any of those at `others_m`."""
    return np.asarray(KDTree(others_m).query(positions_m)[0] <= _SAME_SITE_M)


def neighbour_gaps_m(positions_m: Floats) -> tuple[Floats, Floats]:
    """Where the masts among `positions_m` stand, by their numbers, and the metres from each to its nearest."""
    masts_m = positions_m[np.unique(group_sites(positions_m), return_index=True)[1]]
    gaps_m = KDTree(masts_m).query(masts_m, list(range(1, min(NEIGHBOURS + 1, len(masts_m)) + 1)))[0]
    return masts_m, gaps_m[:, 1:]


def typical_spacing_m(positions_m: Floats, cells: Ints | slice = np.s_[:], least_neighbours: int = 1) -> float | None:
    """The median distance in metres from the masts of `cells` among `positions_m` to their neighbours.

    None where a mast has fewer than `least_neighbours`.
    """
    gaps_m = neighbour_gaps_m(positions_m)[1][np.unique(group_sites(positions_m)[cells])]
    return float(np.median(gaps_m.mean(axis=1))) if gaps_m.size and gaps_m.shape[1] >= least_neighbours else None
