"""Tables that are given in Python, as a path or as a DataFrame."""

import hashlib
import os
from pathlib import Path

import pandas as pd

from calib.core.errors import CalibError
from calib.core.files import InputFile
from calib.ingest.tabular.sheet import Sheet, frame_sheet

TableSource = str | os.PathLike[str] | pd.DataFrame


def path_or_sheet(given: object, name: str) -> Path | Sheet:
    """A path as it is, or a DataFrame as the sheet that it would be in a file. Messages call it `name`."""
    if isinstance(given, str | os.PathLike):
        if not str(given) or "\0" in str(given):
            raise CalibError(f"{str(given)!r} is no path. Name the file that holds the {name}.")
        return Path(given)
    if not isinstance(given, pd.DataFrame):
        raise CalibError(f"Give the {name} as a path or a pandas DataFrame, not as {type(given).__name__}.")
    if given.empty:
        raise CalibError(f"The DataFrame given as the {name} is empty.")
    return frame_sheet(given, f"{name} (DataFrame)")


def sheet_fingerprint(sheet: Sheet) -> InputFile:
    """The hash of a DataFrame's headers and values, by which a parameter set records what it rests on."""
    content = repr(sheet.header.names).encode() + pd.util.hash_pandas_object(sheet.cells).to_numpy().tobytes()
    size_bytes = int(sheet.cells.memory_usage(index=False).sum())
    return InputFile(name=sheet.name, size_bytes=size_bytes, sha256=hashlib.sha256(content).hexdigest())
