"""Writing tables so that a spreadsheet shows text as text."""

import io
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from calib.core.errors import CalibError
from calib.core.files import staged_file

# A spreadsheet runs a CSV field that starts like a formula. A leading apostrophe stops it, and import takes it off.
_FORMULA = r"'*(?:[=+\-@\t\r])"
_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?|-+"
_BULK_ROWS = 100_000
EXPORTED_TABLES = ("spm", "hata", "clutter", "buildings", "bpl", "cell-offsets", "notes")
"""The tables that an export writes, and that an import of the same folder must therefore pass over."""


def guard_formulas(values: pd.Series) -> pd.Series:
    """Put an apostrophe before text that a spreadsheet would run."""
    text = values.astype("str")
    risky = text.str.match(_FORMULA) & ~text.str.fullmatch(_NUMBER)
    return text.mask(risky, "'" + text)


def unguard_formulas(text: pd.Series) -> pd.Series:
    """Undo `guard_formulas`."""
    return text.mask(text.str.match("'" + _FORMULA), text.str.slice(1))


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV, xlsx or Parquet, as the name's ending says."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".xlsx", ".parquet"):
        raise CalibError(f"Cannot tell the format to write {path} in. End the name with .csv, .xlsx or .parquet.")
    if suffix == ".xlsx":
        write_workbook({"data": table}, path)
        return
    with staged_file(path) as staged:
        if suffix == ".parquet":
            table.to_parquet(staged, index=False)
        else:
            _write_csv(table, staged)


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write one sheet for each table, with no text turned into a formula or a link."""
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    buffer = io.BytesIO()  # xlsxwriter would hide a full disk in an error of its own
    with pd.ExcelWriter(buffer, "xlsxwriter", engine_kwargs={"options": options}) as book:
        for name, table in sheets.items():
            sheet = book.book.add_worksheet(name)
            # xlsxwriter makes "{=...}" an array formula whatever the options say.
            sheet.add_write_handler(str, lambda to, row, col, *rest: to.write_string(row, col, *rest) if rest[0] else 0)
            table.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
            sheet.autofit()
    with staged_file(path) as staged:
        staged.write_bytes(buffer.getbuffer())


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    guarded = table.copy(deep=False)
    is_ascii = all(str(name).isascii() for name in table.columns)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            text = guard_formulas(table.iloc[:, position])
            guarded.isetitem(position, text)
            is_ascii = is_ascii and not text.str.contains(r"[^\x00-\x7f]").any()
    guarded.columns = guard_formulas(pd.Series(table.columns))
    # Arrow writes twenty times as fast, but spells times and booleans its own way. Booleans go to it as text.
    is_bulk = (
        len(table) >= _BULK_ROWS and table.columns.is_unique and all(dtype.kind in "Oifb" for dtype in table.dtypes)
    )
    # Excel reads UTF-8 only after a byte-order mark.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    (guarded.head(0) if is_bulk else guarded).to_csv(path, index=False, encoding=encoding, lineterminator="\n")
    if is_bulk:
        for name in guarded.select_dtypes(["bool", "boolean"]):
            guarded[name] = guarded[name].map({True: "True", False: "False"}).astype("str")
        with path.open("ab") as stream:
            rows = pa.Table.from_pandas(guarded, preserve_index=False)
            arrow_csv.write_csv(rows, stream, arrow_csv.WriteOptions(include_header=False))
