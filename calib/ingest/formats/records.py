"""What the readers of line-by-line logs share."""

import io
import math
import re
from collections.abc import Iterator

import pandas as pd

from calib.core.columns import SAMPLE_COLUMNS, conform
from calib.core.findings import Finding, finding
from calib.core.ledger import FileAccount, Unread
from calib.ingest.decoding import detect_encoding
from calib.ingest.reader import DamagedError, Source
from calib.ingest.tabular.fields import SAMPLE_FIELDS
from calib.ingest.track import DAY_S
from calib.settings.campaign import Settings

GARBLED = finding("record_garbled")
NOT_LTE = finding("record_not_lte")
NO_LEVEL = finding("record_no_level")
_JUNK_LEVEL = finding("record_junk_level")
_MOST_READINGS = 1_500_000  # which take about 1.5 GB while they are read
_MOST_UNREAD = 50
_SPANS = {name: SAMPLE_FIELDS[name].span for name in ("pci", "earfcn", "sinr_db", "coverage_level")}
_SPANS["eci"] = (1, 2**28 - 2)  # 0 and all ones stand for unknown


def numbered_lines(source: Source, settings: Settings) -> Iterator[tuple[int, str]]:
    """Every line, trimmed, whatever bytes it holds."""
    text = io.TextIOWrapper(source.stream, detect_encoding(source.head, settings.tables.encoding), "replace")
    try:
        yield from enumerate(map(str.strip, text), start=1)
    finally:
        text.detach()  # the stream is the caller's to close


def seconds_of_day(time: re.Match[str]) -> float:
    """From a match whose three groups are hours, minutes and seconds."""
    return 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])


def number(text: str | bytes) -> float:
    """A field's value, or NaN."""
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


class Clock:
    """Turns times of day into seconds since 1970, counting the midnights that pass."""

    def __init__(self) -> None:
        self._last_s: float | None = None

    def set(self, time_s: float) -> float:
        self._last_s = time_s
        return time_s

    def at(self, of_day_s: float) -> float:
        """The first such time that is not long before the last one; records may be a little out of order."""
        if self._last_s is None:
            return self.set(of_day_s)
        earliest_s = self._last_s - DAY_S / 2
        return self.set(earliest_s + (of_day_s - earliest_s) % DAY_S)


def skip(account: FileAccount, reason: Finding, line_number: int) -> None:
    """Count a record as read and set aside."""
    account.rows_read += 1
    account.set_rows_aside(reason, 1, [f"line {line_number}"])


def note_unread(account: FileAccount, entry: Unread) -> None:
    """List a kind of reply or record that was not read."""
    if entry not in account.unread and len(account.unread) < _MOST_UNREAD * (2 if entry.field else 1):
        account.unread.append(entry)


def refuse_too_many(readings: int, account: FileAccount) -> None:
    """Stop before a log outgrows the memory of an ordinary machine."""
    if readings > _MOST_READINGS:
        raise DamagedError(f"{account.name} holds over {_MOST_READINGS:,} readings. Split it into several files.")


def set_lines_aside(account: FileAccount, reason: Finding, lines: pd.Series) -> None:
    """Set aside the rows on these lines, which have been counted as read."""
    account.set_rows_aside(reason, len(lines), (f"line {line:.0f}" for line in lines))


def as_samples(rows: pd.DataFrame, account: FileAccount) -> pd.DataFrame:
    """Count the rows as read, set aside those with no true level, and blank sentinels.

    Beside standard columns the rows have `line`, and `eci` as a number. The result keeps their index.
    """
    account.rows_read += len(rows)
    usable = rows.rsrp_dbm.between(*SAMPLE_FIELDS["rsrp_dbm"].span) | rows.lost
    for reason, which in ((NO_LEVEL, rows.rsrp_dbm.isna()), (_JUNK_LEVEL, rows.rsrp_dbm.notna())):
        set_lines_aside(account, reason, rows.line[which & ~usable])
    rows = rows[usable]
    rows = rows.assign(
        **{name: rows[name].where(rows[name].between(*span)) for name, span in _SPANS.items() if name in rows}
    )
    return conform(rows.assign(cell_id=rows.eci.round().astype("Int64"), file=account.name), SAMPLE_COLUMNS)
