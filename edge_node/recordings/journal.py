"""The append-only file that a recording is while it grows, and what a power cut leaves.

    MAGIC | u32 version | u32 length | JSON facts | u32 CRC-32 of all before
    then records: FRMS | u32 CRC-32 of the rest | u64 number of the first frame | u32 rows | samples

Frames are numbered, so lost frames and damaged records both show as gaps and time is kept.
"""

import dataclasses
import json
import os
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.frames import FrameFormat, Frames
from edge_node.recordings.base import Recording, block_rows, require_duration, resolve_format
from edge_node.recordings.facts import FileFacts

MAGIC = b"BWJOURNL"
SUFFIX = ".journal"
FORMAT_VERSION = 1

_HEADER = struct.Struct("<8sII")
_CRC = struct.Struct("<I")
_MARK = b"FRMS"
_POSITION = struct.Struct("<QI")
_RECORD_HEAD_BYTES = len(_MARK) + _CRC.size + _POSITION.size
_FACT_KEYS = ("signal", "frame_rate_hz", "carrier_hz", "range_start_m", "range_step_m")
_DTYPES = ("<f4", "<f8", "<c8", "<c16")
_MAX_FACTS_BYTES = 4096
_MAX_DAMAGED_PLACES = 1000
_SEARCH_BYTES = 1 << 16
_SYNC_EVERY_S = 1.0


class JournalWriter:
    """Creates `path`, which must not exist. `like` gives the format and the sample type."""

    def __init__(self, path: Path, like: Frames) -> None:
        self.path = path
        self.format = like.format
        self.frame_count = 0  # lost frames included
        least = np.complex64 if like.format.signal.is_complex else np.float32
        self._dtype = np.result_type(like.samples.dtype, least).newbyteorder("<")
        self._record_count = 0
        facts = json.dumps({**dataclasses.asdict(like.format), "dtype": self._dtype.str}).encode()
        header = _HEADER.pack(MAGIC, FORMAT_VERSION, len(facts)) + facts
        self._file = path.open("xb", buffering=0)
        try:
            self._write(header + _CRC.pack(zlib.crc32(header)))
            self.sync()
            _sync_folder(path.parent)
        except OSError:
            self._file.close()
            path.unlink()
            raise

    def size_with(self, frames: Frames) -> int:
        """A bound on the bytes of this file, and of an .npz made of it, once `frames` is added."""
        rows = self.frame_count + frames.lost_before + len(frames.samples)
        records = self._record_count + 1 + len(frames.samples) // block_rows(self.format.bin_count)
        row_bytes = self.format.bin_count * self._dtype.itemsize
        return _MAX_FACTS_BYTES + rows * row_bytes + records * _RECORD_HEAD_BYTES

    def append(self, frames: Frames) -> None:
        self.frame_count += frames.lost_before
        step = block_rows(self.format.bin_count)
        for start in range(0, max(1, len(frames.samples)), step):
            rows = frames.samples[start : start + step].astype(self._dtype, copy=False)
            body = _POSITION.pack(self.frame_count, len(rows)) + rows.tobytes()
            self._write(_MARK + _CRC.pack(zlib.crc32(body)) + body)
            self.frame_count += len(rows)
            self._record_count += 1
        self.sync_if_due()

    def sync_if_due(self) -> None:
        if self._is_dirty and time.monotonic() - self._synced_at >= _SYNC_EVERY_S:
            self.sync()

    def sync(self) -> None:
        os.fsync(self._file.fileno())
        self._synced_at, self._is_dirty = time.monotonic(), False

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self.sync()

    def _write(self, data: bytes) -> None:
        self._is_dirty = True
        while data:
            data = data[self._file.write(data) :]


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def finish_journal(journal: Path, npz: Path) -> None:
    """Turn a closed journal into an .npz. The journal goes only once that is on the disk."""
    from edge_node.recordings.npz import write_npz

    write_npz(npz, open_journal(journal, FileFacts()).frames())
    with npz.open("rb") as written:
        os.fsync(written.fileno())
    _sync_folder(npz.parent)
    journal.unlink()


