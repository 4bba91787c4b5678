"""Horizontal antenna patterns as tables of whole degrees, so that standard sectors and pattern files turn alike."""

import numpy as np

from calib.geodata.pattern import Pattern
from calib.prediction.links import OMNI_FROM_DEG
from calib.propagation import antenna
from calib.propagation.arrays import Floats, floats

TYPICAL_DB = 8.0
"""Stands in for the pattern of a cell whose azimuth is unknown."""


def horizontal_cut_db(pattern: Pattern | None, beamwidth_deg: float) -> Floats:
    """The attenuation at each whole degree clockwise from boresight."""
    if pattern is not None:
        return floats(pattern.horizontal_db)
    if beamwidth_deg >= OMNI_FROM_DEG:
        return np.zeros(360)
    return antenna.horizontal_loss_db(np.arange(360), beamwidth_deg if beamwidth_deg > 0 else antenna.BEAMWIDTH_DEG)


def attenuation_db(cut_db: Floats, bearing_rad: Floats, azimuth_deg: Floats) -> Floats:
    """Look a cut up for bearings and azimuths that broadcast together."""
    off_deg = np.rint(np.degrees(bearing_rad) - np.nan_to_num(azimuth_deg)).astype(int)
    return np.where(np.isnan(azimuth_deg), TYPICAL_DB, cut_db.take(off_deg, mode="wrap"))
