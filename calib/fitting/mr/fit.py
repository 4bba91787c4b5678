"""Measurement reports to a summary and, where they can tell one, a better outdoor model."""

from dataclasses import dataclass

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.core.record import Z_95
from calib.fitting.mr.carriers import CarrierFit, fit_carrier
from calib.fitting.mr.das import find_das_cells
from calib.fitting.mr.reports import gather_reports, with_cells
from calib.fitting.mr.update import shifted, with_usual_antennas
from calib.fitting.mr.users import Shift
from calib.parameters.schema.mr import DasCell, MrCarrier, MrSummary
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.propagation.bands import nominal_band_mhz
from calib.settings.campaign import Settings

_LEAST_SHIFT_DB = 0.5


@dataclass(frozen=True)
class MrFit:
    """The outdoor model, updated or not, and the summary, which is None for a campaign without reports."""

    outdoor: Outdoor
    summary: MrSummary | None
    notes: list[Finding]


def fit_mr(campaign: Campaign, parameters: ParameterSet, settings: Settings) -> MrFit:
    """Fit the reports of a campaign. `parameters` holds the drive test's outdoor model, or else the textbook's."""
    reports = gather_reports(campaign)
    if reports.empty:
        return MrFit(parameters.outdoor, None, [])
    sites = parameters.site_table()
    reports = with_cells(reports, sites, parameters.radio, settings)
    das_cells = find_das_cells(reports, sites)
    masts = reports[~reports.cell_id.isin([cell.cell_id for cell in das_cells])]
    reference = parameters.outdoor if parameters.validation else with_usual_antennas(parameters.outdoor)
    fits = [
        fit_carrier(rows, campaign.samples, parameters.updated(outdoor=reference), settings.mr.phone_loss_db)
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
        not_identified=[*limits, *_inherent_limits()],
    )
    if summary.outdoor_updated and _only_lte_is_named(parameters, fits, settings):
        notes.append(finding("mr_name_the_band"))
    notes += [item for item in limits if item.kind != "info"] + _das_notes(das_cells)
    return MrFit(outdoor if summary.outdoor_updated else parameters.outdoor, summary, notes)


def _only_lte_is_named(parameters: ParameterSet, fits: list[CarrierFit], settings: Settings) -> bool:
    unnamed = parameters.validation is None and settings.radio.freq_mhz is None
    return unnamed and any(fit.line.freq_mhz == parameters.radio.freq_mhz for fit in fits)


def _updated(outdoor: Outdoor, fits: list[CarrierFit]) -> tuple[Outdoor, list[Finding]]:
    """Move each band by the carrier that tells its level best. A drive test's model is not disturbed for little."""
    notes = []
    for band_mhz in dict.fromkeys(band.band_mhz for band in outdoor.bands):
        telling = [(fit.shift, fit.line) for fit in fits if fit.shift and fit.band.band_mhz == band_mhz]
        if not telling:
            continue
        shift, line = min(telling, key=lambda pair: pair[0].error_db)
        if not line.anchored or abs(shift.value_db) > _LEAST_SHIFT_DB:
            outdoor = shifted(outdoor, band_mhz, shift)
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


def _inherent_limits() -> list[Finding]:
    return [
        finding("mr_no_slope"),
        finding("mr_no_penetration"),
    ]
