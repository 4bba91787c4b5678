"""What parameter sets of format version 1 need to predict as they did. No new fit uses any of this.

That version fitted a plain regression to serving cells. Its curve gives the level of a cell once it has been chosen, so
each point gets one cell, and corrections stand in for the selection that the fit ignored.
"""

import numpy as np
import pandas as pd

from calib.geodata.cells import without_das
from calib.geodata.masts import typical_spacing_m
from calib.geodata.plane import Plane
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.prediction import curves
from calib.prediction.links import band_of
from calib.prediction.local.points import Points
from calib.propagation.arrays import Floats, Ints, floats, lg
from calib.propagation.models import hata

_RIVAL_DB = 20.0


def with_uniform_tilt(parameters: ParameterSet, cells: pd.DataFrame) -> pd.DataFrame:
    """The cells as the set was fitted: version 1 took mechanical tilt to be alike in all directions."""
    if parameters.migrated_from != 1:
        return cells
    built_in_deg = cells.antenna.map({name: item.elec_tilt_deg for name, item in parameters.patterns.items()})
    tilt_deg = cells.elec_tilt_deg.fillna(built_in_deg.astype(float)).add(cells.mech_tilt_deg, fill_value=0)
    return cells.assign(elec_tilt_deg=tilt_deg, mech_tilt_deg=np.nan)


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

    The far readings of the log are the strong ones, as the others went to a nearer site. A sparser network has no such
    site, so its losses must grow at the textbook slope, as those of the measured network would if it were stretched.
    """
    times = max(times, 1.0)
    own_db, nearer_db = (curves.path_loss_db(band, curves.typical_link(band, distance_m / by)) for by in (1, times))
    return floats(np.maximum(nearer_db + hata.slope_db(band.height_m) * lg(times) - own_db, 0))


def level_gaps_db(points: Points, rows: Ints) -> Floats:
    """How much stronger each row's last point is expected to be than its neighbours of other cells in its band.

    A very large gap counts for nothing: such a cell would not serve there.
    """
    gap_db = np.nan_to_num(points.serving_dbm[rows[:, -1:]] - points.serving_dbm[rows])
    cell, band = points.owners["cell"][rows], points.owners["band"][rows]
    is_rival = (cell != cell[:, -1:]) & (band == band[:, -1:])
    return floats(gap_db * np.exp(-((gap_db / _RIVAL_DB) ** 2)) * is_rival)
