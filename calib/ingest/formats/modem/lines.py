"""Finding a modem's replies in what terminals, debug traces and routers write round them."""

import re

from calib.ingest.formats.modem.replies import NUESTATS_FIELDS, PARSERS

LONGEST_LINE = 2000
_KNOWN = "|".join(re.escape(name) for name in PARSERS if name != "NUESTATS")
# A field ends at the quote or bracket that closes a wrapper.
_FIELD = r"""\s*"[^"]*(?:"|$)\s*|[^,"'\]})|;]*"""
_FIELDS = rf"((?:{_FIELD})(?:,(?:{_FIELD}))*+)"
# Neither the echo of a command, nor the list of ranges in brackets that answers `=?`.
_REPLY = re.compile(
    rf'(?<!AT)({_KNOWN}|\+UCGED|\+C(?:E|G|5G)?REG|NUESTATS(?=:\s*"?CELL\b)):\s*+(?:"?CELL"?,)?+(?!\(){_FIELDS}'
)
# Routers pass on the answer to +QENG under names of their own, or under none.
_QENG_FIELDS = re.compile(rf'(?="(?:SERVINGCELL|NEIGHBOURCELL[A-Z ]*)",){_FIELDS}')
NUESTATS_VALUE = re.compile(rf"""\b({"|".join(NUESTATS_FIELDS)})"?\s*[:,]\s*(-?\d{{1,10}})["'\]}})]*$""")
OTHER_REPLY = re.compile(r"(?<!\w)([+%#^*$][A-Z]{3,16}):\s*(.*)")
_BARE_FIELDS = re.compile(r'(?<![\w."-])[\w."-]+(?:,[\w."-]*){2,}')
_NOISE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f]")
_STRAY_ENDING = re.compile(r"[^!-~]+$")
_BREAK = re.compile(r"\\+[rn]|(?i:<(?:CR|LF|LN)>|[<\[](?:0x)?0[AD][>\]])|\^[MJ]|[␍␊]|\|| (?:OK\b|(?=[+%][A-Z]{3,16}:))")
_RECEIVED = re.compile(r"AT RX \( *\d+\): ?")


class Splitter:
    """Splits the lines of one capture at the line ends that are spelt out in them, such as <CR> or \\r."""

    def __init__(self) -> None:
        self._unfinished = ""

    def split(self, written: str) -> list[str]:
        """An Mbed trace prints what it receives in pieces, which may end within a number, so they are joined."""
        if not (received := _RECEIVED.search(written)):
            return _BREAK.split(written)
        *whole, self._unfinished = _BREAK.split(self._unfinished[:LONGEST_LINE] + written[received.end() :])
        return [written[: received.start()], *whole]


def tidy(line: str) -> str:
    """A line in upper case, without what terminals, noisy cables and JSON add to it."""
    line = _NOISE.sub("", line[:LONGEST_LINE]).upper()
    return _STRAY_ENDING.sub("", line.replace('\\"', '"').replace("“", '"').replace("”", '"'))


def find_reply(line: str) -> tuple[int, str, list[str]] | None:
    """Where a known reply starts in a tidied line, its command, and its fields."""
    if found := _REPLY.search(line):
        return found.start(), found[1], _split(found[2])
    if "=" not in line and (found := _QENG_FIELDS.search(line)):
        return found.start(), "+QENG", _split(found[1])
    return None


def bare_fields(line: str) -> list[str]:
    """The fields of a line that goes on with the reply above it."""
    found = _BARE_FIELDS.findall(line)
    return _split(found[-1]) if found else []


def _split(text: str) -> list[str]:
    return [field.strip(' "\t') for field in text.split(",")]
