"""Measurement reports in the XML of Chinese operators: MRO (single reports) and MRS (binned counts)."""

import re

from calib.core.errors import CalibError
from calib.core.findings import finding
from calib.ingest.formats.mr.document import Document
from calib.ingest.formats.mr.reports import LEVEL_COLUMN, Reports
from calib.ingest.formats.mr.statistics import Statistics
from calib.ingest.reader import DamagedError, Reading, Source
from calib.settings.campaign import Settings

_ROOT = re.compile(rb"<(\w+:)?bulkPmMrDataFile[\s/>]")
_BINNED = re.compile(rb"\smrName\s*=|>\s*MR\.(RSRP\.|Tadv\.?)00")
_EVENT = re.compile(rb"[\s.]EventType\s*=")
_OPENING_BYTES = 4096


def recognises(head: bytes) -> bool:
    opening = _opening(head)
    return opening.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<") and bool(_ROOT.search(opening))


def read(source: Source, settings: Settings) -> Reading:
    """Read an MRO or MRS file. One that breaks off gives the reports before the break."""
    opening = _opening(source.head)
    if _EVENT.search(opening):
        raise CalibError(
            f"{source.name} is an MRE file. Its reports are set off by weak signal and handovers, so they are no "
            "fair sample of the cell. Give the MRO or MRS files."
        )
    content = Statistics(source.name) if _BINNED.search(opening) else Reports(source.name)
    document = Document(source, content.wants)
    for block in document.blocks():
        content.add(block)
    reading = content.reading()
    account = reading.accounts[0]
    account.error = document.fault
    if account.rows_read:
        return reading
    if document.fault:
        raise DamagedError(document.fault)
    if document.unknown_levels:
        raise CalibError(
            f"{source.name} has levels ({document.unknown_levels}) on a scale that calib does not know. It reads "
            f"{LEVEL_COLUMN} in MRO, and the 48 bins of MR.RSRP or 132 of MR.TadvRsrp in MRS. Export those."
        )
    reading.notes.append(finding("mr_empty_period"))
    return reading


def _opening(head: bytes) -> bytes:
    return head[:_OPENING_BYTES].replace(b"\0", b"")  # which turns UTF-16 into ASCII
