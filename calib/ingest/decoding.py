"""Bytes to text, in whichever encoding a file was saved."""

import codecs
import re

from calib.ingest.reader import DamagedError

CHINESE_ENCODING, FALLBACK_ENCODING = "gb18030", "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 65_536
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_COMMON_HANZI = re.compile(rb"[\xa1-\xf7][\xa1-\xfe]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_SHARE = 0.03


def detect_encoding(raw: bytes, code_page: str | None = None) -> str:
    """Name the encoding: Unicode where the bytes show it, else `code_page`, else GBK or cp1252."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 5:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    first = None if raw.isascii() else _HIGH_BYTE.search(raw)
    if first is None:
        return "utf-8"
    sample = raw[first.start() : first.start() + _SAMPLE_BYTES]
    high_bytes = len(_HIGH_BYTE.findall(sample))
    # A few damaged bytes do not make a file another encoding.
    if sample.decode("utf-8", "replace").count("\ufffd") <= high_bytes / 10:
        return "utf-8"
    # Chinese characters are pairs of high bytes; accented Latin letters stand alone among ASCII.
    is_paired = 2 * len(_COMMON_HANZI.findall(sample)) >= 0.6 * high_bytes
    is_chinese = is_paired and sample.decode(CHINESE_ENCODING, "replace")[:-1].count("\ufffd") <= high_bytes / 50
    return code_page or (CHINESE_ENCODING if is_chinese else FALLBACK_ENCODING)


def head_text(head: bytes) -> str:
    """The text of a file's first bytes, which may end within a character."""
    return head.decode(detect_encoding(head), "replace")


def is_text(text: str) -> bool:
    """Whether decoded bytes read as text."""
    sample = text[:_SAMPLE_BYTES].rstrip("\0")
    return len(_CONTROL.findall(sample)) <= _MOST_CONTROL_SHARE * len(sample)


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file, with every line ending in a line feed alone. `encoding` applies unless it is Unicode."""
    # A logger that loses power leaves zeros at the end, and DOS tools a Ctrl-Z.
    text = raw.decode(detect_encoding(raw, encoding), "replace").rstrip("\0\x1a").lstrip("\ufeff")
    if not is_text(text):
        raise DamagedError(f"{name} is a binary file in no format that calib reads. Export it as CSV or xlsx.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
