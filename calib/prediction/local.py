"""What the local layer adds to a prediction, from the few measured places that stand in for all the others."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtri, stdtrit

from calib.core.threads import THREADS
from calib.parameters.priors import CORRELATION_DISTANCE_M
from calib.parameters.schema.local import Local, Trees
from calib.parameters.schema.root import ParameterSet
from calib.prediction.kriging import Points, krige
from calib.prediction.links import SAME_MAST_DEG
from calib.prediction.new_sites import new_site_inputs, new_site_loss_db
from calib.prediction.portable import is_mapped
from calib.propagation.arrays import Floats, Ints, floats
from calib.propagation.built_up import FEATURES
from calib.propagation.geometry import to_plane_m

_FULL_EFFECT_M = 1000.0
_TARGETS_AT_ONCE = 50_000
_LEAST_FREEDOM = 3.0
_RIVAL_DB = 20.0
_SAME_CELL = SAME_MAST_DEG | {"height_m": 1, "azimuth_deg": 1, "mech_tilt_deg": 0.5, "elec_tilt_deg": 0.5}
_PATH_INPUTS = ("distance_m", "height_m", "freq_mhz", "pattern_h_db", "pattern_v_db", "logged_db", "relative_power_db")
TREE_INPUTS = (*FEATURES, *_PATH_INPUTS)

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


def local_correction(
    layer: Local, shadowing_map: pd.DataFrame, links: pd.DataFrame, portable_sigma_db: Floats
) -> Floats:
    """Krige the residuals of `shadowing_map` with the fields of `layer`, at `links` of spread `portable_sigma_db`.

    Returns three rows: each link's extra loss in dB, the spread in dB that remains, and its correlation with its site's
    nearest measurement. Far from the map they are 0, the portable spread and 0.
    """
    is_undirected, result = np.zeros(len(links), bool), np.empty((3, len(links)))
    if "azimuth_db" in shadowing_map and shadowing_map.azimuth_db.any():
        is_undirected = (links.pattern_h_db.isna() & ~links.cell_id.isin(shadowing_map.cell_id.unique())).to_numpy()
    if not is_undirected.all():
        rows = ~is_undirected
        result[:, rows] = _correction(layer, shadowing_map, links[rows], portable_sigma_db[rows])
    if is_undirected.any():
        # A cell whose azimuth nobody knows is compared with the others as if theirs were unknown too.
        rows = is_undirected
        result[:, rows] = _correction(
            layer, without_estimated_azimuths(shadowing_map), links[rows], portable_sigma_db[rows]
        )
    return result


def without_estimated_azimuths(places: pd.DataFrame) -> pd.DataFrame:
    """The measured `places`, with the residuals and expected levels that they have if no azimuth is estimated."""
    return places.assign(**{name: places[name] + places.azimuth_db for name in ("residual_db", "serving_dbm")})


def new_site_correction_db(layer: Local, shadowing_map: pd.DataFrame, links: pd.DataFrame) -> Floats:
    """The loss in dB that `layer` adds to the kriged one at `links` whose site was not measured.

    Like the kriged one, it fades with the distance from the places of `shadowing_map`.
    """
    if layer.new_sites is None:
        return np.zeros(len(links))
    inputs = new_site_inputs(links, without_estimated_azimuths(shadowing_map), layer.origin)
    known_m, at_m = (np.column_stack(to_plane_m(part.lat, part.lon, layer.origin)) for part in (shadowing_map, links))
    nearest_m = KDTree(known_m, balanced_tree=False).query(at_m, distance_upper_bound=REACH_M, workers=THREADS)[0]
    return _effect(floats(nearest_m)) * new_site_loss_db(layer.new_sites, inputs)


def without_changed_cells(links: pd.DataFrame, stored: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The `links`, with no cell id where `cells` turn a `stored` antenna, and no site id where they move a mast.

    What the local layer learnt of that cell or site then no longer holds.
    """
    change = (cells.set_index("cell_id")[list(_SAME_CELL)] - stored.set_index("cell_id")[list(_SAME_CELL)]).abs()
    changed = change > pd.Series(_SAME_CELL)
    turned, moved = (links.cell_id.isin(changed.index[part.any(axis=1)]) for part in (changed, changed[["lat", "lon"]]))
    is_new = ~links.cell_id.isin(stored.cell_id.unique())
    return links.assign(cell_id=links.cell_id.mask(turned | is_new), site_id=links.site_id.mask(moved))


