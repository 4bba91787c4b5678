"""The indices by which modems and measurement reports give a level (3GPP TS 36.133).

Each index stands for a bin 1 dB wide, and is read as its centre. The lowest bin of a scale has no lower edge.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calib.propagation.arrays import Floats, floats


@dataclass(frozen=True)
class IndexScale:
    """A reporting range, on which an index k of 0 or more is the bin that ends at `k + zero_dbm`."""

    zero_dbm: float
    lowest: int
    highest: int

    def level_dbm(self, index: ArrayLike) -> Floats:
        """The centre of each bin; NaN for a number that is not on the scale, such as 255 for unknown."""
        index = floats(index)
        # Negative indices go on below the upper edge of index 0, not below its bin.
        centre_dbm = self.zero_dbm + index + np.where(index < 0, 0.5, -0.5)
        return np.where((index >= self.lowest) & (index <= self.highest), centre_dbm, np.nan)

    def limit_dbm(self, index: ArrayLike) -> Floats:
        """For an index that says only "below this level", that level; NaN for any other."""
        index = floats(index)
        return np.where((index == 0) | (index == self.lowest), self.level_dbm(index) + 0.5, np.nan)


RSRP_SCALE = IndexScale(-140, -17, 97)
"""LTE, table 9.1.4-1: 1 is -140 to -139 dBm, -1 is -141 to -140, 0 is below -140, and -17 is below -156."""
NRSRP_SCALE = IndexScale(-156, 0, 113)
"""NB-IoT, clause 9.1.22: 1 is -156 to -155 dBm, and 0 is below -156."""
