"""How the exports of known tools depart from a plain table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from calib.ingest.tabular.headers import GIVEN, STANDARD, Column, Vocabulary, find_header, key_of


@dataclass(frozen=True)
class Dialect:
    """The habits of one tool's export."""

    name: str
    marks: str
    """A regular expression for the start of a header's key. Several, parted by spaces, must each be found."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Field and header, where the tool has a word of its own."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Field and unit, where the header leaves out one that is not the standard."""
    lost_values: tuple[str, ...] = ()
    """What it writes for the level when there is no service."""
    ignored: tuple[str, ...] = ()
    """Fields whose usual header means something else here."""
    is_own: bool = False
    """calib wrote it, so the mappings meant for the files that it came from no longer apply."""
    per_message: bool = False
    """It writes a row for each signalling message, which repeats the last reading or leaves unchanged values out."""
    android: bool = False
    """It logs Android's service state, which lags the level and shows no coverage as the phone changes cell."""

    def revise(self, columns: list[Column], headers: Sequence[str], vocabulary: Vocabulary) -> list[Column]:
        """Apply the tool's own words to the columns as generally understood. The user's mapping still wins."""
        own = [
            vocabulary.as_field(name, headers, position, STANDARD)
            for name, header in self.columns.items()
            if (position := find_header(header, headers)) is not None and vocabulary.columns.get(name) != ""
        ]
        taken = {column.position for column in own}
        return own + [
            column
            for column in columns
            if column.rank == GIVEN or (column.position not in taken and column.field not in self.ignored)
        ]


PLAIN = Dialect("", "")
ATOLL = Dialect("Atoll", "transmitter$", {"cell_id": "Transmitter"})
SITE_DIALECTS = (ATOLL, Dialect("G-NetTrack cell file", "node$", {"enodeb_id": "NODE", "pci": "PSC"}))
# In a drive-test tool's export, Distance is the distance driven.
_EXPORT = partial(Dialect, ignored=("distance_m",), per_message=True)
LOG_DIALECTS = (
    Dialect("calib samples", "origin$ count$ lost$ placement$", {"origin": "origin", "count": "count"}, is_own=True),
    _EXPORT("Dingli", "index$ messagetype$ rsrp"),
    Dialect(
        "G-NetTrack",
        "timestamp$ networktech$|networkmode$ operatorname$|node$|level$",
        {"rsrp_dbm": "Level", "enodeb_id": "Node", "pci": "PSC"},
        # Distance rests on a cell file in the app, and Location says whether the fix is from GPS.
        ignored=("distance_m", "spot"),
        android=True,
    ),
    _EXPORT("Hugeland", "index$ crsrsrp"),
    _EXPORT("Nemo Analyze", "rsrpltepcell"),
    _EXPORT("Nemo Outdoor", "1bestrsrp$", {"rsrp_dbm": "1. best RSRP", "earfcn": "Ch"}),
    Dialect("Network Survey", "devicetime$ missionid$|groupnumber$"),
    Dialect(
        "NUESTATS table",
        "signalpower$ totalpower$|ecl$",
        {"rsrp_dbm": "Signal power"},
        units={"rsrp_dbm": "0.1dBm", "sinr_db": "0.1dB"},
        lost_values=("-32768",),
    ),
    Dialect("Probe", "pccservingcell|ecienodebidcellid|listedcell", per_message=True),
    _EXPORT("TEMS", "alllatitude|cellidentityenbpart|servingcellidentity"),
    _EXPORT("XCAL", "ltekpi"),
)


def find_dialect(headers: Sequence[str], dialects: Sequence[Dialect] = LOG_DIALECTS) -> Dialect:
    """The first dialect whose marks these headers bear."""
    keys = [key_of(header) for header in headers]
    for dialect in dialects:
        if all(any(re.match(mark, key) for key in keys) for mark in dialect.marks.split()):
            return dialect
    return PLAIN
