"""MRO: one report for each object. Those with a position become samples, and the rest a histogram."""

import re

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.core.ledger import FileAccount, Unread
from calib.ingest.formats.mr.counts import (
    NO_CELL,
    NO_LEVEL,
    TA_STUCK,
    WRONG_LENGTH,
    cell_ids,
    histogram,
    sum_equal_rows,
)
from calib.ingest.formats.mr.document import Block
from calib.ingest.formats.mr.values import Values
from calib.ingest.level_indices import RSRP_SCALE
from calib.ingest.reader import Reading
from calib.propagation.arrays import Bools, Floats

LEVEL_COLUMN = "MR.LteScRSRP"
# The lower edge of each index from 0, and then the upper edge of the last. The two ends are open.
_RSRP_EDGES_DBM = np.r_[-np.inf, RSRP_SCALE.zero_dbm + np.arange(RSRP_SCALE.highest), np.inf]
_SOURCES = {
    "rsrp_dbm": LEVEL_COLUMN,
    "earfcn": "MR.LteScEarfcn",
    "distance_m": "MR.LteScTadv",
    "lat": "MR.Latitude",
    "lon": "MR.Longitude",
}
_LIKE_A_FIELD = {
    "lat": re.compile(r"(?i:latitude$)|Lat$"),
    "distance_m": re.compile(r"tadv$|timingadv|ScTA$", re.IGNORECASE),
}
_MAX_TA_STEPS = 1282
_TS_PER_STEP = 16
_DISTINCT_TO_PROVE_TS = 3  # so many multiples of 16 come by chance once in 4,096 files
_ZTE_2015_COLUMN = "MR.LteSccgi"
_DECIMALS = 4  # of a degree: 11 m, well inside both a place and the error of a phone's fix
_UNKNOWN = -1.0


class Reports:
    """Adds up the blocks of one MRO file."""

    def __init__(self, name: str) -> None:
        self._account = FileAccount(name=name, format="MRO")
        self._unplaced = np.empty((0, 5))  # ECI, EARFCN, timing advance, level index, count
        self._placed = np.empty((0, 7))  # ECI, EARFCN, PCI, lat, lon, level index, count
        self._advances: set[float] = set()
        self._zte_2015 = False
        self._notes: list[Finding] = []

    @staticmethod
    def wants(columns: list[str]) -> bool:
        return LEVEL_COLUMN.lower() in map(str.lower, columns)

    def add(self, block: Block) -> None:
        values = Values(block)
        eci, level = values.eci(), _index(values[LEVEL_COLUMN], RSRP_SCALE.highest)
        usable = self._account_for(values, eci, level)
        earfcn = _index(values["MR.LteScEarfcn"], 262_143)
        advance = _index(values["MR.LteScTadv"], _MAX_TA_STEPS * _TS_PER_STEP)
        lat, lon = self._position(values)
        placed = usable & np.isfinite(lat)
        once = np.ones_like(eci)
        rows = np.column_stack([eci, earfcn, advance, level, once])[usable & ~placed]
        self._unplaced = sum_equal_rows(np.vstack([self._unplaced, rows]))
        if placed.any():
            rows = np.column_stack([eci, earfcn, _index(values["MR.LteScPci"], 503), lat, lon, level, once])[placed]
            self._placed = sum_equal_rows(np.vstack([self._placed, rows]))
        self._advances.update(np.unique(advance[advance >= 0]).tolist())
        self._zte_2015 |= _ZTE_2015_COLUMN in block.columns
        if not self._account.columns:
            self._note_columns(block.columns)

    def _note_columns(self, columns: list[str]) -> None:
        present = set(map(str.lower, columns))
        self._account.columns = {field: name for field, name in _SOURCES.items() if name.lower() in present}
        for field, pattern in _LIKE_A_FIELD.items():
            if field not in self._account.columns:
                self._account.unread += [
                    Unread(name=name[:40], field=field) for name in filter(pattern.search, columns)
                ]

    def reading(self) -> Reading:
        eci, earfcn, advance, level, count = self._unplaced.T
        steps = self._steps(advance)
        edges_dbm = _RSRP_EDGES_DBM[np.array([level, level + 1], int)]
        counts = histogram(eci, _known(earfcn), np.array([steps, steps + 1]), edges_dbm, count)
        reading = Reading([self._account], mr_counts=counts, notes=self._notes)
        if len(self._placed):
            reading.samples = self._samples()
        return reading

    def _account_for(self, values: Values, eci: Floats, level: Floats) -> Bools:
        # An object for a subframe, with no level, is the base station's own reading of interference and no report.
        left = ~(values.is_subframe() & values.whole & (level < 0))
        numbers = self._account.rows_read + np.cumsum(left)
        self._account.rows_read = int(numbers[-1])
        for reason, faulty in ((WRONG_LENGTH, ~values.whole), (NO_CELL, np.isnan(eci)), (NO_LEVEL, level < 0)):
            aside = numbers[left & faulty]
            self._account.set_rows_aside(reason, len(aside), (f"report {number}" for number in aside))
            left &= ~faulty
        return left

    def _position(self, values: Values) -> tuple[Floats, Floats]:
        lat, lon = values["MR.Latitude"], values["MR.Longitude"]
        if np.isnan(lat).all():
            return lat, lon
        coded = (np.abs(lat) > 360) & (np.abs(lon) > 360) & (lat % 1 == 0) & (lon % 1 == 0)
        if coded.any():
            lat, lon = np.where(coded, lat * 90 / 2**23, lat), np.where(coded, lon * 360 / 2**24, lon)
            self._notes = [finding("mr_position_codes")]
        lat = np.where(values["MR.LatitudeSign"] == 1, -np.abs(lat), lat)
        real = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & (lat != 0) & (lon != 0)
        return np.where(real, lat, np.nan).round(_DECIMALS), lon.round(_DECIMALS)

    def _steps(self, advance: Floats) -> Floats:
        """Timing advance in steps of 16 Ts, or NaN where it says nothing."""
        steps = _known(advance)
        nonzero = self._advances - {0}
        if self._advances and not nonzero:
            self._notes.append(TA_STUCK)
            return np.full_like(steps, np.nan)
        all_multiples = bool(nonzero) and not any(value % _TS_PER_STEP for value in nonzero)
        if all_multiples and (self._zte_2015 or len(nonzero) >= _DISTINCT_TO_PROVE_TS):
            self._notes.append(finding("mr_ta_in_ts"))
            steps = steps / _TS_PER_STEP
        return np.where(steps <= _MAX_TA_STEPS, steps, np.nan)

    def _samples(self) -> pd.DataFrame:
        """Only the columns that MR has: adding the others to every file would double the time it takes."""
        eci, earfcn, pci, lat, lon, level, count = self._placed.T
        lost = level == 0
        columns = {
            "cell_id": cell_ids(eci),
            "earfcn": _known(earfcn),
            "pci": _known(pci),
            "lat": lat,
            "lon": lon,
            "rsrp_dbm": np.where(lost, np.nan, RSRP_SCALE.level_dbm(level)),
            "lost": lost,
            "limit_dbm": np.where(lost, _RSRP_EDGES_DBM[1], np.nan),
            "origin": "mr",
            "count": count.astype("int64"),
            "file": self._account.name,
        }
        return pd.DataFrame(columns)


def _index(values: Floats, highest: int) -> Floats:
    return np.where((values >= 0) & (values <= highest) & (values == np.floor(values)), values, _UNKNOWN)


def _known(indices: Floats) -> Floats:
    return np.where(indices >= 0, indices, np.nan)
