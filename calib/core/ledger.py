"""The account of every row, used or set aside for a stated reason, and of every column, read or not."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from pydantic import BaseModel

from calib.core.findings import Finding

if TYPE_CHECKING:
    import pandas as pd

MAX_EXAMPLES = 5


class SetAside(BaseModel):
    """Rows that were left out for one reason."""

    reason: Finding
    rows: int
    examples: list[str] = []
    """Where the first few stand, such as "line 17"."""


class Unread(BaseModel):
    """A column, or a kind of reply or record, that was not read."""

    name: str
    field: str = ""
    """The field that it looks as if it holds, if any."""
    flag: str = ""
    """What to type to have it read, if anything will."""


class FileAccount(BaseModel):
    """What became of one file, sheet or archive member."""

    name: str
    format: str
    rows_read: int = 0
    set_aside: list[SetAside] = []
    error: str | None = None
    """Why the file could not be read, wholly or from some point on."""
    columns: dict[str, str] = {}
    """For each field that was read, the column, reply or setting that gave it."""
    unread: list[Unread] = []

    @property
    def rows_used(self) -> int:
        return self.rows_read - sum(entry.rows for entry in self.set_aside)

    def add(self, part: "FileAccount") -> None:
        """Count a further part of the same file."""
        self.rows_read += part.rows_read
        for entry in part.set_aside:
            self.set_rows_aside(entry.reason, entry.rows, entry.examples)
        self.columns = part.columns | self.columns
        self.unread += [entry for entry in part.unread if entry not in self.unread]

    def set_rows_aside(self, reason: Finding, rows: int, examples: Iterable[str] = ()) -> None:
        """Count rows under a reason, joining them to earlier rows with the same one."""
        if not rows:
            return
        entry = next((known for known in self.set_aside if known.reason == reason), None)
        if entry is None:
            entry = SetAside(reason=reason, rows=0)
            self.set_aside.append(entry)
        entry.rows += int(rows)
        entry.examples += [place for _, place in zip(range(MAX_EXAMPLES - len(entry.examples)), examples, strict=False)]


class Ledger(BaseModel):
    """The accounts of all files of a campaign."""

    files: list[FileAccount] = []

    @property
    def rows_read(self) -> int:
        return sum(account.rows_read for account in self.files)

    @property
    def rows_used(self) -> int:
        return sum(account.rows_used for account in self.files)

    def set_samples_aside(self, samples: "pd.DataFrame", reason: Finding) -> None:
        """Count imported samples that a later stage cannot use, each against the file that it came from."""
        rows = samples.groupby("file")["count"].sum().to_dict()
        for account in self.files:
            account.set_rows_aside(reason, rows.pop(account.name, 0))

    def by_reason(self) -> list[SetAside]:
        """Totals over all files, largest first."""
        total = FileAccount(name="", format="")
        for account in self.files:
            for entry in account.set_aside:
                total.set_rows_aside(entry.reason, entry.rows, (f"{account.name}, {at}" for at in entry.examples))
        return sorted(total.set_aside, key=lambda entry: -entry.rows)
