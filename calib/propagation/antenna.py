"""Antenna patterns, as attenuation in dB below the peak."""

import numpy as np
from numpy.typing import ArrayLike

from calib.propagation.arrays import Floats, floats
from calib.propagation.geometry import wrap_deg

BEAMWIDTH_DEG = 65.0
VERTICAL_BEAMWIDTH_DEG = 10.0
FRONT_TO_BACK_DB = 25.0
SIDE_LOBE_DB = 20.0


def horizontal_loss_db(
    off_boresight_deg: ArrayLike, beamwidth_deg: ArrayLike = BEAMWIDTH_DEG, limit_db: float = FRONT_TO_BACK_DB
) -> Floats:
    """The horizontal cut of the sector pattern in 3GPP TR 36.814, table A.2.1.1-2."""
    return np.minimum(12 * (wrap_deg(off_boresight_deg) / floats(beamwidth_deg)) ** 2, limit_db)


def vertical_loss_db(
    below_beam_deg: ArrayLike, beamwidth_deg: float = VERTICAL_BEAMWIDTH_DEG, limit_db: float = SIDE_LOBE_DB
) -> Floats:
    """The vertical cut of the same pattern. The angle is the depression of the path less the downtilt."""
    return np.minimum(12 * (floats(below_beam_deg) / beamwidth_deg) ** 2, limit_db)


def sector_loss_db(horizontal_db: ArrayLike, vertical_db: ArrayLike, limit_db: float = FRONT_TO_BACK_DB) -> Floats:
    """Join the two cuts."""
    return np.minimum(floats(horizontal_db) + floats(vertical_db), limit_db)


def tabulated_loss_db(cut_db: ArrayLike, angle_deg: ArrayLike) -> Floats:
    """Interpolate a cut given at equal steps round the circle, starting at 0 degrees."""
    table = floats(cut_db)
    return floats(np.interp(floats(angle_deg), np.arange(table.size) * 360 / table.size, table, period=360))


def panel_depression_deg(depression_deg: ArrayLike, off_boresight_deg: ArrayLike, mech_tilt_deg: ArrayLike) -> Floats:
    """The angle of a path below a panel that is tilted mechanically, by 3GPP TR 38.901 eq. 7.1-7 with no slant.

    The tilt acts in full on boresight, not at all to the side, and upward behind.
    """
    down, off, tilt = (np.radians(floats(angle)) for angle in (depression_deg, off_boresight_deg, mech_tilt_deg))
    sine = np.sin(down) * np.cos(tilt) - np.cos(down) * np.sin(tilt) * np.cos(off)
    return floats(np.degrees(np.arcsin(np.clip(sine, -1, 1))))


def depression_deg(height_difference_m: ArrayLike, distance_m: ArrayLike) -> Floats:
    """The angle of the path below the horizon, seen from the mast."""
    return np.degrees(np.arctan2(floats(height_difference_m), floats(distance_m)))
