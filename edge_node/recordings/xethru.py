"""XeThru recording folders and single .dat files, as the vendor's software writes them."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.frames import MAX_BINS, FrameFormat, Frames, Signal
from edge_node.recordings.base import (
    Recording,
    listed,
    require_duration,
    resolve_format,
    split_at_gaps,
)
from edge_node.recordings.clock import fit_period, plainest
from edge_node.recordings.facts import FileFacts
from edge_node.recordings.xethru_meta import FileIndex, read_meta, stem_of
from edge_node.recordings.xethru_records import DataFile, Kind, samples_of

_META_STEM = "xethru_recording_meta"
_SUFFIXES = (".dat", ".writing")
_RF_STEP_M = 3e8 / 2 / 23.328e9  # the firmware takes c as 3e8 m/s
_BASEBAND_STEP_M = 8 * _RF_STEP_M
_MAX_BASEBAND_FLOATS = 376
_MAX_RATE_ERROR = 0.01

_Timed = list[tuple[int, int]]  # byte offset and host time in ms


def open_xethru(path: Path, facts: FileFacts) -> Recording:
    kind, paths = _find_data(path, facts.variable)
    indexes = _read_indexes(path, kind, paths)
    files = [DataFile(each, kind, indexes[each].user_header_bytes) for each in paths]
    first = next((head for file in files if (head := file.first_record()) is not None), None)
    if first is None:
        raise BreathwatchError("the recording holds no frames")
    stated = _stated_facts(kind, first, facts.signal)
    if facts.frame_rate_hz is None:
        timings = [(file, indexes[file.path].timed) for file in files]
        stated = FileFacts(frame_rate_hz=_fit_rate_hz(timings, first)).over(stated)
    frame_format = _resolve(facts.over(stated), kind, int(first["count"]))
    data_bytes = sum(max(0, file.path.stat().st_size - file.start) for file in files)
    frame_count = data_bytes // files[0].record_type(first).itemsize
    require_duration(frame_count, frame_format)

    def frames() -> Iterator[Frames]:
        previous = np.array([first["counter"]])
        for file in files:
            for records in file.records(first):
                steps = _counter_steps(np.append(previous, records["counter"]))
                previous = records["counter"][-1:]
                samples = samples_of(records, kind, frame_format.signal.is_complex)
                yield from split_at_gaps(frame_format, samples, np.maximum(steps - 1, 0))

    return Recording(frame_format, frames, frame_count)


def _counter_steps(counters: NDArray[Any]) -> NDArray[np.int64]:
    """Steps of a 32-bit counter that may wrap. One that is not positive begins a new run."""
    return np.diff(counters.astype(np.uint32)).view(np.int32).astype(np.int64)


def _find_data(path: Path, wanted: str | None) -> tuple[Kind, list[Path]]:
    """One kind of data, and its files in the order of time."""
    if wanted is not None and wanted not in Kind.__members__:
        raise BreathwatchError(f"--variable can be {listed(Kind.__members__)} for XeThru data")
    if not path.is_dir():
        if stem_of(path.name) == _META_STEM:
            raise BreathwatchError("a meta file holds no frames: give its folder")
        return (Kind[wanted] if wanted else _kind_named(path) or _kind_by_content(path)), [path]
    found: dict[Kind, list[Path]] = {}
    # A recording that is split into folders has them side by side in its own.
    for each in sorted([*path.iterdir(), *path.glob("*/*")], key=lambda p: (stem_of(p.name), p)):
        if _is_binary(each) and (kind := _kind_named(each)):
            found.setdefault(kind, []).append(each)
    if not found:
        raise BreathwatchError(
            "the folder holds no xethru_datafloat_*.dat or xethru_baseband_*.dat; "
            "name other recordings file by file"
        )
    if wanted is None and len(found) == 1:
        return found.popitem()
    if wanted is None or Kind[wanted] not in found:
        names = listed(kind.name for kind in found)
        raise BreathwatchError(f"choose a kind of data: give --variable, one of {names}")
    return Kind[wanted], found[Kind[wanted]]


def _is_binary(path: Path) -> bool:
    # macOS leaves a "._" twin of every file on a memory stick.
    return path.suffix.lower() in _SUFFIXES and not path.name.startswith(".") and path.is_file()


def _kind_named(path: Path) -> Kind | None:
    return next((kind for kind in Kind if kind.name in path.name.lower()), None)


def _kind_by_content(path: Path) -> Kind:
    """The kind of a renamed file, where its first record leaves no doubt."""
    with path.open("rb") as file:
        data = file.read(24 + 8 * MAX_BINS).ljust(24, b"\0")
    content, count, float_count = struct.unpack_from("<III", data)
    if content == 0 and 0 < float_count <= MAX_BINS:
        return Kind.datafloat
    if not (0 < count <= MAX_BINS and 1e-4 < struct.unpack_from("<f", data, 8)[0] < 10):
        raise BreathwatchError("neither XeThru data nor a text table")
    if len(data) >= 24 + 4 * count and (np.frombuffer(data, "<f4", count, 24) < 0).any():
        return Kind.baseband_iq  # a power is never negative
    raise BreathwatchError("its name does not tell: give --variable baseband_iq or baseband_ap")


def _read_indexes(path: Path, kind: Kind, paths: list[Path]) -> dict[Path, FileIndex]:
    root = path if path.is_dir() else path.parent
    indexes = {each: FileIndex() for each in paths}
    sessions = set()
    for folder in sorted({root, *(each.parent for each in paths)}):
        beside = sorted(each for each in folder.iterdir() if _is_binary(each))
        stems = [stem_of(each.name) for each in beside if _kind_named(each) is kind]
        for meta_path in (each for each in beside if stem_of(each.name) == _META_STEM):
            if meta := read_meta(meta_path, kind.value, stems):
                sessions.add(meta.session)
                for each in paths:
                    if folder in each.parents and stem_of(each.name) in meta.files:
                        indexes[each] = meta.files[stem_of(each.name)]
    if len(sessions) > 1:
        raise BreathwatchError(f"it holds {len(sessions)} recordings: give each one's folder")
    return indexes


def _fit_rate_hz(timings: list[tuple[DataFile, _Timed]], first: Any) -> float | None:
    """Host times are uneven and counters are not, so the rate is the slope between them."""
    runs: list[tuple[NDArray[Any], NDArray[Any]]] = []
    for file, timed in timings:
        counters = file.counters_at([offset for offset, _ in timed], first)
        pairs = [(c, ms) for c, (_, ms) in zip(counters, timed, strict=True) if c is not None]
        if len(pairs) < 3:
            continue
        numbers, times_ms = np.array(pairs, dtype=np.int64).T
        steps = _counter_steps(numbers)
        breaks = np.flatnonzero(steps <= 0) + 1
        unwrapped = np.cumsum(np.append(0, steps), dtype=float)
        runs += zip(np.split(unwrapped, breaks), np.split(times_ms / 1e3, breaks), strict=True)
    if not runs:
        return None
    period_s, relative_error = fit_period(runs)
    return plainest(1 / period_s, relative_error) if relative_error < _MAX_RATE_ERROR else None


def _stated_facts(kind: Kind, first: Any, signal: str | None) -> FileFacts:
    if kind is not Kind.datafloat:
        # Through text, a float32 gives the decimal that it was made from.
        carrier_hz, start_m, step_m = (
            float(str(first[name])) for name in ("carrier_hz", "start_m", "bin_m")
        )
        return FileFacts(Signal.BASEBAND, None, carrier_hz, start_m, step_m)
    count = int(first["count"])
    if signal is None and count % 2 == 0 and count <= _MAX_BASEBAND_FLOATS:
        raise BreathwatchError(
            f"{count} floats a frame may be either kind of signal: give --signal baseband or "
            "--signal rf, and --range-start and --carrier, which the file lacks too"
        )
    signal = signal or Signal.RF
    return FileFacts(signal, range_step_m=_RF_STEP_M if signal == Signal.RF else _BASEBAND_STEP_M)


def _resolve(facts: FileFacts, kind: Kind, count: int) -> FrameFormat:
    if kind is not Kind.datafloat:
        return resolve_format(facts, count, is_complex=True)
    if facts.signal == Signal.RF:
        return resolve_format(facts, count, is_complex=False)
    if facts.signal != Signal.BASEBAND or count % 2:
        raise BreathwatchError(f"{count} floats a frame cannot be {facts.signal}: see --signal")
    return resolve_format(facts, count // 2, is_complex=True)
