"""Each place's error under the default model and, held out, under the calibrated one."""

import numpy as np
import pandas as pd

from calib.core.evidence import PLACE_COLUMNS
from calib.fitting.local.fit import LocalFit
from calib.fitting.outdoor.fit import OutdoorFit
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated
from calib.prediction import curves
from calib.prediction.outdoor import portable_layer
from calib.propagation.arrays import Floats, floats
from calib.propagation.geometry import wrap_deg


def place_errors(fit: OutdoorFit, parameters: ParameterSet, local: LocalFit | None) -> pd.DataFrame:
    """Predicted less measured level: by the `default` model, by the `fitted` one, and by each layer when held out.

    The held-out columns are `streets`, `sites`, `local_streets` and `local_sites`, and NaN where there is no such test.
    The default model is a law of any link, so it is credited with the selection gain that the fitted law shows.
    """

    def loss_db(outdoor: Outdoor) -> Floats:
        layer = portable_layer(outdoor, fit.places, parameters.radio.device_height_m)
        return floats(layer.path_loss_db + layer.antenna_db)

    measured_db = floats(fit.places.target_db) + fit.logged.truncation_bias_db()
    gain_db = 0 if fit.selection.plain is None else loss_db(fit.outdoor) - fit.logged.fitted_db
    errors = {
        "default": measured_db + gain_db - loss_db(uncalibrated(parameters).outdoor),
        "fitted": measured_db - fit.logged.fitted_db,
        "local_streets": local and local.streets_error_db,
        "local_sites": local and local.sites_error_db,
    }
    for name, folds in (("streets", fit.splits.street_folds), ("sites", fit.splits.site_folds)):
        errors[name] = None if folds is None else measured_db - fit.logged.held_out_db(folds)
    return pd.DataFrame(errors, index=fit.places.index, dtype=float)


def place_evidence(fit: OutdoorFit, parameters: ParameterSet, errors: pd.DataFrame) -> pd.DataFrame:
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
        default_error_db=errors.default,
        portable_error_db=errors.streets.fillna(errors.fitted),
        local_error_db=errors.local_streets,
    )
    return table[list(PLACE_COLUMNS)].astype(PLACE_COLUMNS)
