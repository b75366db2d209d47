"""Frames from a scene or a recording, at the times and ranges that an emulated module asks for."""

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.dsp.downconvert import downconversion_matrix
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.sources.xethru import chip

Row = NDArray[np.complex64]

_USUAL_PEAK = 0.05
_PEAK_RANGE = (1e-3, 0.25)
_SAME_RATE = 0.005  # Recordings often state the rate asked for, 17, for the chip's 17.05.


class Playback:
    def __init__(self, frame_format: FrameFormat, blocks: Iterable[Frames]) -> None:
        if frame_format.signal is Signal.RF:
            frame_format, blocks = _downconverted(frame_format, blocks)
        if frame_format.signal is not Signal.BASEBAND or not frame_format.has_range:
            raise BreathwatchError(
                "a XeThru can only play baseband or RF frames with range bins, not "
                f"{frame_format.bin_count} of {frame_format.signal}: give this to run --source"
            )
        assert frame_format.range_start_m is not None and frame_format.range_step_m is not None
        self._rate_hz = frame_format.frame_rate_hz
        self._start_m, self._step_m = frame_format.range_start_m, frame_format.range_step_m
        self._last_bin = frame_format.bin_count - 1
        self._rows = _rows(blocks)
        self._position = 0.0  # in the source's frames, from `_earlier`
        self._earlier: Row | None = None
        self._later: Row | None = None
        self._rows_ahead = 2
        self._scale: float | None = None

    @property
    def reach_m(self) -> tuple[float, float]:
        """The ranges covered, drawn in so that the chip's rounding outwards stays inside them."""
        half_m = chip.BASEBAND_STEP_M / 2
        return self._start_m + half_m, self._start_m + self._last_bin * self._step_m - half_m

    def next_frame(self, frame_rate_hz: float, area: chip.FrameArea) -> Row | None:
        """The next frame, or None where the source lost it. Raises EOFError at the end."""
        for _ in range(self._rows_ahead):
            try:
                self._earlier, self._later = self._later, next(self._rows)
            except StopIteration:
                raise EOFError from None
        earlier, later, weight = self._earlier, self._later, self._position
        stride = self._rate_hz / frame_rate_hz
        self._position += 1 if math.isclose(stride, 1, rel_tol=_SAME_RATE) else stride
        self._rows_ahead = int(self._position)
        self._position -= self._rows_ahead
        if earlier is None:
            return None
        row = earlier if later is None or not weight else earlier + weight * (later - earlier)
        return self._scaled(self._at_ranges(row, area))

    def _at_ranges(self, row: Row, area: chip.FrameArea) -> Row:
        # The nearest bin: mixing two would cancel echoes whose phases differ.
        ranges_m = area.start_m + chip.BASEBAND_STEP_M * np.arange(area.bin_count)
        nearest = np.floor((ranges_m - self._start_m) / self._step_m + 0.499).astype(int)
        return np.take(row, nearest, mode="clip")

    def _scaled(self, row: Row) -> Row:
        """Bring other radars' units to the X4's, since the driver rejects values over 1."""
        if self._scale is None and (peak := float(np.abs(row).max())) > 0:
            self._scale = 1.0 if _PEAK_RANGE[0] <= peak <= _PEAK_RANGE[1] else _USUAL_PEAK / peak
        return (row * (self._scale or 1.0)).astype(np.complex64)


def _downconverted(
    rf_format: FrameFormat, blocks: Iterable[Frames]
) -> tuple[FrameFormat, Iterator[Frames]]:
    assert rf_format.range_step_m is not None and rf_format.carrier_hz is not None
    matrix, step_m = downconversion_matrix(
        rf_format.bin_count, rf_format.range_step_m, rf_format.carrier_hz
    )
    baseband = dataclasses.replace(
        rf_format, signal=Signal.BASEBAND, bin_count=matrix.shape[1], range_step_m=step_m
    )
    return baseband, (Frames(baseband, rf.samples @ matrix, rf.lost_before) for rf in blocks)


def _rows(blocks: Iterable[Frames]) -> Iterator[Row | None]:
    for block in blocks:
        for _ in range(block.lost_before):
            yield None
        for row in block.samples:
            yield row if np.isfinite(row).all() else None
    yield None  # so that the last frame has a successor
