"""Nemo Outdoor and Nemo Handy measurement files (.nmf), from a phone or a scanner."""

import math
import re
from array import array
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from calib.core.findings import finding
from calib.core.ledger import FileAccount, Unread
from calib.ingest.decoding import head_text
from calib.ingest.formats.records import (
    GARBLED,
    NO_LEVEL,
    NOT_LTE,
    Clock,
    as_samples,
    note_unread,
    number,
    numbered_lines,
    refuse_too_many,
    seconds_of_day,
    skip,
)
from calib.ingest.reader import NotALogError, Reading, Source
from calib.ingest.track import DAY_S, as_times, is_fix, positions_at, track_table
from calib.settings.campaign import Settings

_SIGNATURE = re.compile(
    r'(?:^|(?<=\r))\s*(?:#PRODUCT,,,"?NEMO|#FF,,,|(?:#START|CELLMEAS|OFDMSCAN),\d\d?:\d\d:\d\d)', re.I | re.M
)
_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_LTE = ("7", "8")
_LEVEL_RECORDS = ("CELLMEAS", "OFDMSCAN", "PILOTSCAN", "FREQSCAN")
_CELL_COLUMNS = ["line", "time_s", "serving", "earfcn", "pci", "rsrp_dbm", "sinr_db"]
_SOURCES = {
    **dict.fromkeys(["rsrp_dbm", "pci", "earfcn"], "CELLMEAS, OFDMSCAN"),
    **dict.fromkeys(["lat", "lon"], "GPS"),
    "cell_id": "CHI",
    "sinr_db": "CI, OFDMSCAN",
}
_RECORD_NAME = re.compile(r"[A-Z]{2,16}")
_SAME_MOMENT_S = 1.0
_NOT_RSRP = finding("nemo_other_scan")
_REPEATED = finding("nemo_repeated")


def recognises(head: bytes) -> bool:
    return bool(_SIGNATURE.search(head_text(head)))


def read(source: Source, settings: Settings) -> Reading:
    """Read a row for each LTE cell of each measurement."""
    log = _Log(FileAccount(name=source.name, format="Nemo"))
    for line_number, line in numbered_lines(source, settings):
        log.add(line_number, line)
    samples = as_samples(log.rows(), log.account).reset_index(drop=True)
    if not log.account.rows_read:
        raise NotALogError(f"{source.name} is a Nemo log with no CELLMEAS or OFDMSCAN record. Give a test's .nmf file.")
    log.account.columns = {name: record for name, record in _SOURCES.items() if samples[name].count()}
    return Reading([log.account], samples)


