"""Byte streams that can be looked into and watched while they are read once."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, BinaryIO

from calib.core.errors import CalibError
from calib.ingest.reader import DamagedError

_CHUNK_BYTES = 1 << 16  # small enough to stay in the processor's cache through every layer
_PACKING_FAULTS = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


@contextmanager
def damage_named(name: str, *also: type[Exception]) -> Iterator[None]:
    """Turn the many errors of decompressors and disks into one that names the file."""
    faults = _PACKING_FAULTS + also
    try:
        yield
    except CalibError as error:
        raise DamagedError(*error.args) from None
    except faults as error:
        cause = "it is cut short" if isinstance(error, EOFError) else getattr(error, "strerror", None) or error
        raise DamagedError(f"{name} cannot be read: {cause}. Copy or export it again.") from error


class WatchedStream(io.RawIOBase):
    """Passes on `start` and then the rest of a stream, and shows each chunk to the watchers."""

    def __init__(self, name: str, stream: IO[bytes], *watchers: Callable[[bytes], object], start: bytes = b"") -> None:
        self._name, self._stream, self._watchers = name, stream, watchers
        self._rest = memoryview(start)
        self._failure: DamagedError | None = None

    def buffered(self) -> BinaryIO:
        return io.BufferedReader(self)

    def drain(self) -> None:
        """Read on to the end, which is where gzip and zip test their checksums."""
        while self._next_chunk():
            pass

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(self._next_chunk())
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def _next_chunk(self) -> bytes:
        if self._failure:
            raise self._failure  # a reader that swallowed it must not take the silence for the end of the file
        try:
            with damage_named(self._name):
                chunk = self._stream.read(_CHUNK_BYTES)
            for watcher in self._watchers:
                watcher(chunk)
        except DamagedError as failure:
            self._failure = failure
            raise
        return chunk


def peek(name: str, stream: BinaryIO, size: int) -> tuple[bytes, BinaryIO]:
    """Return the first bytes of an unread stream, and a stream that still starts with them."""
    with damage_named(name):
        start = stream.read(size)
        if stream.seekable():
            stream.seek(0)
            return start, stream
    return start, WatchedStream(name, stream, start=start).buffered()
