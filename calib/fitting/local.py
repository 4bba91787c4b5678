"""The local layer, from the portable layer's residuals: boosted trees, each field's variance, and held-out errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calib.core.threads import in_threads
from calib.fitting.new_sites import fit_new_sites
from calib.fitting.outdoor.model import PathLossResult
from calib.fitting.outdoor.splits import FOLDS, Splits, effective_count, group_numbers, random_folds
from calib.fitting.scoring import Scored, maximise
from calib.parameters.priors import PRIORS
from calib.parameters.schema.local import Component, Local, NewSites, Tree, Trees
from calib.parameters.schema.root import ParameterSet
from calib.prediction.kriging import MAP_COLUMNS, Points, batches, correlations, krige
from calib.prediction.local import (
    TREE_INPUTS,
    find_neighbours,
    learned_db,
    new_site_inflation,
    tree_inputs,
    tree_loss_db,
    without_estimated_azimuths,
)
from calib.prediction.new_sites import new_site_inputs
from calib.prediction.outdoor import as_logged
from calib.prediction.portable import is_mapped
from calib.propagation.arrays import Floats, Ints, Singles, floats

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

_MOST_STEPS = 40
_SETTLED = 1.0  # gain in log-likelihood, over more than a thousand places
_LONE_SHARE = 0.1  # weight of predicting the targets with no neighbours, which keeps the total variance true

_DISTRICT_M = 800.0  # wider than a cell in a city, so that the trees cannot pass by recognising cells
_LEAST_DISTRICTS, _LEAST_TREE_PLACES, _MOST_TREE_PLACES = 10, 2000, 20_000
_DEPTH = 4
# Small, much randomised trees: neighbouring places share their shadowing, and larger ones would learn it by heart.
_BOOSTING = {
    "n_estimators": 100,
    "learning_rate": 0.08,
    "subsample": 0.4,
    "max_features": 0.3,
    "min_samples_leaf": 0.005,
}
_LEAST_GAIN_ERRORS = 1.0


@dataclass(frozen=True)
class LocalFit:
    """The layer, and its held-out error at each place: NaN where none was drawn."""

    layer: Local
    streets_error_db: Floats
    sites_error_db: Floats | None
    converged: bool


def fit_local(
    places: pd.DataFrame, logged: PathLossResult, splits: Splits, origin: tuple[float, float], cells: pd.DataFrame
) -> LocalFit | None:
    """Fit the local layer to the residuals of `places` about the regression `logged`, and score it on `splits`.

    `origin` is the latitude and longitude of its plane, and `cells` the site table. None if too few have a position.
    """
    places, street_folds = _with_levels(places, logged.fitted_db), splits.street_folds
    mapped = _mapped(places)
    if len(mapped) < _LEAST_PLACES or street_folds is None or len(np.unique(street_folds[mapped])) < 3:
        return None
    table = places.iloc[mapped]
    built, unseen_db = mapped[is_mapped(table)], np.zeros(len(places))
    learned = _fit_trees(places.iloc[built], tree_inputs(places.iloc[built], logged.fitted_db[built], cells))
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
        sites=effective_count(splits.sites[mapped]) if splits.named_sites else 1,
        cell_offsets_db=_cell_offsets_db(table),
    )
    points = Points.of(places, layer)
    streets = _held_out(places, logged, unseen_db, points, street_folds, _STREET_TARGETS[1])
    site_folds = splits.site_folds
    sites = [] if site_folds is None else _held_out(places, logged, unseen_db, points, site_folds, _SITE_TARGETS[1])
    training = [*_first(streets, _STREET_TARGETS[0]), *_first(sites, _SITE_TARGETS[0])]
    variances_db2, converged = _fit_variances(points, training)
    components = [
        field.model_copy(update={"variance_db2": round(float(variance), 4)})
        for field, variance in zip(_FIELDS, variances_db2, strict=True)
        if variance >= _LEAST_SHARE * variances_db2.sum()
    ]
    layer = layer.model_copy(update={"components": components})
    sites_error_db = None
    if site_folds is not None and sites:
        new_sites, sites_error_db = _at_new_sites(places, logged, unseen_db, sites, site_folds, splits.sites, layer)
        layer = layer.model_copy(update={"new_sites": new_sites})
    return LocalFit(layer, _errors_db(points, streets, layer, 1), sites_error_db, converged)


def shadowing_map(places: pd.DataFrame, parameters: ParameterSet) -> pd.DataFrame:
    """The measured `places`, with their residuals in dB about the losses that `parameters` expect in such a log."""
    table = places.iloc[_mapped(places)].reset_index(drop=True)
    logged_db = as_logged(parameters, table, parameters.site_table())[0]
    table["residual_db"] = table.target_db - logged_db - learned_db(parameters, table, logged_db)
    table["azimuth_db"] = 0.0
    if table.azimuth_estimated.any():
        undirected = table.assign(pattern_h_db=table.pattern_h_db.mask(table.azimuth_estimated))
        table["azimuth_db"] = logged_db - as_logged(parameters, undirected, parameters.site_table())[0]
    return _with_levels(table, logged_db)[list(MAP_COLUMNS)].astype(MAP_COLUMNS)


def _with_levels(places: pd.DataFrame, loss_db: Floats) -> pd.DataFrame:
    return places.assign(serving_dbm=places.rs_power_dbm + places.net_gain_db - loss_db)


def _mapped(places: pd.DataFrame) -> Ints:
    """Suspect cells stay in: what is wrong with them is just what this layer corrects."""
    return np.flatnonzero(places.lat.notna() & ~places.stray)


def _held_out(
    places: pd.DataFrame, logged: PathLossResult, unseen_db: Floats, points: Points, folds: Ints, count: int
) -> list[tuple[Ints, Floats]]:
    """For each fold, neighbourhoods from the other folds, and residuals about a regression that did not see it."""
    mapped = _mapped(places)
    drawn = np.random.default_rng(1).permutation(mapped)[:count]

    def trial(fold: int) -> tuple[Ints, Floats]:
        rows = find_neighbours(points, mapped[folds[mapped] != fold], drawn[folds[drawn] == fold])
        return rows, (target_db - fitted_db[fold] - unseen_db)[rows]

    target_db, fitted_db = places.target_db.to_numpy(), logged.fitted_without_db(folds)
    return in_threads(trial, (fold for fold in np.unique(folds[drawn]) if (folds[mapped] != fold).any()))


def _first(folds: list[tuple[Ints, Floats]], count: int) -> list[tuple[Ints, Floats]]:
    """So many targets in all, evenly from the folds."""
    return [(rows[: count // len(folds)], residual_db[: count // len(folds)]) for rows, residual_db in folds]


def _errors_db(points: Points, folds: list[tuple[Ints, Floats]], layer: Local, inflation: float) -> Floats:
    error_db = np.full(len(points.east_m), np.nan)
    for rows, residual_db in folds:
        mean_db = krige(points, rows[:, :-1], residual_db[:, :-1], rows[:, -1], np.arange(len(rows)), layer)[0]
        error_db[rows[:, -1]] = residual_db[:, -1] - mean_db / inflation
    return error_db


def _at_new_sites(
    places: pd.DataFrame,
    logged: PathLossResult,
    unseen_db: Floats,
    trials: list[tuple[Ints, Floats]],
    folds: Ints,
    sites: Ints,
    layer: Local,
) -> tuple[NewSites, Floats]:
    """The regression of the errors that `layer` makes in the `trials` of held-out sites, and the errors that remain.

    `folds` and `sites` number each place's fold and site. The azimuth of a cell that was not measured cannot be
    estimated, so here none is.
    """
    law, is_estimated = logged.formula, places.azimuth_estimated
    stand_in_db = logged.model.unknown_azimuth_db(law, places[places.used])
    azimuth_db = floats((law.horizontal_weight.value * places.pattern_h_db - stand_in_db).where(is_estimated, 0))
    blind = without_estimated_azimuths(places.assign(azimuth_db=azimuth_db))
    trials = [(rows, residual_db + azimuth_db[rows]) for rows, residual_db in trials]
    error_db = _errors_db(Points.of(blind, layer), trials, layer, new_site_inflation(layer))

    mapped, changes_db, inputs = _mapped(places), logged.fitted_without_db(folds) - logged.fitted_db, []
    for rows, _ in trials:
        fold = folds[rows[0, -1]]
        change_db = changes_db[fold]
        table = blind.assign(
            residual_db=blind.residual_db - change_db - unseen_db, serving_dbm=blind.serving_dbm - change_db
        )
        others = table.iloc[mapped[folds[mapped] != fold]]
        inputs.append(new_site_inputs(table.iloc[rows[:, -1]], others, layer.origin))
    at = np.concatenate([rows[:, -1] for rows, _ in trials])
    new_sites, error_db[at] = fit_new_sites(pd.concat(inputs), error_db[at], sites[at], folds[at])
    return new_sites, error_db


def _cell_offsets_db(table: pd.DataFrame) -> dict[str, float]:
    cells = table.groupby("cell_id").agg(mean_db=("residual_db", "mean"), blocks=("block", "nunique"))
    return dict((cells.mean_db * cells.blocks / (cells.blocks + _OFFSET_PRIOR_BLOCKS)).round(2).items())


def _fit_variances(points: Points, trials: Sequence[tuple[Ints, Floats]]) -> tuple[Floats, bool]:
    """The fields' variances that best predict the trials' targets, and whether that search converged.

    A trial holds neighbourhoods, each ending in its target, and the residuals at those points.
    """
    parts = [(rows[batch], residual_db[batch]) for rows, residual_db in trials for batch in batches(len(rows))]
    cases = in_threads(lambda part: (*part, correlations(points, part[0], _FIELDS)), parts)
    total_db2 = np.mean(np.concatenate([residual_db[:, -1] ** 2 for _, residual_db in trials])) + 0.1
    equal_db2, precision = total_db2 / len(_FIELDS), PRIORS["log_field_variance"].sd ** -2

    def score(log_ratios: Floats) -> Scored:
        value, gradient, information = map(
            sum, zip(*in_threads(partial(_score, points, equal_db2 * np.exp(log_ratios)), cases), strict=True)
        )
        pull = precision * log_ratios
        return float(value - pull @ log_ratios / 2), gradient - pull, information + precision * np.eye(len(pull))

    log_ratios, converged = maximise(score, np.zeros(len(_FIELDS)), _SETTLED, _MOST_STEPS)
    return floats(equal_db2 * np.exp(log_ratios)), converged


def _score(points: Points, variances_db2: Floats, case: tuple[Ints, Floats, Singles]) -> Scored:
    """A batch's log-likelihood, with its gradient and expected information by each log variance."""
    rows, residual_db, parts = case
    size = rows.shape[1]
    covariance = floats(variances_db2.astype(np.float32) @ parts.reshape(len(rows), len(variances_db2), size * size))
    covariance[:, :: size + 1] += points.nugget_db2(rows)
    covariance = covariance.reshape(len(rows), size, size)
    # The kriging weights, and the pulls: the neighbours' residuals times their inverse covariance.
    cross, known_db, prior_db2 = (
        covariance[:, :-1, -1],
        np.where(rows < 0, 0, residual_db)[:, :-1],
        covariance[:, -1, -1],
    )
    weights, pulls = np.linalg.solve(covariance[:, :-1, :-1], np.stack([cross, known_db], axis=2)).transpose(2, 0, 1)
    # With u = (-weights, 1), a change dK of covariance moves the mean by u dK (pulls, 0) and the variance by u dK u.
    contrast = np.column_stack([-weights, np.ones(len(rows))]).astype(np.float32)
    half = (parts.reshape(len(rows), -1, rows.shape[1]) @ contrast[:, :, None]).reshape(parts.shape[:3])
    by_mean = np.einsum("tck,tk->tc", half[:, :, :-1], pulls) * variances_db2
    by_variance = np.einsum("tck,tk->tc", half, contrast) * variances_db2
    by_prior = parts[:, :, -1, -1] * variances_db2
    target_db, noise_db2 = residual_db[:, -1], points.noise_db2[rows[:, -1]]
    near = _normal(
        target_db - np.vecdot(weights, known_db), noise_db2, prior_db2 - np.vecdot(weights, cross), by_mean, by_variance
    )
    lone = _normal(target_db, noise_db2, prior_db2, 0 * by_mean, by_prior)
    return near[0] + _LONE_SHARE * lone[0], near[1] + _LONE_SHARE * lone[1], near[2] + _LONE_SHARE * lone[2]


