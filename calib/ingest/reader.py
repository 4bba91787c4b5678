"""What a format's module must offer."""

from dataclasses import dataclass, field
from typing import BinaryIO, Protocol

import pandas as pd

from calib.core.columns import MR_COUNT_COLUMNS, SAMPLE_COLUMNS, empty
from calib.core.errors import CalibError
from calib.core.findings import Finding
from calib.core.ledger import FileAccount
from calib.settings.campaign import Settings

HEAD_BYTES = 65_536

# Building an empty table takes as long as reading a small MR file; a shallow copy does not.
_NO_SAMPLES = empty(SAMPLE_COLUMNS)
_NO_COUNTS = empty(MR_COUNT_COLUMNS)
_NO_TRACK = _NO_SAMPLES[["time", "lat", "lon"]]


class SiteTableError(CalibError):
    """A file that was read as a log is a site table."""


class NotALogError(CalibError):
    """A file holds nothing that looks like a measurement."""


class MapError(NotALogError):
    """A GIS file holds areas or lines with no levels, as a boundary does."""


class DamagedError(CalibError):
    """A file is cut short, corrupt or over a limit, so no flag would make it readable."""


@dataclass(frozen=True)
class Source:
    """One file or archive member, already unpacked."""

    name: str
    head: bytes
    """Its first HEAD_BYTES."""
    stream: BinaryIO
    """All of it from the start, to be read once. It may not be seekable."""


@dataclass
class Reading:
    """What a reader made of one source. Each sample's `file` names one of the accounts."""

    accounts: list[FileAccount]
    samples: pd.DataFrame = field(default_factory=lambda: _NO_SAMPLES.copy(deep=False))
    mr_counts: pd.DataFrame = field(default_factory=lambda: _NO_COUNTS.copy(deep=False))
    notes: list[Finding] = field(default_factory=list)
    track: pd.DataFrame = field(default_factory=lambda: _NO_TRACK.copy(deep=False))
    """Time, lat and lon of position fixes, for the samples of other files."""


class Reader(Protocol):
    """A module that reads one format."""

    def recognises(self, head: bytes) -> bool:
        """Whether a file that starts with these bytes is of this format."""

    def read(self, source: Source, settings: Settings) -> Reading:
        """Read it, or raise CalibError with the true reason why not."""
