"""From the paths that a user gives to a list of files."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from calib.core.errors import CalibError
from calib.core.files import anonymous, recover
from calib.geodata.vector import sidecars
from calib.ingest.batch.skipping import earlier_output, is_hidden, is_never_a_log
from calib.ingest.tabular.sheet import Sheet
from calib.settings.campaign import Settings


@dataclass(frozen=True)
class InputPath:
    """A file to read."""

    path: Path
    name: str
    """How outputs call it, with no folder above the one that the user named."""
    folder: str | None = None
    """The name of the folder that it was found in; None if the user named the file itself."""

    @property
    def size_bytes(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0


@dataclass
class Listing:
    """The files to read, and the names of those passed over."""

    files: list[InputPath] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    repeated: list[str] = field(default_factory=list)
    other_inputs: list[Path] = field(default_factory=list)
    """The files that the settings name for other uses, such as the site table."""
    frames: list[Sheet] = field(default_factory=list)
    """Logs that were given as DataFrames."""
    site_frame: pd.DataFrame | None = None

    @property
    def paths(self) -> list[Path]:
        """Every input, none of which an output may replace."""
        return [*(file.path for file in self.files), *self.other_inputs]


def list_inputs(settings: Settings) -> Listing:
    """List the logs in a fixed order. A file that the settings name for another use is not a log too."""
    found = [file for given in settings.inputs for path in _expanded(given) for file in _files(path)]
    read_with_another = {name for others in sidecars(str(file.path) for file in found).values() for name in others}
    found = [file for file in found if str(file.path) not in read_with_another]
    named = {file.path.resolve() for file in found if file.folder is None}
    names = {anonymous(file.path.name) for file in found} | {file.folder for file in found if file.folder}
    outputs = earlier_output([file.path for file in found], names)
    listing, seen = Listing(other_inputs=_other_inputs(settings)), set()
    taken = {path.resolve() for path in listing.other_inputs}
    for file in found:
        real = file.path.resolve()
        if (real in taken and len(found) > 1) or (file.folder is not None and real in named):
            continue
        among_others = file.folder is not None or len(found) > 1
        if (file.folder is not None and file.path in outputs) or (among_others and is_never_a_log(file.name)):
            listing.skipped.append(file.name)
        elif real in seen:
            listing.repeated.append(file.name)
        else:
            listing.files.append(file)
        seen.add(real)
    uses = Counter(file.name for file in listing.files)
    listing.files = list(_numbered(_with_parent(file) if uses[file.name] > 1 else file for file in listing.files))
    return listing


def _other_inputs(settings: Settings) -> list[Path]:
    tables = [table for table in settings.model_dump().values() if isinstance(table, dict)]
    paths = [value for table in tables for value in table.values() if isinstance(value, Path)]
    if settings.sites and settings.sites.is_dir() and settings.sites not in settings.inputs:
        paths += settings.sites.iterdir()
    return [*paths, settings.sites] if settings.sites else paths


def _numbered(files: Iterable[InputPath]) -> Iterator[InputPath]:
    """Names that differed only in a blanked IMEI must stay apart, as a capture's name may stand for its spot."""
    uses = Counter[str]()
    for file in files:
        uses[file.name] += 1
        yield file if uses[file.name] == 1 else replace(file, name=f"{file.name} ({uses[file.name]})")


def _expanded(path: Path) -> list[Path]:
    if not path.exists():
        recover(path.parent)
    if path.exists():
        return [path]
    # The shells of Windows leave wildcards to the program.
    matches = sorted(glob.glob(str(path))) if re.search(r"[*?]", str(path)) else []  # noqa: PTH207
    if not matches:
        raise CalibError(f"{path} does not exist. Check the name and the current folder.")
    return list(map(Path, matches))


def _files(path: Path) -> Iterator[InputPath]:
    if path.is_file():
        yield InputPath(path, anonymous(path.name))
    elif path.is_dir():
        recover(path)
        folder = anonymous(path.resolve().name)
        for inner in _walk(path):
            yield InputPath(inner, anonymous(f"{folder}/{inner.relative_to(path).as_posix()}"), folder)
    else:
        raise CalibError(f"{path} is a pipe or a device. Save its content to a file, and give that.")


def _walk(top: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise CalibError(f"Cannot list the folder {error.filename}: {error.strerror}. Allow it, or move it away.")

    visited = set()
    for folder, subfolders, names in os.walk(top, onerror=refuse, followlinks=True):
        if (real := Path(folder).resolve()) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not is_hidden(name))
        paths = (Path(folder, name) for name in sorted(names) if not is_hidden(name))
        yield from (path for path in paths if path.is_file() or not path.exists())  # a broken link gets listed


def _with_parent(file: InputPath) -> InputPath:
    parent = file.path.absolute().parents[min(file.name.count("/"), len(file.path.absolute().parents) - 1)]
    return replace(file, name=anonymous(f"{parent.name}/{file.name}"))
