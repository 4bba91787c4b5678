"""A campaign to a parameter set: each stage of the fit, in order."""

from dataclasses import replace

import pandas as pd

from calib.core.campaign import Campaign
from calib.core.errors import CalibError
from calib.core.evidence import Evidence
from calib.core.files import fingerprint
from calib.core.findings import finding
from calib.core.progress import Progress, silent
from calib.diagnostics.checks import review, screen
from calib.fitting.earlier_city import earlier_city, resting_on
from calib.fitting.indoor.fit import fit_indoor
from calib.fitting.local import shadowing_map
from calib.fitting.mr.fit import fit_mr
from calib.fitting.network import describe_network
from calib.fitting.outdoor.fit import fit_outdoor
from calib.fitting.outdoor.places import TooLittleDataError
from calib.geodata.patterns import patterns_for
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import textbook_band
from calib.settings.campaign import Settings, SettingsSource

_TASK, _STEPS = "Fitting", 3
_CAUSES_OF_TOO_LITTLE = ("level_frozen", "log_positions_rounded", "sites_missing")


def calibrate(
    campaign: Campaign, settings: SettingsSource = None, progress: Progress = silent
) -> tuple[ParameterSet, Evidence]:
    """Fit the drive tests, MR and indoor tests of `campaign`, which is left as it was, under `settings`.

    Returns the parameter set and its evidence. `progress` is called with a task's name, the steps done and the steps in
    all.
    """
    if not isinstance(campaign, Campaign):
        raise CalibError(
            f"calibrate takes what read_campaign gives, not {type(campaign).__name__}. For a log, use fit."
        )
    settings = Settings.of(settings)
    campaign = _in_fixed_order(campaign)
    surroundings, earlier = Surroundings.of(settings.radio), earlier_city(settings, campaign)
    progress(_TASK, 0, _STEPS)
    parameters = _textbook_set(campaign, settings)
    screening = screen(campaign, parameters, settings)
    campaign, settings = screening.campaign, screening.settings
    parameters = parameters.updated(notes=screening.notes)
    shown = places = pd.DataFrame()
    try:
        parameters, shown, places = fit_outdoor(campaign, parameters, settings, surroundings, earlier)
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
    if parameters.local is not None:  # its residuals are about the law as MR has left it
        parameters = parameters.with_shadowing_map(shadowing_map(places, parameters))
    progress(_TASK, 2, _STEPS)
    indoor = fit_indoor(campaign, parameters, settings, surroundings, earlier)
    parameters = parameters.updated(indoor=indoor.indoor, notes=indoor.notes)
    if earlier is not None and settings.fit.prior is not None:
        parameters = resting_on(parameters, earlier, settings.fit.prior)
    parameters = review(parameters, shown, screening)
    progress(_TASK, _STEPS, _STEPS)
    return parameters, Evidence(shown, indoor.spots, campaign.ledger)


def _in_fixed_order(campaign: Campaign) -> Campaign:
    """A copy whose order follows from its content alone, with a ledger of its own.

    Files go by when they begin, and their rows by time. Rows with no time, or only a date, keep their order, which is
    then all that tells the route.
    """
    samples, counts = campaign.samples.reset_index(drop=True), campaign.mr_counts
    file = samples.file.factorize()[0]
    content = pd.util.hash_pandas_object(samples.drop(columns="file"), index=False) // 2**32
    time = pd.to_datetime(samples.time)
    time = time.where((time > time.dt.normalize()).groupby(file).transform("any"))
    keys = {"begins": time.groupby(file).transform("min"), "file": content.groupby(file).transform("sum"), "time": time}
    ties = samples[["lat", "lon", "distance_m"]].assign(content=content).where(time.notna(), axis=0)
    order = pd.DataFrame(keys).join(ties).sort_values([*keys, *ties], kind="stable").index
    return replace(
        campaign,
        samples=samples.take(order).reset_index(drop=True),
        mr_counts=counts.sort_values(list(counts), ignore_index=True),
        ledger=campaign.ledger.model_copy(deep=True),
    )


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
