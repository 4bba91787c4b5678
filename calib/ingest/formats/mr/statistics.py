"""MRS: counts that the base station has binned, for each cell."""

from collections import defaultdict

import numpy as np

from calib.core.findings import finding
from calib.core.ledger import FileAccount
from calib.ingest.formats.mr.counts import NO_CELL, TA_STUCK, WRONG_LENGTH, histogram
from calib.ingest.formats.mr.document import Block
from calib.ingest.formats.mr.values import Values
from calib.ingest.reader import Reading
from calib.propagation.arrays import Floats

_LEVEL_EDGES_DBM = np.r_[-np.inf, -120, -115:-80, -80:-59:2, np.inf]
_TABLE_EDGES_DBM = np.r_[-np.inf, -110:-59:5, np.inf]
_TABLE_EDGES_STEPS = np.array([0, 3, 6, 9, 12, 18, 24, 36, 48, 60, 96, np.inf])
_COLUMNS = {
    "levels": [f"MR.RSRP.{level:02}" for level in range(48)],
    "advances": [f"MR.Tadv.{step:02}" for step in range(45)],
    "table": [f"MR.Tadv{step:02}Rsrp{level:02}" for step in range(11) for level in range(12)],
}
_KINDS = {frozenset(map(str.lower, columns)): kind for kind, columns in _COLUMNS.items()}
_MAX_COUNT = 2**31 - 2  # above it lie the sentinels of 32-bit counters


class Statistics:
    """Adds up the blocks of one MRS file. A row of its account is one report that the base station counted."""

    def __init__(self, name: str) -> None:
        self._account = FileAccount(name=name, format="MRS")
        self._counts: dict[str, dict[float, Floats]] = {
            kind: defaultdict(np.zeros(len(columns)).copy) for kind, columns in _COLUMNS.items()
        }

    @staticmethod
    def wants(columns: list[str]) -> bool:
        """Only the known numbers of bins: a table of another size has other edges."""
        return _kind(columns) is not None

    def add(self, block: Block) -> None:
        kind = _kind(block.columns) or ""
        values = Values(block)
        rows = np.nan_to_num(values.table(_COLUMNS[kind]))
        sound = values.whole & ((rows >= 0) & (rows <= _MAX_COUNT) & (rows % 1 == 0)).all(axis=1)
        for eci, row, is_sound in zip(values.eci(), rows, sound, strict=True):
            if is_sound and np.isfinite(eci):
                self._counts[kind][eci] += row
            else:
                self._account.rows_read += 1
                self._account.set_rows_aside(NO_CELL if is_sound else WRONG_LENGTH, 1, [block.columns[0]])

    def reading(self) -> Reading:
        advances = sum(self._counts["advances"].values(), np.zeros(len(_COLUMNS["advances"])))
        stuck = advances[0] > 0 and not advances[1:].any()
        cells = sorted({*self._counts["levels"], *self._counts["table"]})
        bins = np.hstack([np.empty((6, 0)), *(self._bins(eci, stuck) for eci in cells)])
        counts = histogram(bins[0], np.full_like(bins[0], np.nan), bins[1:3], bins[3:5], bins[5])
        return Reading([self._account], mr_counts=counts, notes=[TA_STUCK] if stuck else [])

    def _bins(self, eci: float, stuck: bool) -> Floats:
        """A cell's filled bins, as rows of ECI, the two edges of timing advance, the two of level, and count."""
        levels, table = self._counts["levels"][eci], self._counts["table"][eci]
        by_distance = table.any() and not stuck
        if by_distance or not levels.any():
            counts, edges_dbm = table, _TABLE_EDGES_DBM
        else:
            counts, edges_dbm = levels, _LEVEL_EDGES_DBM
        edges_steps = _TABLE_EDGES_STEPS if by_distance else np.full_like(_TABLE_EDGES_STEPS, np.nan)
        reports = int(max(levels.sum(), counts.sum()))
        self._account.rows_read += reports
        reason = finding("mrs_no_ta")
        self._account.set_rows_aside(reason, reports - int(counts.sum()), [f"cell {eci:.0f}"])
        filled = np.flatnonzero(counts)
        step, level = np.divmod(filled, len(edges_dbm) - 1)
        edges = [edges_steps[step], edges_steps[step + 1], edges_dbm[level], edges_dbm[level + 1]]
        return np.array([np.full(len(filled), eci), *edges, counts[filled]])


def _kind(columns: list[str]) -> str | None:
    return _KINDS.get(frozenset(map(str.lower, columns)))
