"""One-line replies to AT commands. A parser raises ValueError or IndexError for a line that is not whole."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from calib.core.findings import Finding, finding
from calib.ingest.formats.records import NO_LEVEL, NOT_LTE

NOT_LISTENING = finding("modem_not_listening")
_ONLY_RSSI = finding("modem_only_rssi")
_LTE = re.compile(r"LTE|NB|CAT|EMTC")
_UNKNOWN_INDEX = 255
_BLANK = ("", "-")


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

    @property
    def no_service(self) -> bool:
        """A lost reply with a limit of its own did hear its cell, below the bottom of the scale."""
        return self.lost and math.isnan(self.limit_dbm)


Outcome = Reply | Finding | None
"""A reading, the reason why a reply is of no use, or None for a line that is no reading."""


def whole(text: str, base: int = 10) -> float:
    """An integer field, or NaN for a blank one."""
    if text in _BLANK:
        return math.nan
    if len(text) > 12:
        raise ValueError
    return int(text, base)


def registered_cell(fields: list[str]) -> float:
    """The cell in +CEREG, or NaN. The answer to a query has one field more in front than the unasked report."""
    for start in (1, 0):
        found = re.fullmatch(r"[15],[0-9A-F]{2,4},([0-9A-F]{2,8})", ",".join(fields[start : start + 3]))
        if found:
            return int(found[1], 16)
    return math.nan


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
    rxlev, _, rscp, _, _, rsrp = map(whole, fields[:6])
    if rsrp == _UNKNOWN_INDEX and (rxlev < 99 or rscp < _UNKNOWN_INDEX):
        return NOT_LTE
    return _indexed(rsrp)


def _indexed(index: float, *, extended: bool = False) -> Reply:
    """The middle of an RSRP index's bin (TS 36.133). Negative indices extend the scale down to -156 dBm."""
    if index == _UNKNOWN_INDEX:
        return Reply(lost=True)
    if index == 0 or (extended and index == -17):
        return Reply(lost=True, limit_dbm=-140 if index == 0 else -156)
    if index > 97 or index < -17:
        raise ValueError
    return Reply(index - (140.5 if index > 0 else 139.5))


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
    return _nordic(_indexed(whole(rsrp)), snr, cell, pci, earfcn)


def _coneval(fields: list[str]) -> Outcome:
    if int(fields[0]):
        return Reply(lost=True) if fields[0] == "1" else NOT_LISTENING
    rsrp, _, snr, cell, _, pci, earfcn, _, _, level = fields[3:13]
    reply = _nordic(_indexed(whole(rsrp), extended=True), snr, cell, pci, earfcn)
    reply.coverage_level = whole(level)
    return reply


def _nordic(reply: Reply, snr: str, cell: str, pci: str, earfcn: str) -> Reply:
    if 0 < whole(snr) < 49:  # both ends of the scale are open
        reply.sinr_db = whole(snr) - 24.5
    reply.eci, reply.pci, reply.earfcn = whole(cell, 16), whole(pci), whole(earfcn)
    return reply


PARSERS: dict[str, Callable[[list[str]], Outcome]] = {
    "+QENG": _qeng,
    "+QCSQ": _qcsq,
    "+CESQ": _cesq,
    "+CPSI": _cpsi,
    "+CENG": _ceng,
    "*MENGINFOSC": _engineering,
    "%XMONITOR": _xmonitor,
    "%CONEVAL": _coneval,
    "+CSQ": lambda _: _ONLY_RSSI,
}
