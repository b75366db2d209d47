"""A chest's latest path, and the measures of it that need nothing of its earlier breaths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import quantile
from edge_node.dsp.strokes import turning_points

# Spans in seconds for an adult. An infant's are scaled down.
_PACE_S, SIZE_S = 3.0, 5.0
_ONGOING_SHARE = 0.1
_PULSE_GROWTH = 1.8
_JERK_S, _JERK_SHARE, _JERK_OVER_NOISE = 2.4, 0.2, 1.5
_LEAST_JERK_S = 1.8  # not scaled: an infant's is no shorter than an adult's


@dataclass(frozen=True)
class Motion:
    """The chest since it was last disturbed, smoothed and in even steps."""

    points: NDArray[Any]
    distances: NDArray[np.float64]
    travels: NDArray[np.float64]  # the distance covered in a stroke's time before each point
    strokes: NDArray[np.float64]  # the same, less any steady creep
    step_s: float
    noise_stroke: float  # noise alone stays below this
    trace_size: float  # and so does what is left of a cancelled machine
    sway_size: float  # of the body by itself, while it breathed
    pulse_size: float  # of their heart alone, if it has been heard in this pause
    is_folded: bool
    water_size: float  # the part of `trace_size` that is due to water that still runs
    time_scale: float
    may_fade: bool

    def steps(self, adult_s: float) -> int:
        return round(adult_s * self.time_scale / self.step_s)

    @property
    def most_pulse_size(self) -> float:
        """A slower heart is smoothed less, and has more time to fill."""
        return _PULSE_GROWTH * self.pulse_size

    def goes_on(self, count: int, size: float) -> bool:
        """One stroke could be a body settling, and one jerk a twitch. Breathing is neither."""
        usual_stroke = float(quantile(self.travels[-count:], 0.5))
        between = self.distances[-count:, -count:]
        comes_back = len(turning_points(between, size / 2, count)) > 0
        # A faint body's twitch is only a few times the noise.
        rest = max(_JERK_SHARE * size, _JERK_OVER_NOISE * self.noise_stroke, self.most_pulse_size)
        moving = np.flatnonzero(self.travels[-count:] > rest)
        jerk_steps = max(self.steps(_JERK_S), round(_LEAST_JERK_S / self.step_s))
        bouts = np.split(moving, np.flatnonzero(np.diff(moving) > jerk_steps) + 1)
        is_jerk = len(moving) > 0 and max(map(np.ptp, bouts)) < jerk_steps
        if is_jerk and not self.may_fade and usual_stroke < rest:
            return False  # what goes on is only their heart, or noise
        return comes_back and usual_stroke > max(_ONGOING_SHARE * size, self.noise_stroke)

    def measure(self, end: int) -> tuple[float, float]:
        """The usual stroke, and the size of a breath, just before a point."""
        start = max(end - self.steps(SIZE_S), 0)
        strokes = self.strokes[: len(self.strokes) - len(self.points) + end]
        return (
            float(strokes[-self.steps(_PACE_S) :].mean()),
            float(self.distances[start:end, start:end].max()),
        )