class _Log:
    """The records read so far. Headers that name the device or the subscriber are never looked at."""

    def __init__(self, account: FileAccount) -> None:
        self.account = account
        self._clock, self._time_s, self._line_number, self._utc_offset_s = Clock(), math.nan, 0, 0.0
        self._cells = array("d")
        self._unread: set[str] = set()
        self._fixes: list[tuple[float, float, float]] = []
        self._identities: list[tuple[float, float, float, float]] = []
        self._sinrs: list[tuple[float, float]] = []
        self._neighbours: dict[tuple[str, str], list[str]] = {}
        self._handlers: dict[str, Callable[[list[str]], None]] = {
            "#START": self._start,
            "#UT": self._zone,
            "GPS": self._position,
            "CHI": self._channel,
            "CI": self._interference,
            "CELLMEAS": self._measurement,
            "OFDMSCAN": self._scan,
        }

    def add(self, line_number: int, line: str) -> None:
        kind = line.partition(",")[0]
        if kind not in self._handlers:
            if kind in _LEVEL_RECORDS:
                skip(self.account, NOT_LTE, line_number)
            elif kind not in self._unread and _RECORD_NAME.fullmatch(kind):
                self._unread.add(kind)
                note_unread(self.account, Unread(name=kind, field="rsrp_dbm" * kind.endswith(("MEAS", "SCAN"))))
            return
        refuse_too_many(len(self._cells) // len(_CELL_COLUMNS), self.account)
        self._line_number = line_number
        try:
            _, time, contexts, *fields = line.split(",")
            if clock := _TIME.fullmatch(time):
                self._time_s = self._clock.at(seconds_of_day(clock))
            elif kind != "#UT":
                raise ValueError
            self._handlers[kind](fields[int(contexts or 0) :])
        except (ValueError, IndexError):
            if kind in _LEVEL_RECORDS:
                skip(self.account, GARBLED, line_number)

    def rows(self) -> pd.DataFrame:
        cells = pd.DataFrame(np.reshape(self._cells, (-1, len(_CELL_COLUMNS))), columns=_CELL_COLUMNS)
        cells["lat"], cells["lon"] = positions_at(cells.time_s.to_numpy(), track_table(self._fixes))
        serving = cells[cells.serving > 0].sort_values("time_s", kind="stable")
        # A channel record can come just after the first measurement of its cell.
        ahead = serving.assign(time_s=serving.time_s + _SAME_MOMENT_S).fillna({"earfcn": -1, "pci": -1})
        cells["eci"] = _joined(ahead, self._identities, ["earfcn", "pci"])
        sinr_db = _joined(serving, self._sinrs, [], direction="nearest", tolerance=_SAME_MOMENT_S)
        time = as_times(cells.time_s - self._utc_offset_s)
        return cells.assign(time=time, sinr_db=cells.sinr_db.fillna(sinr_db), lost=False)

    def _start(self, fields: list[str]) -> None:
        day = datetime.strptime(fields[0].strip('"'), "%d.%m.%Y").replace(tzinfo=UTC)
        self._clock.set(day.timestamp() + self._time_s % DAY_S)

    def _zone(self, fields: list[str]) -> None:
        if abs(minutes := int(fields[0])) <= 24 * 60:
            self._utc_offset_s = 60 * minutes

    def _position(self, fields: list[str]) -> None:
        lon, lat, _, *rest = map(number, fields[:5])
        if is_fix(lat, lon) and rest[1:] != [0]:
            self._fixes.append((self._time_s, lat, lon))

    def _channel(self, fields: list[str]) -> None:
        if fields[0] in _LTE:
            earfcn, pci, eci, _ = fields[4:8]
            self._identities.append((self._time_s, int(earfcn), int(pci), number(eci)))

    def _interference(self, fields: list[str]) -> None:
        if fields[0] in _LTE and (fields[1] == "1" or fields[3] == "0"):
            self._sinrs.append((self._time_s, number(fields[2])))

    def _measurement(self, fields: list[str]) -> None:
        for cell in self._lte_cells(fields):
            role, _, earfcn, pci, _, rsrp = cell[:6]
            if role != "0" and self._neighbours.get((earfcn, pci)) == cell:
                skip(self.account, _REPEATED, self._line_number)
                continue
            self._neighbours[earfcn, pci] = cell
            self._keep(role == "0", earfcn, pci, rsrp, "")

    def _scan(self, fields: list[str]) -> None:
        if fields[0] in _LTE and fields[3] != "1":
            skip(self.account, _NOT_RSRP, self._line_number)
            return
        for cell in self._lte_cells(fields):
            self._keep(False, fields[2], cell[0], cell[3], cell[5])

    def _lte_cells(self, fields: list[str]) -> list[list[str]]:
        """Split by the record's own counts, which grow from one version of the format to the next."""
        if not fields[0].isdigit():
            raise ValueError
        if fields[0] not in _LTE:
            skip(self.account, NOT_LTE, self._line_number)
            return []
        start = 4 + int(fields[1])
        if (count := int(fields[start - 2] or 0)) == 0:
            skip(self.account, NO_LEVEL, self._line_number)
            return []
        width = int(fields[start - 1])
        if count < 0 or width < 6 or start < 4 or len(fields) < start + count * width:
            raise ValueError
        return [fields[first : first + width] for first in range(start, start + count * width, width)]

    def _keep(self, serving: bool, earfcn: str, pci: str, rsrp: str, sinr: str) -> None:
        sinr_db = number(sinr) if sinr else math.nan
        self._cells.extend(
            (self._line_number, self._time_s, serving, number(earfcn), number(pci), number(rsrp), sinr_db)
        )


def _joined(cells: pd.DataFrame, records: Sequence[tuple[float, ...]], keys: list[str], **how: object) -> pd.Series:
    """For each cell, the value of a record (time, keys, value) with its keys; by default the last before it."""
    table = pd.DataFrame(records, columns=["time_s", *keys, "value"], dtype=float).sort_values("time_s", kind="stable")
    return pd.merge_asof(cells, table, on="time_s", by=keys or None, **how).value.set_axis(cells.index)