def open_journal(path: Path, facts: FileFacts) -> Recording:
    with path.open("rb") as file:
        stated = _read_facts(file)
        first_record = file.tell()
    try:
        if stated["dtype"] not in _DTYPES or not isinstance(stated["bin_count"], int):
            raise TypeError
        dtype = np.dtype(stated["dtype"])
        unstated = {key: stated[key] for key in _FACT_KEYS if getattr(facts, key) is None}
        facts = dataclasses.replace(facts, **unstated)
        frame_format = resolve_format(facts, stated["bin_count"], dtype.kind == "c")
    except (KeyError, TypeError, AttributeError):
        raise BreathwatchError("the journal's header is damaged") from None

    def frames() -> Iterator[Frames]:
        with path.open("rb") as file:
            file.seek(first_record)
            yield from _blocks(_records(file, dtype, frame_format.bin_count), frame_format)

    row_bytes = frame_format.bin_count * dtype.itemsize + _RECORD_HEAD_BYTES
    return Recording(frame_format, frames, path.stat().st_size // row_bytes)


def _read_facts(file: IO[bytes]) -> Any:
    header = file.read(_HEADER.size)
    if len(header) < _HEADER.size or not header.startswith(MAGIC):
        raise BreathwatchError("this is not a breathwatch journal, or it ends within its header")
    _, version, length = _HEADER.unpack(header)
    if version > FORMAT_VERSION:
        raise BreathwatchError(
            f"its format version is {version} and this release reads up to {FORMAT_VERSION}: "
            "update breathwatch"
        )
    facts = file.read(min(length, _MAX_FACTS_BYTES))
    if file.read(_CRC.size) != _CRC.pack(zlib.crc32(header + facts)):
        raise BreathwatchError("the journal's header is damaged")
    try:
        return json.loads(facts)
    except (ValueError, RecursionError):
        raise BreathwatchError("the journal's header is damaged") from None


def _records(
    file: IO[bytes], dtype: np.dtype[Any], bin_count: int
) -> Iterator[tuple[int, NDArray[Any]]]:
    """Each sound record's first frame number and samples."""
    damaged = 0
    while len(head := file.read(_RECORD_HEAD_BYTES)) == _RECORD_HEAD_BYTES:
        start = file.tell() - _RECORD_HEAD_BYTES
        position = head[-_POSITION.size :]
        first, rows = _POSITION.unpack(position)
        if head.startswith(_MARK) and rows <= block_rows(bin_count):
            size = rows * bin_count * dtype.itemsize
            data = file.read(size)
            if len(data) == size and head[4:8] == _CRC.pack(zlib.crc32(position + data)):
                yield first, np.frombuffer(data, dtype).reshape(rows, bin_count)
                continue
        if (damaged := damaged + 1) > _MAX_DAMAGED_PLACES:
            raise BreathwatchError(f"the journal is damaged in over {_MAX_DAMAGED_PLACES} places")
        _seek_mark(file, start + 1)


def _seek_mark(file: IO[bytes], offset: int) -> None:
    file.seek(offset)
    while len(chunk := file.read(_SEARCH_BYTES)) >= len(_MARK):
        if (found := chunk.find(_MARK)) >= 0:
            file.seek(offset + found)
            return
        offset += len(chunk) - len(_MARK) + 1
        file.seek(offset)


def _blocks(
    records: Iterator[tuple[int, NDArray[Any]]], frame_format: FrameFormat
) -> Iterator[Frames]:
    """Join consecutive records, since a live sensor writes one for each frame."""
    run: list[NDArray[Any]] = []
    lost = counted = run_start = 0
    for first, rows in records:
        if first < counted:
            continue  # After a power cut, a file can end in blocks of an older one.
        require_duration(first, frame_format)
        if run and (first > counted or counted - run_start >= block_rows(frame_format.bin_count)):
            yield Frames(frame_format, np.concatenate(run), lost)
            run, lost = [], 0
        if not run:
            lost, run_start = lost + first - counted, first
        if len(rows):
            run.append(rows)
        counted, nothing = first + len(rows), rows[:0]
    if run or lost:
        yield Frames(frame_format, np.concatenate(run or [nothing]), lost)