def learned_db(parameters: ParameterSet, links: pd.DataFrame, logged_db: Floats) -> Floats:
    """The loss in dB that the trees of `parameters` add to `links`, whose losses as logged are `logged_db`."""
    extra_db, mapped = np.zeros(len(links)), is_mapped(links)
    if parameters.local and parameters.local.trees and mapped.any():
        inputs = tree_inputs(links[mapped], logged_db[mapped], parameters.site_table())
        extra_db[mapped] = tree_loss_db(parameters.local.trees, inputs)
    return extra_db


def tree_inputs(links: pd.DataFrame, logged_db: Floats, measured_cells: pd.DataFrame) -> pd.DataFrame:
    """The `TREE_INPUTS` of `links`, whose losses as logged are `logged_db`.

    The power is that in `measured_cells`, so that a what-if keeps its full effect.
    """
    power_dbm = measured_cells.set_index("cell_id").rs_power_dbm
    relative_db = links.cell_id.map(power_dbm - power_dbm.median()).astype(float)
    return links.assign(logged_db=logged_db, relative_power_db=relative_db).reindex(columns=TREE_INPUTS).fillna(0)


def tree_loss_db(model: Trees, inputs: pd.DataFrame) -> Floats:
    """The sum, in dB, of the leaves of `model` that each row of `inputs` reaches."""
    values = inputs.reindex(columns=model.inputs, fill_value=0).to_numpy(np.float32)
    first, total_db = np.arange(len(values)) * values.shape[1], np.zeros(len(values))
    values = values.ravel()
    for tree in model.trees:
        node, feature, threshold = np.zeros(len(first), np.intp), np.array(tree.input, np.intp), floats(tree.threshold)
        for _ in range(len(feature).bit_length()):
            node = 2 * node + 1 + (values.take(first + feature.take(node)) > threshold.take(node))
        total_db += np.take(tree.leaf_db, node - len(feature))
    return total_db


def _level_gaps_db(points: Points, rows: Ints) -> Floats:
    """How much stronger each row's last point is expected to be than its neighbours of other cells in its band.

    A very large gap counts for nothing: such a cell would not serve there.
    """
    gap_db = np.nan_to_num(points.serving_dbm[rows[:, -1:]] - points.serving_dbm[rows])
    cell, band = points.owners["cell"][rows], points.owners["band"][rows]
    is_rival = (cell != cell[:, -1:]) & (band == band[:, -1:])
    return floats(gap_db * np.exp(-((gap_db / _RIVAL_DB) ** 2)) * is_rival)


def _correction(
    layer: Local, shadowing_map: pd.DataFrame, links: pd.DataFrame, portable_sigma_db: Floats
) -> tuple[Floats, Floats, Floats]:
    extra_db, sigma_db, measured = np.zeros(len(links)), portable_sigma_db.copy(), np.zeros(len(links))
    placed = np.flatnonzero(links.lat.notna() & links.distance_m.notna())
    table = pd.concat([shadowing_map, links.iloc[placed].reindex(columns=shadowing_map.columns)], ignore_index=True)
    points, known = Points.of(table, layer), np.arange(len(shadowing_map))
    residual_db = table.residual_db.to_numpy()
    targets = np.arange(len(known), len(table))
    measured[placed] = np.exp(-_gap_m(points, known, targets, "site") / CORRELATION_DISTANCE_M)
    nearest_m = _gap_m(points, known, targets)
    effect = _effect(nearest_m)
    site = points.owners["site"]
    is_new = ~np.isin(site[len(known) :], site[known]) & table.site_id.notna().to_numpy()[len(known) :]
    inflation = np.where(is_new, new_site_inflation(layer), 1)
    within = np.flatnonzero(effect > 0)
    for start in range(0, len(within), _TARGETS_AT_ONCE):
        some = within[start : start + _TARGETS_AT_ONCE]
        at = placed[some]
        if layer.shared_solves:
            rows, group = _shared_neighbours(points, known, targets[some], nearest_m[some])
        else:
            rows, group = find_neighbours(points, known, targets[some]), np.arange(len(some))
        around_db = residual_db[rows] + (layer.levelling and layer.levelling * _level_gaps_db(points, rows))
        mean_db, variance_db2, prior_db2 = krige(points, rows[:, :-1], around_db[:, :-1], targets[some], group, layer)
        far_db2 = portable_sigma_db[at] ** 2
        # As the neighbours explain less, the spread meets the portable layer's own.
        near_db2 = variance_db2 * (far_db2 / prior_db2) ** (variance_db2 / prior_db2)
        near_db2 = np.where(is_new[some], np.minimum(near_db2 * inflation[some], far_db2), near_db2)
        extra_db[at] = effect[some] * mean_db / inflation[some]
        sigma_db[at] = np.sqrt(effect[some] * near_db2 + (1 - effect[some]) * far_db2)
    return extra_db, sigma_db, measured


