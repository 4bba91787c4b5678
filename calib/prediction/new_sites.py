"""The inputs and the value of the regression that corrects the kriged level of a listed site that was not measured.

Kriging gives such a site the formula's level, plus the residuals of its neighbours. But a log holds a cell only where
it competes, so its level there follows what was measured nearby more, and its own power and distance less, than the
formula has it. The regression learns by how much from held-out sites.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.core.threads import THREADS
from calib.parameters.schema.local import NewSites
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.geometry import to_plane_m

_SCALES_M = (30, 150)  # the same spot and the same street; a wider one made real drive tests worse
_SQUARES = 9  # a square and those around it
_PRIOR_WEIGHT = 0.1  # of a mean of zero, which takes over a little beyond two scales from the nearest square


def new_site_inputs(links: pd.DataFrame, measured: pd.DataFrame, origin: tuple[float, float]) -> pd.DataFrame:
    """The regression's inputs for `links`, from the `measured` places of other sites.

    Both tables need a position and `serving_dbm`, and `measured` needs `residual_db`. `origin` is that of the layer's
    plane. The distance to the nearest measurement is no input: holding out a strong site leaves a wide gap in the log,
    but in use a gap only means that nobody drove there.
    """
    at_m, level_dbm, decades = _metres(links, origin), floats(links.serving_dbm), lg(links.distance_m.clip(lower=1))
    inputs = {
        "level_dbm": level_dbm,
        "rs_power_dbm": floats(links.rs_power_dbm),
        "lg_distance": decades,
        "lg_distance_squared": (decades - lg(measured.distance_m.clip(lower=1)).mean()) ** 2,
        "lg_height": lg(links.height_m),
        "lg_freq": lg(links.freq_mhz),
    }
    places = np.column_stack([_metres(measured, origin), measured.residual_db, measured.serving_dbm])
    for scale_m in _SCALES_M:
        squares = pd.DataFrame(places).groupby(list((places[:, :2] // scale_m).T)).mean().to_numpy()
        apart_m, nearest = KDTree(squares[:, :2]).query(at_m, _SQUARES, workers=THREADS)
        weights, around = np.exp(-apart_m / scale_m), squares.take(nearest, axis=0, mode="clip")
        weights /= weights.sum(axis=1, keepdims=True) + _PRIOR_WEIGHT
        residual_db = np.vecdot(weights, around[..., 2])
        above_db = np.vecdot(weights, level_dbm[:, None] - around[..., 3])
        inputs[f"residual_{scale_m}m_db"] = residual_db
        inputs[f"above_expected_{scale_m}m_db"] = above_db
        inputs[f"above_measured_{scale_m}m_db"] = above_db + residual_db
    return pd.DataFrame(inputs)


def new_site_loss_db(model: NewSites, inputs: pd.DataFrame) -> Floats:
    """The loss in dB that `model` adds for each row of `inputs`. An input that is unknown counts as typical."""
    loss_db = np.full(len(inputs), model.offset_db)
    for name, values in inputs.reindex(columns=list(model.terms)).items():
        term = model.terms[str(name)]
        loss_db += term.loss_db * np.nan_to_num(np.clip(floats(values), *term.measured) - term.typical)
    return loss_db


def _metres(table: pd.DataFrame, origin: tuple[float, float]) -> Floats:
    return np.column_stack(to_plane_m(table.lat, table.lon, origin))
