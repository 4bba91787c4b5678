"""Text tables: the separator, the header, and the rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from calib.core.errors import CalibError
from calib.ingest.decoding import decode, detect_encoding
from calib.ingest.tabular.headers import Vocabulary
from calib.ingest.tabular.sheet import HEADER_WITHIN_ROWS, Header, Sheet, find_header, gaps_in, without_blank_rows

MAX_COLUMNS = 20_000
_HEAD_CHARACTERS = 2_000_000
_MOST_LINES_IN_A_ROW = 50
_BLOCK_CHARACTERS = 4_000_000
# Separators that the csv module cannot take, which become tabs.
_SPACES = (re.compile(r" {2,}"), re.compile(r"[ \t]+(?![ (\[])"))
_STAND_INS = (*_SPACES, re.compile("[，,]"), re.compile("[；;]"))
_INDENT = re.compile(r"^ +| +$", re.MULTILINE)
_POINTED = re.compile(r"\s*-?\d+\.\d+\s*")
_TAB_SHARE = 0.1  # a tab is seldom typed into a value, so fewer rows will do
_SPLIT_DECIMAL = re.compile(r"(?:^|,)\s*-?\d+,\d+\s*(?:,|$)")

Row = tuple[int, list[str] | None]
"""The number of a row's first line, and its fields, or None where a quote is left open."""


@dataclass(frozen=True)
class _Shape:
    header: Header
    mark: str
    width: int
    """How many fields most rows have, which a trailing separator makes more than the header's."""
    may_be_short: bool
    """Whether a row with too few fields lacks the last ones. Between spaces there is no telling which."""
    unnamed: int
    """How many columns stand after the header's last, as some tools add them."""


def read_delimited(raw: bytes, name: str, vocabulary: Vocabulary, encoding: str | None) -> Sheet:
    """Read a text file with whichever separator makes its header name most fields."""
    text = decode(raw, name, encoding)
    head = "\n".join(text[:_HEAD_CHARACTERS].split("\n")[:HEADER_WITHIN_ROWS])
    ways: list[tuple[str, re.Pattern[str] | None]] = [(mark, None) for mark in "\t,;|"]
    ways += [("\t", pattern) for pattern in _STAND_INS]
    trials = [_try(_with_tabs(head, pattern), mark, vocabulary) for mark, pattern in ways]
    best = max(range(len(ways)), key=lambda at: _merit(*trials[at], is_plain=ways[at][1] is None))
    (mark, pattern), (header, rows) = ways[best], trials[best]
    if len(header.names) > MAX_COLUMNS:
        raise CalibError(f"{name} has over {MAX_COLUMNS} columns. Export only those that calib needs.")
    unnamed = 0 if pattern in _SPACES else _unnamed_columns(header, rows, mark)
    shape = _Shape(header, mark, max(_usual_width(header, rows), len(header.names)), pattern not in _SPACES, unnamed)
    line = first_line = rows[header.start][0] if header.start < len(rows) else head.count("\n") + 2
    body = "".join(_with_tabs(text, pattern).split("\n", line - 1)[line - 1 :])
    parts, malformed = [], list[int]()
    for block in _blocks(body):
        cells = _regular_cells(block, shape, line)
        parts.append(_irregular_cells(block, shape, line, malformed) if cells is None else cells)
        line += block.count("\n")
    cells = without_blank_rows(pd.concat(parts))
    blank = _rows_of_separators(body, mark, gaps_in(cells, first_line), first_line)
    return Sheet(
        name, "text table", header.widened(cells.shape[1]), cells, malformed, detect_encoding(raw, encoding), blank
    )


def _rows_of_separators(body: str, mark: str, gaps: list[int], first_line: int) -> list[int]:
    lines = body.split("\n") if gaps else []
    return [gap for gap in gaps if set(lines[gap - first_line]) - set(' \r"') == {mark}]


def _with_tabs(text: str, separator: re.Pattern[str] | None) -> str:
    return text if separator is None else separator.sub("\t", _INDENT.sub("", text))


def _try(head: str, mark: str, vocabulary: Vocabulary) -> tuple[Header, list[Row]]:
    rows = list(_rows(head, mark))
    return find_header([fields or [] for _, fields in rows], vocabulary), rows


def _merit(header: Header, rows: list[Row], *, is_plain: bool) -> tuple[object, ...]:
    """Splitting at spaces finds known words in any sentence, so the rows must fit the header too."""
    width, usual = len(header.names), _usual_width(header, rows)
    fits = width > 1 and (usual == width or (is_plain and usual > 1))
    return fits, fits or is_plain, header.score, is_plain, width


def _usual_width(header: Header, rows: list[Row]) -> int:
    widths = Counter(len(fields) for _, fields in rows[header.start :] if fields and any(fields))
    return widths.most_common(1)[0][0] if widths else len(header.names)


