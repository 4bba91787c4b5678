"""Each measured spot's coverage class and margins."""

import numpy as np
import pandas as pd

from calib.core.placement import CLASSES, MCL_CLASSES_DB, class_of
from calib.parameters.schema.indoor import Noise
from calib.prediction.channels import downlink_mcl_db, uplink_mcl_db
from calib.propagation.arrays import Floats, floats
from calib.settings.campaign import Settings

SPOT_COLUMNS = [
    *("building_id", "building_type", "placement", "floor", "spot", "walls", "depth_m", "lat", "lon", "cell_id"),
    *("readings", "rsrp_dbm", "sinr_db", "rs_power_dbm", "npi_dbm", "coverage_level"),
    "lost",  # the losses are then lower bounds, and there are no margins
    *("coupling_loss_db", "coverage_class", "uplink_margin_db", "downlink_margin_db"),
    *("baseline", "outdoor_loss_db", "outdoor_sigma_db", "bpl_db"),
]
_ROUNDING_DB = 1e-6


def graded(spots: pd.DataFrame, noise: Noise | None, settings: Settings) -> pd.DataFrame:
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


def class_counts(spots: pd.DataFrame) -> dict[str, int]:
    """How many graded spots are in each class."""
    return {name: int((spots.coverage_class == name).sum()) for name in CLASSES}


def _uplink_mcl_db(spots: pd.DataFrame, noise: Noise | None, settings: Settings) -> Floats:
    """With the spot's own NPI, else that of its cell, else that of all cells."""
    if noise is None:
        return floats(uplink_mcl_db(settings.budget))
    of_cell = {cell.cell_id: np.median(cell.deciles_dbm) for cell in noise.cells}
    npi_dbm = spots.npi_dbm.fillna(spots.cell_id.map(of_cell).astype(float)).fillna(noise.median_dbm)
    return floats(uplink_mcl_db(settings.budget, npi_dbm.to_numpy(), noise.bandwidth_hz))
