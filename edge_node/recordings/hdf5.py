"""HDF5 files: Acconeer's recordings, MATLAB's -v7.3, and plain arrays under our key names."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.recordings.base import Recording, block_rows
from edge_node.recordings.facts import FileFacts
from edge_node.recordings.matrix import (
    FACT_KEYS,
    choose_variable,
    matrix_recording,
    stated_facts,
    time_by_bins,
)

MAX_CHUNK_BYTES = 256 << 20
_CACHE_BYTES = 32 << 20
_MAX_FACT_VALUES = 64
_MAX_ROWS = 1 << 16


def open_hdf5(path: Path, facts: FileFacts) -> Recording:
    with open_file(path) as file:
        if "generation" in file and ("sessions" in file or "session" in file):
            from edge_node.recordings.acconeer import open_acconeer

            return open_acconeer(path, facts)
        datasets = _datasets(file)
        shapes = {name: _shape(each) for name, each in datasets.items() if _is_numeric(each)}
        name = choose_variable(shapes, datasets.keys() - shapes.keys(), facts.variable)
        values = {key: np.asarray(file.attrs[key]) for key in FACT_KEYS if key in file.attrs}
        values |= {key: _read_fact(datasets[key]) for key in FACT_KEYS if key in datasets}
        facts = stated_facts(values, facts)
        frames = datasets[name]
        frame_count, column_count, flipped = time_by_bins(shapes[name], facts.transpose)
        # MATLAB stores the transpose of what its user sees.
        time_is_last = frames.ndim == 2 and flipped != _is_matlab(frames)
        step = rows_to_read(frames, int(time_is_last), column_count)
        dtype = as_numbers(np.empty(0, frames.dtype)).dtype

    def blocks() -> Iterator[NDArray[Any]]:
        with open_file(path) as file:
            for first in range(0, frame_count, step):
                rows = slice(first, first + step)
                block = file[name][:, rows].T if time_is_last else file[name][rows]
                yield as_numbers(block).reshape(-1, column_count)

    return matrix_recording(blocks, frame_count, column_count, dtype, facts)


def open_file(path: Path) -> Any:
    return h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES)


def as_numbers(block: NDArray[Any]) -> NDArray[Any]:
    """Complex numbers are stored as records of two fields."""
    return block["real"] + np.complex64(1j) * block["imag"] if block.dtype.names else block


def rows_to_read(dataset: Any, time_axis: int, values_in_frame: int) -> int:
    """How many frames to read at once: whole chunks if they fit, as each is unpacked whole."""
    if dataset.external or dataset.is_virtual:
        raise BreathwatchError("its frames are stored in other files, which are not followed")
    if dataset.size and not dataset.id.get_storage_size():
        raise BreathwatchError(f"it declares frames of shape {dataset.shape} and stores none")
    rows = block_rows(values_in_frame)
    if dataset.chunks is None:
        return rows
    if math.prod(dataset.chunks) * dataset.dtype.itemsize > MAX_CHUNK_BYTES:
        raise BreathwatchError(f"its chunks are past the limit of {MAX_CHUNK_BYTES >> 20} MiB")
    fitting = min(_MAX_ROWS, _CACHE_BYTES // (max(values_in_frame, 1) * dataset.dtype.itemsize))
    return max(rows, min(int(dataset.chunks[time_axis]), fitting))


def _datasets(file: Any) -> dict[str, Any]:
    found = {}

    def note(name: str, item: Any) -> None:
        # MATLAB keeps the contents of cell arrays under "#refs#".
        if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#"):
            found[name] = item

    file.visititems(note)
    return found


def _is_matlab(dataset: Any) -> bool:
    return "MATLAB_class" in dataset.attrs or bool(dataset.file.userblock_size)


def _is_matlab_text(dataset: Any) -> bool:
    return dataset.attrs.get("MATLAB_class") in (b"char", "char")


def _is_numeric(dataset: Any) -> bool:
    is_number = dataset.dtype.kind in "iufc" or dataset.dtype.names == ("real", "imag")
    return is_number and not _is_matlab_text(dataset)


def _shape(dataset: Any) -> tuple[int, ...]:
    return tuple(reversed(dataset.shape) if _is_matlab(dataset) else dataset.shape)


def _read_fact(dataset: Any) -> NDArray[Any]:
    if dataset.size > _MAX_FACT_VALUES or dataset.dtype.itemsize > 1024:
        return np.empty(0)
    value = np.asarray(dataset[()])
    return np.asarray("".join(map(chr, value.ravel()))) if _is_matlab_text(dataset) else value
