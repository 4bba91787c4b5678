"""Cells of indoor distributed antenna systems (DAS), whose reports say nothing of outdoor masts."""

import numpy as np
import pandas as pd

from calib.fitting.mr.reports import TA_STEP_M, middle_dbm, middle_m, quantile
from calib.parameters.schema.mr import DasCell
from calib.propagation.geometry import distance_and_bearing

_LEAST_REPORTS, _LEAST_POSITIONS = 30, 10
_LONGEST_BUILDING_M = 150.0
# One building lies within a step or two of timing advance, although fibre may add a constant delay.
_WIDEST_SPREAD_M = 2.1 * TA_STEP_M
_NEAR_M = 2.5 * TA_STEP_M
_LEAST_NEAR_DBM, _LEAST_FAR_DBM = -97.0, -87.0
# Where small cells are the rule, a narrow cell is no exception.
_LEAST_CELLS, _MOST_OF_USUAL_SPREAD = 8, 0.5


def find_das_cells(reports: pd.DataFrame, sites: pd.DataFrame) -> list[DasCell]:
    """By the site table or, where it is silent, by strong reports that all come from one distance."""
    marked = sites.set_index("cell_id").indoor.dropna().to_dict()
    totals = reports.groupby("cell_id")["count"].sum()
    by_table = [cell_id for cell_id in totals.index if marked.get(cell_id)]
    settled = marked.keys() | _spread_along_streets(reports)
    by_signature = [cell_id for cell_id in _look_like_das(reports) if cell_id not in settled]
    return [
        *(DasCell(cell_id=cell_id, found_by="site_table", reports=totals[cell_id]) for cell_id in by_table),
        *(DasCell(cell_id=cell_id, found_by="signature", reports=totals[cell_id]) for cell_id in by_signature),
    ]


def _spread_along_streets(reports: pd.DataFrame) -> set[str]:
    """The cells whose reports' positions span more than a building. A street can keep its distance from a mast."""
    cells = reports[reports.positioned].groupby("cell_id")[["lat", "lon"]]
    low, high = cells.quantile(0.05), cells.quantile(0.95)
    span_m = distance_and_bearing(low.lat, low.lon, high.lat, high.lon)[0]
    return set(low.index[(span_m > _LONGEST_BUILDING_M) & (cells.size() >= _LEAST_POSITIONS)])


def _look_like_das(reports: pd.DataFrame) -> list[str]:
    ranged = reports[reports.distance_low_m.notna()]
    distance_m, level_dbm, count = middle_m(ranged), middle_dbm(ranged), ranged["count"].to_numpy()
    near_m = ranged.distance_low_m.to_numpy()
    distance_m = np.where(np.isfinite(distance_m), distance_m, 2 * near_m)
    spreads_m, strong = {}, set()
    for cell_id, rows in ranged.groupby("cell_id").indices.items():
        if count[rows].sum() >= _LEAST_REPORTS:
            inner_m, outer_m = (quantile(distance_m[rows], count[rows], share) for share in (0.05, 0.95))
            spreads_m[cell_id] = outer_m - inner_m
            if quantile(level_dbm[rows], count[rows], 0.5) >= (
                _LEAST_NEAR_DBM if outer_m <= _NEAR_M else _LEAST_FAR_DBM
            ):
                strong.add(cell_id)
    widest_m = _WIDEST_SPREAD_M
    if len(spreads_m) >= _LEAST_CELLS:
        widest_m = min(widest_m, _MOST_OF_USUAL_SPREAD * float(np.quantile(list(spreads_m.values()), 0.75)))
    return [cell_id for cell_id, spread_m in spreads_m.items() if spread_m <= widest_m and cell_id in strong]
