"""Uncalibrated parameter sets: presets, and the default that a calibration is compared with."""

from numbers import Real
from typing import get_args

from calib.core.errors import CalibError
from calib.core.record import Estimate
from calib.parameters.priors import CORRELATION_DISTANCE_M, SIGMA_DB, SITE_CORRELATION
from calib.parameters.schema.network import Radio
from calib.parameters.schema.outdoor import BandModel, Outdoor, held
from calib.parameters.schema.root import ParameterSet
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.model import Environment, Link
from calib.propagation.models import MODELS, model_for


def require_model(name: str) -> None:
    """Refuse a name that is no model's."""
    if name not in MODELS:
        raise CalibError(f"There is no model named {name!r}. Choose from: {', '.join(MODELS)}.")


def textbook_band(
    name: str, freq_mhz: float, height_m: float, environment: Environment, area_type: str | None = None
) -> BandModel:
    """The published model `name` for `freq_mhz`, a mast of `height_m` and an `environment`, under this `area_type`."""
    require_model(name)
    model = model_for(name, freq_mhz)
    values = model.textbook(freq_mhz, environment)
    near_db, far_db = (float(model.loss_db(Link(d, freq_mhz, height_m), values, environment)) for d in (1e3, 1e4))
    return BandModel(
        band_mhz=float(nominal_band_mhz(freq_mhz)),
        area_type=area_type,
        freq_mhz=freq_mhz,
        height_m=height_m,
        model=model.name,
        environment=environment,
        coefficients={key: held(value) for key, value in values.items()},
        loss_1km_db=_exact(near_db),
        slope_db=_exact(far_db - near_db),
        slope_source="prior",
        sigma_db=_exact(SIGMA_DB),
        correlation_distance_m=CORRELATION_DISTANCE_M,
        site_correlation=SITE_CORRELATION,
    )


def textbook_parameters(
    model: str = "okumura-hata", *, freq_mhz: float = 900.0, height_m: float = 30.0, environment: Environment = "urban"
) -> ParameterSet:
    """A set without measurements: a published `model` at `freq_mhz` and a mast's `height_m` in an `environment`."""
    if environment not in get_args(Environment):
        raise CalibError(
            f"There is no environment named {environment!r}. Choose from: {', '.join(get_args(Environment))}."
        )
    if not all(isinstance(value, Real) and 0 < float(value) < 1e6 for value in (freq_mhz, height_m)):
        raise CalibError("freq_mhz and height_m must be numbers above 0.")
    band = textbook_band(model, freq_mhz, height_m, environment)
    radio = Radio(freq_mhz=freq_mhz, height_m=height_m)
    return ParameterSet(default_model=model, radio=radio, outdoor=Outdoor(bands=[band]))


def uncalibrated(parameters: ParameterSet) -> ParameterSet:
    """What a planning tool would use for the network of `parameters`: default model, nominal antennas, no survey."""
    bands = [
        textbook_band(parameters.default_model, band.freq_mhz, band.height_m, band.environment, band.area_type)
        for band in parameters.outdoor.bands
    ]
    return ParameterSet(
        default_model=parameters.default_model,
        radio=parameters.radio,
        outdoor=Outdoor(bands=bands),
        cells=parameters.cells,
        patterns=parameters.patterns,
    )


def _exact(value: float) -> Estimate:
    return Estimate(value=value, low=value, high=value)
