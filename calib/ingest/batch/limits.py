"""Limits that stop a runaway file quickly. Real MR files unpack 20 to 90 times, three layers deep."""

from typing import BinaryIO

from calib.ingest.reader import DamagedError

MEGABYTE = 1 << 20
MAX_LAYERS = 8
MAX_RATIO = 300
FREE_BYTES = 64 * MEGABYTE
MAX_INNER_ZIP_BYTES = 512 * MEGABYTE
MAX_LINE_BYTES = 4 * MEGABYTE


class UnpackLimit:
    """How much may come out of a packed stream, over all its layers. It grows with the packed bytes read so far."""

    def __init__(self, name: str, packed: BinaryIO) -> None:
        self._name = name
        self._packed = packed
        self._packed_bytes = 0
        self._unpacked_bytes = 0

    @property
    def exceeded(self) -> bool:
        return self._unpacked_bytes > FREE_BYTES + MAX_RATIO * self._packed_bytes

    def add(self, size_bytes: int) -> None:
        self._unpacked_bytes += size_bytes
        self._packed_bytes = max(self._packed_bytes, self._packed.tell())
        if self.exceeded:
            raise DamagedError(
                f"{self._name} unpacks to over {FREE_BYTES // MEGABYTE} MB and {MAX_RATIO} times its size, "
                "which no real log does. If you trust it, unpack it first."
            )


class LineLimit:
    """Watches the chunks of a text file for a line without end."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._line_bytes = 0

    def __call__(self, chunk: bytes) -> None:
        end = chunk.rfind(b"\n")
        end = end if end >= 0 else chunk.rfind(b"\r")
        self._line_bytes = len(chunk) - end - 1 if end >= 0 else self._line_bytes + len(chunk)
        if self._line_bytes > MAX_LINE_BYTES:
            raise DamagedError(
                f"{self._name} has a line of over {MAX_LINE_BYTES // MEGABYTE} MB, which no real log has. "
                "Export it again as text."
            )
