"""Acconeer Exploration Tool recordings of an A121, read without Acconeer's package."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.frames import Frames
from edge_node.recordings.base import (
    Recording,
    listed,
    require_duration,
    resolve_format,
    split_at_gaps,
)
from edge_node.recordings.clock import FITTED_FRAMES, Clock, agrees
from edge_node.recordings.facts import FileFacts
from edge_node.recordings.hdf5 import as_numbers, open_file, rows_to_read

_CARRIER_HZ = 60.5e9
_MAX_VALUES_IN_FRAME = 4096  # the sensor's buffer


@dataclass(frozen=True)
class _Stream:
    """Evenly spaced points of one sensor in one session."""

    entry: str
    first_column: int
    point_count: int
    start_m: float
    step_m: float
    configured_rate_hz: float | None


def open_acconeer(path: Path, facts: FileFacts) -> Recording:
    with open_file(path) as file:
        if (generation := file["generation"][()]) != b"a121":
            raise BreathwatchError(f"only A121 recordings can be read, not {generation!r:.20}")
        stream = _choose(_streams(file), facts.variable)
        result = file[stream.entry]["result"]
        frame_count, sweep_count, column_count = result["frame"].shape
        if not 0 < sweep_count * column_count <= _MAX_VALUES_IN_FRAME:
            raise BreathwatchError(f"{sweep_count} sweeps of {column_count} points are no frame")
        step = rows_to_read(result["frame"], 0, sweep_count * column_count)
        frame_count = min(frame_count, len(result["tick"]))
        ticks = result["tick"][:FITTED_FRAMES].astype(float)
        tick_s = 1 / json.loads(file["server_info"][()])["ticks_per_second"]

    clock = Clock.fit(np.diff(ticks)) if len(ticks) > 2 and np.ptp(ticks) > 0 else None
    rate_hz = stream.configured_rate_hz
    # A sensor that is asked for too much runs slower than it was told to.
    if clock and not (rate_hz and abs(clock.rate_hz(tick_s) / rate_hz - 1) < 1e-3):
        rate_hz = clock.rate_hz(tick_s)
    stated = FileFacts("baseband", rate_hz, _CARRIER_HZ, stream.start_m, stream.step_m)
    frame_format = resolve_format(facts.over(stated), stream.point_count, is_complex=True)
    require_duration(frame_count, frame_format)
    if clock and not agrees(clock.rate_hz(tick_s), frame_format.frame_rate_hz):
        clock = None
    columns = slice(stream.first_column, stream.first_column + stream.point_count)

    def frames() -> Iterator[Frames]:
        with open_file(path) as file:
            result, previous = file[stream.entry]["result"], ticks[:1]
            for first in range(0, frame_count, step):
                rows = slice(first, min(first + step, frame_count))
                samples = as_numbers(result["frame"][rows, :, columns]).mean(axis=1)
                times = result["tick"][rows].astype(float)
                steps, previous = np.diff(times, prepend=previous), times[-1:]
                lost = clock.lost_in(steps) if clock else np.zeros(len(steps), np.int64)
                yield from split_at_gaps(frame_format, samples, lost)

    return Recording(frame_format, frames, frame_count)


def _choose(streams: dict[str, _Stream], wanted: str | None) -> _Stream:
    if not streams:
        raise BreathwatchError("the recording holds no session")
    if wanted is None and len(streams) == 1:
        return next(iter(streams.values()))
    if wanted is None or wanted not in streams:
        raise BreathwatchError(f"choose a stream: give --variable, one of {listed(streams)}")
    return streams[wanted]


def _streams(file: Any) -> dict[str, _Stream]:
    # Before version 7 a file had one session, with its settings at the root.
    sessions = dict(file["sessions"]) if "sessions" in file else {"session_0": file["session"]}
    streams = {}
    for session_name, session in sessions.items():
        config = json.loads(
            (session if "session_config" in session else file)["session_config"][()]
        )
        for group_number, sensors in enumerate(config["groups"]):
            for entry_name, entry in session[f"group_{group_number}"].items():
                sensor = sensors[str(entry["sensor_id"][()])]
                rate_hz = config.get("update_rate") or sensor.get("frame_rate")
                point_m = json.loads(entry["metadata"][()])["base_step_length_m"]
                name = f"{session_name}/group_{group_number}/{entry_name}"
                spans, column = _even_spans(sensor["subsweeps"]), 0
                for number, (start, step, count) in enumerate(spans):
                    streams[f"{name}/part_{number}" if len(spans) > 1 else name] = _Stream(
                        entry.name, column, count, start * point_m, step * point_m, rate_hz
                    )
                    column += count
    return streams


def _even_spans(subsweeps: list[dict[str, Any]]) -> list[tuple[int, int, int]]:
    """Start, step and count in points. Subsweeps that continue one another are joined."""
    spans: list[tuple[int, int, int]] = []
    for each in subsweeps:
        start, step, count = each["start_point"], each["step_length"], each["num_points"]
        if spans and step == spans[-1][1] and start == spans[-1][0] + step * spans[-1][2]:
            start, _, earlier = spans.pop()
            count += earlier
        spans.append((start, step, count))
    return spans
