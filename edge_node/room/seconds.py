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
        self._elapsed_s = 0
        self._begin_second()

    def cut(self, frames: Frames) -> Iterator[RawSecond]:
        position = -frames.lost_before
        while position < len(frames.samples):
            available = -position if position < 0 else len(frames.samples) - position
            count = min(available, len(self._samples) - self._filled)
            if position >= 0:
                self._store(frames, slice(position, position + count))
            position += count
            self._filled += count
            if self._filled == len(self._samples):
                second = RawSecond(self._elapsed_s, self._samples, self._camera)
                self._begin_second()
                yield second

    def _store(self, frames: Frames, rows: slice) -> None:
        target = slice(self._filled, self._filled + rows.stop - rows.start)
        self._samples[target] = frames.samples[rows]
        if frames.camera is not None:
            if self._camera is None:
                shape = (len(self._samples), frames.camera.shape[1])
                self._camera = np.full(shape, np.nan, np.float32)
            self._camera[target] = frames.camera[rows]

    def _begin_second(self) -> None:
        self._elapsed_s += 1
        count = self._format.frames_in(self._elapsed_s) - self._format.frames_in(
            self._elapsed_s - 1
        )
        dtype = np.complex128 if self._format.signal.is_complex else np.float64
        self._samples: NDArray[Any] = np.full((count, self._format.bin_count), np.nan, dtype)
        self._camera: NDArray[np.float32] | None = None
        self._filled = 0
