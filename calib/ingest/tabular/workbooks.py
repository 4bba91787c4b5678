"""Spreadsheets and Parquet files, as sheets of text."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import pandas as pd
import pyarrow as pa
from lxml import etree
from pyarrow import parquet
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from calib.core.errors import CalibError
from calib.ingest.reader import DamagedError
from calib.ingest.tabular.headers import Vocabulary
from calib.ingest.tabular.sheet import Header, Sheet, cell_text, find_header, gaps_in, without_blank_rows

_MOST_UNPACKED_BYTES = 2 * 2**30
_FREE_CELLS, _MOST_BLANKS_A_VALUE = 2_000_000, 30
_SCANNED_BYTES = 2**22
_LINKS = "xl/_rels/workbook.xml.rels"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c (?:[^>]*? )??r=["']([A-Z]{1,3})(\d{1,9})["'][^>]*(?<!/)>""")
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, etree.XMLSyntaxError, pa.ArrowInvalid)
_OLE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = (b"xl/", b"[Content_Types].xml", b"opendocument.spreadsheet")


def is_workbook(head: bytes) -> bool:
    """Whether these are the first bytes of an xlsx, xls or ods file."""
    return head.startswith(_OLE) or (head.startswith(_ZIP) and any(part in head for part in _WORKBOOK_PARTS))


def is_parquet(head: bytes) -> bool:
    """Whether these are the first bytes of a Parquet file."""
    return head.startswith(b"PAR1")


def read_workbook(raw: bytes, name: str, vocabulary: Vocabulary, wanted: Sequence[str]) -> list[Sheet]:
    """Read the sheets that are asked for or, if it has none of them, all that are not hidden."""
    with _damage_named(name, "workbook"):
        packed = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(_ZIP) else None
        if packed and sum(part.file_size for part in packed.infolist()) > _MOST_UNPACKED_BYTES:
            raise DamagedError(f"{name} unpacks to over {_MOST_UNPACKED_BYTES // 2**30} GB. Export it as CSV.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        titles = [tab.name for tab in tabs if tab.name.casefold() in map(str.casefold, wanted)]
        titles = titles or [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        if packed:
            _refuse_far_cells(packed, name, titles)
        tabs_read = {title: book.get_sheet_by_name(title) for title in titles}
    grids = {title: grid for title, tab in tabs_read.items() if (grid := _grid(tab))}
    sheets = []
    for title, grid in grids.items():
        header = find_header(grid, vocabulary)
        rows = pd.RangeIndex(header.start + 1, len(grid) + 1)
        cells = pd.DataFrame(grid[header.start :], index=rows, columns=range(len(grid[0])), dtype="str")
        # A column with no header is kept if most rows fill it, and so is no remark in the margin.
        is_kept = (cells.columns < len(header.names)) | ((cells != "").mean() > 0.5)
        header = header.widened(max(cells.columns[is_kept] + 1, default=0))
        cells = without_blank_rows(cells.iloc[:, : len(header.names)])
        sheets.append(
            Sheet(
                f"{name} [{title}]" if len(grids) > 1 else name,
                "workbook",
                header,
                cells,
                blank=gaps_in(cells, rows.start),
            )
        )
    return sheets


def read_parquet(raw: bytes, name: str, most_rows: int | None = None) -> Iterator[Sheet]:
    """Read every column that holds single values, in parts of at most so many rows."""
    with _damage_named(name, "Parquet file"):
        file = parquet.ParquetFile(pa.BufferReader(raw))
        schema, first = file.schema_arrow, 1
        plain = [at for at, kind in enumerate(schema.types) if not (pa.types.is_nested(kind) or "binary" in str(kind))]
        header = Header([schema.names[at] for at in plain], 0)
        for rows in file.iter_batches(most_rows) if most_rows and file.metadata.num_rows > most_rows else [file.read()]:
            columns = [rows.column(at).cast(pa.large_string()).fill_null("").to_pandas() for at in plain]
            lines = pd.RangeIndex(first, first + rows.num_rows * bool(plain))
            yield Sheet(name, "Parquet", header, pd.DataFrame(dict(enumerate(columns))).set_axis(lines))
            first = lines.stop


def _refuse_far_cells(book: zipfile.ZipFile, name: str, titles: Sequence[str]) -> None:
    """The reader fills the whole rectangle out to the farthest cell, and aborts the process if that is too large."""
    if "xl/workbook.xml" not in book.namelist():
        return
    parser = etree.XMLParser(resolve_entities=False)
    links = etree.fromstring(book.read(_LINKS), parser) if _LINKS in book.namelist() else []
    targets = {link.get("Id"): posixpath.join("xl", link.get("Target", "")).lstrip("/") for link in links}
    for tab in etree.fromstring(book.read("xl/workbook.xml"), parser).iter("{*}sheet"):
        part = next((targets.get(str(value)) for key, value in tab.items() if str(key).endswith("}id")), None)
        if tab.get("name") in titles and part in book.namelist():
            with book.open(part) as stream:
                _refuse_sparse(f"{name} [{tab.get('name')}]", stream)


def _refuse_sparse(name: str, stream: IO[bytes]) -> None:
    filled, lowest, widest, rest = 0, (0, b"A"), (1, b"A", b"1"), b""
    while chunk := stream.read(_SCANNED_BYTES):
        text, _, rest = (rest + chunk).rpartition(b">")
        if cells := _FILLED_CELL.findall(text + b">"):
            filled += len(cells)
            lowest = max(lowest, (int(cells[-1][1]), cells[-1][0]))  # a sheet is stored row by row
            widest = max(widest, *((len(column), column, row) for column, row in dict(cells).items()))
    width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(widest[1])))
    if lowest[0] * width > max(_FREE_CELLS, _MOST_BLANKS_A_VALUE * filled):
        cell = f"{lowest[1].decode()}{lowest[0]}" if lowest[0] > filled else (widest[1] + widest[2]).decode()
        raise CalibError(
            f"{name} has a value in cell {cell}, far from the table. Delete it, or export the table as CSV."
        )


@contextmanager
def _damage_named(name: str, kind: str) -> Iterator[None]:
    """Blame the file only for the errors by which the libraries say that it is at fault."""
    try:
        yield
    except BaseException as error:
        # A panic in the Rust reader is not an Exception, and has no class to import.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise DamagedError(
            f"{name} cannot be opened as a {kind}: it is damaged, cut short or locked with a password. "
            "Save it again, or export it as CSV."
        ) from error


def _grid(sheet: CalamineSheet) -> list[list[str]]:
    """The cells as text, with the value of a merged range in each row of its first column."""
    grid = [
        ["" if value == "" else cell_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)
    ]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            row[left : left + 1] = grid[top][left : left + 1]
    return grid
