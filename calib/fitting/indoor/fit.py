"""The indoor fit in order: uplink noise, each spot's coverage class, and penetration loss."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.campaign import Campaign
from calib.core.findings import Finding, finding
from calib.core.placement import CLASSES, MCL_CLASSES_DB, class_of
from calib.diagnostics.physics import (
    is_stronger_inside,
    near_zero_findings,
    order_findings,
    stronger_inside_findings,
)
from calib.fitting.indoor.groups import describe_groups
from calib.fitting.indoor.model import BplResult
from calib.fitting.indoor.spots import survey_buildings, with_penetration_loss
from calib.geodata.cells import das_ids
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.indoor import CellNoise, Indoor, Noise
from calib.parameters.schema.root import ParameterSet
from calib.prediction.channels import downlink_mcl_db, uplink_mcl_db
from calib.prediction.penetration import outdoor_level_error_db
from calib.propagation.arrays import Floats, floats
from calib.propagation.noise import thermal_noise_dbm
from calib.settings.campaign import Settings

_SHORT_OF_MCL_DB = 3.0

_MIDDLES = np.arange(0.05, 1, 0.1)

SPOT_COLUMNS = [
    *("building_id", "building_type", "placement", "floor", "spot", "walls", "depth_m", "lat", "lon", "cell_id"),
    *("readings", "rsrp_dbm", "sinr_db", "rs_power_dbm", "npi_dbm", "coverage_level"),
    "lost",  # the losses are then lower bounds, and there are no margins
    *("coupling_loss_db", "coverage_class", "uplink_margin_db", "downlink_margin_db"),
    *("baseline", "outdoor_loss_db", "outdoor_sigma_db", "bpl_db"),
]
_ROUNDING_DB = 1e-6


@dataclass(frozen=True)
class IndoorFit:
    """The indoor layer, which is None with neither indoor rows nor NPI, and the spots in `SPOT_COLUMNS`."""

    indoor: Indoor | None
    spots: pd.DataFrame
    notes: list[Finding]


def fit_indoor(
    campaign: Campaign,
    parameters: ParameterSet,
    settings: Settings,
    surroundings: Surroundings | None = None,
    earlier: ParameterSet | None = None,
) -> IndoorFit:
    """Fit penetration loss and uplink noise to the indoor rows of `campaign`, under `settings`.

    `parameters` hold the outdoor layers, and `surroundings` their maps. An `earlier` city's set is the prior. Unused
    rows go to the campaign's ledger.
    """
    noise, noise_notes = _fit_noise(campaign.samples, campaign.sites, settings.indoor.npi_bandwidth_hz)
    survey = survey_buildings(campaign, parameters, settings)
    notes = survey.notes + noise_notes
    if survey.spots.empty:
        indoor = Indoor(freq_mhz=parameters.radio.freq_mhz, buildings=0, spots=0, lost_spots=0, npi=noise)
        return IndoorFit(indoor if noise else None, pd.DataFrame(columns=SPOT_COLUMNS), notes)
    spots = _graded(with_penetration_loss(survey, parameters, surroundings), noise, settings)
    freq_mhz = float(spots.freq_mhz.quantile(0.5, interpolation="lower"))
    indoor = Indoor(
        freq_mhz=freq_mhz,
        buildings=spots.building.nunique(),
        spots=len(spots),
        lost_spots=int(spots.lost.sum()),
        spot_classes=_class_counts(spots),
        truncated=survey.truncated,
        npi=noise,
    )
    compared = spots[spots.baseline.notna()]
    stronger = is_stronger_inside(compared)
    notes += near_zero_findings(compared, freq_mhz) + stronger_inside_findings(compared[stronger])
    if not stronger.all():
        model = BplResult(compared[~stronger], earlier)
        fits, resamples = describe_groups(model, freq_mhz, outdoor_level_error_db(parameters, freq_mhz))
        indoor = indoor.model_copy(
            update={
                "penetration": fits,
                "resamples": resamples,
                "regression": model.regression(),
                "model": model.stored(),
            }
        )
        notes += model.notes
        notes += [] if survey.converged and model.converged else [finding("indoor_not_converged")]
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


def _fit_noise(samples: pd.DataFrame, sites: pd.DataFrame, bandwidth_hz: float) -> tuple[Noise | None, list[Finding]]:
    """Summarise the NPI of the outdoor cells, wherever it was logged."""
    rows = samples[samples.npi_dbm.notna()]
    rows = rows[~rows.cell_id.isin(das_ids(sites))]
    if rows.empty:
        return None, []
    cells = [
        CellNoise(
            cell_id=None if pd.isna(cell_id) else cell_id,
            readings=len(levels_dbm),
            deciles_dbm=np.quantile(levels_dbm, _MIDDLES, method="hazen").round(1).tolist(),
        )
        for cell_id, levels_dbm in rows.groupby("cell_id", dropna=False).npi_dbm
    ]
    median_dbm = round(float(np.median([cell.deciles_dbm for cell in cells])), 1)
    noise = Noise(bandwidth_hz=bandwidth_hz, median_dbm=median_dbm, cells=cells)
    if median_dbm >= thermal_noise_dbm(bandwidth_hz):
        return noise, []
    impossible = finding("npi_below_thermal", npi=median_dbm, bandwidth=bandwidth_hz)
    return noise, [impossible]


def _graded(spots: pd.DataFrame, noise: Noise | None, settings: Settings) -> pd.DataFrame:
    """Add the level, margins and class. A spot is in outage if lost, beyond 164 dB, or beyond either link's MCL."""
    loss_db = spots.coupling_loss_db
    uplink_db = _uplink_mcl_db(spots, noise, settings) - loss_db
    downlink_db = downlink_mcl_db(settings.budget, spots.rs_power_dbm.to_numpy()) - loss_db
    rounded_db = loss_db - _ROUNDING_DB
    is_out = spots.lost | (rounded_db > MCL_CLASSES_DB["extreme"]) | (np.minimum(uplink_db, downlink_db) < 0)
    return spots.assign(
        rsrp_dbm=(spots.rs_power_dbm - loss_db).mask(spots.lost),
        coverage_class=np.array(CLASSES)[class_of(rounded_db, is_out)],
        uplink_margin_db=uplink_db.mask(spots.lost),
        downlink_margin_db=downlink_db.mask(spots.lost),
    )


def _class_counts(spots: pd.DataFrame) -> dict[str, int]:
    """How many graded spots are in each class."""
    return {name: int((spots.coverage_class == name).sum()) for name in CLASSES}


def _uplink_mcl_db(spots: pd.DataFrame, noise: Noise | None, settings: Settings) -> Floats:
    """With the spot's own NPI, else that of its cell, else that of all cells."""
    if noise is None:
        return floats(uplink_mcl_db(settings.budget))
    of_cell = {cell.cell_id: np.median(cell.deciles_dbm) for cell in noise.cells}
    npi_dbm = spots.npi_dbm.fillna(spots.cell_id.map(of_cell).astype(float)).fillna(noise.median_dbm)
    return floats(uplink_mcl_db(settings.budget, npi_dbm.to_numpy(), noise.bandwidth_hz))
