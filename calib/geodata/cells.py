"""What follows from the columns of a site table."""

import pandas as pd


def without_das(cells: pd.DataFrame) -> pd.DataFrame:
    """All cells but those of indoor antenna systems. A cell of which the table does not say is an outdoor one."""
    return cells[~cells.indoor.fillna(False)]


def das_ids(cells: pd.DataFrame) -> pd.Series:
    """The `cell_id` of each cell of an indoor antenna system."""
    return cells.cell_id[cells.indoor.fillna(False)]


def total_tilt_deg(cells: pd.DataFrame) -> pd.Series:
    """The mechanical and electrical tilt of `cells` together, in degrees; NaN where neither is known."""
    return cells.mech_tilt_deg.add(cells.elec_tilt_deg, fill_value=0)
