"""Coverage from a model that was fitted on serving cells only.

Such a model gives the level of a cell once it has been chosen, so it already holds the gain of the choice. Each point
therefore gets one cell and no second choice.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from calib.geodata.cells import without_das
from calib.geodata.masts import typical_spacing_m
from calib.geodata.plane import Plane
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves
from calib.prediction.links import carrier_mhz
from calib.propagation.arrays import Floats, Ints, floats, lg
from calib.propagation.bands import nominal_band_mhz
from calib.propagation.models import hata

_SAME_STREET_M = 200.0


def band_of(parameters: ParameterSet, cells: pd.DataFrame) -> Floats:
    """The nominal band of each cell."""
    return nominal_band_mhz(carrier_mhz(cells).fillna(parameters.radio.freq_mhz))


def shortfall_db(parameters: ParameterSet, cells: pd.DataFrame) -> float:
    """By how much the cell that serves is expected to fall short of the strongest of these cells."""
    bands_mhz = np.unique(band_of(parameters, cells))
    nearest_mhz = {curves.band_for(parameters.outdoor, band_mhz).band_mhz for band_mhz in bands_mhz}
    ranges = [band.data for band in parameters.outdoor.bands if band.data and band.band_mhz in nearest_mhz]
    shortfalls_db = [data.shortfall_db if len(nearest_mhz) == 1 else data.any_band_shortfall_db for data in ranges]
    return float(np.average(shortfalls_db, weights=[max(data.places, 1) for data in ranges]))


def stretch(parameters: ParameterSet, cells: pd.DataFrame, plane: Plane) -> float:
    """How many times farther apart these cells' sites stand than those of the measured network."""
    stored = without_das(parameters.site_table())
    stored = stored[np.isin(band_of(parameters, stored), band_of(parameters, cells))]
    measured_m = parameters.radio.site_spacing_m
    if cells.cell_id.isin(stored.cell_id).any():
        measured_m = typical_spacing_m(plane.metres(stored.lat, stored.lon))
    planned_m = typical_spacing_m(plane.metres(cells.lat, cells.lon))
    return planned_m / measured_m if planned_m and measured_m else 1.0


def sparseness_db(band: BandModel, distance_m: Floats | float, times: float) -> Floats:
    """The loss to add in a network whose sites stand so many `times` farther apart than the measured ones.

    The far readings of the log are the lucky ones, as the others went to a nearer site. A sparser network has no such
    site, so its losses must grow at the textbook slope, as those of the measured network would if it were stretched.
    """
    times = max(times, 1.0)
    own_db, nearer_db = (curves.path_loss_db(band, curves.typical_link(band, distance_m / by)) for by in (1, times))
    return floats(np.maximum(nearer_db + hata.slope_db(band.height_m) * lg(times) - own_db, 0))


def seen_serving(parameters: ParameterSet, cells: pd.DataFrame, plane: Plane, points_m: Floats) -> Ints:
    """For each point the position in `cells` of the one that served the nearest measured place; -1 far from any."""
    places = parameters.shadowing_map
    if places is None:
        return np.full(len(points_m), -1)
    cell = pd.Index(cells.cell_id).get_indexer(places.cell_id)
    tree = KDTree(plane.metres(places.lat[cell >= 0], places.lon[cell >= 0]))
    return np.append(cell[cell >= 0], -1).take(
        np.asarray(tree.query(points_m, distance_upper_bound=_SAME_STREET_M)[1], np.intp)
    )
