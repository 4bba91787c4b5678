"""Replies to AT commands, split into fields. A parser raises ValueError or IndexError for one that is not whole."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from calib.core.findings import Finding, finding
from calib.ingest.formats.records import NO_LEVEL, NOT_LTE
from calib.ingest.level_indices import RSRP_SCALE

NOT_LISTENING = finding("modem_not_listening")
REGISTERED = finding("modem_registered")
_ONLY_RSSI = finding("modem_only_rssi")
_LTE = re.compile(r"LTE|NB|CAT|EMTC")
_UNKNOWN_INDEX = 255
_UNKNOWN_TENTHS = -32768
_BLANK = ("", "-")
# Looked up once for each index, as a capture asks one at a time.
_LEVELS_DBM = {index: float(RSRP_SCALE.level_dbm(index)) for index in range(RSRP_SCALE.lowest, RSRP_SCALE.highest + 1)}


@dataclass(slots=True)
class Reply:
    """What a modem heard of one cell, or that it heard none."""

    rsrp_dbm: float = math.nan
    sinr_db: float = math.nan
    earfcn: float = math.nan
    pci: float = math.nan
    eci: float = math.nan
    coverage_level: float = math.nan
    limit_dbm: float = math.nan
    serving: bool = True
    lost: bool = False
    unknown: bool = False
    """It is lost only in that its level is "unknown", which a modem also says while it is in service."""

    @property
    def no_service(self) -> bool:
        """A lost reply with a limit of its own did hear its cell, below the bottom of the scale."""
        return self.lost and math.isnan(self.limit_dbm)


Outcome = Reply | list[Reply] | Finding | None
"""One or more readings, the reason why a reply is of no use, or None for a line that is no reading."""


def whole(text: str, base: int = 10) -> float:
    """An integer field, or NaN for a blank one."""
    if text in _BLANK:
        return math.nan
    if len(text) > 12:
        raise ValueError
    return int(text, base)


def _qeng(fields: list[str]) -> Outcome:
    if fields[0] == "0":
        return _engineering(fields[1:])
    if fields[0] == "1":
        # Firmware differs: EARFCN, offset, PCI, RSRP or else EARFCN, PCI, RSRP, RSRQ. No PCI is negative.
        pci, rsrp = fields[2:4] if whole(fields[3]) < 0 else fields[3:5]
        return Reply(whole(rsrp), earfcn=whole(fields[1]), pci=whole(pci), serving=False)
    if fields[0].startswith("NEIGHBOURCELL"):
        return _neighbour_cell(fields[1:])
    if fields[0] == "SERVINGCELL":
        if fields[1] == "SEARCH":
            return Reply(lost=True)
        return _serving_cell(fields[2:]) if fields[2:] else None
    return None if fields[0].isdigit() else _serving_cell(fields)


def _engineering(fields: list[str]) -> Outcome:
    earfcn, _, pci, cell, rsrp, _, _, sinr, *rest = fields
    level = whole(rest[2]) if rest[2:] else math.nan
    return Reply(whole(rsrp), whole(sinr), whole(earfcn), whole(pci), whole(cell, 16), level)


def _serving_cell(fields: list[str]) -> Outcome:
    """SINR is left out, as its scale varies with the model and the reply does not tell which it is."""
    if not _LTE.search(fields[0]):
        return NOT_LTE
    cell, pci, earfcn, _, _, _, _, rsrp, _ = fields[4:13]
    return Reply(whole(rsrp), earfcn=whole(earfcn), pci=whole(pci), eci=whole(cell, 16))


def _neighbour_cell(fields: list[str]) -> Outcome:
    if not _LTE.search(fields[0]):
        return NOT_LTE
    earfcn, pci, first, second, _ = map(whole, fields[1:6])
    # Models order RSRP and RSRQ differently, but RSRP is always the lower.
    return Reply(min(first, second), earfcn=earfcn, pci=pci, serving=False)


def _qcsq(fields: list[str]) -> Outcome:
    if fields[0].replace(" ", "") == "NOSERVICE":
        return Reply(lost=True)
    if fields[0].isdigit():  # the setting, read back
        return None
    if not _LTE.search(fields[0]):
        return NOT_LTE
    rsrp, sinr, _ = fields[2:5]
    return Reply(whole(rsrp), round(whole(sinr) / 5 - 20, 1))


def _cesq(fields: list[str]) -> Outcome:
    """3GPP TS 27.007, 8.69. A 5G modem adds SS-RSRQ, SS-RSRP and SS-SINR."""
    rxlev, _, rscp, _, _, rsrp = map(whole, fields[:6])
    has_5g = bool(fields[7:]) and whole(fields[7]) < _UNKNOWN_INDEX
    if rsrp == _UNKNOWN_INDEX and (rxlev < 99 or rscp < _UNKNOWN_INDEX or has_5g):
        return NOT_LTE
    return _indexed(rsrp)


def _indexed(index: float, *, extended: bool = False) -> Reply:
    """The middle of an RSRP index's bin. The lowest index of the reply's own scale is a censored level."""
    if index == _UNKNOWN_INDEX:
        return Reply(lost=True, unknown=True)
    if index == 0 or (extended and index == RSRP_SCALE.lowest):
        return Reply(lost=True, limit_dbm=float(RSRP_SCALE.limit_dbm(index)))
    if not (math.isnan(index) or index in _LEVELS_DBM):
        raise ValueError
    return Reply(math.nan if math.isnan(index) else _LEVELS_DBM[int(index)])


def _cpsi(fields: list[str]) -> Outcome:
    if fields[0].isdigit():
        return None
    if fields[1:] and fields[1] != "ONLINE":
        return NOT_LISTENING
    if fields[0] == "NO SERVICE":
        return Reply(lost=True)
    if not _LTE.search(fields[0]):
        return NOT_LTE
    cell, pci, _, earfcn, _, _, _, rsrp, _, _ = fields[4:14]
    # Some models write tenths of a dB; no level in whole dB is this low.
    rsrp_dbm = whole(rsrp) / (10 if whole(rsrp) < -200 else 1)
    return Reply(rsrp_dbm, earfcn=whole(earfcn), pci=whole(pci), eci=whole(cell, 16 if "X" in cell else 10))


def _ceng(fields: list[str]) -> Outcome:
    if len(fields) <= 4:  # the header line, which ends in the technology
        return Reply(lost=True) if fields[-1] == "NO SERVICE" else None
    if int(fields[0]) > 16:  # an EARFCN, where the SIM7070's layout numbers its cells
        return _engineering(fields)
    if not fields[3].startswith("-"):
        return NOT_LTE
    earfcn, pci, rsrp, _, _, sinr = map(whole, fields[1:7])
    cell = whole(fields[8]) if fields[9:] else math.nan
    return Reply(rsrp, sinr, earfcn, pci, cell, serving=fields[0] == "0")


def _xmonitor(fields: list[str]) -> Outcome:
    if fields[0] in ("2", "4") and not fields[1:]:
        return Reply(lost=True)
    if not fields[1:]:
        return NO_LEVEL if fields[0] in ("1", "5") else NOT_LISTENING
    # An operator's name may hold commas, so fields are counted from the PLMN.
    plmn = next((at for at in range(3, len(fields)) if re.fullmatch(r"\d{5,6}", fields[at])), 3)
    cell, pci, earfcn, rsrp, snr = fields[plmn + 4 : plmn + 9]
    reply = _nordic(_indexed(whole(rsrp)), snr, cell, pci, earfcn)
    return REGISTERED if reply.unknown and fields[0] in ("1", "5") else reply


def _coneval(fields: list[str]) -> Outcome:
    if int(fields[0]):
        return Reply(lost=True) if fields[0] == "1" else NOT_LISTENING
    rsrp, _, snr, cell, _, pci, earfcn, _, _, level = fields[3:13]
    reply = _nordic(_indexed(whole(rsrp), extended=True), snr, cell, pci, earfcn)
    reply.coverage_level = whole(level)
    return REGISTERED if reply.unknown else reply


def _nordic_cesq(fields: list[str]) -> Outcome:
    if len(fields) == 1 and fields[0] in ("0", "1"):  # the setting, read back
        return None
    rsrp, _, _, _ = fields[:4]
    return _indexed(whole(rsrp), extended=True)


def _ncellmeas(fields: list[str]) -> Outcome:
    """The serving cell and its neighbours or, after a search for global cell ids, a list of such cells."""
    status, *rest = fields
    if status == "1" or not rest:
        return NO_LEVEL
    # A list of cells has, in the eleventh and twelfth place of each, whether it serves and its number of neighbours.
    is_list = len(rest) >= 12 and rest[10] in ("0", "1") and _is_end_or_cell_id(rest, 12 + 5 * int(rest[11]))
    replies = []
    while rest:
        own = 12 if is_list else 9
        earfcn, pci, rsrp, _, _ = rest[5:10] if is_list else rest[4:9]
        end = own + 5 * int(rest[11]) if is_list else len(rest)
        if not own <= end <= len(rest) or (end - own) % 5 > 1:  # newer firmware ends the line with a time
            raise ValueError
        replies.append(_measured_cell(earfcn, pci, rsrp, rest[0], serving=not is_list or rest[10] == "1"))
        replies += [
            _measured_cell(rest[at], rest[at + 1], rest[at + 2], "", serving=False) for at in range(own, end - 4, 5)
        ]
        rest = rest[end:]
    return replies


def _is_end_or_cell_id(fields: list[str], at: int) -> bool:
    return at == len(fields) or (0 < at < len(fields) - 1 and len(fields[at]) == 8)


def _measured_cell(earfcn: str, pci: str, rsrp: str, cell: str, *, serving: bool) -> Reply:
    reply = _nordic(_indexed(whole(rsrp), extended=True), "", cell, pci, earfcn)
    # An unknown level of a listed cell says nothing of the service.
    return replace(reply, serving=serving, lost=reply.lost and not reply.unknown, unknown=False)


def _nordic(reply: Reply, snr: str, cell: str, pci: str, earfcn: str) -> Reply:
    if 0 < whole(snr) < 49:  # both ends of the scale are open
        reply.sinr_db = whole(snr) - 24.5
    reply.eci, reply.pci, reply.earfcn = whole(cell, 16), whole(pci), whole(earfcn)
    return reply


def _rsrp(fields: list[str]) -> Outcome:
    """PCI, EARFCN and dBm of the serving cell, and then of each neighbour."""
    fields = fields[:-1] if fields[-1] == "" else fields
    if not fields or len(fields) % 3:
        raise ValueError
    return [
        Reply(float(fields[at + 2]), earfcn=whole(fields[at + 1]), pci=whole(fields[at]), serving=at == 0)
        for at in range(0, len(fields), 3)
    ]


def ucged(network: list[str], cell: list[str]) -> Outcome:
    """The two lines under `+UCGED: 2`. A SARA-R422 gives dBm, and a SARA-R5 or LARA-R6 a longer line with an index."""
    if network[0] in ("2", "3"):
        return NOT_LTE
    if len(network) == 3:
        pci, rsrp, _ = map(whole, cell[5:8])
        return Reply(rsrp if rsrp < 0 else math.nan, earfcn=whole(cell[0]), pci=pci)
    rsrp, _, _ = whole(cell[10]), *cell[11:13]
    reply = Reply(rsrp) if rsrp < RSRP_SCALE.lowest else _indexed(rsrp)
    if reply.unknown:  # the service state: 1 is radio off, 2 searching, 3 no service and 4 registered
        states: dict[str, Outcome] = {"1": NOT_LISTENING, "2": Reply(lost=True), "3": Reply(lost=True), "4": REGISTERED}
        return states.get(network[1], reply)
    reply.earfcn, reply.eci, reply.pci = whole(cell[0]), whole(cell[5], 16), whole(cell[6])
    return reply


def _rfsts(fields: list[str]) -> Outcome:
    """Telit's reply. Only on LTE is the level followed by RSSI and RSRQ."""
    earfcn, rsrp, rssi, rsrq = fields[1:5]
    if not (rssi.startswith("-") and rsrq.startswith("-") and whole(rsrp) < whole(rssi)):
        return NOT_LTE
    return Reply(whole(rsrp), earfcn=whole(earfcn), eci=whole(fields[11], 16))


