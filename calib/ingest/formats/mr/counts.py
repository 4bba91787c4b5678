"""What MRO and MRS share: the reasons to set a row aside, and counts as the standard histogram."""

import numpy as np
import pandas as pd

from calib.core.findings import finding
from calib.propagation.arrays import Floats

WRONG_LENGTH = finding("mr_wrong_length")
NO_CELL = finding("mr_no_cell")
NO_LEVEL = finding("mr_no_level")
TA_STUCK = finding("mr_ta_stuck")
TA_STEP_M = 78.07  # 16 Ts of round trip (3GPP TS 36.213, 4.2.3)


def sum_equal_rows(rows: Floats) -> Floats:
    """Join rows that are equal but for their last column, a count, and sum that. Keys must not be NaN."""
    if not len(rows):
        return rows
    rows = rows[np.lexsort(rows.T[-2::-1])]
    starts = np.flatnonzero(np.r_[True, (rows[1:, :-1] != rows[:-1, :-1]).any(axis=1)])
    return np.column_stack([rows[starts, :-1], np.add.reduceat(rows[:, -1], starts)])


def cell_ids(eci: Floats) -> pd.api.extensions.ExtensionArray:
    """Cell identities as decimal text."""
    distinct, position = np.unique(eci, return_inverse=True)
    return pd.array([f"{value:.0f}" for value in distinct], dtype="str").take(position)


def histogram(eci: Floats, earfcn: Floats, ta_steps: Floats, rsrp_dbm: Floats, count: Floats) -> pd.DataFrame:
    """Make a table in MR_COUNT_COLUMNS. `ta_steps` and `rsrp_dbm` each hold a row of lower and a row of upper edges."""
    distance_m = np.round(ta_steps * TA_STEP_M, 2)
    columns = {
        "cell_id": cell_ids(eci),
        "earfcn": earfcn,
        "distance_low_m": distance_m[0],
        "distance_high_m": distance_m[1],
        "rsrp_low_dbm": rsrp_dbm[0],
        "rsrp_high_dbm": rsrp_dbm[1],
        "count": count.astype("int64"),
    }
    return pd.DataFrame(columns, copy=False)
