"""The checks of a campaign, in the order in which they run before and after the fit."""

from dataclasses import dataclass, replace

import pandas as pd

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.diagnostics import logs, physics, receivers
from calib.diagnostics.comparison import outdoor_places
from calib.diagnostics.regions import separate_regions
from calib.parameters.posterior import widened
from calib.parameters.schema.checks import Check, Checks
from calib.parameters.schema.root import ParameterSet
from calib.settings.campaign import Settings

# The findings that answer each check, wherever they are raised.
CODES = {
    "level_column": ("table_rssi",),
    "frozen_levels": ("level_frozen",),
    "level_steps": ("level_step",),
    "log_positions": ("log_positions_rounded",),
    "receivers": ("receivers_disagree", "receivers_differ", "receiver_outlying", "receiver_corrected"),
    "regions": ("regions_differ", "regions_pooled"),
    "site_table": ("sites_missing",),
    "powers": ("site_power_high", "site_power_low", "site_power_blanked", "table_power_high", "power_contradicted"),
    "heights": ("site_height_altitude", "site_height_less_ground"),
    "site_positions": ("site_positions_rounded", "site_positions_rough"),
    "azimuths": ("site_azimuths_alike", "site_lone_north", "site_lone_omni", "azimuths_estimated"),
    "datum": ("audit_datum_shift",),
    "cells": ("audit_table_contradicted", "audit_suspects"),
    "path_loss": ("loss_below_free_space", "loss_too_low", "loss_too_high"),
    "penetration_loss": (
        "penetration_near_zero",
        "penetration_inverted",
        "indoor_stronger_inside",
    ),
    "uplink_noise": ("npi_below_thermal",),
}
MOST_SUSPECT_SHARE = 0.4
"""If suspect cells hold more of the places, the fault is not theirs alone, and the fit cannot leave them out."""


@dataclass(frozen=True)
class Screening:
    """A campaign made ready for the fit, and what was learnt on the way."""

    campaign: Campaign
    settings: Settings
    """With the receiver's limit moved as its levels were."""
    comparison: receivers.Comparison
    notes: list[Finding]
    tested: dict[str, bool]
    """By check, whether the campaign holds what it needs."""


def screen(campaign: Campaign, base: ParameterSet, settings: Settings) -> Screening:
    """Check the logs and bring their receivers to one scale. Rows that are set aside go to the campaign's ledger."""
    samples = receivers.with_receivers(campaign.samples.reset_index(drop=True), base.radio, settings.receivers)
    samples, frozen = logs.without_frozen_levels(samples, campaign.ledger)
    samples["stretch"] = logs.stretch_numbers(samples)
    places = outdoor_places(samples, base, ["receiver", "stated_db", "stretch"])
    places["loss_db"] -= places.stated_db
    comparison = receivers.compare_receivers(samples, places, settings.receivers.reference)
    steps, powers = logs.level_steps(samples, places), physics.contradicted_powers(samples, campaign.sites)
    notes = [
        *logs.missing_site_table(samples, campaign.sites),
        *frozen,
        *logs.rounded_positions(samples),
        *(steps or []),
        *comparison.notes,
        *separate_regions(places),
        *(powers or []),
    ]
    tests, sites = campaign.samples[campaign.samples.origin == "test"], campaign.sites
    has_route = (tests.lat.notna() & tests.building_id.isna()).any()
    tested = {
        "level_column": tests.rsrp_dbm.notna().any(),
        "frozen_levels": has_route,
        "level_steps": steps is not None,
        "log_positions": has_route,
        "receivers": any(item.offset_db for item in comparison.receivers),
        "regions": places.lat.notna().any(),
        "site_table": len(sites),
        "powers": sites.rs_power_dbm.notna().any(),
        "heights": sites.height_m.notna().any(),
        "site_positions": len(sites),
        "azimuths": sites.azimuth_deg.notna().any(),
        "uplink_noise": tests.npi_dbm.notna().any(),
    }
    samples, radio = receivers.corrected_levels(samples, comparison.correction_db, settings.radio)
    return Screening(
        replace(campaign, samples=samples[campaign.samples.columns]),
        settings.model_copy(update={"radio": radio}),
        comparison,
        notes,
        {name: bool(value) for name, value in tested.items()},
    )


def review(parameters: ParameterSet, places: pd.DataFrame, screening: Screening) -> ParameterSet:
    """Check the fitted set and its outdoor places, and record the outcome of every check in it."""
    audit, losses = parameters.audit, physics.implausible_losses(parameters)
    if audit and len(places) and (share := places.cell_id.isin(audit.suspect_cells).mean()) > MOST_SUSPECT_SHARE:
        parameters = parameters.updated(notes=[finding("audit_table_contradicted", share=share)])
    if losses and any(item.effect == "withholds_verdict" for item in parameters.notes):
        losses = None  # a symptom, whose cause has been named
    parameters = parameters.updated(notes=losses or [])
    tested = screening.tested | {
        "datum": bool(audit and audit.datum_checked),
        "cells": bool(audit and audit.cells_checked),
        "path_loss": losses is not None,
        "penetration_loss": bool(parameters.indoor and parameters.indoor.penetration),
    }
    raised = {item.code for item in parameters.notes}
    found = {name: [code for code in codes if code in raised] for name, codes in CODES.items()}
    results = [
        Check(name=name, outcome="found" if codes else "passed" if tested[name] else "not_tested", codes=codes)
        for name, codes in found.items()
    ]
    return parameters.updated(
        outdoor=widened(parameters.outdoor, screening.comparison.error_db),
        checks=Checks(results=results, receivers=screening.comparison.receivers),
    )
