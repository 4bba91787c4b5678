"""Cells that are much stronger or weaker everywhere than the rest of the network."""

import numpy as np
from scipy.stats import median_abs_deviation

from calib.core.findings import finding
from calib.diagnostics.audit.masts import Cell, Mast
from calib.parameters.schema.checks import SiteFault
from calib.propagation.arrays import floats

_LEAST_CELLS = 5
_LEAST_SCORE = 3.0
_LEAST_GAP_DB = 6.0
# Where the table gives no power it cannot be contradicted, and only a cell of another kind stands out.
_LEAST_UNLISTED_GAP_DB = 15.0
_LEAST_CELL_SD_DB = 1.5


def audit_power(masts: list[Mast], explained: set[str]) -> list[SiteFault]:
    """Judge each cell's mean residual by its own shadowing and by how much the other cells differ."""
    cells = [(mast, cell) for mast in masts for cell in mast.cells if cell.cell_id not in explained]
    if len(cells) < _LEAST_CELLS:
        return []
    mean_db, variance = floats([cell.levels.mean_db(cell.residual_db) for _, cell in cells]).T
    gap_db = mean_db - np.median(mean_db)
    between = max(median_abs_deviation(gap_db, scale="normal") ** 2 - np.median(variance), _LEAST_CELL_SD_DB**2)
    scores = np.abs(gap_db) / np.sqrt(variance + between)
    return [
        _finding(mast, cell, gap, score)
        for (mast, cell), gap, score in zip(cells, gap_db, scores, strict=True)
        if score >= _LEAST_SCORE
        and abs(gap) >= (_LEAST_UNLISTED_GAP_DB if np.isnan(cell.rs_power_dbm) else _LEAST_GAP_DB)
    ]


def _finding(mast: Mast, cell: Cell, gap_db: float, score: float) -> SiteFault:
    power_dbm = cell.rs_power_dbm - gap_db
    return SiteFault(
        kind="power",
        site_id=mast.site_id,
        cell_ids=[cell.cell_id],
        places=len(cell.residual_db),
        score=round(score, 1),
        evidence=finding("audit_power", cell=cell.cell_id, gap=round(-gap_db)),
        suggested={} if np.isnan(power_dbm) else {cell.cell_id: {"rs_power_dbm": round(power_dbm)}},
    )
