"""The path-loss and penetration-loss formulas as plain functions."""

from typing import cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from calib.core.errors import CalibError
from calib.core.placement import PLACEMENTS, Placement
from calib.parameters import curves
from calib.parameters.textbook import require_model
from calib.prediction.penetration import penetration_for
from calib.propagation.arrays import Floats, floats
from calib.propagation.device_height import height_decades
from calib.propagation.model import Environment, Link
from calib.propagation.models import MODELS
from calib.propagation.penetration import DEFAULT_REFERENCE, REFERENCES, ReferenceName
from calib.workflow.inputs import Parameters, parameters_from


def path_loss_db(
    distance_m: ArrayLike,
    model: str | Parameters = "okumura-hata",
    *,
    freq_mhz: float | None = None,
    height_m: ArrayLike | None = None,
    device_height_m: ArrayLike = 1.5,
    environment: Environment = "urban",
) -> Floats:
    """Give the median path loss, without antenna patterns, terrain or clutter.

    Parameters
    ----------
    distance_m : array_like
    model : str, ParameterSet, Calibration or Path
        The name of a published model, as for ``--model``, or a calibration.
    freq_mhz : float, optional
        Default: 900, or a calibration's typical carrier.
    height_m : array_like, optional
        Of the mast. Default: 30, or a calibration's typical mast.
    device_height_m : array_like
    environment : {"urban", "metropolitan", "suburban", "quasi-open", "open"}
        For a published model.

    Returns
    -------
    ndarray
        In dB, with the shape to which the arguments broadcast.

    Examples
    --------
    >>> path_loss_db([1000, 10_000], "okumura-hata", freq_mhz=900, height_m=30).round(1)
    array([126.4, 161.6])
    """
    if isinstance(model, str):
        require_model(model)
        _require(environment, get_args(Environment), "environment")
        link = _link(
            distance_m, 900 if freq_mhz is None else freq_mhz, 30 if height_m is None else height_m, device_height_m
        )
        published = MODELS[model]
        return floats(published.loss_db(link, published.textbook(float(link.freq_mhz), environment), environment))
    parameters = parameters_from(model)
    band, tested_m = curves.band_for(parameters.outdoor, freq_mhz), parameters.radio.device_height_m
    link = _link(
        distance_m, freq_mhz or band.freq_mhz, band.height_m if height_m is None else height_m, device_height_m
    )
    gain_db = parameters.outdoor.device_height_db.value * height_decades(link.device_height_m, tested_m)
    return curves.path_loss_db(band, Link(link.distance_m, link.freq_mhz, link.height_m, tested_m)) + gain_db


def penetration_loss_db(
    probability: ArrayLike = 0.5,
    model: str | Parameters = DEFAULT_REFERENCE,
    *,
    placement: Placement = "indoor",
    freq_mhz: float = 900.0,
) -> Floats:
    """Give the building penetration loss that is not exceeded with a probability.

    Parameters
    ----------
    probability : array_like
        Between 0 and 1.
    model : str, ParameterSet, Calibration or Path
        The name of a published model, as for ``--bpl``, or a calibration.
    placement : {"indoor", "deep_indoor", "basement"}
        For a calibration.
    freq_mhz : float
        For a published model.

    Returns
    -------
    ndarray
        In dB, with the shape of `probability`.
    """
    if ((chance := _positive(probability, "probability")) >= 1).any():
        raise CalibError("probability must lie below 1: give 0.9, not 90.")
    if isinstance(model, str):
        _require(model, get_args(ReferenceName), "published penetration loss")
        return REFERENCES[cast(ReferenceName, model)].at(float(_positive(freq_mhz, "freq_mhz"))).quantile_db(chance)
    _require(placement, PLACEMENTS, "placement")
    return penetration_for(parameters_from(model), placement).quantile_db(chance)


def _link(distance_m: ArrayLike, freq_mhz: float, height_m: ArrayLike, device_height_m: ArrayLike) -> Link:
    given = {"distance_m": distance_m, "height_m": height_m, "device_height_m": device_height_m}
    arrays = [_positive(values, name) for name, values in given.items()]
    try:
        distance, mast, device = np.broadcast_arrays(*arrays)
    except ValueError:
        raise CalibError("distance_m, height_m and device_height_m have shapes that do not fit together.") from None
    return Link(distance, float(_positive(freq_mhz, "freq_mhz")), mast, device)


def _positive(values: ArrayLike, name: str) -> Floats:
    try:
        numbers = floats(values)
    except (TypeError, ValueError):
        raise CalibError(f"{name} must be a number, or an array of numbers.") from None
    if (numbers <= 0).any():
        raise CalibError(f"{name} must lie above 0.")
    return numbers


def _require(name: str, known: tuple[str, ...], kind: str) -> None:
    if name not in known:
        raise CalibError(f"There is no {kind} named {name!r}. Choose from: {', '.join(known)}.")
