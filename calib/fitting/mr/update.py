"""The outdoor model with its level moved."""

import math

from calib.core.record import Z_95, interval
from calib.fitting.mr.users import Shift
from calib.parameters.schema.outdoor import BandModel, Coefficient, LineUncertainty, Outdoor
from calib.prediction import curves
from calib.propagation.models import MODELS

_HELD_SLOPE_SD_DB = 6.0
_FREEDOM = 30.0
# Scattering leaves about this share of a nominal pattern, which averages 3.4 dB over the sector that a cell serves.
_PATTERN_WEIGHT, _IN_SECTOR_DB = 0.6, 3.4


def with_usual_antennas(textbook: Outdoor) -> Outdoor:
    """The textbook model as it is compared with reports, whose bearing is unknown."""
    weight = Coefficient(value=_PATTERN_WEIGHT, textbook=1)
    in_sector = Coefficient(value=_PATTERN_WEIGHT * _IN_SECTOR_DB, textbook=0)
    return textbook.model_copy(
        update={"horizontal_weight": weight, "vertical_weight": weight, "unknown_azimuth_db": in_sector}
    )


def shifted(outdoor: Outdoor, band_mhz: float, shift: Shift) -> Outdoor:
    """Move the models of one band, and add the shift's error to theirs."""
    bands = [_shifted(band, shift) if band.band_mhz == band_mhz else band for band in outdoor.bands]
    return outdoor.model_copy(update={"bands": bands})


def _shifted(band: BandModel, shift: Shift) -> BandModel:
    held = LineUncertainty(pivot_m=shift.at_m, level_db=0, slope_db=_HELD_SLOPE_SD_DB, degrees_of_freedom=_FREEDOM)
    line = band.uncertainty or held
    line = line.model_copy(update={"level_db": math.hypot(line.level_db, shift.error_db)})
    error_db = float(curves.standard_error_db(band.model_copy(update={"uncertainty": line}), 1000.0))
    name = next(name for name, term in MODELS[band.model].terms.items() if term.role == "level")
    old = band.coefficients[name]
    old_error_db = 0 if old.high is None else (old.high - old.value) / Z_95
    level = interval(old.value + shift.value_db, math.hypot(old_error_db, shift.error_db))
    error_db = max(error_db, (band.loss_1km_db.high - band.loss_1km_db.value) / Z_95)
    changes = {
        "coefficients": band.coefficients | {name: Coefficient(**dict(level), textbook=old.textbook, status="fitted")},
        "loss_1km_db": interval(band.loss_1km_db.value + shift.value_db, error_db),
        "slope_db": band.slope_db if band.data else interval(band.slope_db.value, _HELD_SLOPE_SD_DB),
        "uncertainty": line,
        "data": band.data or shift.data,
    }
    return band.model_copy(update=changes)
