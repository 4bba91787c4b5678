"""Where a device sits, and the coupling losses that it must be reached within."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from calib.propagation.arrays import Ints, floats

Placement = Literal["outdoor", "indoor", "deep_indoor", "basement"]
PLACEMENTS: tuple[Placement, ...] = get_args(Placement)
INDOOR_PLACEMENTS = PLACEMENTS[1:]

MCL_CLASSES_DB = {"normal": 144.0, "extended": 154.0, "extreme": 164.0}
CLASSES = (*MCL_CLASSES_DB, "outage")


def class_of(coupling_loss_db: ArrayLike, is_out: ArrayLike) -> Ints:
    """Positions in `CLASSES`. A loss that is not out of reach is extreme at worst."""
    by_loss = np.searchsorted(list(MCL_CLASSES_DB.values())[:-1], floats(coupling_loss_db))
    return np.where(is_out, CLASSES.index("outage"), by_loss)
