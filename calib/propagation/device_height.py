"""The change of path loss with the height of a device above the street."""

import numpy as np
from numpy.typing import ArrayLike

from calib.propagation.arrays import Floats, floats, lg

HEIGHT_SLOPE_DB = -10.0
"""The loss for each decade of height, by Okumura's curves below 3 m. Hata's a(hm) for a large city gives -10.6 from
1.5 to 10 m (IEEE Trans. Veh. Technol. 29(3), 1980)."""
HEIGHTS_M = (0.2, 10.0)
"""Lower down the ground wave, and higher up the roofs, end that trend."""


def height_decades(height_m: ArrayLike, reference_m: float) -> Floats:
    """lg of each height over a reference height, both kept within `HEIGHTS_M`."""
    return lg(np.clip(floats(height_m), *HEIGHTS_M) / np.clip(reference_m, *HEIGHTS_M))