def _unnamed_columns(header: Header, rows: list[Row], mark: str) -> int:
    """How many fields beyond the header the tool writes, if the rows show that they are no accident."""
    named, data = len(header.names), [fields for _, fields in rows[header.start :] if fields and any(fields)]
    longer = [fields for fields in data if "".join(fields[named:]).strip()]
    if not longer or len(longer) < len(data) * (_TAB_SHARE if mark == "\t" else 0.5):
        return 0
    # Unquoted decimal commas lengthen every row too, and so do the row numbers that R writes under no header.
    has_points = mark != "," or all(any(_POINTED.fullmatch(field) for field in fields) for fields in longer)
    is_numbered = [fields[0] for fields in data] == [str(number + 1) for number in range(len(data))]
    unnamed = max(map(len, longer)) - named
    return unnamed if has_points and not (is_numbered and unnamed == 1) else 0


def _rows(text: str, mark: str) -> Iterator[Row]:
    """Split into rows. A quoted field may span lines, but a stray quote costs only its own line."""
    lines = text.split("\n")
    at = 0
    while at < len(lines):
        fields, used = (_quoted_row(lines, at, mark)) if '"' in lines[at] else (lines[at].split(mark), 1)
        yield at + 1, fields
        at += used


def _quoted_row(lines: list[str], at: int, mark: str) -> tuple[list[str] | None, int]:
    for most, strict in ((_MOST_LINES_IN_A_ROW, True), (1, False)):
        source = (line + "\n" for line in lines[at : at + most])
        reader = csv.reader(source, delimiter=mark, skipinitialspace=True, strict=strict)
        try:
            fields = next(reader)
        except csv.Error:
            continue
        # Two stray quotes would swallow the whole rows between them.
        if not any("\n" in field and (not strict or field.count(mark) >= max(len(fields) - 1, 2)) for field in fields):
            return fields, reader.line_num
    return None, 1


def _blocks(body: str) -> Iterator[str]:
    """Cut at line ends outside quotes, so that one odd line takes only its own block the slow way."""
    start = 0
    while end := body.find("\n", start + _BLOCK_CHARACTERS) + 1:
        for _ in range(_MOST_LINES_IN_A_ROW):
            if body.count('"', start, end) % 2:
                end = body.find("\n", end) + 1 or len(body)
            else:
                break
        yield body[start:end]
        start = end
    yield body[start:]


def _regular_cells(block: str, shape: _Shape, first_line: int) -> pd.DataFrame | None:
    """The fast way, where every line is one row of the usual width."""
    names = [str(position) for position in range(shape.width)]
    if f'{shape.mark} "' in block:
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block.encode(errors="replace")),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * len(block) + 1),
            arrow_csv.ParseOptions(delimiter=shape.mark, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowException:
        return None
    cells = table.to_pandas().set_axis(range(shape.width), axis="columns")
    spills = not shape.unnamed and (cells.iloc[:, len(shape.header.row) :] != "").any(axis=None)
    if spills or len(cells) != block.count("\n") + (not block.endswith("\n")):
        return None
    kept = range(len(shape.header.names) + shape.unnamed)
    return (
        cells.reindex(columns=kept, fill_value="")
        .astype("str")
        .set_axis(pd.RangeIndex(first_line, first_line + len(cells)))
    )


def _irregular_cells(block: str, shape: _Shape, first_line: int, malformed: list[int]) -> pd.DataFrame:
    """Split line by line, adding to `malformed` the lines that do not fit."""
    named, unended_line = len(shape.header.names), block.count("\n") + 1
    good, kept = {}, named + shape.unnamed
    for line, fields in _rows(block, shape.mark):
        if fields is not None and not "".join(fields).strip():
            continue
        # A short line with no line ending was cut off, perhaps within a number.
        least = 1 if shape.may_be_short and line < unended_line else named
        if fields is None or len(fields) < least or (not shape.unnamed and _overflows(fields, shape)):
            malformed.append(first_line + line - 1)
        else:
            good[first_line + line - 1] = fields[:kept] + [""] * (kept - len(fields))
    return pd.DataFrame(list(good.values()), index=pd.Index(good, dtype=int), columns=range(kept), dtype="str")


def _overflows(fields: list[str], shape: _Shape) -> bool:
    """Whether a row has values beyond the header, or has grown by what may be an unquoted decimal comma."""
    if len(fields) == len(shape.header.row) == shape.width:
        return False
    named = len(shape.header.names)
    has_grown = len(fields) > shape.width and shape.mark == "," and any(fields[named - 1 :])
    return bool("".join(fields[named:]).strip() or (has_grown and _SPLIT_DECIMAL.search(",".join(fields))))
