"""Saving the totals of a long import now and then, so that it can go on after an interruption."""

import hashlib
import io
import os
import time
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from calib.core.errors import CalibError
from calib.core.files import staged_file
from calib.ingest.batch.discovery import InputPath
from calib.ingest.batch.totals import ImportState, Totals
from calib.settings.campaign import Settings
from calib.version import __version__

INTERVAL_S = 3.0
_WORK_PER_SAVE = 30  # keeps saving to a thirtieth of the time, however large the totals grow
_KEEP_S = 14 * 86_400
_STATE = "state.json"


class Checkpoint:
    """A file in the user's cache. It fits only the same files, unchanged, read by the same calib in the same way."""

    def __init__(self, files: Sequence[InputPath], settings: Settings) -> None:
        self._max_rows = settings.batch.max_rows
        self._path = _path_for(files, settings) if settings.batch.resume else None
        self._due = time.monotonic() + INTERVAL_S

    def load(self) -> Totals | None:
        """The totals that an interrupted import left, if there are any and they are whole."""
        if self._path is None:
            return None
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            zipfile.ZipFile(self._path) as saved,
        ):
            tables = {
                name: pd.read_parquet(io.BytesIO(saved.read(name))) for name in saved.namelist() if name != _STATE
            }
            return Totals(self._max_rows, ImportState.model_validate_json(saved.read(_STATE)), tables)
        return None

    def save_if_due(self, totals: Totals) -> None:
        began = time.monotonic()
        if self._path is None or began < self._due:
            return
        # A full or read-only cache costs the chance to resume, and must not cost the import.
        with suppress(OSError, CalibError), staged_file(self._path) as staged, zipfile.ZipFile(staged, "w") as saved:
            self._path.parent.chmod(0o700)
            saved.writestr(_STATE, totals.state.model_dump_json())
            for name, table in totals.tables().items():
                saved.writestr(name, table.to_parquet())
        now = time.monotonic()
        self._due = now + max(INTERVAL_S, (now - began) * _WORK_PER_SAVE)

    def remove(self) -> None:
        """Delete it, and any that were abandoned long ago."""
        if self._path is None:
            return
        with suppress(OSError):
            self._path.unlink(missing_ok=True)
            for other in self._path.parent.glob("*.zip"):
                if time.time() - other.stat().st_mtime > _KEEP_S:
                    other.unlink()


def _path_for(files: Sequence[InputPath], settings: Settings) -> Path:
    for_logs = {name for name in type(settings.tables).model_fields if not name.startswith("site_")}
    reading = (settings.tables.model_dump(include=for_logs), settings.modem, settings.radio, settings.batch.max_rows)
    key = hashlib.sha256(repr((__version__, reading)).encode())
    for file in files:
        key.update(repr((file.name, file.path.absolute())).encode())
        with suppress(OSError):
            status = file.path.stat()
            key.update(repr((status.st_size, status.st_mtime_ns)).encode())
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(cache, "calib", "imports", f"{key.hexdigest()[:32]}.zip")