def take_nuestats_value(reply: Reply, key: str, value: float) -> None:
    """Add a line of NUESTATS's radio block to its reply. Levels are in tenths."""
    if key == "SIGNAL POWER" and value == _UNKNOWN_TENTHS:
        reply.lost = reply.unknown = True
    else:
        field, per_unit = NUESTATS_FIELDS[key]
        setattr(reply, field, value / per_unit)


def _nuestats_cell(fields: list[str]) -> Reply:
    """A line of the list of cells, which gives every neighbour the same filler for its SNR."""
    earfcn, pci, serving, rsrp, _, _, snr = map(whole, fields[:7])
    reply = Reply(earfcn=earfcn, pci=pci, serving=serving == 1)
    if reply.serving or rsrp != _UNKNOWN_TENTHS:
        take_nuestats_value(reply, "SIGNAL POWER", rsrp)
    if reply.serving:
        take_nuestats_value(reply, "SNR", snr)
    return reply


NUESTATS_FIELDS = {
    "SIGNAL POWER": ("rsrp_dbm", 10),
    "CELL ID": ("eci", 1),
    "ECL": ("coverage_level", 1),
    "SNR": ("sinr_db", 10),
    "EARFCN": ("earfcn", 1),
    "PCI": ("pci", 1),
}
PARSERS: dict[str, Callable[[list[str]], Outcome]] = {
    "+QENG": _qeng,
    "+QCSQ": _qcsq,
    "+CESQ": _cesq,
    "+CPSI": _cpsi,
    "+CENG": _ceng,
    "*MENGINFOSC": _engineering,
    "%XMONITOR": _xmonitor,
    "%CONEVAL": _coneval,
    "%CESQ": _nordic_cesq,
    "%NCELLMEAS": _ncellmeas,
    "+RSRP": _rsrp,
    "#RFSTS": _rfsts,
    "NUESTATS": _nuestats_cell,
    "+CSQ": lambda _: _ONLY_RSSI,
}