def _normal(error_db: Floats, noise_db2: Floats, variance_db2: Floats, by_mean: Floats, by_variance: Floats) -> Scored:
    """A lost target is judged by its expected squared error, and so its own noise is not added to the variance."""
    variance_db2 = variance_db2 - noise_db2
    ratio = (error_db**2 + noise_db2) / variance_db2
    gradient = (error_db / variance_db2) @ by_mean + ((ratio - 1) / (2 * variance_db2)) @ by_variance
    information = (by_mean.T / variance_db2) @ by_mean + (by_variance.T / (2 * variance_db2**2)) @ by_variance
    return -0.5 * float(np.sum(np.log(variance_db2) + ratio)), gradient, information


def _fit_trees(places: pd.DataFrame, inputs: pd.DataFrame) -> tuple[Trees, Floats] | None:
    """The trees, and at each place what trees that had not seen its district make of it."""
    district = group_numbers(places.east_m // _DISTRICT_M, places.north_m // _DISTRICT_M)
    if len(places) < _LEAST_TREE_PLACES or district.max() + 1 < _LEAST_DISTRICTS:
        return None
    residual_db, folds = places.residual_db.to_numpy(), random_folds(district, FOLDS)
    unseen_db = np.empty(len(places))
    for fold in range(FOLDS):
        own = folds == fold
        unseen_db[own] = tree_loss_db(_boosted(inputs[~own], residual_db[~own]), inputs[own])
    gains = np.bincount(district, residual_db**2 - (residual_db - unseen_db) ** 2)
    if gains.sum() <= _LEAST_GAIN_ERRORS * gains.std(ddof=1) * np.sqrt(len(gains)):
        return None
    gain_db = np.sqrt(np.mean(residual_db**2)) - np.sqrt(np.mean((residual_db - unseen_db) ** 2))
    return _boosted(inputs, residual_db).model_copy(update={"gain_db": round(float(gain_db), 2)}), unseen_db


def _boosted(inputs: pd.DataFrame, residual_db: Floats) -> Trees:
    from sklearn.ensemble import GradientBoostingRegressor

    rows = np.random.default_rng(0).permutation(len(inputs))[:_MOST_TREE_PLACES]
    model = GradientBoostingRegressor(init="zero", max_depth=_DEPTH, random_state=0, **_BOOSTING)
    model.fit(inputs.to_numpy()[rows], residual_db[rows])
    trees = [_as_data(estimator.tree_, model.learning_rate) for estimator in model.estimators_[:, 0]]
    return Trees(inputs=list(TREE_INPUTS), trees=trees, gain_db=0)


def _as_data(tree: Any, scale: float) -> Tree:
    """Lay scikit-learn's tree out level by level. A leaf that comes early is both of its own children."""
    nodes = [0]
    for position in range(2**_DEPTH - 1):
        nodes += [max(side[nodes[position]], nodes[position]) for side in (tree.children_left, tree.children_right)]
    inner, leaves = nodes[: 2**_DEPTH - 1], nodes[2**_DEPTH - 1 :]
    return Tree(
        input=tree.feature[inner].clip(0).tolist(),
        threshold=tree.threshold[inner].round(5).tolist(),
        leaf_db=(scale * tree.value[leaves, 0, 0]).round(4).tolist(),
    )
