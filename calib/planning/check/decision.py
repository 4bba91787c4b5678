"""From a parameter set to a verdict."""

import numpy as np
import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.placement import PLACEMENTS, Placement
from calib.core.record import Estimate
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated
from calib.planning.basis import Basis, planned
from calib.planning.check import reasons
from calib.planning.check.assessment import Layout, Study
from calib.planning.check.caveats import assumptions, weak_placements
from calib.planning.check.verdict import Curves, Outcome, Verdict
from calib.planning.layout import SPACING_PER_RADIUS, STUDY_SPACING_M
from calib.prediction.penetration import measured_placements, penetration_for
from calib.propagation.penetration import REFERENCES
from calib.settings.campaign import Settings

_COUPLING_LOSSES_DB = np.arange(80.0, 191.0)
_PENETRATION_LOSSES_DB = np.arange(-10.0, 81.0)


def check(parameters: ParameterSet, settings: Settings | None = None, sites: pd.DataFrame | None = None) -> Verdict:
    """Check the target share of devices against the MCL: among real `sites`, or else on a hexagonal grid.

    It passes or fails only where the whole 95% interval of the margin does, and nothing else is in doubt.
    """
    settings = settings or Settings()
    parameters = planned(parameters, settings)
    layout, layout_doubts = _layout(parameters, settings, sites)
    measured = measured_placements(parameters)
    mix = Basis(parameters, settings).mix
    placements = [name for name in PLACEMENTS if name in ("outdoor", *measured, *mix)]
    study = Study(parameters, settings, layout, mix, placements)
    textbook = Study(uncalibrated(parameters), settings, layout, mix, placements, exact=True)
    calibrated = study.assessment()
    margin_db = calibrated.devices.margin_db
    doubts = reasons.model_doubts(parameters, study.population, settings) + layout_doubts
    if margin_db.high >= 0:
        doubts += reasons.terrain_doubts(parameters, study.population)
    more_buildings, building_doubts = _what_would_settle(parameters, settings, study, mix, margin_db, doubts)
    doubts += building_doubts
    outcome: Outcome = "inconclusive" if doubts else "pass" if margin_db.low >= 0 else "fail"
    return Verdict(
        outcome=outcome,
        reasons=doubts,
        more_buildings=more_buildings,
        target_share=settings.check.target_share,
        mcl_db=settings.check.mcl_db,
        mix={name: round(share, 4) for name, share in mix.items()},
        freq_mhz=study.population.freq_mhz,
        area_type=study.population.band.area_type if study.radius_m else None,
        site_spacing_m=study.radius_m and round(study.radius_m * SPACING_PER_RADIUS),
        cell_radius_m=study.radius_m and round(study.radius_m),
        sites=study.population.sites,
        calibrated=calibrated,
        default=textbook.assessment(),
        curves=_curves(parameters, study, textbook, mix, measured),
        notes=assumptions(parameters, study.population, settings, mix) + weak_placements(calibrated),
    )


def _layout(parameters: ParameterSet, settings: Settings, sites: pd.DataFrame | None) -> tuple[Layout, list[Finding]]:
    radius_m, spacing_m = settings.check.radius_m, settings.coverage.spacing_m
    if sum(choice is not None for choice in (radius_m, spacing_m, sites)) > 1:
        raise CalibError("--sites, --spacing-m and --radius-m each describe the network. Give one of them.")
    if sites is not None:
        return sites, []
    if spacing_m := radius_m * SPACING_PER_RADIUS if radius_m else spacing_m or parameters.radio.site_spacing_m:
        return spacing_m, []
    unknown = finding("check_spacing_assumed", spacing=STUDY_SPACING_M)
    return STUDY_SPACING_M, [unknown]


def _what_would_settle(
    parameters: ParameterSet,
    settings: Settings,
    study: Study,
    mix: reasons.Mix,
    margin_db: Estimate,
    others: list[Finding],
) -> tuple[int | None, list[Finding]]:
    """How many more buildings are needed, and the doubts about buildings and about the margin."""
    is_measured = settings.budget.bpl is None
    doubts = reasons.building_doubts(parameters, mix, would_pass=margin_db.high >= 0) if is_measured else []
    is_close = margin_db.low < 0 <= margin_db.high
    if others or not (doubts or is_close):
        return None, doubts  # while the model itself is in doubt, so is its margin
    buildings = None
    if is_measured:
        buildings = reasons.more_buildings(parameters, mix, margin_db, study.margin_with_known_buildings_db())
    return buildings, doubts + ([reasons.closeness(margin_db, buildings)] if is_close or buildings else [])


def _curves(
    parameters: ParameterSet, study: Study, textbook: Study, mix: reasons.Mix, measured: list[Placement]
) -> Curves:
    calibrated, default = (item.census.coupling_loss_cdf(mix, _COUPLING_LOSSES_DB) for item in (study, textbook))
    low, high = np.quantile(calibrated, [0.025, 0.975], axis=0).round(4).tolist()
    freq_mhz = parameters.indoor.freq_mhz if parameters.indoor and measured else study.population.freq_mhz
    return Curves(
        coupling_loss_db=_COUPLING_LOSSES_DB.tolist(),
        calibrated=calibrated[0].round(4).tolist(),
        calibrated_low=low,
        calibrated_high=high,
        default=default[0].round(4).tolist(),
        penetration_db=_PENETRATION_LOSSES_DB.tolist(),
        measured={
            name: penetration_for(parameters, name).cdf(_PENETRATION_LOSSES_DB).round(4).tolist() for name in measured
        },
        references={
            item.title: item.at(freq_mhz).cdf(_PENETRATION_LOSSES_DB).round(4).tolist() for item in REFERENCES.values()
        },
    )
