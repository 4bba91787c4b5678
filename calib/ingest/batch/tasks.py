"""Splitting the input into tasks that any process can carry out, and carrying one out."""

import hashlib
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import BinaryIO

from calib.core.errors import CalibError
from calib.core.files import InputFile, fingerprint
from calib.geodata import vector
from calib.ingest.batch.archives import Member, Unopened, is_archive, unpack
from calib.ingest.batch.discovery import InputPath
from calib.ingest.batch.limits import MEGABYTE, LineLimit, UnpackLimit
from calib.ingest.batch.skipping import is_never_a_log
from calib.ingest.batch.streams import WatchedStream, damage_named, peek
from calib.ingest.reader import HEAD_BYTES, DamagedError, Reading, Source
from calib.ingest.registry import read_source
from calib.settings.campaign import Settings

SPLIT_ARCHIVE_BYTES = MEGABYTE
MAX_TASK_BYTES = 32 * MEGABYTE
_WITHOUT_LINES = (b"<", b"PAR1", b"PK", b"\xd0\xcf\x11\xe0")  # XML, Parquet, xlsx, xls

Position = tuple[int, int]
"""The number of a file, and of a task within it."""


@dataclass(frozen=True)
class Task:
    """A file or an archive member to read."""

    position: Position
    member: Member | Unopened
    file: InputPath
    fingerprint: InputFile | None
    bytes_into_file: int
    held_bytes: int = 0
    """Its size if it is in memory, and so can be sent away. Otherwise it must be read before the next task is made."""


@dataclass(frozen=True)
class FileResult:
    """What became of one unpacked file."""

    name: str
    in_archive: bool
    result: Reading | CalibError | None
    """None for a file that is plainly no log."""
    digest: str = ""
    """Of the unpacked content, so that a copy is known however it is named and packed."""


def split_into_tasks(files: Sequence[InputPath], start: Position) -> Iterator[Task]:
    """Yield the tasks from `start` on. A large archive is split into its members, so that it too is shared out."""
    for number, file in enumerate(files[start[0] :], start[0]):
        try:
            with damage_named(file.name):
                hashed, stream = open_input(file)
        except DamagedError as error:
            yield Task((number, 0), Unopened(file.name, error), file, None, 0)
            continue
        with stream:
            members = unpack(Member(file.name, stream), UnpackLimit(file.name, stream), _load_if_small)
            for index, member in enumerate(members):
                if (number, index) >= start:
                    inside = isinstance(member, Member) and member.in_archive
                    reached = stream.tell() if inside else hashed.size_bytes
                    yield Task((number, index), member, file, hashed, reached, _held_bytes(member))


def open_input(file: InputPath) -> tuple[InputFile, BinaryIO]:
    """A file's fingerprint and its content, which for a shapefile or a MapInfo table includes its sidecar files."""
    if packed := vector.packed(file.path):
        hashed = InputFile(name=file.name, size_bytes=len(packed), sha256=hashlib.sha256(packed).hexdigest())
        return hashed, io.BytesIO(packed)
    return fingerprint(file.path, file.name), file.path.open("rb")


def _held_bytes(member: Member | Unopened) -> int:
    return len(member.stream.getvalue()) if isinstance(member, Member) and isinstance(member.stream, io.BytesIO) else 0


def _load_if_small(member: Member) -> tuple[Member, bool]:
    start, stream = peek(member.name, member.stream, SPLIT_ARCHIVE_BYTES)
    whole = len(start) < SPLIT_ARCHIVE_BYTES
    if not whole and not is_archive(member.name, start):
        start, stream = peek(member.name, stream, MAX_TASK_BYTES)
        whole = len(start) < MAX_TASK_BYTES
    return replace(member, stream=io.BytesIO(start) if whole else stream), whole


def read_member(member: Member | Unopened, settings: Settings) -> list[FileResult]:
    """Read every file in a task. Faults are returned and not raised, so that the batch can go on."""
    leaves = unpack(member, UnpackLimit(member.name, member.stream)) if isinstance(member, Member) else [member]
    return [
        _read_leaf(leaf, settings) if isinstance(leaf, Member) else FileResult(leaf.name, False, leaf.error)
        for leaf in leaves
    ]


def _read_leaf(leaf: Member, settings: Settings) -> FileResult:
    digest = hashlib.sha256()
    result: Reading | CalibError
    try:
        head, stream = peek(leaf.name, leaf.stream, HEAD_BYTES)
        if "/" in leaf.name and is_never_a_log(leaf.name, head):
            return FileResult(leaf.name, leaf.in_archive, None)
        has_lines = not head.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(_WITHOUT_LINES) and not vector.format_of(
            head
        )
        watched = WatchedStream(leaf.name, stream, digest.update, *([LineLimit(leaf.name)] if has_lines else []))
        try:
            result = read_source(Source(leaf.name, head, watched.buffered()), settings)
        except DamagedError:
            raise
        except CalibError as error:
            result = error  # unless a checksum shows that the true cause is damage
        except MemoryError:
            result = CalibError(f"{leaf.name} does not fit in memory. Split it into several files.")
        except Exception as error:  # noqa: BLE001  # one odd file must not cost hours of reading
            result = CalibError(
                f"A fault in calib ({type(error).__name__}) stopped the reading of {leaf.name}, which may well be "
                "sound. Please report it. Meanwhile leave the file out, or export it in another format."
            )
        watched.drain()
    except DamagedError as error:
        return FileResult(leaf.name, leaf.in_archive, error)
    if isinstance(result, Reading) and _says_only_no_service(result):
        digest.update(PurePosixPath(leaf.name).name.encode())  # two dead spots give the same bytes, and both count
    return FileResult(leaf.name, leaf.in_archive, result, digest.hexdigest()[:24])


def _says_only_no_service(reading: Reading) -> bool:
    samples = reading.samples
    return bool(len(samples)) and samples["lost"].all() and samples["lat"].isna().all() and samples["time"].isna().all()
