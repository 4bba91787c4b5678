"""A campaign to a parameter set: each stage of the fit, in order."""

from dataclasses import replace
from statistics import median

import pandas as pd

from calib.core.campaign import Campaign
from calib.core.errors import CalibError
from calib.core.evidence import Evidence
from calib.core.files import fingerprint
from calib.core.findings import finding
from calib.core.ledger import Ledger
from calib.core.progress import Progress, silent
from calib.diagnostics.checks import review, screen
from calib.fitting.indoor.fit import fit_indoor
from calib.fitting.mr.fit import fit_mr
from calib.fitting.network import describe_network
from calib.fitting.outdoor.places import TooLittleDataError
from calib.fitting.outdoor.stage import audit_outdoor, calibrate_outdoor
from calib.geodata.cells import without_das
from calib.geodata.patterns import patterns_for
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import textbook_band
from calib.prediction.links import OMNI_FROM_DEG
from calib.settings.campaign import Settings, SettingsSource

_TASK, _STEPS = "Fitting", 3
_CAUSES_OF_TOO_LITTLE = ("level_frozen", "log_positions_rounded", "sites_missing")


def calibrate(
    campaign: Campaign, settings: SettingsSource = None, progress: Progress = silent
) -> tuple[ParameterSet, Evidence]:
    """Fit whatever the campaign holds: drive tests, MR and indoor tests. The campaign is left as it was."""
    if not isinstance(campaign, Campaign):
        raise CalibError(
            f"calibrate takes what read_campaign gives, not {type(campaign).__name__}. For a log, use fit."
        )
    settings = Settings.of(settings)
    campaign = replace(campaign, ledger=campaign.ledger.model_copy(deep=True))
    surroundings = Surroundings.of(settings.radio)
    progress(_TASK, 0, _STEPS)
    parameters = _textbook_set(campaign, settings)
    screening = screen(campaign, parameters, settings)
    campaign, settings = screening.campaign, screening.settings
    parameters = parameters.updated(notes=screening.notes)
    stage = None
    try:
        parameters = _with_estimated_azimuths(campaign, parameters, settings, surroundings)
        stage = calibrate_outdoor(campaign, parameters, settings, surroundings)
        parameters = stage.parameters.updated(audit=parameters.audit or stage.parameters.audit)
    except TooLittleDataError as error:
        causes = [item.text for item in screening.notes if item.code in _CAUSES_OF_TOO_LITTLE]
        if not _has_other_data(campaign):
            if causes:
                raise TooLittleDataError(" ".join([*causes, "Too little is left to fit."])) from error
            raise
        parameters = parameters.updated(notes=[finding("outdoor_not_fitted")])
    progress(_TASK, 1, _STEPS)
    mr = fit_mr(campaign, parameters, settings)
    parameters = parameters.updated(outdoor=mr.outdoor, mr=mr.summary, notes=mr.notes)
    if stage is not None:
        parameters = stage.with_map(parameters)
    progress(_TASK, 2, _STEPS)
    indoor = fit_indoor(campaign, parameters, settings, surroundings)
    parameters = parameters.updated(indoor=indoor.indoor, notes=indoor.notes)
    places = stage.places if stage else pd.DataFrame()
    parameters = review(parameters, places, screening)
    progress(_TASK, _STEPS, _STEPS)
    return parameters, Evidence(places, indoor.spots, campaign.ledger)


def _with_estimated_azimuths(
    campaign: Campaign, base: ParameterSet, settings: Settings, surroundings: Surroundings | None
) -> ParameterSet:
    """Where measured sectors lack an azimuth, audit the site table first and fill in what the audit can estimate."""
    cells = without_das(base.site_table())
    lacking = cells.cell_id[cells.azimuth_deg.isna() & ~(cells.beamwidth_deg >= OMNI_FROM_DEG)]
    if not lacking.isin(campaign.samples.cell_id.unique()).any():
        return base
    audit = audit_outdoor(replace(campaign, ledger=Ledger()), base, settings, surroundings)
    if audit is None or not (estimates := audit.estimated_azimuths):
        return base.updated(audit=audit)
    filled = [
        cell.model_copy(update={"azimuth_deg": found.azimuth_deg}) if (found := estimates.get(cell.cell_id)) else cell
        for cell in base.cells
    ]
    margin_deg = median(found.margin_deg for found in estimates.values())
    note = finding("azimuths_estimated", count=len(estimates), lacking=len(lacking), margin=margin_deg)
    return base.updated(cells=filled, audit=audit, notes=[note])


def _has_other_data(campaign: Campaign) -> bool:
    samples = campaign.samples
    return bool(len(campaign.mr_counts) or ((samples.placement != "outdoor") | (samples.origin == "mr")).any())


def _textbook_set(campaign: Campaign, settings: Settings) -> ParameterSet:
    """The campaign's network under the default model."""
    if campaign.samples.empty and campaign.mr_counts.empty:
        raise CalibError("There are no measurements to fit. `calib import` shows what became of each row.")
    patterns, pattern_notes = patterns_for(campaign.sites, settings.radio.antennas)
    network = describe_network(campaign.samples, campaign.sites, patterns, settings.radio)
    radio = network.radio
    band = textbook_band(settings.fit.default_model, radio.freq_mhz, radio.height_m, settings.fit.environment)
    return ParameterSet(
        simulated=any(item.code == "simulated_data" for item in campaign.notes),
        absolute=network.absolute,
        coupling_loss_absolute=network.coupling_loss_absolute,
        default_model=settings.fit.default_model,
        radio=radio,
        outdoor=Outdoor(bands=[band]),
        notes=[*campaign.notes, *pattern_notes, *network.notes],
        inputs=[*campaign.inputs, *map(fingerprint, settings.radio.maps)],
        cells=network.cells(),
        patterns=patterns,
    )
