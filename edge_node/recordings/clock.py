"""A frame rate, and the frames that are missing, from the times at which frames were taken."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError

FITTED_FRAMES = 5000
_MAX_LOST = 2.0**53


@dataclass(frozen=True)
class Clock:
    """In the unit of the times that it was fitted to."""

    period: float
    relative_error: float
    longest_step: float  # any longer step is a gap, and not jitter

    @classmethod
    def fit(cls, steps: NDArray[np.float64]) -> "Clock":
        """From the differences between successive times."""
        forward = steps[steps > 0]
        if not len(forward) or np.mean(steps < 0) > 0.2:
            raise BreathwatchError("the times do not rise from frame to frame: see --frame-rate")
        usual = float(np.median(forward))
        # Losses only lengthen steps, so the short ones show the jitter alone.
        jitter = usual - float(np.quantile(forward, 0.01))
        longest = usual + max(usual / 2, 2 * jitter)
        steps = np.where(steps < -longest, usual, steps)  # the clock was set back
        rough = cls(max(float(steps[steps <= longest].mean()), usual * 1e-6), 0, longest)
        numbers = np.cumsum(np.append(0, 1 + rough.lost_in(steps)), dtype=float)
        return cls(*fit_period([(numbers, np.cumsum(np.append(0, steps)))]), longest)

    def lost_in(self, steps: NDArray[np.float64]) -> NDArray[np.int64]:
        lost = np.where(steps > self.longest_step, np.rint(steps / self.period) - 1, 0)
        return np.clip(lost, 0, _MAX_LOST).astype(np.int64)

    def rate_hz(self, unit_s: float) -> float:
        return plainest(1 / (self.period * unit_s), self.relative_error)


def fit_period(runs: list[tuple[NDArray[np.float64], NDArray[np.float64]]]) -> tuple[float, float]:
    """The slope that runs of (frame numbers, times) share, and its relative standard error."""
    numbers = np.concatenate([each - each.mean() for each, _ in runs])
    times = np.concatenate([each - each.mean() for _, each in runs])
    spread, covariance = float(numbers @ numbers), float(numbers @ times)
    if not (spread > 0 and 0 < covariance < math.inf):
        raise BreathwatchError("the times are too few to tell a frame rate: give --frame-rate")
    period = covariance / spread
    return period, float(np.std(times - period * numbers)) / math.sqrt(spread) / period


def plainest(value: float, relative_error: float) -> float:
    """The shortest decimal that a fitted value could be, so that rounded times give 15 Hz too."""
    tolerance = value * min(4 * relative_error + 1e-8, 1e-3)
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 10))
    return next((each for each in candidates if abs(each - value) <= tolerance), value)


def agrees(rate_hz: float, other_hz: float) -> bool:
    """Whether a clock's gaps still hold when the frame rate is stated otherwise."""
    return math.isclose(rate_hz, other_hz, rel_tol=0.05)
