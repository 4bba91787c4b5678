"""Spreadsheets and Parquet files, as sheets of text."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from calib.core.errors import CalibError
from calib.ingest.reader import DamagedError
from calib.ingest.tabular.headers import Vocabulary
from calib.ingest.tabular.sheet import Header, Sheet, cell_text, find_header, gaps_in, without_blank_rows

MAX_UNPACKED_BYTES = 2 * 1024**3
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
    with _unreadable(name, "workbook"):
        if raw.startswith(_ZIP):
            refuse_oversize(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()), name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        titles = [tab.name for tab in tabs if tab.name.casefold() in map(str.casefold, wanted)]
        titles = titles or [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        grids = {title: _grid(book.get_sheet_by_name(title)) for title in titles}
    grids = {title: grid for title, grid in grids.items() if grid}
    sheets = []
    for title, grid in grids.items():
        header = find_header(grid, vocabulary)
        rows = pd.RangeIndex(header.start + 1, len(grid) + 1)
        cells = pd.DataFrame(grid[header.start :], index=rows, columns=range(len(grid[0])), dtype="str")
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


def read_parquet(raw: bytes, name: str) -> Sheet:
    """Read every column that holds single values."""
    with _unreadable(name, "Parquet file"):
        file = parquet.ParquetFile(pa.BufferReader(raw))
        refuse_oversize(file.metadata.num_rows * file.metadata.num_columns, name)
        table = file.read()
        kinds = [field.type for field in table.schema]
        plain = [at for at, kind in enumerate(kinds) if not (pa.types.is_nested(kind) or "binary" in str(kind))]
        columns = [table.column(at).cast(pa.large_string()).fill_null("").to_pandas() for at in plain]
    cells = pd.DataFrame(dict(enumerate(columns))).set_axis(pd.RangeIndex(1, table.num_rows * bool(plain) + 1))
    return Sheet(name, "Parquet", Header([table.column_names[at] for at in plain], 0), cells)


@contextmanager
def _unreadable(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (CalibError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise DamagedError(
            f"{name} cannot be opened as a {kind}: it is damaged, cut short or locked with a password. "
            "Save it again, or export it as CSV."
        ) from error


def refuse_oversize(size: int, name: str) -> None:
    """Stop before a packed table outgrows the memory of an ordinary machine."""
    if size > MAX_UNPACKED_BYTES:
        raise DamagedError(f"{name} unpacks to over {MAX_UNPACKED_BYTES // 1024**3} GB. Split it, or export it as CSV.")


def _grid(sheet: CalamineSheet) -> list[list[str]]:
    """The cells as text, with the value of a merged range in each row of its first column."""
    grid = [[cell_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            row[left : left + 1] = grid[top][left : left + 1]
    return grid
