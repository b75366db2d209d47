"""Cutting a stream of frames into seconds, the same way however it is chunked."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.frames import FrameFormat, Frames


@dataclass(frozen=True)
class RawSecond:
    """One second of frames as the sensor sent them, with NaN for the lost ones."""

    elapsed_s: int
    samples: NDArray[Any]
    camera: NDArray[np.float32] | None


class SecondCutter:
    def __init__(self, frame_format: FrameFormat) -> None:
        self._format = frame_format
        self._elapsed_s = self._filled = 0
        self._camera: NDArray[np.float32] | None = None
        self._begin_second()

    def cut(self, frames: Frames) -> Iterator[RawSecond]:
        position = -frames.lost_before
        while position < len(frames.samples):
            available = -position if position < 0 else len(frames.samples) - position
            count = min(available, len(self._samples) - self._filled)
            if position >= 0:
                rows = frames.samples[position : position + count]
                with np.errstate(invalid="ignore"):  # damaged data can hold signalling NaNs
                    self._samples[self._filled : self._filled + count] = rows
            if frames.camera is not None:
                start = position + len(frames.camera) - len(frames.samples)
                self._store_camera(frames.camera, start, count)
            position += count
            self._filled += count
            if self._filled == len(self._samples):
                second = RawSecond(self._elapsed_s, self._samples, self._camera)
                self._begin_second()
                yield second

    def _store_camera(self, camera: NDArray[np.float32], start: int, count: int) -> None:
        if self._camera is None:
            self._camera = np.full((len(self._samples), camera.shape[1]), np.nan, np.float32)
        rows = camera[max(start, 0) : max(start + count, 0)]
        self._camera[self._filled + count - len(rows) : self._filled + count] = rows

    def _begin_second(self) -> None:
        self._elapsed_s += 1
        count = self._format.frames_in(self._elapsed_s) - self._format.frames_in(
            self._elapsed_s - 1
        )
        dtype = np.complex128 if self._format.signal.is_complex else np.float64
        self._samples: NDArray[Any] = np.full((count, self._format.bin_count), np.nan, dtype)
        self._camera, self._filled = None, 0
