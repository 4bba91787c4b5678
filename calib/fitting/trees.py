"""Boosted trees on the portable layer's residuals, kept only if they help in districts that they have not seen."""

from typing import Any

import numpy as np
import pandas as pd

from calib.fitting.outdoor.splits import FOLDS, group_numbers, random_folds
from calib.parameters.schema.local import Tree, Trees
from calib.prediction.local import TREE_INPUTS, tree_loss_db
from calib.propagation.arrays import Floats

_DISTRICT_M = 800.0  # wider than a cell in a city, so that the trees cannot pass by recognising cells
_LEAST_DISTRICTS, _LEAST_PLACES, _MOST_PLACES = 10, 2000, 20_000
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


def fit_trees(places: pd.DataFrame, inputs: pd.DataFrame) -> tuple[Trees, Floats] | None:
    """The trees, and at each place what trees that had not seen its district make of it."""
    district = group_numbers(places.east_m // _DISTRICT_M, places.north_m // _DISTRICT_M)
    if len(places) < _LEAST_PLACES or district.max() + 1 < _LEAST_DISTRICTS:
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

    rows = np.random.default_rng(0).permutation(len(inputs))[:_MOST_PLACES]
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
