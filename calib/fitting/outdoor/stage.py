"""The outdoor stage of a calibration, from the rows of a drive test to both layers and their validation."""

from dataclasses import dataclass

import pandas as pd

from calib.core.campaign import Campaign
from calib.fitting.local.fit import fit_local, shadowing_map
from calib.fitting.outdoor import advice
from calib.fitting.outdoor.errors import place_errors, place_evidence
from calib.fitting.outdoor.fit import OutdoorFit, audit_places, fit_outdoor
from calib.fitting.outdoor.places import build_places, outdoor_rows
from calib.fitting.outdoor.validation import validate
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.audit import Audit
from calib.parameters.schema.root import ParameterSet
from calib.settings.campaign import Settings


@dataclass(frozen=True)
class OutdoorStage:
    """The parameter set so far, the evidence of its places, and the fit behind them."""

    parameters: ParameterSet
    places: pd.DataFrame
    fit: OutdoorFit

    def with_map(self, parameters: ParameterSet) -> ParameterSet:
        """Attach the local layer's residuals, which must be taken after MR has moved the portable layer."""
        return parameters.with_shadowing_map(shadowing_map(self.fit, parameters)) if parameters.local else parameters


def audit_outdoor(
    campaign: Campaign, base: ParameterSet, settings: Settings, surroundings: Surroundings | None
) -> Audit | None:
    """Audit the site table against the drive tests, without the rest of the fit."""
    rows = outdoor_rows(campaign.samples, base.site_table(), campaign.ledger)
    return audit_places(build_places(rows, base, campaign.ledger, settings, surroundings), base, settings)


def calibrate_outdoor(
    campaign: Campaign, base: ParameterSet, settings: Settings, surroundings: Surroundings | None
) -> OutdoorStage:
    """Fit the drive tests. The rows that it cannot use are entered in the campaign's ledger."""
    rows = outdoor_rows(campaign.samples, base.site_table(), campaign.ledger)
    measured = build_places(rows, base, campaign.ledger, settings, surroundings)
    base = base.updated(notes=measured.notes)
    fit = fit_outdoor(measured, base, settings, surroundings)
    parameters = base.updated(outdoor=fit.outdoor, selection=fit.selection, audit=fit.audit)
    local = fit_local(fit, measured.origin, base.site_table()) if settings.fit.local else None
    errors = place_errors(fit, parameters, local)
    objections = advice.objections(fit)
    validation = validate(fit, measured, parameters, errors, settings.fit, supported=not objections)
    notes = [*objections, *advice.cautions(fit, validation), *(fit.audit.notes() if fit.audit else [])]
    parameters = parameters.updated(local=local.layer if local else None, validation=validation, notes=notes)
    return OutdoorStage(parameters, place_evidence(fit, parameters, errors), fit)
