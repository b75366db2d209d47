"""The one frame type that every sensor, recording and scene yields."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_BINS = 4096
# A little below 10 Hz, since a nominal 10 Hz from a real clock can fall short.
MIN_FRAME_RATE_HZ = 9.5
MAX_FRAME_RATE_HZ = 1000.0
MIN_CARRIER_HZ = 1e8
MAX_CARRIER_HZ = 3e11


class Signal(StrEnum):
    """What the columns of a frame hold."""

    BASEBAND = "baseband"  # complex, one column a range bin
    RF = "rf"  # real fast-time samples
    CW = "cw"  # one real channel a zone
    SFCW = "sfcw"  # complex, one column a frequency, rising
    DISPLACEMENT = "displacement"  # metres, one column a point on the chest

    @property
    def is_complex(self) -> bool:
        return self in (Signal.BASEBAND, Signal.SFCW)


@dataclass(frozen=True)
class FrameFormat:
    """The facts about a stream of frames. Construction checks them.

    Bin k lies at `range_start_m + k * range_step_m`. CW zone k begins there and is one step
    wide. For SFCW, `carrier_hz` is the band's centre and `range_step_m` is the spacing after
    an inverse FFT, c / (2 * bin_count * frequency step).
    """

    signal: Signal
    frame_rate_hz: float
    bin_count: int
    carrier_hz: float | None = None
    range_start_m: float | None = None
    range_step_m: float | None = None
    in_metres: bool = True  # false for a displacement in pixels or a belt's own unit

    def __post_init__(self) -> None:
        _require_between(
            "frame rate (--frame-rate)", self.frame_rate_hz, MIN_FRAME_RATE_HZ, MAX_FRAME_RATE_HZ
        )
        _require_between("number of bins in a frame", self.bin_count, 1, MAX_BINS)
        if self.carrier_hz is not None:
            _require_between(
                "carrier in Hz (--carrier)", self.carrier_hz, MIN_CARRIER_HZ, MAX_CARRIER_HZ
            )
        if self.range_start_m is not None:
            _require_between("first range in metres (--range-start)", self.range_start_m, -10, 100)
        if self.range_step_m is not None:
            _require_between("range step in metres (--range-step)", self.range_step_m, 1e-4, 10)
        if self.signal is Signal.RF and self.carrier_hz is None:
            raise BreathwatchError("RF frames need their carrier frequency: give --carrier")
        if self.bin_count == 1 and self.signal in (Signal.RF, Signal.SFCW):
            raise BreathwatchError(f"{self.signal} frames need more than one column: see --signal")
        if self.has_range and self.range_step_m is None:
            raise BreathwatchError(
                f"frames of {self.bin_count} bins need their spacing: give --range-step"
            )
        if self.has_range and self.range_start_m is None:
            raise BreathwatchError(
                f"frames of {self.bin_count} bins need the first one's range: give --range-start"
            )

    @property
    def has_range(self) -> bool:
        return self.bin_count > 1 and self.signal is not Signal.DISPLACEMENT

    def frames_in(self, seconds: int) -> int:
        """How many frames have arrived when reading number `seconds` is due."""
        # The margin keeps a rate like 10.000000001 from waiting for one frame more.
        return math.ceil(seconds * self.frame_rate_hz - 1e-3)


@dataclass(frozen=True)
class Frames:
    """Consecutive frames, any number of them, none included.

    A frame that the sensor sent but that cannot be used may hold NaN. Frames that never came
    are counted in `lost_before`, so sensor time is frames received plus frames lost.
    """

    format: FrameFormat
    samples: NDArray[Any]  # time x bins
    lost_before: int = 0
    # Chest movement seen by a camera at the same instants: time x points, NaN where unseen.
    # It ends with `samples`, and may begin earlier, among the lost frames.
    camera: NDArray[np.float32] | None = None

    def __post_init__(self) -> None:
        if self.samples.ndim != 2 or self.samples.shape[1] != self.format.bin_count:
            raise BreathwatchError(
                f"frames must be time x {self.format.bin_count} bins, not {self.samples.shape}"
            )
        if self.samples.size and np.iscomplexobj(self.samples) != self.format.signal.is_complex:
            kind = "complex" if self.format.signal.is_complex else "real"
            raise BreathwatchError(f"{self.format.signal} frames must be {kind}: see --signal")


def _require_between(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise BreathwatchError(f"the {name} must be from {low:g} to {high:g}, not {value:g}")
