"""Output that appears whole or not at all, and fingerprints of input.

Output is written into a hidden stage inside its folder. The old files are then moved into the stage, and only when all
are out are the new ones moved in, so the folder never holds files of two runs. The name of the stage's subfolder of new
files says how far this got, and `recover` uses it to undo or finish the work of a process that was killed.
"""

import hashlib
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from calib.core.errors import CalibError
from calib.core.record import Record

_STAGE = re.compile(r"\.calib-[0-9a-f]{12}")
_NEW, _READY, _OLD, _LOCK = "new", "ready", "old", "lock"
_DEVICE_NUMBER = re.compile(r"(?<!\d)(?:\d{15}|89\d{17,18})(?!\d)")


class InputFile(Record):
    """The fingerprint of a file that a result rests on."""

    name: str
    size_bytes: int
    sha256: str


def anonymous(text: str) -> str:
    """Blank out what may be an IMSI, IMEI or ICCID, after which some tools name their logs, and invalid bytes."""
    return _DEVICE_NUMBER.sub(lambda number: "x" * len(number[0]), text.encode(errors="replace").decode())


def fingerprint(path: Path, name: str | None = None) -> InputFile:
    """Hash a file. Only its name is recorded, so that results do not leak the folders of a machine."""
    with path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return InputFile(name=anonymous(name or path.name), size_bytes=path.stat().st_size, sha256=digest)


def refuse_overwrite(outputs: Iterable[Path], inputs: Iterable[Path | InputFile | None]) -> None:
    """Stop before an output replaces an input, which is known by its path or by its fingerprint."""
    inputs = list(inputs)
    paths = [path for path in inputs if isinstance(path, Path) and path.exists()]
    for output in filter(Path.is_file, outputs):
        status = output.stat()
        hashes = {file.sha256 for file in inputs if isinstance(file, InputFile) and file.size_bytes == status.st_size}
        if any(map(output.samefile, paths)) or (hashes and fingerprint(output).sha256 in hashes):
            raise CalibError(f"{output} is an input and would be overwritten. Give --out another name.")


@contextmanager
def staged_folder(
    folder: Path, *, inputs: Iterable[Path | InputFile | None] = (), stale: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a folder to write into, whose files all move into `folder` if the block finishes, or else none do.

    None of `inputs` is replaced. The files of an earlier run that `stale` names are removed in the same step.
    """
    if any(map(_STAGE.fullmatch, folder.parts)):  # part of a larger output, which is staged already
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
        return
    with _stage_in(folder) as stage:
        with _write_failure_named(folder):
            yield stage / _NEW
            names = _files_in(stage / _NEW)
            for name in names:
                with (stage / _NEW / name).open("r+b") as written:
                    os.fsync(written.fileno())  # a network drive may report a full disk only now
        outgoing = list(dict.fromkeys([*reversed(names), *(Path(name) for name in stale if (folder / name).is_file())]))
        refuse_overwrite([folder / name for name in outgoing], inputs)
        for name in names:
            if (folder / name).is_dir():
                raise CalibError(
                    f"{folder / name} is a folder, but a file is to be written there. Choose another --out."
                )
        _exchange(stage, folder, names, outgoing)


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` only if the block finishes."""
    with staged_folder(path.parent) as stage:
        yield stage / path.name


def recover(folder: Path) -> None:
    """Make a folder whole again, if a process was killed while it wrote there."""
    for stage in folder.glob(".calib-*"):
        with suppress(OSError):
            with (stage / _LOCK).open("rb") as lock:
                if not _STAGE.fullmatch(stage.name) or not _try_lock(lock) or not (stage / _OLD).exists():
                    continue
                _settle(stage, folder)
            shutil.rmtree(stage)


@contextmanager
def _stage_in(folder: Path) -> Iterator[Path]:
    """The stage is made by a plain mkdir, as on Windows the results would inherit mkdtemp's owner-only permissions."""
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    stage = folder / f".calib-{secrets.token_hex(6)}"
    recover(folder)
    try:
        with _write_failure_named(folder):
            stage.mkdir(parents=True)
            lock = (stage / _LOCK).open("wb")
        with lock:
            _try_lock(lock)
            with _write_failure_named(folder):
                (stage / _OLD).mkdir()
                (stage / _NEW).mkdir()
            yield stage
    finally:
        with suppress(OSError):  # what cannot be put back now stays in the stage, for `recover`
            _settle(stage, folder)
            shutil.rmtree(stage, ignore_errors=True)
            for path in created:
                path.rmdir()


def _exchange(stage: Path, folder: Path, names: list[Path], outgoing: list[Path]) -> None:
    """On a failure the new files are taken back, and `_settle` then restores the old ones."""
    target = folder
    try:
        for name in outgoing if len(outgoing) > len(names[:1]) else []:  # a single file is replaced in one step
            if os.path.lexists(target := folder / name):
                _move(target, stage / _OLD / name)
        (stage / _NEW).replace(stage / _READY)
        for name in names:
            _move(stage / _READY / name, target := folder / name)
    except OSError as error:
        if (stage / _READY).exists():
            for name in reversed(names):
                if not (stage / _READY / name).exists():
                    _move(folder / name, stage / _READY / name)
            (stage / _READY).replace(stage / _NEW)
        raise CalibError(
            f"Cannot write {target}: {error.strerror}. Close any program that has it open. Nothing was changed."
        ) from error


def _settle(stage: Path, folder: Path) -> None:
    """Move the new files in if all the old ones were out, and otherwise move the old ones back."""
    source = stage / (_OLD if (stage / _NEW).exists() else _READY)
    failures = []
    for name in [] if source.is_symlink() else _files_in(source):
        try:
            if not (folder / name).exists():
                _move(source / name, folder / name)
        except OSError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def _files_in(folder: Path) -> list[Path]:
    """The JSON files that describe the others come last, so that no program finds one before its data."""
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(names, key=lambda name: (name.suffix == ".json", -len(name.parts), -len(name.name), name))


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    path.replace(target)


def _try_lock(stream: BinaryIO) -> bool:
    """False if a running process holds the lock. The system releases it when that process ends, however it does."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error is from a file system that has no locks
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


@contextmanager
def _write_failure_named(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise CalibError(
            f"Cannot write to the folder {folder}: {cause}. Nothing was changed. Make room, or choose another --out."
        ) from error
