"""Adding up what was read, in the order of the input, so that the sum is the same however the work was shared out."""

import itertools

import pandas as pd
from pydantic import BaseModel

from calib.core.errors import CalibError
from calib.core.files import InputFile
from calib.core.findings import Finding
from calib.core.ledger import FileAccount
from calib.ingest.batch.merging import GrowingTable, merge_equal, merge_nearby
from calib.ingest.batch.tasks import FileResult, Position, Task
from calib.ingest.reader import DamagedError, MapError, Reading, SiteTableError

UNREAD = "unread"
"""The format in the account of a file that could not be read."""
_ALWAYS_SHARED = ("MRO", "MRS")  # a city writes 100,000 of them a day


class SiteTableFound(BaseModel):
    """A site table among the inputs."""

    name: str
    file_number: int


class ImportState(BaseModel):
    """All that an import knows so far, apart from its tables."""

    next_position: Position = (0, 0)
    accounts: dict[str, FileAccount] = {}
    shared: dict[str, tuple[int, str]] = {}
    """For each account that is shared by the files of a format: how many they are, and the first one's name."""
    notes: dict[str, Finding] = {}
    fingerprints: dict[int, InputFile] = {}
    digests: set[str] = set()
    repeated: list[str] = []
    skipped: list[str] = []
    site_tables: list[SiteTableFound] = []
    merging: bool = False


class Totals:
    """The state and the tables of an import."""

    def __init__(self, max_rows: int, state: ImportState | None = None, tables: dict[str, pd.DataFrame] | None = None):
        nothing = Reading([])
        self.state = state or ImportState()
        self._max_rows = max_rows
        tables = tables or {
            "samples": nothing.samples,
            "mr_samples": pd.DataFrame(),
            "mr_counts": nothing.mr_counts.assign(file=pd.Series(dtype="str")),
            "track": nothing.track,
        }
        merges = {"samples": merge_nearby if self.state.merging else None, "track": None}
        self._tables = {name: GrowingTable(table, merges.get(name, merge_equal)) for name, table in tables.items()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: growing.table() for name, growing in self._tables.items()}

    def add(self, task: Task, results: list[FileResult]) -> None:
        """Add a task's results. A file that the user named, and that is whole but cannot be used, stops the import."""
        state = self.state
        number, index = task.position
        for read in results:
            result = read.result
            named = task.file.folder is None and not read.in_archive
            if result is None:
                state.skipped.append(read.name)
            elif read.digest in state.digests and not _is_blank(result):
                state.repeated.append(read.name)
            elif named and isinstance(result, CalibError) and not isinstance(result, DamagedError):
                raise result
            elif isinstance(result, MapError):
                state.skipped.append(read.name)
            elif isinstance(result, SiteTableError):
                state.site_tables.append(SiteTableFound(name=read.name, file_number=number))
            elif isinstance(result, CalibError):
                self._open_account(FileAccount(name=read.name, format=UNREAD, error=str(result)))
            else:
                self.add_reading(result)
                if task.fingerprint:
                    state.fingerprints[number] = task.fingerprint
            if read.digest:
                state.digests.add(read.digest)
        state.next_position = (number, index + 1)

    def add_reading(self, reading: Reading) -> None:
        """Add what was read from one file or DataFrame."""
        names = {account.name: self._enter(account) for account in reading.accounts}
        self.state.notes |= {item.text: item for item in reading.notes}
        if len(reading.mr_counts):
            self._tables["mr_counts"].add(reading.mr_counts.assign(file=names[reading.accounts[0].name]))
        if len(reading.track):
            self._tables["track"].add(reading.track)
        if len(reading.samples):
            kind = "mr_samples" if reading.accounts[0].format in _ALWAYS_SHARED else "samples"
            # Naming a whole column at once is far quicker, and this runs in series for every file.
            [only, *others] = names.values()
            self._tables[kind].add(renamed(reading.samples, names) if others else reading.samples.assign(file=only))
        if self._tables["samples"].rows > self._max_rows and not self.state.merging:
            self._start_merging()

    def _enter(self, account: FileAccount) -> str:
        """Add an account to the ledger, and return the name that its rows go by."""
        if account.format == UNREAD or not (account.format in _ALWAYS_SHARED or self.state.merging):
            return self._open_account(account)
        if account.error:
            self._open_account(FileAccount(name=account.name, format=UNREAD, error=account.error))
        name = shared_name(account.format)
        shared = self.state.accounts.setdefault(name, FileAccount(name=name, format=account.format))
        shared.rows_read += account.rows_read
        shared.columns |= account.columns
        shared.unread += [entry for entry in account.unread if entry not in shared.unread]
        for entry in account.set_aside:
            shared.set_rows_aside(entry.reason, entry.rows, (f"{account.name}, {at}" for at in entry.examples))
        files, first = self.state.shared.get(name, (0, account.name))
        self.state.shared[name] = (files + 1, first)
        return name

    def _open_account(self, account: FileAccount) -> str:
        choices = itertools.chain([account.name], (f"{account.name} ({number})" for number in itertools.count(2)))
        name = next(choice for choice in choices if choice not in self.state.accounts)
        self.state.accounts[name] = account.model_copy(update={"name": name})
        return name

    def _start_merging(self) -> None:
        """From here on rows of different files are merged, so the files of a format must share an account."""
        self.state.merging = True
        single = [name for name in self.state.accounts if name not in self.state.shared]
        names = {name: self._enter(self.state.accounts.pop(name)) for name in single}
        tables = self.tables()
        self._tables["mr_counts"] = GrowingTable(renamed(tables["mr_counts"], names), merge_equal)
        self._tables["samples"] = GrowingTable(merge_nearby(renamed(tables["samples"], names)), merge_nearby)


def shared_name(log_format: str) -> str:
    """The name of the account that a format's files share while the import runs. No file can have it."""
    return f"/{log_format}"


def renamed(table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """Point rows to the new names of their accounts."""
    changes = {old: new for old, new in names.items() if old != new}
    return table.assign(file=table["file"].replace(changes)) if changes else table


def _is_blank(result: Reading | CalibError) -> bool:
    return isinstance(result, Reading) and not any(account.rows_read for account in result.accounts)
