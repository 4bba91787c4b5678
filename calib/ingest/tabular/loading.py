"""From a file of any tabular kind to its sheets."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from calib.core.errors import CalibError
from calib.geodata.vector import packed
from calib.ingest.batch.limits import LineLimit
from calib.ingest.decoding import detect_encoding, head_text
from calib.ingest.layers import is_gis, layer_sheets
from calib.ingest.reader import HEAD_BYTES, DamagedError, Source
from calib.ingest.tabular.delimited import read_delimited
from calib.ingest.tabular.headers import Vocabulary
from calib.ingest.tabular.sheet import Sheet
from calib.ingest.tabular.workbooks import is_parquet, is_workbook, read_parquet, read_workbook
from calib.settings.tables import TableSettings

_GZIP = b"\x1f\x8b"
PART_ROWS, _PART_CELLS, _PART_BYTES = 1_000_000, 30_000_000, 2**27
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table|meta)", re.IGNORECASE)


def is_markup(head: bytes) -> bool:
    """Whether these are the first bytes of XML or HTML."""
    return bool(_MARKUP.match(head_text(head[:1024])))


def load_sheets(raw: bytes, name: str, vocabulary: Vocabulary, settings: TableSettings) -> list[Sheet]:
    """The sheets that hold anything, of which there is at least one."""
    if is_gis(raw):
        sheets = layer_sheets(raw, name, settings.encoding)
    elif is_workbook(raw):
        sheets = read_workbook(raw, name, vocabulary, settings.sheets)
    elif is_parquet(raw):
        sheets = list(read_parquet(raw, name))
    elif is_markup(raw):
        raise CalibError(f"{name} is XML or a web page. If a spreadsheet opens it, save it from there as xlsx or CSV.")
    else:
        sheets = [read_delimited(raw, name, vocabulary, settings.encoding)]
    sheets = [sheet for sheet in sheets if sheet.header.names]
    if not sheets:
        raise DamagedError(f"{name} is empty. Export or copy it again.")
    return sheets


def load_parts(source: Source, vocabulary: Vocabulary, settings: TableSettings) -> Iterator[list[Sheet]]:
    """A file's sheets at once or, if it is a text table or Parquet file too long for that, one part after another."""
    if is_parquet(source.head):
        yield from ([sheet] for sheet in read_parquet(source.stream.read(), source.name, PART_ROWS))
        return
    if is_workbook(source.head) or is_gis(source.head):
        yield load_sheets(source.stream.read(), source.name, vocabulary, settings)
        return
    encoding = detect_encoding(source.head, settings.encoding)
    is_little = encoding.endswith("le") or source.head.startswith(codecs.BOM_UTF16_LE)
    line_end = ("\n" if b"\n" in source.head else "\r").encode(
        f"{encoding[:6]}-{'le' if is_little else 'be'}" if encoding.startswith(("utf-16", "utf-32")) else "ascii"
    )
    heading, lines_before = b"", 0
    for block in _blocks(source, line_end):
        (sheet,) = load_sheets(heading + block, source.name, vocabulary, settings)
        lines = [line + lines_before for line in sheet.malformed]
        yield [replace(sheet, cells=sheet.cells.set_axis(sheet.cells.index + lines_before), malformed=lines)]
        lines_before += block.count(line_end)
        if not heading:
            above = min([*sheet.cells.index[:1], *sheet.malformed[:1]], default=1) - 1
            heading = b"".join(line + line_end for line in block[: HEAD_BYTES * 32].split(line_end, above)[:above])
            lines_before -= above


def _blocks(source: Source, line_end: bytes) -> Iterator[bytes]:
    """Whole lines, as many at a time as can be read in about a gigabyte."""
    width = max(max(map(line.count, b"\t,;|")) for line in source.head.split(line_end)) + 1
    chunks, lines, size = list[bytes](), 0, 0
    while chunk := source.stream.read(HEAD_BYTES):
        is_full = lines >= min(PART_ROWS, _PART_CELLS // width) or size >= _PART_BYTES
        last, found, rest = chunk.partition(line_end)
        if is_full and found and rest.strip():
            block, chunks, lines, size, chunk = b"".join([*chunks, last, found]), [], 0, 0, rest
            yield block
        chunks.append(chunk)
        lines, size = lines + chunk.count(line_end), size + len(chunk)
    block, chunks = b"".join(chunks), []
    yield block


def file_content(path: Path) -> bytes:
    """The bytes of a site table or a list of points, unpacked if it is gzipped."""
    try:
        raw = packed(path) or path.read_bytes()
    except OSError as error:
        raise CalibError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    raw = _gunzipped(raw, path.name) if raw.startswith(_GZIP) else raw
    if not (is_gis(raw) or is_workbook(raw) or is_parquet(raw) or is_markup(raw)):
        limit = LineLimit(path.name)
        for start in range(0, len(raw), HEAD_BYTES):
            limit(raw[start : start + HEAD_BYTES])
    return raw


def _gunzipped(raw: bytes, name: str) -> bytes:
    """Such a table is held whole, so a small file must not unpack to more than an ordinary machine can hold."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
            unpacked = stream.read(_PART_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise DamagedError(f"{name} is a damaged gzip file. Copy it again.") from error
    if len(unpacked) > _PART_BYTES or unpacked.count(b"\n") > PART_ROWS:
        raise DamagedError(
            f"{name} unpacks to over {PART_ROWS:,} rows or {_PART_BYTES // 2**20} MB. Keep only the rows that you need "
            "or, if there is memory for all, unpack it first."
        )
    return unpacked
