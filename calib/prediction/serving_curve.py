"""What a plan must add to a curve of the serving cell, which is no law of any link. For a law it adds nothing.

Such a curve gives the level of a cell once it has been chosen, in a network as dense as the measured one.
"""

import numpy as np
import pandas as pd

from calib.geodata.cells import without_das
from calib.geodata.masts import typical_spacing_m
from calib.geodata.plane import Plane
from calib.parameters import curves
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction.links import band_of
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.models import hata


def shortfall_db(parameters: ParameterSet, cells: pd.DataFrame) -> float:
    """By how many dB the cell that serves falls short of the strongest of these `cells`, by `parameters`."""
    bands_mhz = np.unique(band_of(parameters, cells))
    nearest_mhz = {curves.band_for(parameters.outdoor, band_mhz).band_mhz for band_mhz in bands_mhz}
    ranges = [band.data for band in parameters.outdoor.bands if band.data and band.band_mhz in nearest_mhz]
    shortfalls_db = [data.shortfall_db if len(nearest_mhz) == 1 else data.any_band_shortfall_db for data in ranges]
    return float(np.average(shortfalls_db, weights=[max(data.places, 1) for data in ranges]))


def stretch(parameters: ParameterSet, cells: pd.DataFrame, plane: Plane) -> float:
    """How many times farther apart the sites of `cells` stand on `plane` than those that `parameters` hold for."""
    if not any(band.holds_selection_gain for band in parameters.outdoor.bands):
        return 1.0
    stored = without_das(parameters.site_table())
    stored = stored[np.isin(band_of(parameters, stored), band_of(parameters, cells))]
    measured_m = parameters.radio.site_spacing_m
    if cells.cell_id.isin(stored.cell_id).any():
        measured_m = typical_spacing_m(plane.metres(stored.lat, stored.lon))
    planned_m = typical_spacing_m(plane.metres(cells.lat, cells.lon))
    return max(planned_m / measured_m, 1.0) if planned_m and measured_m else 1.0


def sparseness_db(band: BandModel, distance_m: Floats, times: float) -> Floats:
    """The loss to add to `band` at `distance_m`, where sites stand so many `times` farther apart than those measured.

    The far readings of the log are the strong ones, as the others went to a nearer site. A sparser network has no such
    site, so its losses must grow at the textbook slope, as those of the measured network would if it were stretched.
    """
    if times <= 1 or not band.holds_selection_gain:
        return np.zeros(np.shape(distance_m))
    own_db, nearer_db = (curves.path_loss_db(band, curves.typical_link(band, distance_m / by)) for by in (1, times))
    return floats(np.maximum(nearer_db + hata.slope_db(band.height_m) * lg(times) - own_db, 0))
