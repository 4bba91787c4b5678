"""What MRO and MRS both have to say about their rows."""

from calib.core.findings import finding

WRONG_LENGTH = finding("mr_wrong_length")
NO_CELL = finding("mr_no_cell")
NO_LEVEL = finding("mr_no_level")
TA_STUCK = finding("mr_ta_stuck")
