"""The three kinds of XeThru .dat file: records of one size, back to back."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.frames import MAX_BINS
from edge_node.recordings.base import block_rows

_FLOAT_FIELDS = [("content", "<u4"), ("counter", "<u4"), ("count", "<u4")]
_AXIS_FIELDS = ("bin_m", "sampling_hz", "carrier_hz", "start_m")
_BASEBAND_FIELDS = [("counter", "<u4"), ("count", "<u4"), *((n, "<f4") for n in _AXIS_FIELDS)]


class Kind(Enum):
    """Named as in file names, and numbered as in the meta file."""

    baseband_ap = 1
    baseband_iq = 2
    datafloat = 1024


@dataclass(frozen=True)
class DataFile:
    path: Path
    kind: Kind
    start: int  # past the user header, if there is one

    def first_record(self) -> Any | None:
        """The header of the first record, or None if the file ends before that."""
        header = np.dtype(_FLOAT_FIELDS if self.kind is Kind.datafloat else _BASEBAND_FIELDS)
        with self.path.open("rb") as file:
            file.seek(self.start)
            data = file.read(header.itemsize)
        if len(data) < header.itemsize or not any(data):
            return None
        record = np.frombuffer(data, header)[0]
        if not 0 < record["count"] <= MAX_BINS:
            raise BreathwatchError(
                f"the first record of {self.path.name} declares {record['count']} samples, and the "
                f"limit is {MAX_BINS}: it is damaged, or has a user header and lacks its meta file"
            )
        return record

    def record_type(self, first: Any) -> np.dtype[Any]:
        is_float = self.kind is Kind.datafloat
        float_count = int(first["count"]) * (1 if is_float else 2)
        fields = _FLOAT_FIELDS if is_float else _BASEBAND_FIELDS
        return np.dtype([*fields, ("floats", "<f4", (float_count,))])

    def records(self, first: Any) -> Iterator[NDArray[Any]]:
        """Blocks of records that are laid out like `first`. A cut-off last one is dropped."""
        dtype = self.record_type(first)
        with self.path.open("rb") as file:
            position = file.seek(self.start)
            while data := file.read(block_rows(dtype.itemsize // 4) * dtype.itemsize):
                records = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
                is_sound = records["count"] == first["count"]
                if self.kind is not Kind.datafloat:
                    for name in _AXIS_FIELDS:
                        is_sound &= records[name] == first[name]
                sound_count = len(records) if is_sound.all() else int(is_sound.argmin())
                if sound_count:
                    yield records[:sound_count]
                position += sound_count * dtype.itemsize
                if sound_count < len(records):
                    self._require_end(file, position, dtype.itemsize)
                    return

    def _require_end(self, file: IO[bytes], position: int, record_size: int) -> None:
        """A power cut can leave zeros where the last records were to go."""
        file.seek(position + record_size)
        while data := file.read(1 << 16):
            if data.strip(b"\0"):
                raise BreathwatchError(
                    f"the record at byte {position} of {self.path.name} differs from the first in "
                    "size or range: the file is damaged, or the radar's settings changed"
                )

    def counters_at(self, offsets: list[int], first: Any) -> list[int | None]:
        """The frame counter of the record at each offset, or None where no record is."""
        size, file_size = self.record_type(first).itemsize, self.path.stat().st_size
        counters: list[int | None] = []
        with self.path.open("rb", buffering=0) as file:
            for offset in offsets:
                if (offset - self.start) % size or not self.start <= offset <= file_size - size:
                    counters.append(None)
                    continue
                file.seek(offset + (4 if self.kind is Kind.datafloat else 0))
                counter, count = struct.unpack("<II", file.read(8))
                counters.append(counter if count == first["count"] else None)
        return counters


def samples_of(records: NDArray[Any], kind: Kind, is_complex: bool) -> NDArray[Any]:
    floats = records["floats"]
    if not is_complex:
        return np.array(floats)
    first_half, second_half = np.hsplit(floats, 2)
    samples = np.empty(first_half.shape, np.complex64)
    if kind is Kind.baseband_ap:
        with np.errstate(all="ignore"):  # the "amplitude" is a power; a negative one becomes NaN
            samples[:] = np.sqrt(first_half) * np.exp(1j * second_half)
    else:
        samples.real, samples.imag = first_half, second_half
    return samples
