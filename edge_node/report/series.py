"""What a report keeps of each second: a few numbers, and a picture of fixed size."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from breathwatch.v1 import node_pb2, reading_pb2
from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.room.pipeline import Second

Floats = NDArray[np.float64]
Span = tuple[float, float]

SHORTEST_PAUSE_S = 6
_MOST_COLUMNS, _MOST_ROWS = 1200, 256
_FIELDS = ("breathing_rate_bpm", "breathing_rate_sd_bpm", "heart_rate_bpm", "range_m", "pause_s")
_GRID = np.arange(1, GRID_RATE_HZ + 1) / GRID_RATE_HZ
_MOSTLY = 0.9
_FADING = np.exp(-np.arange(100 * GRID_RATE_HZ) / (20 * GRID_RATE_HZ))
SENSORS = ("radar", "camera")


class Series:
    """One method's readings, a column for each field. Entry n - 1 is reading n; NaN is absent."""

    def __init__(self, method: str) -> None:
        self.method = method
        self._columns: dict[str, array[float]] = defaultdict(lambda: array("f"))

    def add(self, reading: reading_pb2.Reading) -> None:
        values = {field.name: value for field, value in reading.ListFields()}
        values |= {each.sensor: each.breathing_rate_bpm for each in reading.contributions}
        for name in (*_FIELDS, *SENSORS):
            self._columns[name].append(values.get(name, math.nan))
        self._columns["fault"].append(reading.sensor_state > reading_pb2.SENSOR_STATE_OK)
        self._columns["moving"].append(
            reading_pb2.ACTIVITY_STILL < reading.activity < reading_pb2.ACTIVITY_NON_HUMAN
        )

    def __getitem__(self, name: str) -> Floats:
        return np.array(self._columns[name], np.float64)

    def __len__(self) -> int:
        return len(self._columns["fault"])

    def spans(self, name: str) -> list[Span]:
        return [(float(start), float(end)) for start, end in runs(self[name] > 0)]

    @property
    def pauses(self) -> list[Span]:
        # The clock stands still in a sensor fault, and the pause goes on after it.
        pause_s, at_s = self["pause_s"], np.flatnonzero(self["fault"] == 0) + 1
        pause_s = pause_s[at_s - 1]
        return [
            (max(at_s[start] - pause_s[start], 0.0), float(at_s[end - 1]))
            for start, end in runs(pause_s >= SHORTEST_PAUSE_S)
        ]


class Waveform:
    """The chest on the 10 Hz grid. Sample k is at (k + 1) / 10 s."""

    def __init__(self) -> None:
        self._samples = array("f")
        self._in_millimetres = array("b")

    def add(self, second: Second) -> None:
        piece, samples = second.waveform, np.full(len(_GRID), np.nan)
        if piece is not None and piece.samples:
            count = len(piece.samples)
            samples = np.interp(_GRID, np.arange(1, count + 1) / count, piece.samples)
        self._samples.extend(samples.tolist())
        self._in_millimetres.append(
            bool(piece and piece.unit == node_pb2.WAVEFORM_UNIT_MILLIMETRES)
        )

    def finish(self) -> tuple[Floats, str]:
        """The samples and their unit. One axis has one unit, so a mixture is relative."""
        seconds = np.array(self._samples, np.float64).reshape(-1, len(_GRID))
        in_mm = np.array(self._in_millimetres, bool)
        relative = np.isfinite(seconds[:, 0]) & ~in_mm
        if not (in_mm.any() and relative.any()):
            return seconds.ravel(), "mm" if in_mm.any() else "relative"
        strokes = np.ptp(seconds, axis=1) + 1e-12
        mm_a_breath = np.quantile(strokes[in_mm], 0.75) / np.quantile(strokes[relative], 0.75)
        is_mostly_mm = in_mm.sum() >= _MOSTLY * (in_mm | relative).sum()
        seconds[relative] *= mm_a_breath
        wave = seconds.ravel()
        # A change of unit leaves a step, which fades as the pipeline sheds any offset.
        for start in len(_GRID) * (np.flatnonzero(np.diff(in_mm)) + 1):
            if np.isfinite(step := wave[start] - wave[start - 1]):
                wave[start : start + len(_FADING)] -= step * _FADING[: len(wave) - start]
        if is_mostly_mm:
            seconds[relative] = np.nan
            return wave, "mm"
        return wave / mm_a_breath, "relative"


@dataclass(frozen=True)
class Picture:
    decibels: Floats  # columns x ranges
    ranges_m: Floats
    column_s: int


class RangeTime:
    """Moving power by range and time. When it is full, each two columns become one."""

    def __init__(self) -> None:
        self._sums = np.zeros((0, 0))
        self._counts = np.zeros(_MOST_COLUMNS)
        self._ranges_m = np.zeros(0)
        self._column_s = 1

    def add(self, elapsed_s: int, ranges_m: Floats, over_noise: Floats) -> None:
        starts = np.arange(0, len(ranges_m), math.ceil(len(ranges_m) / _MOST_ROWS))
        if not self._sums.size:
            self._ranges_m = np.add.reduceat(ranges_m, starts) / np.diff(
                starts, append=len(ranges_m)
            )
            self._sums = np.zeros((_MOST_COLUMNS, len(starts)))
        while (column := (elapsed_s - 1) // self._column_s) >= _MOST_COLUMNS:
            self._column_s *= 2
            for values in (self._sums, self._counts):
                values[: _MOST_COLUMNS // 2] = values[::2] + values[1::2]
                values[_MOST_COLUMNS // 2 :] = 0
        power = np.nan_to_num(np.maximum.reduceat(over_noise, starts))
        self._sums[column] += 10 * np.log10(np.maximum(power, 0.1))
        self._counts[column] += 1

    def finish(self, duration_s: int) -> Picture | None:
        if len(self._ranges_m) < 2:
            return None
        used = math.ceil(duration_s / self._column_s)
        counts = np.where(self._counts > 0, self._counts, np.nan)[:used, None]
        return Picture(self._sums[:used] / counts, self._ranges_m, self._column_s)


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and the end, exclusive, of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
