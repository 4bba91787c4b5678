"""What the local layer adds to a prediction."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from calib.parameters.schema.local import Local
from calib.parameters.textbook import CORRELATION_DISTANCE_M
from calib.prediction.local.kriging import krige, krige_shared
from calib.prediction.local.neighbours import REACH_M, find_neighbours, gap_m, shared_neighbours
from calib.prediction.local.points import Points
from calib.prediction.version1 import level_gaps_db
from calib.propagation.arrays import Floats

_FULL_EFFECT_M = 1000.0
_TARGETS_AT_ONCE = 50_000
_LEAST_FREEDOM = 3.0


def local_correction(
    layer: Local, shadowing_map: pd.DataFrame, links: pd.DataFrame, portable_sigma_db: Floats, *, exact: bool
) -> tuple[Floats, Floats, Floats]:
    """The extra loss of each link, the spread that remains, and its correlation with its site's nearest measurement.

    Far from the map they are 0, the portable spread and 0. Points that lie together share their neighbours, unless
    `exact`, as in format version 1.
    """
    azimuth_db = shadowing_map.reindex(columns=["azimuth_db"]).azimuth_db.fillna(0)
    is_undirected = (
        links.pattern_h_db.isna() & ~links.cell_id.isin(shadowing_map.cell_id)
    ).to_numpy() & azimuth_db.any()
    result = np.empty((3, len(links)))
    for rows, shift_db in ((~is_undirected, None), (is_undirected, azimuth_db)):
        if rows.any():
            result[:, rows] = _correction(
                layer, _shifted(shadowing_map, shift_db), links[rows], portable_sigma_db[rows], exact=exact
            )
    return result[0], result[1], result[2]


def _shifted(places: pd.DataFrame, by_db: pd.Series | None) -> pd.DataFrame:
    """Like with like: a cell whose azimuth nobody knows is compared with the others as if theirs were unknown too."""
    if by_db is None:
        return places
    return places.assign(residual_db=places.residual_db + by_db, serving_dbm=places.serving_dbm + by_db)


def _correction(
    layer: Local, shadowing_map: pd.DataFrame, links: pd.DataFrame, portable_sigma_db: Floats, *, exact: bool
) -> tuple[Floats, Floats, Floats]:
    extra_db, sigma_db, measured = np.zeros(len(links)), portable_sigma_db.copy(), np.zeros(len(links))
    placed = np.flatnonzero(links.lat.notna() & links.distance_m.notna())
    table = pd.concat([shadowing_map, links.iloc[placed].reindex(columns=shadowing_map.columns)], ignore_index=True)
    points, known = Points.of(table, layer), np.arange(len(shadowing_map))
    residual_db = table.residual_db.to_numpy()
    targets = np.arange(len(known), len(table))
    measured[placed] = np.exp(-gap_m(points, known, targets, "site") / CORRELATION_DISTANCE_M)
    nearest_m = gap_m(points, known, targets)
    effect = np.interp(nearest_m, [_FULL_EFFECT_M, REACH_M], [1, 0])
    site = points.owners["site"]
    is_new = ~np.isin(site[len(known) :], site[known]) & table.site_id.notna().to_numpy()[len(known) :]
    inflation = np.where(is_new, new_site_inflation(layer), 1)
    within = np.flatnonzero(effect > 0)
    for start in range(0, len(within), _TARGETS_AT_ONCE):
        some = within[start : start + _TARGETS_AT_ONCE]
        at = placed[some]
        if exact:
            rows = find_neighbours(points, known, targets[some])
            around_db = residual_db[rows] + (layer.levelling and layer.levelling * level_gaps_db(points, rows))
            mean_db, variance_db2, prior_db2 = krige(points, rows, around_db, layer)
        else:
            rows, group = shared_neighbours(points, known, targets[some], nearest_m[some])
            mean_db, variance_db2, prior_db2 = krige_shared(
                points, rows, residual_db[rows], targets[some], group, layer
            )
        far_db2 = portable_sigma_db[at] ** 2
        # As the neighbours explain less, the spread meets the portable layer's own.
        near_db2 = variance_db2 * (far_db2 / prior_db2) ** (variance_db2 / prior_db2)
        near_db2 = np.where(is_new[some], np.minimum(near_db2 * inflation[some], far_db2), near_db2)
        extra_db[at] = effect[some] * mean_db / inflation[some]
        sigma_db[at] = np.sqrt(effect[some] * near_db2 + (1 - effect[some]) * far_db2)
    return extra_db, sigma_db, measured


def new_site_inflation(layer: Local) -> float:
    """By how much the variance grows, and the correction shrinks, at a site that was not measured.

    What sites have in common was learnt from only so many of them, so this is Student's t over the normal, squared.
    """
    return float(stdtrit(max(layer.sites - 1, _LEAST_FREEDOM), 0.95) / ndtri(0.95)) ** 2
