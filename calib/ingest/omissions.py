"""Warnings of what an import left out, for all formats alike.

A reader only keeps its `FileAccount`: the rows that it set aside, the `columns` that it read, and what it left
`unread`. Whether any of that deserves a warning is decided here.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from calib.core.findings import Finding, finding
from calib.core.ledger import FileAccount
from calib.core.text import SHOWN, some

_LARGE_SHARE = 0.25
# Rows that were set aside for these reasons held no reading of their own, so nothing was lost with them.
_NO_READINGS = {
    "table_other_sheet",
    "table_header_again",
    "table_summary",
    "table_repeat",
    "table_event",
    "table_bad_neighbour",
    "site_other_sheet",
    "site_id_repeated",
    "mr_both_kinds",
    "modem_said_twice",
    "modem_not_listening",
    "modem_starting",
    "modem_only_rssi",
    "nemo_repeated",
    "nemo_other_scan",
}


def omissions(accounts: Sequence[FileAccount], samples: pd.DataFrame | None = None) -> list[Finding]:
    """Warn of unread columns that seem to matter, of files that lost many rows, and of samples with no position."""
    return [*_unread(accounts), *_large_losses(accounts), *([] if samples is None else _unplaced(samples))]


def _unread(accounts: Sequence[FileAccount]) -> Iterator[Finding]:
    """One warning for each column, however many files have it."""
    files = defaultdict(list)
    for account in accounts:
        for entry in account.unread:
            if entry.field and entry.field not in account.columns:
                files[entry.name, entry.field, entry.flag].append(account.name)
    for (name, field, flag), names in files.items():
        if flag:
            yield finding("unread_column", files=some(names), name=name, field=field, flag=flag)
        else:
            yield finding("unread_record", files=some(names), name=name, field=field)


def _large_losses(accounts: Sequence[FileAccount]) -> Iterator[Finding]:
    losses = []
    for account in accounts:
        entries = [entry for entry in account.set_aside if entry.reason.code not in _NO_READINGS]
        rows = sum(entry.rows for entry in entries)
        if rows and rows >= _LARGE_SHARE * (rows + account.rows_used):
            losses.append((rows, account, max(entries, key=lambda entry: entry.rows)))
    losses.sort(key=lambda loss: -loss[0])
    for rows, account, most in losses[:SHOWN]:
        total = rows + account.rows_used
        yield finding("many_rows_set_aside", file=account.name, rows=rows, total=total, reason=most.reason.text)
    if others := [account.name for _, account, _ in losses[SHOWN:]]:
        yield finding("many_rows_set_aside_too", count=len(others), files=some(others))


def _unplaced(samples: pd.DataFrame) -> Iterator[Finding]:
    """A row in or beside a building has its use without a position."""
    is_street = (samples.origin == "test") & (samples.placement == "outdoor") & samples.building_id.isna()
    rows = samples["count"][is_street & samples.lat.isna() & samples.distance_m.isna()]
    if len(rows):
        by_file = rows.groupby(samples.file).sum().sort_values(ascending=False)
        yield finding("rows_without_position", rows=rows.sum(), files=some(list(by_file.index)))
