"""The formats that calib reads. A new one is a module in `formats` and an entry here."""

import re

from calib.ingest.formats import gis, gpx, histogram, modem, mr, nemo, table
from calib.ingest.reader import DamagedError, NotALogError, Reader, Reading, Source
from calib.settings.campaign import Settings

# The table reader takes any text, so it comes last.
READERS: tuple[Reader, ...] = (mr, histogram, gis, nemo, gpx, modem, table)
_ANTENNA_PATTERN = re.compile(rb"^HORIZONTAL\s+360\s*$", re.MULTILINE)


def read_source(source: Source, settings: Settings) -> Reading:
    """Read a file with the first reader that recognises its content."""
    if not source.head.strip():
        raise DamagedError(f"{source.name} is empty. Copy or export it again.")
    if _ANTENNA_PATTERN.search(source.head[:2048]):
        raise NotALogError(f"{source.name} is an antenna pattern, not a log. Give it with --antennas.")
    for reader in READERS:
        if reader.recognises(source.head):
            return reader.read(source, settings)
    kind = "XML that is not MRO, MRS, KML or GPX" if b"<" in source.head[:8] else "a binary file of an unknown format"
    raise NotALogError(f"{source.name} is {kind}. Export the log as CSV or text from the tool that wrote it.")
