"""What the reports of one band can tell, and what they cannot."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.core.record import interval
from calib.fitting.mr.reference import drive_anchor
from calib.fitting.mr.reports import middle_dbm, middle_m, quantile
from calib.fitting.mr.users import INDOOR_LOSS_DB, INDOOR_SHARE, Shift, Users
from calib.parameters.schema.mr import MrCarrier
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves
from calib.propagation.arrays import floats
from calib.propagation.model import Link

_LEAST_DRIVEN_PLACES = 200  # a model of fewer is too unsure to measure reports against
_LEAST_SITES, _LEAST_SITE_REPORTS = 3, 50
_NO_COMPARISON = finding("mr_no_comparison")
_UNANCHORED = finding("mr_unanchored", share=INDOOR_SHARE, loss=INDOOR_LOSS_DB)


@dataclass(frozen=True)
class CarrierFit:
    """A line of the summary, what it says of the model of `band`, and what it cannot."""

    line: MrCarrier
    band: BandModel
    shift: Shift | None
    limits: list[Finding]


def fit_carrier(
    reports: pd.DataFrame, samples: pd.DataFrame, parameters: ParameterSet, phone_loss_db: float
) -> CarrierFit:
    """Fit one band's reports, anchored on the drive test among `samples` if the outdoor model rests on one."""
    freq_mhz = None if reports.freq_mhz.hasnans else quantile(floats(reports.freq_mhz), reports["count"], 0.5)
    band = curves.band_for(parameters.outdoor, freq_mhz)
    line = MrCarrier(
        freq_mhz=freq_mhz,
        cells=reports.cell_id.nunique(),
        reports=reports["count"].sum(),
        median_rsrp_dbm=quantile(middle_dbm(reports), reports["count"], 0.5),
    )
    usable, obstacles = _usable(_in_modelled_areas(reports, parameters, band))
    if obstacles or freq_mhz is None:
        return CarrierFit(line, band, None, obstacles)
    own_db, carried_db = curves.path_loss_db(band, Link(1000.0, floats([freq_mhz, band.freq_mhz]), band.height_m))
    power_db = _power_dbm(parameters, band) - quantile(floats(usable.rs_power_dbm), usable["count"], 0.5)
    line = _with(line, frequency_correction_db=carried_db - own_db, power_correction_db=power_db)
    users = Users(usable, parameters, phone_loss_db, carried_over=usable.band_mhz.iloc[0] != band.band_mhz)
    if parameters.validation is None:
        return CarrierFit(line, band, users.unanchored(), [_UNANCHORED])
    anchor = drive_anchor(samples, parameters, band, users.pivot_m)
    if anchor is None:
        return CarrierFit(line, band, None, [_NO_COMPARISON])
    indoor_share, indoor_loss_db, shift = users.anchored(anchor)
    line = _with(line, anchored=True, indoor_share=indoor_share, indoor_loss_db=indoor_loss_db)
    limits = [] if indoor_share else [finding("mr_no_indoor_users")]
    if shift is None:
        return CarrierFit(line, band, None, [*limits, _NO_COMPARISON])
    error_db = math.hypot(shift.error_db, float(curves.standard_error_db(band, 1000.0)))
    return CarrierFit(_with(line, outdoor_loss_1km_db=interval(own_db + shift.value_db, error_db)), band, shift, limits)


def _with(line: MrCarrier, **fields: object) -> MrCarrier:
    return MrCarrier(**dict(line) | fields)


def _in_modelled_areas(reports: pd.DataFrame, parameters: ParameterSet, band: BandModel) -> pd.DataFrame:
    """Reports from the countryside must not move a model that was driven in town."""
    driven = (model for model in parameters.outdoor.bands if model.data and model.data.places >= _LEAST_DRIVEN_PLACES)
    modelled = {band.area_type, *(model.area_type for model in driven if model.band_mhz == band.band_mhz)}
    elsewhere = [cell.cell_id for cell in parameters.cells if cell.area_type and cell.area_type not in modelled]
    return reports if None in modelled else reports[~reports.cell_id.isin(elsewhere)]


def _usable(reports: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """The bins that a loss can be fitted to or, if they are too few, every reason why."""
    ranged, powered = np.isfinite(middle_m(reports)), reports.rs_power_dbm.notna()
    sizes = (reports["count"] * ranged).groupby(reports.site_id).sum()
    sites = int((sizes >= _LEAST_SITE_REPORTS).sum())
    usable = reports[ranged & powered]
    obstacles = []
    if not ranged.any():
        obstacles.append(finding("mr_no_distance"))
    elif sites < _LEAST_SITES:
        obstacles.append(finding("mr_few_sites", sites=_LEAST_SITES, reports=_LEAST_SITE_REPORTS))
    if not powered.any() or usable.site_id.nunique() < min(sites, _LEAST_SITES):
        obstacles.append(finding("mr_no_power"))
    if reports.freq_mhz.hasnans:
        obstacles.append(finding("mr_no_frequency"))
    return usable, obstacles


def _power_dbm(parameters: ParameterSet, band: BandModel) -> float:
    powers = [cell.rs_power_dbm for cell in parameters.cells if cell.freq_mhz == band.freq_mhz and not cell.indoor]
    known = [power for power in powers if power is not None]
    return float(np.median(known)) if known else parameters.radio.rs_power_dbm
