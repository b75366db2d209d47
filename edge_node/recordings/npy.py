"""NumPy's .npy, on its own or as a member of an .npz, read a block at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.recordings.base import Recording, block_rows
from edge_node.recordings.facts import FileFacts
from edge_node.recordings.matrix import matrix_recording, time_by_bins

_COLUMN_MAJOR_BLOCKS = 8  # every column costs a seek, so read more of each at once


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    size: int

    @classmethod
    def read(cls, file: IO[bytes]) -> "Header":
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        formats = np.lib.format
        read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
        return cls(*read(file), size=file.tell())

    def require_data(self, file_size: int) -> None:
        declared = math.prod(self.shape) * self.dtype.itemsize
        if self.dtype.kind in "iufc" and declared > file_size - self.size:
            raise BreathwatchError(
                f"it is cut short: an array of shape {self.shape} takes {declared} bytes, "
                f"and {file_size - self.size} are there"
            )


def read_blocks(file: IO[bytes], header: Header, transpose: bool | None) -> Iterator[NDArray[Any]]:
    """Blocks of time x columns. It seeks only where `needs_seeking` says so."""
    frame_count, column_count, _ = time_by_bins(header.shape, transpose)
    by_column = needs_seeking(header, transpose)
    step = block_rows(column_count) * (_COLUMN_MAJOR_BLOCKS if by_column else 1)
    item_size = header.dtype.itemsize
    file.seek(header.size)
    for first in range(0, frame_count, step):
        count = min(step, frame_count - first)
        if by_column:
            block = np.empty((count, column_count), header.dtype)
            for column in range(column_count):
                file.seek(header.size + (column * frame_count + first) * item_size)
                block[:, column] = np.frombuffer(file.read(count * item_size), header.dtype, count)
            yield block
        else:
            data = bytearray(file.read(count * column_count * item_size))
            yield np.frombuffer(data, header.dtype).reshape(count, column_count)


def needs_seeking(header: Header, transpose: bool | None) -> bool:
    """Whether the samples of one frame lie apart in the file."""
    _, column_count, flipped = time_by_bins(header.shape, transpose)
    return column_count > 1 and header.fortran_order != flipped


def open_npy(path: Path, facts: FileFacts) -> Recording:
    with path.open("rb") as file:
        header = Header.read(file)
    header.require_data(path.stat().st_size)
    frame_count, column_count, _ = time_by_bins(header.shape, facts.transpose)

    def blocks() -> Iterator[NDArray[Any]]:
        with path.open("rb") as file:
            yield from read_blocks(file, header, facts.transpose)

    return matrix_recording(blocks, frame_count, column_count, header.dtype, facts)
