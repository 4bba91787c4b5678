"""Measurement reports to a summary of each band and, where they can tell one, a better outdoor level."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.core.record import Z_95, interval
from calib.fitting.mr.reports import find_das_cells, gather_reports, middle_dbm, middle_m, quantile, with_cells
from calib.fitting.mr.users import Shift, Users, drive_anchor
from calib.parameters import curves
from calib.parameters.posterior import curve_error_db, line_error, revised, shared_error
from calib.parameters.priors import PRIORS
from calib.parameters.schema.checks import DasCell, MrCarrier, MrSummary
from calib.parameters.schema.outdoor import BandModel, Coefficient, Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.propagation.arrays import floats
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.model import Link
from calib.settings.campaign import Settings

_LEAST_SHIFT_DB = 0.5

_LEAST_DRIVEN_PLACES = 200  # a model of fewer is too unsure to measure reports against
_LEAST_SITES, _LEAST_SITE_REPORTS = 3, 50
_NO_COMPARISON = finding("mr_no_comparison")
_UNANCHORED = finding(
    "mr_unanchored", share=expit(PRIORS["share_logit"].mean), loss=np.exp(PRIORS["log_indoor_db"].mean)
)

_IN_SECTOR_DB = 3.4  # the mean of the nominal pattern over the sector that a cell serves


@dataclass(frozen=True)
class MrFit:
    """The outdoor model, updated or not, and the summary, which is None for a campaign without reports."""

    outdoor: Outdoor
    summary: MrSummary | None
    notes: list[Finding]


@dataclass(frozen=True)
class _CarrierFit:
    """A line of the summary, what it says of the model of `band`, and what it cannot."""

    line: MrCarrier
    band: BandModel
    shift: Shift | None
    limits: list[Finding]


def fit_mr(campaign: Campaign, parameters: ParameterSet, settings: Settings) -> MrFit:
    """Fit the reports of `campaign` under `settings`, against the drive test's or textbook's law in `parameters`."""
    reports = gather_reports(campaign)
    if reports.empty:
        return MrFit(parameters.outdoor, None, [])
    sites = parameters.site_table()
    reports = with_cells(reports, sites, parameters.radio, settings)
    das_cells = find_das_cells(reports, sites)
    masts = reports[~reports.cell_id.isin([cell.cell_id for cell in das_cells])]
    reference = parameters.outdoor if parameters.validation else _with_usual_antennas(parameters.outdoor)
    fits = [
        _fit_carrier(rows, campaign.samples, parameters.updated(outdoor=reference), settings.mr.phone_loss_db)
        for _, rows in masts.groupby("band_mhz", dropna=False)
    ]
    fits.sort(key=lambda fit: -fit.line.reports)
    outdoor, notes = _updated(reference, fits) if settings.mr.mr_update else (reference, [])
    limits = list({item.code: item for fit in fits for item in fit.limits}.values())
    summary = MrSummary(
        reports=reports["count"].sum(),
        reports_with_position=reports["count"][reports.positioned].sum(),
        reports_with_distance=reports["count"][reports.distance_low_m.notna()].sum(),
        carriers=[fit.line for fit in fits],
        das_cells=das_cells,
        outdoor_updated=outdoor is not reference,
        not_identified=[*limits, finding("mr_no_slope"), finding("mr_no_penetration")],
    )
    if summary.outdoor_updated and _only_lte_is_named(parameters, fits, settings):
        notes.append(finding("mr_name_the_band"))
    notes += [item for item in limits if item.kind != "info"] + _das_notes(das_cells)
    return MrFit(outdoor if summary.outdoor_updated else parameters.outdoor, summary, notes)


def _only_lte_is_named(parameters: ParameterSet, fits: list[_CarrierFit], settings: Settings) -> bool:
    unnamed = parameters.validation is None and settings.radio.freq_mhz is None
    return unnamed and any(fit.line.freq_mhz == parameters.radio.freq_mhz for fit in fits)


def _updated(outdoor: Outdoor, fits: list[_CarrierFit]) -> tuple[Outdoor, list[Finding]]:
    """Move each band by the carrier that tells its level best. A drive test's model is not disturbed for little."""
    notes = []
    for band_mhz in dict.fromkeys(band.band_mhz for band in outdoor.bands):
        telling = [(fit.shift, fit.line) for fit in fits if fit.shift and fit.band.band_mhz == band_mhz]
        if not telling:
            continue
        shift, line = min(telling, key=lambda pair: pair[0].error_db)
        if not line.anchored or abs(shift.value_db) > _LEAST_SHIFT_DB:
            outdoor = _shifted(outdoor, band_mhz, shift)
            notes += _shift_notes(band_mhz, shift, line)
    return outdoor, notes


