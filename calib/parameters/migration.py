"""Stored parameter sets of earlier format versions, brought to the present one. No other module knows of them."""

from functools import reduce
from typing import Any

import numpy as np
from pydantic import ValidationError

from calib.core.record import Z_95, half_width
from calib.parameters.posterior import line_error
from calib.parameters.schema.outdoor import Outdoor, Posterior
from calib.parameters.schema.selection import SelectionBias, Served


def migrated(values: Any) -> Any:
    """The `values` of a parameters.json, in the present format. What is damaged is left for validation to name."""
    if not isinstance(values, dict):
        return values
    if values.get("format_version") == 1:
        values = {**values, "format_version": 2, "migrated_from": 1}
    if values.get("format_version") != 2:
        return values
    values = {**values, "format_version": 3, "migrated_from": values.get("migrated_from") or 2}
    try:
        return _with_posterior(_as_first_fitted(values) if values["migrated_from"] == 1 else values)
    except (ValidationError, KeyError, TypeError, AttributeError):
        return values


def _as_first_fitted(values: dict[str, Any]) -> dict[str, Any]:
    """Version 1 took tilt to be alike in all directions, kriged each point by itself, and predicted for one cell."""
    local = values.get("local") and {**values["local"], "shared_solves": False}
    return {**values, "outdoor": {**values["outdoor"], "uniform_tilt": True, "predicts_choice": False}, "local": local}


def _with_posterior(values: dict[str, Any]) -> dict[str, Any]:
    """Version 2 stored errors of each band's level, slope and sigma, and whole regressions beside the law."""
    law = _with_diagonal_posterior(Outdoor.model_validate(values["outdoor"]))
    if selection := dict(values.get("selection") or {}):
        if plain := selection.pop("plain", None):
            regression = _with_diagonal_posterior(Outdoor.model_validate(plain))
            selection["plain_bias"] = SelectionBias.between(law, regression)
        if stored := selection.pop("served", None):
            served = Served.model_validate(stored)
            regression = _with_diagonal_posterior(served.regression)
            selection["served_bias"] = SelectionBias.between(law, regression, served.gain_weight)
    return {**values, "outdoor": law, "selection": selection or None}


def _with_diagonal_posterior(outdoor: Outdoor) -> Outdoor:
    """Each band's level at its pivot, its slope and its sigma are taken to err independently."""
    errors = []
    for band in outdoor.bands:
        if line := band.uncertainty:
            estimated = {"assumed_covariance": [[0.0] * 2] * 2, "degrees_of_freedom": [line.degrees_of_freedom] * 2}
            errors.append(line_error(band, line.level_db, line.slope_db, line.pivot_m).model_copy(update=estimated))
            errors.append(Posterior.normal([band.name_of("sigma_db")], np.square([[half_width(band.sigma_db) / Z_95]])))
    return outdoor.model_copy(update={"posterior": reduce(Posterior.plus, errors) if errors else None})
