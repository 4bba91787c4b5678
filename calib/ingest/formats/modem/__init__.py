"""Serial captures of a modem's replies to AT commands, with or without NMEA sentences among them."""

import re

from calib.core.ledger import FileAccount
from calib.core.text import some
from calib.ingest.decoding import head_text
from calib.ingest.formats.modem.capture import Capture
from calib.ingest.formats.modem.lines import NUESTATS_VALUE, find_reply, tidy
from calib.ingest.formats.modem.nmea import SENTENCE
from calib.ingest.formats.modem.samples import capture_samples
from calib.ingest.formats.modem.stamps import Stamps
from calib.ingest.formats.records import numbered_lines
from calib.ingest.reader import NotALogError, Reading, Source
from calib.ingest.track import track_table
from calib.settings.campaign import Settings

_CHATTER = re.compile(r"(?:\S*[>$] ?)?AT[+%*#^]|\+C[A-Z]{2,7}:|NUESTATS:")
_HINT = re.compile(r"AT[+%*#^]|[+%*#][A-Z]{3,10}:|SERVINGCELL\W+,|NUESTATS|SIGNAL POWER|\$[A-Z]{5},")
_LEVEL_HEADER = re.compile(r"RSRP|SIGNAL POWER|PATH.?LOSS")
_NOT_TEXT = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"<?xml")


def recognises(head: bytes) -> bool:
    """A table that quotes a command in its title, or a reply in a column, is no capture."""
    text = head_text(head).upper()
    if head.startswith(_NOT_TEXT) or not _HINT.search(text):
        return False
    lines = [Stamps().split(tidy(line.strip()))[1].lstrip("] \t") for line in filter(_HINT.search, text.splitlines())]
    return any(map(_is_reading, lines)) or (any(map(_CHATTER.match, lines)) and not _LEVEL_HEADER.search(text))


def _is_reading(line: str) -> bool:
    """A comment that quotes a reply is none. Nor is a row of a table, unlike a line of JSON or a printed list."""
    reply, other = find_reply(line), SENTENCE.search(line) or NUESTATS_VALUE.search(line)
    start = reply[0] if reply else other.start() if other else None
    if start is None or (start > 0 and line.startswith("#")):
        return False
    return line.startswith(("{", "[")) or len(re.findall("[,;\t]", line[:start])) < 2


def read(source: Source, settings: Settings) -> Reading:
    """Read a row for each cell of each reply. A file of NMEA sentences alone gives a track."""
    capture = Capture(FileAccount(name=source.name, format="modem capture"), settings.modem)
    for line_number, line in numbered_lines(source, settings):
        if line:
            capture.add(line_number, line)
    if capture.entries:
        samples, notes = capture_samples(capture)
        return Reading([capture.account], samples, notes=notes)
    track = track_table([(fix.time_s, fix.lat, fix.lon) for fix, _ in capture.fixes])
    if len(track) and not capture.account.rows_read:
        return Reading([FileAccount(name=source.name, format="NMEA track")], track=track)
    if capture.account.rows_read:
        return Reading([capture.account])
    unread = [entry.name for entry in capture.account.unread if entry.field == "rsrp_dbm"]
    lack = f"whose levels are in replies that calib does not read ({some(unread)})" if unread else "with no RSRP"
    raise NotALogError(
        f"{source.name} is a serial capture {lack}. Poll the modem with AT+NUESTATS, AT+QENG, AT+QCSQ, AT+CESQ, "
        "AT+CPSI?, AT+CENG?, AT+UCGED?, AT#RFSTS, AT%XMONITOR, AT%CONEVAL or AT%NCELLMEAS."
    )
