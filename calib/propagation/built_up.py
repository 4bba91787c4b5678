"""What is derived from a map of buildings for each path."""

import numpy as np

from calib.propagation.arrays import Floats, Singles

SCALES_M = (15, 40, 100)
"""Standard deviations of the Gaussian windows around a receiver: its street, its block and its quarter."""
PATH_STEPS_M = np.cumsum(np.geomspace(4, 50, 48))
"""Where roofs are sampled, from the receiver toward the mast. They end at 880 m: a longer path is above them there."""
_REACHES_M = (30, 100, 300)
AROUND = tuple(f"built_{name}_{scale_m}" for scale_m in SCALES_M for name in ("share", "height"))
ALONG_PATH = ("blocked_length", "clear_length", "roof_angle", *(f"path_share_{reach_m}" for reach_m in _REACHES_M))
FEATURES = (*AROUND, *ALONG_PATH)
_STEP_M = np.diff(PATH_STEPS_M, prepend=0)
_WEIGHTS = _STEP_M[:, None] * np.exp(-PATH_STEPS_M[:, None] / _REACHES_M)


def path_features(roofs_m: Floats | Singles, distance_m: Floats, height_m: Floats, device_height_m: float) -> Floats:
    """`ALONG_PATH`, from a row of roof heights at `PATH_STEPS_M` for each path.

    They are: ln(1 + the metres of the direct ray within buildings); ln of the metres to the first of them; the degrees
    by which roofs rise above the ray; and the built share of the ground under it, weighted by exp(-distance / reach).
    """
    rise, roof_rise = (height_m - device_height_m) / distance_m, (roofs_m - device_height_m) / PATH_STEPS_M
    blocked = (roof_rise > rise[:, None]) & (roofs_m > 0)
    clear_m = np.where(blocked.any(axis=1), PATH_STEPS_M[blocked.argmax(axis=1)], PATH_STEPS_M[-1])
    angle_deg = np.degrees(np.arctan(roof_rise.max(axis=1)) - np.arctan(rise)).clip(0)
    shares = (roofs_m > 0) @ (_WEIGHTS / _WEIGHTS.sum(axis=0))
    return np.column_stack([np.log1p(blocked @ _STEP_M), np.log(clear_m), angle_deg, shares])
