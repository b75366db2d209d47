"""The one interface behind which every rate estimator stands."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from edge_node.frames import FrameFormat

HISTORY_S = 60


@dataclass(frozen=True)
class ChestWindow:
    """The signal since the occupant last moved, `HISTORY_S` at most and 4 s at least.

    All arrays are finite, share one time axis, end now, and must not be changed or kept.
    """

    elapsed_s: int
    sample_rate_hz: float  # from 9.5 to 40, often not a whole number
    displacement: NDArray[np.float64]  # chest movement; any unit, zero and sign
    body: NDArray[Any]  # time x the bins that the body covers, clutter left in; complex or real
    room: NDArray[Any]  # time x every bin. For SFCW, the unwindowed inverse FFT of each sweep.
    noise_power: float  # of one sample of `body` or `room`
    format: FrameFormat  # of the sensor's own frames

    @property
    def duration_s(self) -> float:
        return len(self.displacement) / self.sample_rate_hz


@dataclass(frozen=True)
class Vitals:
    """What an estimator can tell now. None is "unsure"."""

    breathing_rate_bpm: float | None = None
    breathing_rate_sd_bpm: float | None = None
    heart_rate_bpm: float | None = None
    movement_energy: float | None = None


class Estimator(Protocol):
    """Called once a second while the occupant keeps still, and not at all in between."""

    def update(self, window: ChestWindow) -> Vitals: ...
