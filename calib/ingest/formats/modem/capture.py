"""A serial capture, line by line: the replies, and the clock, position and state of the modem at each."""

import math
import re
from dataclasses import dataclass

from calib.core.findings import Finding, finding
from calib.core.ledger import FileAccount, Unread
from calib.ingest.formats.modem import lines
from calib.ingest.formats.modem.nmea import SENTENCE, Fix, Receiver
from calib.ingest.formats.modem.replies import NOT_LISTENING, PARSERS, Outcome, Reply, take_nuestats_value, ucged
from calib.ingest.formats.modem.spots import MARKER, after_marker
from calib.ingest.formats.modem.stamps import Stamps
from calib.ingest.formats.records import GARBLED, note_unread, refuse_too_many, skip
from calib.settings.modem import ModemSettings

# Sleep of type 3 on an nRF91 is the pause between two searches, so the modem is then truly out of service.
_RADIO_OFF = re.compile(
    r"\+CFUN[=:] ?(?:0|4|44)\b|\+NPSMR: ?(?:1,)?1$|\+UUPSMR: ?1\b|ENTER (?:PSM|DEEPSLEEP)|POWER(?:ED)? DOWN"
    r"|%XMODEMSLEEP: ?[1247](?:$|, ?[1-9])"
)
_WOKEN = re.compile(
    r"\+CFUN: ?1\b|\+NPSMR: ?(?:1,)?0$|\+UUPSMR: ?0|EXIT (?:PSM|DEEPSLEEP)|%XMODEMSLEEP: ?\d, ?0\b|%XMODEMSLEEP: ?3"
)
_STARTED = re.compile(r"\+CFUN= ?2?1\b|REBOOT|\bRDY$|\+NRB")
# 3GPP TS 27.007, 10.1.22: at home, denied, and roaming. 90 is Nordic's failure of the SIM.
_NOT_OUT_OF_COVERAGE = ("1", "3", "5", "90")
_POSITION_REPLY = re.compile(r"GPS|GNS|LOC")
_LIKE_A_LEVEL = re.compile(r"RSRP|(?<![\w.])-(?:[5-9]\d|1[0-4]\d)\d?(?:\.\d+)?(?![\w./:-])")
_LIKE_A_POSITION = re.compile(r"\d\.\d{4}")
_BLOCK_START = "SIGNAL POWER"
SAID_TWICE = finding("modem_said_twice")


@dataclass(slots=True)
class Entry:
    """A reply, and what was known when it came."""

    reply: Reply
    command: str
    line: int
    stamp_s: float
    fix: int
    """The position in `Capture.fixes` of the last one before it, or -1."""
    spot: int
    registered_eci: float
    registered: bool
    starting: bool
    """The modem was switched on, and has not yet given a level."""


class Registration:
    """What +CEREG and its like last said. Unless the modem reports changes unasked, it holds for a round of polls."""

    def __init__(self) -> None:
        self.eci = math.nan
        self._reports_changes: dict[str, bool] = {}
        self._answered: set[str] = set()

    def take(self, command: str, fields: list[str]) -> None:
        """The answer to a query has the mode of reporting in front, and the unasked report has not."""
        mode, status, *rest = fields if fields[1:] and re.fullmatch(r"\d|90", fields[1]) else ["1", *fields]
        self._reports_changes.pop(command, None)
        if status in _NOT_OUT_OF_COVERAGE:
            self._reports_changes[command], self._answered = mode != "0", set()
        if command == "+CEREG":
            has_cell = status in ("1", "5") and re.fullmatch("[0-9A-F]{2,8}", "".join(rest[1:2]))
            self.eci = int(rest[1], 16) if has_cell else math.nan

    def holds_at(self, command: str) -> bool:
        """Whether the modem is known to be registered as it answers this command."""
        is_same_round = command not in self._answered
        self._answered.add(command)
        return any(reports or is_same_round for reports in self._reports_changes.values())

    def end(self) -> None:
        self._reports_changes.clear()