def _shift_notes(band_mhz: float, shift: Shift, line: MrCarrier) -> list[Finding]:
    values = {"band": band_mhz, "shift": shift.value_db, "margin": Z_95 * shift.error_db}
    moved = finding("mr_shifted", **values) if line.anchored else finding("mr_only_model", **values)
    if line.freq_mhz is None or nominal_band_mhz(line.freq_mhz) == band_mhz:
        return [moved]
    carried = finding(
        "mr_carried_over", freq=line.freq_mhz, frequency=line.frequency_correction_db, power=line.power_correction_db
    )
    return [moved, carried]


def _das_notes(das_cells: list[DasCell]) -> list[Finding]:
    if not das_cells:
        return []
    return [
        finding("mr_das_cells", count=len(das_cells), guessed=sum(cell.found_by == "signature" for cell in das_cells))
    ]


def _fit_carrier(
    reports: pd.DataFrame, samples: pd.DataFrame, parameters: ParameterSet, phone_loss_db: float
) -> _CarrierFit:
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
        return _CarrierFit(line, band, None, obstacles)
    own_db, carried_db = curves.path_loss_db(band, Link(1000.0, floats([freq_mhz, band.freq_mhz]), band.height_m))
    power_db = _power_dbm(parameters, band) - quantile(floats(usable.rs_power_dbm), usable["count"], 0.5)
    line = _with(line, frequency_correction_db=carried_db - own_db, power_correction_db=power_db)
    users = Users(usable, parameters, phone_loss_db, carried_over=usable.band_mhz.iloc[0] != band.band_mhz)
    if parameters.validation is None:
        return _CarrierFit(line, band, users.unanchored(), [_UNANCHORED, *users.notes])
    anchor = drive_anchor(samples, parameters, band, users.pivot_m)
    if anchor is None:
        return _CarrierFit(line, band, None, [_NO_COMPARISON])
    indoor_share, indoor_loss_db, shift = users.anchored(anchor)
    line = _with(line, anchored=True, indoor_share=indoor_share, indoor_loss_db=indoor_loss_db)
    limits = [] if indoor_share else [finding("mr_no_indoor_users")]
    limits += users.notes
    if shift is None:
        return _CarrierFit(line, band, None, [*limits, _NO_COMPARISON])
    error_db = math.hypot(shift.error_db, float(curve_error_db(parameters.outdoor, band, floats(1000))))
    return _CarrierFit(
        _with(line, outdoor_loss_1km_db=interval(own_db + shift.value_db, error_db)), band, shift, limits
    )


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


def _with_usual_antennas(textbook: Outdoor) -> Outdoor:
    """The textbook model as it is compared with reports, whose bearing is unknown."""
    weight = Coefficient(value=PRIORS["horizontal_weight"].mean, textbook=1)
    in_sector = Coefficient(value=weight.value * _IN_SECTOR_DB, textbook=0)
    return textbook.model_copy(
        update={"horizontal_weight": weight, "vertical_weight": weight, "unknown_azimuth_db": in_sector}
    )


def _shifted(outdoor: Outdoor, band_mhz: float, shift: Shift) -> Outdoor:
    """Move the levels of one band, and add the shift's error, which its area types share, to the posterior."""
    bands, names = list(outdoor.bands), []
    error = None
    for number, band in enumerate(bands):
        if band.band_mhz == band_mhz:
            names += band.names_of("level")
            if band.data is None:  # the slope stays the textbook's, with the error of its prior
                bands[number] = band.model_copy(update={"data": shift.data})
                error = line_error(band, 0, PRIORS["slope_db"].sd, shift.at_m)
    level_error = shared_error(names, shift.error_db)
    moved = outdoor.model_copy(update={"bands": bands})
    return revised(moved, dict.fromkeys(names, shift.value_db), level_error.plus(error) if error else level_error)
