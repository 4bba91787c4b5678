"""The few measured places that stand in for all the others when one point is predicted."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.prediction.local.points import Points
from calib.propagation.arrays import Floats, Ints

REACH_M = 3000.0
"""Farther than this from any measurement, the local layer says nothing."""
_APART_M = 1e8  # a third coordinate that keeps each owner's places to themselves
# Points share neighbours within squares, which are larger the farther they are from the nearest measured place.
_SIDES_M, _SIDE_GAPS_M = (25.0, 80.0, 160.0, 320.0), (15.0, 200.0, 400.0)

# The nearest places alone would all lie on one street, so the wider rings are thinned.
# Each ring: whose places, the side in metres of the squares that give one place each, and how many are taken.
_RINGS = (
    ("cell", 0, 6),
    ("site", 0, 4),
    (None, 0, 6),
    ("cell", 75, 8),
    ("site", 100, 4),
    (None, 40, 8),
    ("cell", 250, 6),
    (None, 120, 10),
    (None, 400, 6),
)


def find_neighbours(points: Points, known: Ints, targets: Ints) -> Ints:
    """For each target, a row of known points and then the target itself. -1 fills the row where there are too few."""
    known = np.random.default_rng(0).permutation(known)
    chosen = np.empty((len(targets), 0), np.intp)
    for owner, side_m, count in _RINGS:
        place = _coordinates(points, owner, known)
        kept = _one_in_each_square(place, side_m) if side_m else np.arange(len(known))
        tree = KDTree(place[kept], balanced_tree=False)
        spare = min(chosen.shape[1], 2 * count)
        nearest = tree.query(_coordinates(points, owner, targets), count + spare, distance_upper_bound=2 * REACH_M)[1]
        found = np.append(known[kept], -1)[nearest]
        found[(found[:, :, None] == chosen[:, None, :]).any(axis=2)] = -1
        found = np.take_along_axis(found, np.argsort(found < 0, axis=1, kind="stable"), axis=1)
        chosen = np.column_stack([chosen, found[:, :count]])
    return np.column_stack([chosen[:, (chosen >= 0).any(axis=0)], targets])


def shared_neighbours(points: Points, known: Ints, targets: Ints, nearest_m: Floats) -> tuple[Ints, Ints]:
    """Rows of known points, and each target's row: that of its cell at the centre of its square.

    The squares are fixed on the ground, so a prediction does not depend on which other points are asked for.
    """
    side_m = np.take(_SIDES_M, np.searchsorted(_SIDE_GAPS_M, nearest_m))
    east_m, north_m = points.east_m.copy(), points.north_m.copy()
    for values in (east_m, north_m):
        values[targets] = (values[targets] // side_m + 0.5) * side_m
    keys = pd.DataFrame({"east_m": east_m[targets], "north_m": north_m[targets]})
    for name in ("site", "cell"):
        owner = points.owners[name]
        keys[name] = np.where(np.isin(owner[targets], owner[known]), owner[targets], -1)
    group = keys.groupby(list(keys)).ngroup().to_numpy(np.intp)
    first = targets[np.unique(group, return_index=True)[1]]
    return find_neighbours(replace(points, east_m=east_m, north_m=north_m), known, first)[:, :-1], group


def gap_m(points: Points, known: Ints, targets: Ints, owner: str | None = None) -> Floats:
    """How far each target is from the nearest known point, of the same owner if given; infinite beyond `REACH_M`."""
    tree = KDTree(_coordinates(points, owner, known), balanced_tree=False)
    return np.asarray(tree.query(_coordinates(points, owner, targets), distance_upper_bound=REACH_M)[0])


def _coordinates(points: Points, owner: str | None, rows: Ints) -> Floats:
    apart_m = np.zeros(len(rows)) if owner is None else _APART_M * points.owners[owner][rows]
    return np.column_stack([points.east_m[rows], points.north_m[rows], apart_m])


def _one_in_each_square(place: Floats, side_m: float) -> Ints:
    return np.flatnonzero(~pd.DataFrame(place // side_m).duplicated())