class Capture:
    """Only numbers from known replies are kept, so no identifier of a SIM or a device can pass."""

    def __init__(self, account: FileAccount, settings: ModemSettings) -> None:
        self.account = account
        self.entries: list[Entry] = []
        self.fixes: list[tuple[Fix, float]] = []
        """Each with the terminal's time."""
        self.spots = [settings]
        self._splitter, self._stamps, self._receiver = lines.Splitter(), Stamps(), Receiver()
        self._line, self._stamp_s, self._stamped = 0, math.nan, set[str]()
        self._registration, self._radio_on, self._starting = Registration(), True, False
        self._block: Reply | None = None
        self._block_keys: set[str] = set()
        self._continued: tuple[str, list[str]] | None = None
        """The command of a reply that goes on in the next line, and its fields so far."""

    def add(self, line_number: int, written: str) -> None:
        self._line = line_number
        if marker := MARKER.search(written):
            self._new_spot(written[marker.start() :][: lines.LONGEST_LINE])
            return
        for part in filter(None, self._splitter.split(written)):
            self._take(part)

    def _new_spot(self, marker: str) -> None:
        where = f"{self.account.name}, line {self._line}"
        self.spots.append(after_marker(marker, self.spots[-1], self.spots[0], where))
        self._block, self._registration, self._radio_on, self._starting = None, Registration(), True, False

    def _take(self, written: str) -> None:
        stamp_s, line = self._stamps.split(lines.tidy(written))
        if stamp_s is not None:
            self._stamp_s, self._stamped = stamp_s, set()
        if sentence := SENTENCE.search(line):
            if fix := self._receiver.read(sentence):
                self.fixes.append((fix, self._time_for(sentence[2])))
        elif reply := lines.find_reply(line):
            self._reply(*reply[1:])
        elif value := lines.NUESTATS_VALUE.search(line):
            self._value(value[1], int(value[2]))
        elif _RADIO_OFF.search(line):
            self._radio_on = False
        elif _WOKEN.search(line):
            self._radio_on = True
        elif _STARTED.search(line):
            self._registration, self._radio_on, self._starting = Registration(), True, True
        elif other := lines.OTHER_REPLY.search(line):
            self._continued = None
            note_unread(self.account, Unread(name=other[1], field=_likely_field(*other.groups())))
        elif self._continued and (fields := lines.bare_fields(line)):
            self._reply(self._continued[0], fields, self._continued[1])

    def _reply(self, command: str, fields: list[str], earlier: list[str] | None = None) -> None:
        self._continued = None
        if command.endswith("REG"):
            self._registration.take(command, fields)
        elif fields == [""] or (command == "+UCGED" and not earlier):
            if earlier is not None or fields in ([""], ["2"]):
                self._continued = command, [] if earlier is None else fields
        else:
            try:
                outcome = ucged(earlier, fields) if earlier else PARSERS[command](fields)
            except (ValueError, IndexError):
                outcome = GARBLED
            self._enter(outcome, command)

    def _enter(self, outcome: Outcome, command: str) -> None:
        if isinstance(outcome, Reply) and command == "NUESTATS" and self._repeats_block(outcome):
            outcome, self._block = SAID_TWICE, None
        if isinstance(outcome, Finding):
            skip(self.account, outcome, self._line)
        elif outcome:
            for reply in outcome if isinstance(outcome, list) else [outcome]:
                self._keep(reply, command)

    def _repeats_block(self, cell: Reply) -> bool:
        block = self._block
        return block is not None and cell.serving and (cell.earfcn, cell.pci) == (block.earfcn, block.pci)

    def _value(self, key: str, value: int) -> None:
        if key == _BLOCK_START:
            self._block, self._block_keys = Reply(), set()
            take_nuestats_value(self._block, key, value)
            self._keep(self._block, "NUESTATS:RADIO")
        elif self._block and key in self._block_keys:  # a new block, whose first line was garbled
            self._block = None
            skip(self.account, GARBLED, self._line)
        elif self._block:
            take_nuestats_value(self._block, key, value)
            self._block_keys.add(key)

    def _keep(self, reply: Reply, command: str) -> None:
        if reply.no_service and not self._radio_on:
            skip(self.account, NOT_LISTENING, self._line)
            return
        if reply.no_service and not reply.unknown:
            self._registration.end()
        self._radio_on, self._starting = True, self._starting and reply.no_service
        stamp_s = self._time_for(command) if reply.serving else self._stamp_s
        fix, spot, eci = len(self.fixes) - 1, len(self.spots) - 1, self._registration.eci
        registered = reply.serving and self._registration.holds_at(command)
        self.entries.append(Entry(reply, command, self._line, stamp_s, fix, spot, eci, registered, self._starting))
        refuse_too_many(len(self.entries), self.account)

    def _time_for(self, command: str) -> float:
        """Some terminals stamp only the first line of a burst. It is over when a command is answered again."""
        if command in self._stamped:
            self._stamp_s = math.nan
        self._stamped.add(command)
        return self._stamp_s


def _likely_field(command: str, text: str) -> str:
    """What a reply that calib does not know seems to hold."""
    if _POSITION_REPLY.search(command):
        return "lat" if _LIKE_A_POSITION.search(text) else ""
    return "rsrp_dbm" if _LIKE_A_LEVEL.search(text) else ""
