"""The ways to write a cell's identity."""

import re
from collections.abc import Iterable

CELLS_PER_ENODEB = 256
_HIGHEST_ENODEB = 2**20 - 1
_PARTED = re.compile(r"(?:\d{3}[-_/: ]?\d{2,3}[-_/: ])?(\d{1,7})\s?[-_/:(. ]\s?(\d{1,3})\)?", re.ASCII)
_AFTER_NETWORK = re.compile(r"\d{3}[-_/: ]?\d{2,3}[-_/: ](\d{4,9})", re.ASCII)
_HEX = re.compile(r"(?:0x)?[0-9a-f]{1,8}", re.IGNORECASE)


def eci_of(enodeb: int, cell: int) -> int | None:
    """The E-UTRAN cell identity of a cell of an eNodeB."""
    return enodeb * CELLS_PER_ENODEB + cell if 0 <= cell < CELLS_PER_ENODEB and 0 <= enodeb <= _HIGHEST_ENODEB else None


def parse_eci(text: str, *, hexadecimal: bool = False) -> int | None:
    """Read 27596035, 107797-3, 107797.3, 460-00-107797-3 or 0x1A51503."""
    if _HEX.fullmatch(text) and (hexadecimal or text[:2].lower() == "0x"):
        return int(text, 16)
    if text.isascii() and text.isdigit():
        return int(text) if len(text) < 19 else None
    if parts := _PARTED.fullmatch(text):
        return eci_of(int(parts[1]), int(parts[2]))
    parts = _AFTER_NETWORK.fullmatch(text)
    return int(parts[1]) if parts else None


def are_hexadecimal(ids: Iterable[str]) -> bool:
    """Whether a column holds ECIs in hexadecimal, as shown by letters in any of them."""
    long_ids = [text for text in ids if len(text) >= 5]
    fitting = [text for text in long_ids if _HEX.fullmatch(text)]
    return len(fitting) > 0.9 * len(long_ids) and sum(not text.isdigit() for text in fitting) > 0.02 * len(fitting)
