"""A known chest that has fallen silent under a machine which cannot be nulled, in time × bins.

What is left of water or noise fills the I/Q plane, so it drops out of the power along the line
that the breaths kept to.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.beam import breath_kernel, is_inexact, line_power, slow_movement, steered
from edge_node.dsp.clutter import power
from edge_node.dsp.vanished import (
    SPAN_S,
    is_in_place,
    is_smooth,
    keeps_running,
    split_at_stop,
)

_WAS_HEARD_SHARE = 0.2  # of the line's power when it was learned
# Of its power just before. Shallow breaths keep more than the first, a heartbeat less.
_LEFT_SHARE, _LOUD_SHARE, _MOST_LEFT_SHARE, _PLAIN_SHARE = 0.017, 0.06, 0.15, 0.5
_CHANCE_SHARE, _BRIEF_CHANCE_SHARE = 0.25, 0.6  # of what cannot be nulled
_LOUDER = 3.0


@dataclass(frozen=True)
class Hushed:
    weights: NDArray[Any]  # they turn the line onto the real axis
    kernel: NDArray[np.float64]
    sample_rate_hz: float
    breath_power: float
    left_power: float
    noise_power: float

    def silent_s(self, window: NDArray[Any]) -> float:
        """All of the window, or 0 if they have breathed or moved in it."""
        slow = np.convolve(window @ self.weights, self.kernel, "valid")
        whole, least = float(power(slow).mean()), _LOUD_SHARE * self.breath_power
        by_chance = min(_BRIEF_CHANCE_SHARE * whole, _PLAIN_SHARE * self.breath_power)
        is_loud = line_power(slow).real > max(least, by_chance)
        is_loud |= whole > _LOUDER * self.left_power + least
        return 0.0 if is_loud else len(window) / self.sample_rate_hz


def find_hushed(
    window: NDArray[Any],
    axis: NDArray[Any],
    line: complex,
    floor_power: float,
    sample_rate_hz: float,
    time_scale: float,
    noise_power: float,
) -> Hushed | None:
    """If the breaths with this pattern and `line_power` have ceased for the last `AFTER_S`."""
    if len(window) < (SPAN_S - 1) * sample_rate_hz:
        return None
    window, earlier, later = split_at_stop(window, sample_rate_hz, time_scale)
    slow_before, slow_after = (
        slow_movement(part, sample_rate_hz, time_scale) for part in (earlier, later)
    )
    weights = steered(slow_after, axis, floor_power) * np.exp(-0.5j * np.angle(line))
    breath_power = line_power(slow_before @ weights).real
    left_power = float(power(slow_after @ weights).mean())
    by_chance = min(_CHANCE_SHARE * left_power, _MOST_LEFT_SHARE * breath_power)
    is_found = (
        breath_power > _WAS_HEARD_SHARE * abs(line)
        and abs(line_power(slow_after @ weights)) < max(_LEFT_SHARE * breath_power, by_chance)
        and keeps_running(slow_after)
        and is_in_place(earlier, later, noise_power)
        and is_smooth(window @ weights, sample_rate_hz)
        and is_inexact((earlier @ weights).real, sample_rate_hz, time_scale)
    )
    kernel = breath_kernel(sample_rate_hz, time_scale)
    found = Hushed(weights, kernel, sample_rate_hz, breath_power, left_power, noise_power)
    return found if is_found else None
