"""Opening gzip, bzip2, xz, zip and tar, one inside another, in memory."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any, BinaryIO

from calib.core.files import anonymous
from calib.geodata import vector
from calib.ingest.batch.limits import MAX_INNER_ZIP_BYTES, MAX_LAYERS, MEGABYTE, UnpackLimit
from calib.ingest.batch.skipping import is_hidden
from calib.ingest.batch.streams import WatchedStream, damage_named, peek
from calib.ingest.reader import DamagedError

_MAGIC_BYTES = 512
_DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNSUPPORTED = {b"7z\xbc\xaf\x27\x1c": "7z", b"Rar!\x1a\x07": "RAR", b"\x28\xb5\x2f\xfd": "Zstandard"}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OFFICE_MARKS = {"[Content_Types].xml", "META-INF/manifest.xml"}
_ZIP_FAULTS = (RuntimeError, ValueError, OverflowError)
_ZIP_ENCRYPTED, _ZIP_UTF8 = 0x1, 0x800


@dataclass(frozen=True)
class Member:
    """A file, or something inside one. Its stream is good until the next member is asked for."""

    name: str
    stream: BinaryIO
    layers: int = 0
    """How many layers of packing have been taken off."""
    in_archive: bool = False


@dataclass(frozen=True)
class Unopened:
    """A member that could not be opened, or the rest of an archive from the point of damage."""

    name: str
    error: DamagedError


Stop = Callable[[Member], tuple[Member, bool]]


def unpack(member: Member, limit: UnpackLimit, stop: Stop | None = None) -> Iterator[Member | Unopened]:
    """Yield the files inside a member, or itself if it is not packed. `stop` may keep a member packed."""
    try:
        member, stopped = stop(member) if stop else (member, False)
        contents = member if stopped else _open(member, limit)
        if isinstance(contents, Member):
            yield contents
            return
        if member.layers >= MAX_LAYERS:
            raise DamagedError(f"{member.name} is packed more than {MAX_LAYERS} layers deep. Unpack it first.")
        for inner in contents:
            yield from unpack(inner, limit, stop) if isinstance(inner, Member) else [inner]
            if limit.exceeded:
                return
    except DamagedError as error:
        yield Unopened(member.name, error)


def is_archive(name: str, start: bytes) -> bool:
    """Whether a member seems to hold several files, judged without unpacking it."""
    return start.startswith(_ZIP) or _is_tar(start) or bool(re.search(r"\.(tar\.\w+|t[gbx]z2?)$", name.lower()))


def _open(member: Member, limit: UnpackLimit) -> Member | Iterator[Member | Unopened]:
    start, stream = peek(member.name, member.stream, _MAGIC_BYTES)
    member = replace(member, stream=stream)
    for magic, decompress in _DECOMPRESSORS.items():
        if re.match(magic, start):
            return iter([_inside(member, member.name, decompress(stream), limit)])
    if start.startswith(_ZIP) and not vector.is_packed(start):
        return _open_zip(member, limit)
    if _is_tar(start):
        return _tar_members(member, limit)
    for magic, kind in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise DamagedError(f"{member.name} is packed with {kind}, which calib does not open. Unpack it first.")
    return member


def _is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar"


def _inside(outer: Member, name: str, stream: IO[bytes], limit: UnpackLimit) -> Member:
    counted = WatchedStream(name, stream, lambda chunk: limit.add(len(chunk))).buffered()
    return Member(name, counted, outer.layers + 1, outer.in_archive or name != outer.name)


def _tar_members(member: Member, limit: UnpackLimit) -> Iterator[Member]:
    with damage_named(member.name, ValueError), tarfile.open(fileobj=member.stream, mode="r|") as archive:
        while entry := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # or the list grows with the archive
            name = _member_name(member.name, entry.name.encode(tarfile.ENCODING, "surrogateescape"))
            if entry.isfile() and not is_hidden(entry.name) and (stream := archive.extractfile(entry)):
                yield _inside(member, name, stream, limit)
        # tarfile takes a broken or missing header for the end. A whole archive ends in zeros.
        rest = archive.fileobj.read(MEGABYTE)
        if not rest or rest.strip(b"\0"):
            raise tarfile.ReadError("it is cut short or corrupt, and files may be missing from its end")


def _open_zip(member: Member, limit: UnpackLimit) -> Member | Iterator[Member | Unopened]:
    if not member.stream.seekable():
        content = member.stream.read(MAX_INNER_ZIP_BYTES + 1)
        if len(content) > MAX_INNER_ZIP_BYTES:
            raise DamagedError(
                f"{member.name} is a zip of over {MAX_INNER_ZIP_BYTES // MEGABYTE} MB inside other packing. "
                "Unpack the outer layer first."
            )
        member = replace(member, stream=io.BytesIO(content))
    with damage_named(member.name, *_ZIP_FAULTS):
        try:
            archive = zipfile.ZipFile(member.stream)
        except zipfile.BadZipFile:
            raise EOFError from None  # the list of members comes last
    if _OFFICE_MARKS.isdisjoint(archive.namelist()):
        return _zip_members(member, archive, limit)
    limit.add(sum(entry.file_size for entry in archive.infolist()))
    member.stream.seek(0)
    return member


def _zip_members(member: Member, archive: zipfile.ZipFile, limit: UnpackLimit) -> Iterator[Member | Unopened]:
    sidecars = vector.sidecars(archive.namelist())
    read_with_another = {name for others in sidecars.values() for name in others}
    for entry in archive.infolist():
        if entry.filename.endswith("/") or is_hidden(entry.filename) or entry.filename in read_with_another:
            continue
        name = _member_name(
            member.name, entry.filename.encode("utf-8" if entry.flag_bits & _ZIP_UTF8 else "cp437", "replace")
        )
        try:
            if entry.flag_bits & _ZIP_ENCRYPTED:
                raise DamagedError(f"{name} is locked with a password. Unpack it first.")
            with damage_named(name, *_ZIP_FAULTS):
                others = sidecars.get(entry.filename)
                stream = _packed_layer(archive, [entry.filename, *others], name) if others else archive.open(entry)
        except DamagedError as error:
            yield Unopened(name, error)
        else:
            yield _inside(member, name, stream, limit)


def _packed_layer(archive: zipfile.ZipFile, files: list[str], name: str) -> IO[bytes]:
    vector.refuse_oversize(sum(archive.getinfo(file).file_size for file in files), name)
    return io.BytesIO(vector.pack({file: archive.read(file) for file in files}))


def _member_name(archive: str, path: bytes) -> str:
    """Archives seldom state the encoding of a path. Chinese Windows writes GBK."""
    for encoding in ("utf-8", "gbk"):
        with suppress(UnicodeDecodeError):
            return anonymous(f"{archive}/{path.decode(encoding).removeprefix('./')}")
    return _member_name(archive, path.decode("cp437").encode())
