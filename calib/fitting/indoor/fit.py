"""The indoor fit: each stage, in order."""

from dataclasses import dataclass

import pandas as pd

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.core.placement import MCL_CLASSES_DB
from calib.fitting.indoor.baseline import with_penetration_loss
from calib.fitting.indoor.grades import SPOT_COLUMNS, class_counts, graded
from calib.fitting.indoor.groups import describe_groups
from calib.fitting.indoor.model import FittedModel
from calib.fitting.indoor.noise import fit_noise
from calib.fitting.indoor.plausibility import (
    is_stronger_inside,
    near_zero_findings,
    order_findings,
    stronger_inside_findings,
)
from calib.fitting.indoor.spots import survey_buildings
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.indoor import Indoor
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves
from calib.settings.campaign import Settings

_SHORT_OF_MCL_DB = 3.0


@dataclass(frozen=True)
class IndoorFit:
    """The indoor layer, which is None with neither indoor rows nor NPI, and the spots in `SPOT_COLUMNS`."""

    indoor: Indoor | None
    spots: pd.DataFrame
    notes: list[Finding]


def fit_indoor(
    campaign: Campaign, parameters: ParameterSet, settings: Settings, surroundings: Surroundings | None = None
) -> IndoorFit:
    """Fit penetration loss and uplink noise. `parameters` holds the outdoor layers; unused rows go to the ledger."""
    noise, noise_notes = fit_noise(campaign.samples, campaign.sites, settings.indoor.npi_bandwidth_hz)
    survey = survey_buildings(campaign, parameters, settings)
    notes = survey.notes + noise_notes
    if survey.spots.empty:
        indoor = Indoor(freq_mhz=parameters.radio.freq_mhz, buildings=0, spots=0, lost_spots=0, npi=noise)
        return IndoorFit(indoor if noise else None, pd.DataFrame(columns=SPOT_COLUMNS), notes)
    spots = graded(with_penetration_loss(survey, parameters, surroundings), noise, settings)
    freq_mhz = float(spots.freq_mhz.quantile(0.5, interpolation="lower"))
    indoor = Indoor(
        freq_mhz=freq_mhz,
        buildings=spots.building.nunique(),
        spots=len(spots),
        lost_spots=int(spots.lost.sum()),
        spot_classes=class_counts(spots),
        truncated=survey.truncated,
        npi=noise,
    )
    compared = spots[spots.baseline.notna()]
    stronger = is_stronger_inside(compared)
    notes += near_zero_findings(compared, freq_mhz) + stronger_inside_findings(compared[stronger])
    if not stronger.all():
        model, line = FittedModel(compared[~stronger]), curves.band_for(parameters.outdoor, freq_mhz).uncertainty
        fits, resamples = describe_groups(model, freq_mhz, line.level_db if line else 0.0)
        indoor = indoor.model_copy(
            update={
                "penetration": fits,
                "resamples": resamples,
                "regression": model.regression(),
                "model": model.stored(),
            }
        )
    notes += _spot_notes(spots) + _receiver_notes(spots) + _fit_notes(indoor) + order_findings(indoor)
    return IndoorFit(indoor, spots[SPOT_COLUMNS], notes)


def _spot_notes(spots: pd.DataFrame) -> list[Finding]:
    notes = []
    if missing := int(spots.baseline.isna().sum()):
        notes.append(finding("indoor_no_baseline", missing=missing, spots=len(spots)))
    if spots.band_mhz.nunique() > 1:
        notes.append(
            finding("indoor_bands_pooled", bands=", ".join(f"{band:g}" for band in sorted(spots.band_mhz.unique())))
        )
    return notes


def _receiver_notes(spots: pd.DataFrame) -> list[Finding]:
    """The verdict believes the link budget, so say when the receiver in the field fell short of it."""
    reach_db = (spots.coupling_loss_db + spots[["uplink_margin_db", "downlink_margin_db"]].min(axis=1)).median()
    limit_db = spots.coupling_loss_db[spots.lost].median()
    if not limit_db < min(reach_db, MCL_CLASSES_DB["extreme"]) - _SHORT_OF_MCL_DB:
        return []
    return [finding("indoor_receiver_short", lost=int(spots.lost.sum()), limit=limit_db)]


def _fit_notes(indoor: Indoor) -> list[Finding]:
    return [
        finding(
            "penetration_beyond_receiver", placement=fit.placement, measurable=fit.measurable_db, p90=fit.p90_db.value
        )
        for fit in indoor.penetration
        if fit.building_type is None and fit.p90_db.beyond_receiver
    ]
