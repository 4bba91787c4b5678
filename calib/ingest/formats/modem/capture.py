"""A serial capture, line by line: the replies, and the clock, position and state of the modem at each."""

import math
import re
from dataclasses import dataclass

from calib.core.findings import Finding, finding
from calib.core.ledger import FileAccount
from calib.ingest.formats.modem import nuestats
from calib.ingest.formats.modem.nmea import SENTENCE, Fix, Receiver
from calib.ingest.formats.modem.replies import NOT_LISTENING, PARSERS, Outcome, Reply, registered_cell
from calib.ingest.formats.modem.spots import MARKER, after_marker
from calib.ingest.formats.modem.stamps import Stamps
from calib.ingest.formats.records import GARBLED, skip
from calib.settings.modem import ModemSettings

_CELL_LIST = "NUESTATS"
_PARSERS = {**PARSERS, _CELL_LIST: nuestats.cell_reply}
_COMMAND = rf'{"|".join(map(re.escape, PARSERS))}|\+CEREG|{_CELL_LIST}(?=:\s*"?CELL\b)'
# Neither the echo of a command, nor the list of ranges in brackets that answers `=?`.
REPLY = re.compile(rf'(?<!AT)({_COMMAND}):\s*+(?:"?CELL"?,)?+(?!\()(.*)')
_RADIO_OFF = re.compile(r"\+CFUN[=:] ?[04]\b|\+NPSMR: ?(?:1,)?1$|ENTER PSM|%XMODEMSLEEP: ?[14],[1-9]")
_RADIO_ON = re.compile(r"\+CFUN[=:] ?2?1\b|\+NPSMR: ?(?:1,)?0$|EXIT PSM|%XMODEMSLEEP: ?\d,0|REBOOT|\bRDY$|\+NRB")
_NOISE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f]")
_STRAY_ENDING = re.compile(r"[^!-~]+$")
_SPELT_BREAK = re.compile(r"\\[rn]|<CR>|<LF>")
_LONGEST_LINE = 1000
_SAID_TWICE = finding("modem_said_twice")


@dataclass(slots=True)
class Entry:
    """A reply in its setting."""

    reply: Reply
    command: str
    line: int
    stamp_s: float
    fix: int
    """The position in `Capture.fixes` of the last one before it, or -1."""
    spot: int
    registered_eci: float


def tidy(line: str) -> str:
    """A line in upper case, without what terminals and noisy cables add to it."""
    return _NOISE.sub("", line[:_LONGEST_LINE]).upper()


class Capture:
    """Only numbers from known replies are kept, so no identifier of a SIM or a device can pass."""

    def __init__(self, account: FileAccount, settings: ModemSettings) -> None:
        self.account = account
        self.entries: list[Entry] = []
        self.fixes: list[tuple[Fix, float]] = []
        """Each with the terminal's time."""
        self.spots = [settings]
        self._stamps, self._receiver = Stamps(), Receiver()
        self._line, self._stamp_s, self._stamped = 0, math.nan, set[str]()
        self._registered_eci, self._radio_on = math.nan, True
        self._block: Reply | None = None
        self._block_keys: set[str] = set()

    def add(self, line_number: int, written: str) -> None:
        self._line = line_number
        if marker := MARKER.search(written):
            self._new_spot(written[marker.start() :][:_LONGEST_LINE])
            return
        for part in _SPELT_BREAK.split(written):
            self._take(part)

    def _new_spot(self, marker: str) -> None:
        where = f"{self.account.name}, line {self._line}"
        self.spots.append(after_marker(marker, self.spots[-1], self.spots[0], where))
        self._block, self._registered_eci, self._radio_on = None, math.nan, True

    def _take(self, written: str) -> None:
        stamp_s, line = self._stamps.split(tidy(written))
        if stamp_s is not None:
            self._stamp_s, self._stamped = stamp_s, set()
        line = _STRAY_ENDING.sub("", line)
        if sentence := SENTENCE.search(line):
            if fix := self._receiver.read(sentence):
                self.fixes.append((fix, self._time_for(sentence[2])))
        elif reply := REPLY.search(line):
            self._reply(reply[1], [field.strip(' "“”\t') for field in reply[2].split(",")])
        elif value := nuestats.VALUE_LINE.search(line):
            self._value(value[1], int(value[2]))
        elif _RADIO_OFF.search(line):
            self._radio_on = False
        elif _RADIO_ON.search(line):
            self._radio_on = True

    def _reply(self, command: str, fields: list[str]) -> None:
        if command == "+CEREG":
            self._registered_eci = registered_cell(fields)
            return
        outcome: Outcome
        try:
            outcome = _PARSERS[command](fields)
        except (ValueError, IndexError):
            outcome = GARBLED
        if isinstance(outcome, Reply) and command == _CELL_LIST and self._repeats_block(outcome):
            outcome, self._block = _SAID_TWICE, None
        if isinstance(outcome, Finding):
            skip(self.account, outcome, self._line)
        elif outcome:
            self._keep(outcome, command)

    def _repeats_block(self, cell: Reply) -> bool:
        block = self._block
        return block is not None and cell.serving and (cell.earfcn, cell.pci) == (block.earfcn, block.pci)

    def _value(self, key: str, value: int) -> None:
        if key == nuestats.BLOCK_START:
            self._block, self._block_keys = Reply(), set()
            nuestats.take_value(self._block, key, value)
            self._keep(self._block, key)
        elif self._block and key in self._block_keys:  # a new block, whose first line was garbled
            self._block = None
            skip(self.account, GARBLED, self._line)
        elif self._block:
            nuestats.take_value(self._block, key, value)
            self._block_keys.add(key)

    def _keep(self, reply: Reply, command: str) -> None:
        if reply.no_service and not self._radio_on:
            skip(self.account, NOT_LISTENING, self._line)
            return
        self._radio_on = True
        stamp_s = self._time_for(command) if reply.serving else self._stamp_s
        place = (len(self.fixes) - 1, len(self.spots) - 1)
        self.entries.append(Entry(reply, command, self._line, stamp_s, *place, self._registered_eci))

    def _time_for(self, command: str) -> float:
        """Some terminals stamp only the first line of a burst. It is over when a command is answered again."""
        if command in self._stamped:
            self._stamp_s = math.nan
        self._stamped.add(command)
        return self._stamp_s
