"""The local layer, from the portable layer's residuals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.threads import in_threads
from calib.fitting.local.trees import fit_trees
from calib.fitting.local.variances import fit_variances
from calib.fitting.outdoor.fit import OutdoorFit
from calib.fitting.outdoor.splits import effective_count
from calib.parameters.schema.local import Component, Local
from calib.parameters.schema.root import ParameterSet
from calib.prediction.built_up import is_mapped, tree_inputs
from calib.prediction.local.correction import new_site_inflation
from calib.prediction.local.kriging import krige
from calib.prediction.local.neighbours import find_neighbours
from calib.prediction.local.points import MAP_COLUMNS, Points
from calib.prediction.outdoor import as_logged, learned_db
from calib.propagation.arrays import Floats, Ints

_LEAST_PLACES = 100
# How many held-out places set the variances, and how many are scored.
_STREET_TARGETS, _SITE_TARGETS = (1000, 4000), (600, 2000)
_LEAST_SHARE = 0.002  # of the total variance; a weaker field only costs time
_OFFSET_PRIOR_BLOCKS = 2.0

# The fit spreads the variance over these, which finds the scales without a search for them.
_FIELDS = (
    Component(shared_by="place"),
    Component(shared_by="place", kind="fading"),
    *(Component(shared_by="all", distance_m=scale) for scale in (40, 150, 800, 3000)),
    Component(shared_by="all", distance_m=200, bearing_deg=60),
    Component(shared_by="band", distance_m=200),
    Component(shared_by="band", kind="predicted"),
    Component(shared_by="site"),
    *(Component(shared_by="site", distance_m=scale) for scale in (100, 500)),
    Component(shared_by="site", bearing_deg=10, radial_decades=0.5),
    Component(shared_by="site", bearing_deg=30, radial_decades=1),
    Component(shared_by="cell"),
    Component(shared_by="cell", kind="cosine"),
    Component(shared_by="cell", kind="slope"),
    *(Component(shared_by="cell", distance_m=scale) for scale in (40, 150, 800)),
    Component(shared_by="cell", bearing_deg=60),
    Component(shared_by="cell", bearing_deg=30, radial_decades=0.5),
)


@dataclass(frozen=True)
class LocalFit:
    """The layer, and its held-out error at each place: NaN where none was drawn."""

    layer: Local
    streets_error_db: Floats
    sites_error_db: Floats | None


def fit_local(fit: OutdoorFit, origin: tuple[float, float], cells: pd.DataFrame) -> LocalFit | None:
    """Fit the fields' variances and score the result. None where too few places have a position."""
    places, street_folds = _with_levels(fit.places, fit.logged.fitted_db), fit.splits.street_folds
    mapped = _mapped(places)
    if len(mapped) < _LEAST_PLACES or street_folds is None or len(np.unique(street_folds[mapped])) < 3:
        return None
    table = places.iloc[mapped]
    built, unseen_db = mapped[is_mapped(table)], np.zeros(len(places))
    learned = fit_trees(places.iloc[built], tree_inputs(places.iloc[built], fit.logged.fitted_db[built], cells))
    if learned:
        unseen_db[built] = learned[1]
    layer = Local(
        trees=learned and learned[0],
        components=list(_FIELDS),
        origin=origin,
        distance_m=tuple(table.distance_m.quantile([0.02, 0.98])),
        level_dbm=tuple(table.serving_dbm.quantile([0.002, 0.998])),
        readings=1 / float(np.mean(1 / table["count"])),
        places=len(mapped),
        sites=effective_count(fit.splits.sites[mapped]) if fit.splits.named_sites else 1,
        cell_offsets_db=_cell_offsets_db(table),
    )
    points = Points.of(places, layer)
    streets = _held_out(fit, unseen_db, points, street_folds, _STREET_TARGETS[1])
    site_folds = fit.splits.site_folds
    sites = [] if site_folds is None else _held_out(fit, unseen_db, points, site_folds, _SITE_TARGETS[1])
    training = [*_first(streets, _STREET_TARGETS[0]), *_first(sites, _SITE_TARGETS[0])]
    variances_db2 = fit_variances(points, training, _FIELDS)
    components = [
        field.model_copy(update={"variance_db2": round(float(variance), 4)})
        for field, variance in zip(_FIELDS, variances_db2, strict=True)
        if variance >= _LEAST_SHARE * variances_db2.sum()
    ]
    layer = layer.model_copy(update={"components": components})
    sites_error_db = _errors_db(points, sites, layer, new_site_inflation(layer)) if sites else None
    return LocalFit(layer, _errors_db(points, streets, layer, 1), sites_error_db)


def shadowing_map(fit: OutdoorFit, parameters: ParameterSet) -> pd.DataFrame:
    """The measured places, with their residuals about the losses that the parameter set expects in such a log."""
    table = fit.places.iloc[_mapped(fit.places)].reset_index(drop=True)
    logged_db = as_logged(parameters, table, parameters.site_table())[0]
    table["residual_db"] = table.target_db - logged_db - learned_db(parameters, table, logged_db)
    undirected = table.assign(pattern_h_db=table.pattern_h_db.mask(table.azimuth_estimated))
    table["azimuth_db"] = (
        logged_db - as_logged(parameters, undirected, parameters.site_table())[0]
        if table.azimuth_estimated.any()
        else 0.0
    )
    return _with_levels(table, logged_db)[list(MAP_COLUMNS)].astype(MAP_COLUMNS)


def _with_levels(places: pd.DataFrame, loss_db: Floats) -> pd.DataFrame:
    return places.assign(serving_dbm=places.rs_power_dbm + places.net_gain_db - loss_db)


def _mapped(places: pd.DataFrame) -> Ints:
    """Suspect cells stay in: what is wrong with them is just what this layer corrects."""
    return np.flatnonzero(places.lat.notna() & ~places.stray)


def _held_out(fit: OutdoorFit, unseen_db: Floats, points: Points, folds: Ints, count: int) -> list[tuple[Ints, Floats]]:
    """For each fold, neighbourhoods from the other folds, and residuals about a regression that did not see it."""
    mapped = _mapped(fit.places)
    drawn = np.random.default_rng(1).permutation(mapped)[:count]

    def trial(fold: int) -> tuple[Ints, Floats]:
        rows = find_neighbours(points, mapped[folds[mapped] != fold], drawn[folds[drawn] == fold])
        return rows, (target_db - fitted_db[fold] - unseen_db)[rows]

    target_db, fitted_db = fit.places.target_db.to_numpy(), list(fit.logged.fitted_without_db(folds))
    return in_threads(trial, (fold for fold in np.unique(folds[drawn]) if (folds[mapped] != fold).any()))


def _first(folds: list[tuple[Ints, Floats]], count: int) -> list[tuple[Ints, Floats]]:
    """So many targets in all, evenly from the folds."""
    return [(rows[: count // len(folds)], residual_db[: count // len(folds)]) for rows, residual_db in folds]


def _errors_db(points: Points, folds: list[tuple[Ints, Floats]], layer: Local, inflation: float) -> Floats:
    error_db = np.full(len(points.east_m), np.nan)
    for rows, residual_db in folds:
        error_db[rows[:, -1]] = residual_db[:, -1] - krige(points, rows, residual_db, layer)[0] / inflation
    return error_db


def _cell_offsets_db(table: pd.DataFrame) -> dict[str, float]:
    cells = table.groupby("cell_id").agg(mean_db=("residual_db", "mean"), blocks=("block", "nunique"))
    return dict((cells.mean_db * cells.blocks / (cells.blocks + _OFFSET_PRIOR_BLOCKS)).round(2).items())