def _effect(nearest_m: Floats) -> Floats:
    """The share of a correction that holds so far from the nearest measurement."""
    return floats(np.interp(nearest_m, [_FULL_EFFECT_M, REACH_M], [1, 0]))


def new_site_inflation(layer: Local) -> float:
    """The factor by which the variance of `layer` grows, and its correction shrinks, at a site that was not measured.

    What sites have in common was learnt from only so many of them, so this is Student's t over the normal, squared.
    """
    return float(stdtrit(max(layer.sites - 1, _LEAST_FREEDOM), 0.95) / ndtri(0.95)) ** 2


def find_neighbours(points: Points, known: Ints, targets: Ints) -> Ints:
    """For each of the `targets` among `points`, a row of `known` points and then itself. -1 pads a short row."""
    known = np.random.default_rng(0).permutation(known)
    chosen = np.empty((len(targets), 0), np.intp)
    for owner, side_m, count in _RINGS:
        place = _coordinates(points, owner, known)
        kept = _one_in_each_square(place, side_m) if side_m else np.arange(len(known))
        tree = KDTree(place[kept], balanced_tree=False)
        spare = min(chosen.shape[1], 2 * count)
        nearest = tree.query(
            _coordinates(points, owner, targets), count + spare, distance_upper_bound=2 * REACH_M, workers=THREADS
        )[1]
        found = np.append(known[kept], -1)[nearest]
        found[(found[:, :, None] == chosen[:, None, :]).any(axis=2)] = -1
        found = np.take_along_axis(found, np.argsort(found < 0, axis=1, kind="stable"), axis=1)
        chosen = np.column_stack([chosen, found[:, :count]])
    return np.column_stack([chosen[:, (chosen >= 0).any(axis=0)], targets])


def _shared_neighbours(points: Points, known: Ints, targets: Ints, nearest_m: Floats) -> tuple[Ints, Ints]:
    """Rows of `find_neighbours`, and each target's row: that of its cell at the centre of its square.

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
    return find_neighbours(replace(points, east_m=east_m, north_m=north_m), known, first), group


def _gap_m(points: Points, known: Ints, targets: Ints, owner: str | None = None) -> Floats:
    """How far each target is from the nearest known point, of the same owner if given; infinite beyond `REACH_M`."""
    tree = KDTree(_coordinates(points, owner, known), balanced_tree=False)
    return np.asarray(
        tree.query(_coordinates(points, owner, targets), distance_upper_bound=REACH_M, workers=THREADS)[0]
    )


def _coordinates(points: Points, owner: str | None, rows: Ints) -> Floats:
    apart_m = np.zeros(len(rows)) if owner is None else _APART_M * points.owners[owner][rows]
    return np.column_stack([points.east_m[rows], points.north_m[rows], apart_m])


def _one_in_each_square(place: Floats, side_m: float) -> Ints:
    return np.flatnonzero(~pd.DataFrame(place // side_m).duplicated())
