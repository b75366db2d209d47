"""Our own format: an .npz that `numpy.load` opens without pickle. See docs/files.md."""

import array
import itertools
import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from breathwatch.errors import BreathwatchError
from edge_node.frames import Frames
from edge_node.recordings.atomic import replacing
from edge_node.recordings.base import Recording, block_rows
from edge_node.recordings.facts import FileFacts
from edge_node.recordings.matrix import (
    FACT_KEYS,
    FRAMES_KEY,
    NUMBER_KEYS,
    choose_variable,
    matrix_recording,
    stated_facts,
    time_by_bins,
)
from edge_node.recordings.npy import Header, needs_seeking, read_blocks

FORMAT_VERSION = 1
IMAGES_KEY = "images"
_VERSION_KEY = "format_version"
_LOST_KEY = "lost_runs"
_MAX_FACT_BYTES = 1024
_MAX_LOST_RUNS = 1_000_000


def open_npz(path: Path, facts: FileFacts) -> Recording:
    with zipfile.ZipFile(path) as archive:
        headers = read_headers(archive)
        if IMAGES_KEY in headers and FRAMES_KEY not in headers and facts.variable is None:
            from edge_node.recordings.video import open_video  # OpenCV is an extra

            return open_video(path, facts)
        shapes = {name: h.shape for name, h in headers.items() if h.dtype.kind in "iufc"}
        wanted = facts.variable or (FRAMES_KEY if FRAMES_KEY in headers else None)
        name = choose_variable(shapes, headers.keys() - shapes.keys(), wanted)
        header = headers[name]
        header.require_data(archive.getinfo(f"{name}.npy").file_size)
        values = {k: read_fact(archive, k, headers[k]) for k in FACT_KEYS if k in headers}
        lost_runs = _read_lost_runs(archive, headers.get(_LOST_KEY) if name == FRAMES_KEY else None)
    facts = stated_facts(values, facts)
    frame_count, column_count, _ = time_by_bins(header.shape, facts.transpose)

    def blocks() -> Iterator[NDArray[Any]]:
        with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
            if not needs_seeking(header, facts.transpose):
                yield from read_blocks(file, header, facts.transpose)
                return
            # A zip member seeks backwards only by starting again. /tmp is often in memory.
            with tempfile.TemporaryFile(dir=_disk_scratch()) as unpacked:
                shutil.copyfileobj(file, unpacked)
                yield from read_blocks(unpacked, header, facts.transpose)

    rows = matrix_recording(blocks, frame_count, column_count, header.dtype, facts)
    return replace(rows, frames=lambda: _with_losses(rows.frames(), lost_runs))


def _read_lost_runs(archive: zipfile.ZipFile, header: Header | None) -> NDArray[np.int64]:
    if header is None:
        return np.empty((0, 2), np.int64)
    if header.shape[1:] == (2,) and header.shape[0] <= _MAX_LOST_RUNS and header.dtype.kind == "i":
        with archive.open(f"{_LOST_KEY}.npy") as file:
            runs = np.lib.format.read_array(file, allow_pickle=False).astype(np.int64)
        if (np.diff(runs.ravel(), prepend=-1) > 0).all():
            return runs
    raise BreathwatchError(f"{_LOST_KEY} must be rising pairs of row numbers")


def _with_losses(blocks: Iterable[Frames], lost_runs: NDArray[np.int64]) -> Iterator[Frames]:
    """Turn the rows that stand for lost frames back into losses."""
    edges, first = lost_runs.ravel(), 0
    for block in blocks:
        end = first + len(block.samples)
        edges_before = int(np.searchsorted(edges, first, "right"))
        cuts = edges[edges_before : np.searchsorted(edges, end)] - first
        for number, rows in enumerate(np.split(block.samples, cuts), edges_before):
            is_lost = number % 2 == 1
            yield (
                Frames(block.format, rows[:0], len(rows)) if is_lost else Frames(block.format, rows)
            )
        first = end


def _disk_scratch() -> str | None:
    return "/var/tmp" if os.access("/var/tmp", os.W_OK) and "TMPDIR" not in os.environ else None


