"""What every kind of camera yields."""

import os
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# The paper's rate. It is several samples for an infant's fastest breath, and cheap to track.
IMAGE_RATE_HZ = 10.0
MIN_IMAGE_RATE_HZ = 4.0
MAX_PIXELS = 4096 * 4096
_EARLY_S = 0.002  # a stamp may be rounded down

# OpenCV reads these as it loads. Its own log lines would bury the one that names the cause.
os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")


@dataclass(frozen=True)
class Image:
    time_s: float  # from a file's start, or on the monotonic clock
    pixels: NDArray[np.uint8]  # rows x columns, grey or with three colours
    depth_m: NDArray[np.float32] | None = None  # of the same view; 0 or NaN where unknown


Images = Generator[Image, None, None]


@dataclass(frozen=True)
class Footage:
    """An opened file. Each call of `images` reads it from the start."""

    images: Callable[[], Images]
    duration_s: float | None  # an estimate


class Thinner:
    """Picks the images to track from a faster stream."""

    def __init__(self) -> None:
        self._slot = -np.inf

    def is_due(self, time_s: float) -> bool:
        slot = np.floor((time_s + _EARLY_S) * IMAGE_RATE_HZ)
        is_due, self._slot = slot > self._slot, max(slot, self._slot)
        return bool(is_due)
