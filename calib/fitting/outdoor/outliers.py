"""Gross errors, such as a jump of the GPS, told apart from shadowing."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import log_ndtr

from calib.fitting.outdoor.model import PathLossModel, PathLossResult
from calib.propagation.arrays import Bools, Floats, lg

_RANGE_DB = 120.0  # over which gross errors are taken to be spread evenly
_SHARES = (0.002, 0.2)
_LEAST_DB = 20.0
_SHADOW_M = 150.0  # about the distance over which shadowing is correlated
_ROUNDS = 20
_BORDERLINE_SHARE = 0.001  # so few places may go in and out for ever without moving the fit
_SIGMA_PER_MAD = 1.4826
_FAR_SIGMAS = 3.0
_RING_DECADES = 0.3
_LEAST_RING_PLACES = 10


def find_outliers(model: PathLossModel, used: Bools) -> tuple[PathLossResult, Bools]:
    """Fit `model` at the `used` places, allowing for gross errors. Return the fit without them, and which they are."""
    places = model.places
    lost, decades = places.lost.to_numpy(), lg(places.distance_m)
    # A few wrong positions far away would bend the first curve to themselves, and so look right.
    middle = np.median(decades[used])
    outlier = used & (decades > middle + max(_FAR_SIGMAS * _robust_sigma(decades[used]), _RING_DECADES))
    result = model.fit(used & ~outlier)
    residual_db, sigma_db = result.completed()[0] - result.fitted_db, result.solved.sigma_db
    if not lost.any():  # gross errors inflate the first sigma, and would hide behind it
        sigma_db = max(_robust_sigma(residual_db[used]), sigma_db / 3)
    suspect, share = used & ((decades > middle) | _stands_out(residual_db, decades)), 0.02
    for round_number in range(_ROUNDS):
        residual_db = places.loss_db.to_numpy() - result.fitted_db
        z = residual_db / sigma_db
        ordinary = np.exp(np.where(lost, log_ndtr(-z), -0.5 * z**2 - np.log(sigma_db * np.sqrt(2 * np.pi))))
        gross = share * np.where(lost, 0.5, 1 / _RANGE_DB)
        chance = gross / (gross + (1 - share) * ordinary)
        found = (chance > 0.5) & (np.abs(residual_db) > _LEAST_DB) & suspect
        found &= ~_in_shared_shadow(places, np.where(found & (residual_db > 0), residual_db, np.nan), residual_db)
        if round_number > 1 and (found != outlier).sum() <= max(_BORDERLINE_SHARE * len(found), 1):
            return result, outlier
        outlier, share = found, float(np.clip(chance[used].mean(), *_SHARES))
        result = model.fit(used & ~outlier, result.solved.parameters)
        sigma_db = result.solved.sigma_db
    return replace(result, solved=replace(result.solved, converged=False)), outlier


def _in_shared_shadow(places: pd.DataFrame, weak_db: Floats, residual_db: Floats) -> Bools:
    """Which of the weak places have neighbours in their cell that are weak too. Devices there will meet that loss."""
    shared, placed = np.zeros(len(places), bool), places.east_m.notna().to_numpy()
    asked = np.isfinite(weak_db) & placed
    if asked.any():
        points_m = np.column_stack([places.east_m, places.north_m, 2 * _SHADOW_M * places.cell_id.factorize()[0]])
        nearest = KDTree(points_m[placed]).query(points_m[asked], [2, 3, 4, 5], distance_upper_bound=_SHADOW_M)[1]
        shared[asked] = (np.append(residual_db[placed], 0)[nearest] > weak_db[asked, None] / 2).sum(axis=1) >= 2
    return shared


def _stands_out(residual_db: Floats, decades: Floats) -> Bools:
    """Which places differ from the others at their distance: near the mast, whole rings can lie off the curve."""
    ring, residual = decades // _RING_DECADES, pd.Series(residual_db)
    deviation_db = (residual - residual.groupby(ring).transform("median")).abs()
    rings = deviation_db.groupby(ring)
    far = deviation_db > _FAR_SIGMAS * _SIGMA_PER_MAD * rings.transform("median")
    return np.asarray(far | (rings.transform("size") < _LEAST_RING_PLACES))


def _robust_sigma(values: Floats) -> float:
    return _SIGMA_PER_MAD * float(np.median(np.abs(values - np.median(values))))