def read_fact(archive: zipfile.ZipFile, key: str, header: Header) -> NDArray[Any]:
    if header.dtype.hasobject or math.prod(header.shape) * header.dtype.itemsize > _MAX_FACT_BYTES:
        # `np.savez(carrier_hz=None)` makes a pickle, which is never loaded: it is "not stated".
        return np.array(np.nan if header.dtype.hasobject and key in NUMBER_KEYS else [])
    with archive.open(f"{key}.npy") as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def read_headers(archive: zipfile.ZipFile) -> dict[str, Header]:
    """Each array's header by its key. A file of a newer version is refused."""
    headers = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                headers[member.removesuffix(".npy")] = Header.read(file)
    _require_version(archive, headers)
    return headers


def _require_version(archive: zipfile.ZipFile, headers: Mapping[str, Header]) -> None:
    if _VERSION_KEY not in headers:
        return
    version = read_fact(archive, _VERSION_KEY, headers[_VERSION_KEY])
    if version.size != 1 or version.dtype.kind not in "iuf" or not version.item() >= 1:
        raise BreathwatchError(f"{_VERSION_KEY} must be a number from 1 up")
    if version.item() > FORMAT_VERSION:
        raise BreathwatchError(
            f"its format version is {version.item():g} and this release reads up to "
            f"{FORMAT_VERSION}: update breathwatch"
        )


def write_npz(
    path: Path, blocks: Iterable[Frames], extras: Mapping[str, ArrayLike] | None = None
) -> int:
    """Write frames of one format in constant memory, and return how many there were.

    Lost frames become rows of NaN, listed in `lost_runs`.
    `extras` is read after the last block, so the iterator may
    fill it. The file appears whole or not at all.
    """
    blocks = iter(blocks)
    lost_at_start = 0
    for first in blocks:
        lost_at_start += first.lost_before
        if len(first.samples):
            break
    else:
        raise BreathwatchError(f"{path}: there are no frames to write")
    first = replace(first, lost_before=lost_at_start)
    frame_format = first.format
    least = np.complex64 if frame_format.signal.is_complex else np.float32
    dtype = np.result_type(first.samples.dtype, least)
    # The array's header comes first and holds its length, which is known only at the end.
    with replacing(path) as output, tempfile.TemporaryFile(dir=path.parent) as spool:
        frame_count = 0
        edges = array.array("q")
        for frames in itertools.chain([first], blocks):
            if frames.format != frame_format:
                raise BreathwatchError(f"{path}: the sensor's format changed during the recording")
            _spool(frames, dtype, spool)
            if edges and edges[-1] == frame_count:
                edges[-1] += frames.lost_before
            elif frames.lost_before and len(edges) < 2 * _MAX_LOST_RUNS:
                edges.extend((frame_count, frame_count + frames.lost_before))
            frame_count += frames.lost_before + len(frames.samples)
        facts = {key: getattr(frame_format, key) for key in NUMBER_KEYS}
        facts |= {"signal": frame_format.signal.value, _VERSION_KEY: FORMAT_VERSION}
        facts[_LOST_KEY] = np.reshape(edges, (-1, 2)) if edges else None
        with zipfile.ZipFile(output, "w") as archive:
            with _new_member(archive, FRAMES_KEY) as member:
                shape = (frame_count, frame_format.bin_count)
                header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                spool.seek(0)
                shutil.copyfileobj(spool, member)
            for key, value in {**(extras or {}), **facts}.items():
                if value is not None:
                    with _new_member(archive, key) as member:
                        np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
    return frame_count


def _spool(frames: Frames, dtype: np.dtype[Any], spool: IO[bytes]) -> None:
    bin_count = frames.format.bin_count
    step = block_rows(bin_count)
    for done in range(0, frames.lost_before, step):
        spool.write(np.full((min(step, frames.lost_before - done), bin_count), np.nan, dtype).data)
    spool.write(frames.samples.astype(dtype, copy=False).tobytes())


def _new_member(archive: zipfile.ZipFile, key: str) -> IO[bytes]:
    # A bare ZipInfo has a fixed date, so the same frames give the same bytes.
    return archive.open(zipfile.ZipInfo(f"{key}.npy"), "w", force_zip64=True)
