"""A check of a MATLAB 5 variable's tags. SciPy trusts them, and a wrong one crashes the process."""

import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

from breathwatch.errors import BreathwatchError

_HEADER_BYTES = 128
_COMPRESSED = 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # numbers and text
_PLAIN_CLASSES = {4, *range(6, 16)}
_COMPLEX_FLAG = 0x800
_PIECE_BYTES = 1 << 16
_KEPT_BYTES = 256


def require_sound_tags(path: Path, names: Collection[str], max_bytes: int) -> None:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:  # version 4, which has no tags
            return
        order = "<" if header.endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            elements = _Elements(_pieces(file, end, kind == _COMPRESSED), order, max_bytes)
            if kind == _COMPRESSED:
                elements.read(8)
            flags = struct.unpack(f"{order}8xI4x", elements.read(16))[0]
            elements.take()  # the shape
            if (name := elements.take().decode("latin-1")) in names:
                if flags & 0xFF not in _PLAIN_CLASSES:
                    raise BreathwatchError(f"the variable {name!r} is not an array of numbers")
                for _ in range(2 if flags & _COMPLEX_FLAG else 1):
                    elements.take()
            file.seek(end)


def _pieces(file: IO[bytes], end: int, is_compressed: bool) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    while data := file.read(min(_PIECE_BYTES, end - file.tell())):
        if not is_compressed:
            yield data
            continue
        while piece := inflater.decompress(data, _PIECE_BYTES):
            yield piece
            data = inflater.unconsumed_tail


class _Elements:
    def __init__(self, pieces: Iterator[bytes], order: str, max_bytes: int) -> None:
        self._pieces = pieces
        self._order = order
        self._max_bytes = max_bytes
        self._buffer = b""
        self._padding = 0

    def read(self, count: int) -> bytes:
        """Pass over `count` bytes and return the first few."""
        kept = b""
        while count:
            self._buffer = self._buffer or next(self._pieces, b"")
            if not self._buffer:
                raise BreathwatchError("damaged: a variable is cut short")
            piece, self._buffer = self._buffer[:count], self._buffer[count:]
            kept += piece[: _KEPT_BYTES - len(kept)]
            count -= len(piece)
        return kept

    def take(self) -> bytes:
        """The start of the next element's data."""
        self.read(self._padding)
        tag = self.read(8)
        kind, size = struct.unpack(f"{self._order}II", tag)
        small_size, kind = divmod(kind, 1 << 16)  # up to four bytes fit in the tag itself
        if kind not in _PLAIN_TYPES or (not small_size and size > self._max_bytes):
            raise BreathwatchError("damaged: a variable has an impossible type or size")
        self._padding = 0 if small_size else -size % 8
        return tag[4 : 4 + small_size] if small_size else self.read(size)
