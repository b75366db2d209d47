"""`xethru_recording_meta.dat`: when each record of a XeThru recording was written, and where."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_MAGIC = 0xA0B1C2D3
_VERSION = 13
_HEADER = struct.Struct("<II21xQ48xI")  # magic, version, offset of the file list, length of the id
_ENTRY = np.dtype(
    [
        ("time_ms", "<u4"),
        ("kind", "u1"),
        ("data_type", "<u4"),
        ("size", "<u4"),
        ("file", "<u4"),
        ("offset", "<u8"),
        ("total", "<u8"),
    ]
)
_RECORD = 1
_ENTRIES_AT_ONCE = 1 << 14
_MAX_LIST_BYTES = 1 << 20
_MAX_FILES = 10_000
_MAX_ID_BYTES = 1024
_TIMED_RECORDS = 4000


@dataclass
class FileIndex:
    """What the meta file says of one data file."""

    user_header_bytes: int = 0
    timed: list[tuple[int, int]] = field(default_factory=list)  # some records: offset, time in ms


@dataclass(frozen=True)
class Meta:
    session: bytes
    files: dict[str, FileIndex]  # by the file's stem


def read_meta(path: Path, data_type: int, stems_beside: list[str]) -> Meta | None:
    """What it says of the files of one type. None if it is damaged or of another version.

    An interrupted recording has no file list; its files are then `stems_beside`, in order.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_HEADER.size)
        if len(head) < _HEADER.size:
            return None
        magic, version, list_at, id_length = _HEADER.unpack(head)
        if (magic, version) != (_MAGIC, _VERSION) or id_length > _MAX_ID_BYTES:
            return None
        session = file.read(id_length)
        start = file.tell()
        end = list_at if start <= list_at <= size else size
        indexes = _index_files(file, (end - start) // _ENTRY.itemsize, data_type)
        file.seek(end)
        names = _file_names(file.read(_MAX_LIST_BYTES))
    if names:
        return Meta(session, {names[n]: index for n, index in indexes.items() if n < len(names)})
    in_order = [indexes[number] for number in sorted(indexes)]
    return Meta(session, dict(zip(stems_beside, in_order, strict=False)))


def stem_of(name: str) -> str:
    """The part of a file's name that stays when `.writing` becomes `.dat`."""
    return name.replace("\\", "/").rpartition("/")[2].partition(".")[0].lower()


def _index_files(file: IO[bytes], entry_count: int, data_type: int) -> dict[int, FileIndex]:
    indexes: dict[int, FileIndex] = {}
    stride, seen = max(1, entry_count // _TIMED_RECORDS), 0
    for entries in _entry_blocks(file, entry_count):
        entries = entries[(entries["kind"] == _RECORD) & (entries["file"] < _MAX_FILES)]
        for entry in entries[entries["data_type"] == data_type ^ 0xFFFFFFFF]:
            indexes.setdefault(int(entry["file"]), FileIndex()).user_header_bytes = int(
                entry["size"]
            )
        records = entries[entries["data_type"] == data_type]
        for number in np.unique(records["file"]).tolist():
            indexes.setdefault(number, FileIndex())
        for entry in records[-seen % stride :: stride]:
            indexes[int(entry["file"])].timed.append((int(entry["offset"]), int(entry["time_ms"])))
        seen += len(records)
    return indexes


def _entry_blocks(file: IO[bytes], count: int) -> Iterator[NDArray[Any]]:
    for first in range(0, count, _ENTRIES_AT_ONCE):
        yield np.frombuffer(
            file.read(min(_ENTRIES_AT_ONCE, count - first) * _ENTRY.itemsize), _ENTRY
        )


def _file_names(data: bytes) -> list[str]:
    names: list[str] = []
    position = 9  # past a time, a kind and the count
    while position + 4 < len(data) and len(names) < _MAX_FILES:
        (length,) = struct.unpack_from("<I", data, position)
        name = data[position + 4 : position + 4 + length]
        if not name.endswith(b"\0"):
            return []
        names.append(stem_of(name[:-1].decode(errors="replace")))
        position += 4 + length
    return names
