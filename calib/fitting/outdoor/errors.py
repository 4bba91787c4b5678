"""Each place's error under the default model and, held out, under the calibrated one."""

import numpy as np
import pandas as pd

from calib.core.evidence import PLACE_COLUMNS
from calib.fitting.outdoor.fit import OutdoorFit
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated
from calib.prediction import curves
from calib.prediction.outdoor import portable_layer
from calib.propagation.arrays import Floats, Ints
from calib.propagation.geometry import wrap_deg


def modelled_loss_db(parameters: ParameterSet, places: pd.DataFrame) -> Floats:
    """Path loss and antenna attenuation together, as the places measure them."""
    layer = portable_layer(parameters.outdoor, places, parameters.radio.device_height_m)
    return np.asarray(layer.path_loss_db + layer.antenna_db)


def default_error_db(fit: OutdoorFit, parameters: ParameterSet) -> Floats:
    """Predicted less measured level, by the uncalibrated model."""
    return _fair_loss_db(fit) - modelled_loss_db(uncalibrated(parameters), fit.places)


def portable_error_db(fit: OutdoorFit, folds: Ints | None) -> Floats:
    """Predicted less measured level with each fold held out, or with none if there are no folds."""
    regression = fit.solution.regression
    return _fair_loss_db(fit) - (regression.fitted_db if folds is None else regression.held_out_db(folds))


def _fair_loss_db(fit: OutdoorFit) -> Floats:
    """The measured loss, without the luck that it took to get into a truncated log."""
    return np.asarray(fit.places.target_db + fit.solution.regression.luck_db())


def place_evidence(fit: OutdoorFit, parameters: ParameterSet, local_error_db: Floats | None) -> pd.DataFrame:
    """The places as the report shows them."""
    places = fit.places
    layer = portable_layer(parameters.outdoor, places, parameters.radio.device_height_m)
    path_loss_db = places.loss_db - layer.antenna_db
    typical_db = np.empty(len(places))
    for number, rows in places.groupby("band").indices.items():
        band = parameters.outdoor.bands[number]
        typical_db[rows] = curves.path_loss_db(band, curves.typical_link(band, places.distance_m.to_numpy()[rows]))
    azimuth_deg = places.cell_id.map({cell.cell_id: cell.azimuth_deg for cell in parameters.cells}).astype(float)
    coupling_loss_db = places.loss_db - places.net_gain_db
    table = places.assign(
        off_boresight_deg=wrap_deg(places.bearing_deg - azimuth_deg),
        left_out=~places.used,
        rsrp_dbm=places.rs_power_dbm - coupling_loss_db,
        coupling_loss_db=coupling_loss_db,
        path_loss_db=path_loss_db,
        curve_loss_db=path_loss_db - layer.path_loss_db + typical_db,
        default_error_db=default_error_db(fit, parameters),
        portable_error_db=portable_error_db(fit, fit.splits.street_folds),
        local_error_db=np.nan if local_error_db is None else local_error_db,
    )
    return table[list(PLACE_COLUMNS)].astype(PLACE_COLUMNS)
