"""Adding up outcomes in the order of the input, so that the sum is the same however the work was shared out."""

import itertools

import pandas as pd
from pydantic import BaseModel

from calib.core.errors import CalibError
from calib.core.files import InputFile
from calib.core.findings import Finding
from calib.core.ledger import FileAccount
from calib.ingest.batch.parcels import Outcome, Parcel, Position
from calib.ingest.batch.piles import Pile, merge_equal, merge_nearby
from calib.ingest.reader import DamagedError, Reading, SiteTableError

UNREAD = "unread"
"""The format in the account of a file that could not be read."""
_ALWAYS_POOLED = ("MRO", "MRS")  # a city writes 100,000 of them a day


class SiteTableFound(BaseModel):
    """A site table among the inputs."""

    name: str
    file_number: int


class Books(BaseModel):
    """All that an import knows so far, apart from its tables."""

    next_position: Position = (0, 0)
    accounts: dict[str, FileAccount] = {}
    pools: dict[str, tuple[int, str]] = {}
    """For each account that is shared by the files of a format: how many they are, and the first one's name."""
    notes: dict[str, Finding] = {}
    fingerprints: dict[int, InputFile] = {}
    digests: set[str] = set()
    repeated: list[str] = []
    skipped: list[str] = []
    site_tables: list[SiteTableFound] = []
    thinned: bool = False


class Totals:
    """The books and the tables of an import."""

    def __init__(self, max_rows: int, books: Books | None = None, tables: dict[str, pd.DataFrame] | None = None):
        nothing = Reading([])
        self.books = books or Books()
        self._max_rows = max_rows
        tables = tables or {
            "samples": nothing.samples,
            "mr_samples": pd.DataFrame(),
            "mr_counts": nothing.mr_counts.assign(file=pd.Series(dtype="str")),
            "track": nothing.track,
        }
        merges = {"samples": merge_nearby if self.books.thinned else None, "track": None}
        self._piles = {name: Pile(table, merges.get(name, merge_equal)) for name, table in tables.items()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: pile.table() for name, pile in self._piles.items()}

    def add(self, parcel: Parcel, outcomes: list[Outcome]) -> None:
        """Enter a parcel. A file that the user named, and that is whole but cannot be used, stops the import."""
        books = self.books
        number, index = parcel.position
        for outcome in outcomes:
            result = outcome.result
            named = parcel.file.folder is None and not outcome.in_archive
            if result is None:
                books.skipped.append(outcome.name)
            elif outcome.digest in books.digests and not _is_blank(result):
                books.repeated.append(outcome.name)
            elif named and isinstance(result, CalibError) and not isinstance(result, DamagedError):
                raise result
            elif isinstance(result, SiteTableError):
                books.site_tables.append(SiteTableFound(name=outcome.name, file_number=number))
            elif isinstance(result, CalibError):
                self._open_account(FileAccount(name=outcome.name, format=UNREAD, error=str(result)))
            else:
                self._add_reading(result)
                if parcel.fingerprint:
                    books.fingerprints[number] = parcel.fingerprint
            if outcome.digest:
                books.digests.add(outcome.digest)
        books.next_position = (number, index + 1)

    def _add_reading(self, reading: Reading) -> None:
        names = {account.name: self._enter(account) for account in reading.accounts}
        self.books.notes |= {item.text: item for item in reading.notes}
        if len(reading.mr_counts):
            self._piles["mr_counts"].add(reading.mr_counts.assign(file=names[reading.accounts[0].name]))
        if len(reading.track):
            self._piles["track"].add(reading.track)
        if len(reading.samples):
            pile = "mr_samples" if reading.accounts[0].format in _ALWAYS_POOLED else "samples"
            # Naming a whole column at once is far quicker, and this runs in series for every file.
            [only, *others] = names.values()
            self._piles[pile].add(renamed(reading.samples, names) if others else reading.samples.assign(file=only))
        if self._piles["samples"].rows > self._max_rows and not self.books.thinned:
            self._start_thinning()

    def _enter(self, account: FileAccount) -> str:
        """Add an account to the books, and return the name that its rows go by."""
        if account.format == UNREAD or not (account.format in _ALWAYS_POOLED or self.books.thinned):
            return self._open_account(account)
        if account.error:
            self._open_account(FileAccount(name=account.name, format=UNREAD, error=account.error))
        name = pool_name(account.format)
        pool = self.books.accounts.setdefault(name, FileAccount(name=name, format=account.format))
        pool.rows_read += account.rows_read
        for entry in account.set_aside:
            pool.set_rows_aside(entry.reason, entry.rows, (f"{account.name}, {at}" for at in entry.examples))
        files, first = self.books.pools.get(name, (0, account.name))
        self.books.pools[name] = (files + 1, first)
        return name

    def _open_account(self, account: FileAccount) -> str:
        choices = itertools.chain([account.name], (f"{account.name} ({number})" for number in itertools.count(2)))
        name = next(choice for choice in choices if choice not in self.books.accounts)
        self.books.accounts[name] = account.model_copy(update={"name": name})
        return name

    def _start_thinning(self) -> None:
        """From here on rows of different files are merged, so the files of a format must share an account."""
        self.books.thinned = True
        single = [name for name in self.books.accounts if name not in self.books.pools]
        names = {name: self._enter(self.books.accounts.pop(name)) for name in single}
        tables = self.tables()
        self._piles["mr_counts"] = Pile(renamed(tables["mr_counts"], names), merge_equal)
        self._piles["samples"] = Pile(merge_nearby(renamed(tables["samples"], names)), merge_nearby)


def pool_name(log_format: str) -> str:
    """The name of the account that a format's files share while the import runs. No file can have it."""
    return f"/{log_format}"


def renamed(table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """Point rows to the new names of their accounts."""
    changes = {old: new for old, new in names.items() if old != new}
    return table.assign(file=table["file"].replace(changes)) if changes else table


def _is_blank(result: Reading | CalibError) -> bool:
    return isinstance(result, Reading) and not any(account.rows_read for account in result.accounts)
