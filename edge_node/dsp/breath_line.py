"""Hearing a known chest under a machine that cannot be nulled, in time × bins of I/Q.

Small breaths keep to one line in the I/Q plane. What is left of water or noise fills the plane,
and so drops out of the power along that line less the power across it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.beam import breath_kernel, is_inexact, slow_movement, steered
from edge_node.dsp.clutter import power
from edge_node.dsp.vanished import SPAN_S, is_in_place, is_smooth, keeps_running, split_at_stop

_LEAST_STRAIGHTNESS = 0.4  # breaths that turn the phase far keep to no line
# Of the line's power when it was learned.
_HEARD_SHARES, _WAS_HEARD_SHARE = (0.12, 4.0), 0.2
# Of its power just before. Shallow breaths keep more than the first, a heartbeat less.
_LEFT_SHARE, _LOUD_SHARE, _MOST_LEFT_SHARE, _GOES_ON_SHARE = 0.017, 0.06, 0.15, 0.5
# Of what cannot be nulled, this much lies along a line by chance: as a rule, and at most.
_CHANCE_SHARE, _MOST_CHANCE_SHARE = 0.25, 0.6
_LOUDER = 3.0


@dataclass(frozen=True)
class Hushed:
    """A chest that has fallen silent."""

    weights: NDArray[Any]  # they turn its line onto the real axis
    kernel: NDArray[np.float64]
    sample_rate_hz: float
    breath_power: float
    left_power: float

    def silent_s(self, window: NDArray[Any]) -> float:
        """All of the window, or 0 if it has breathed or moved in that."""
        slow = np.convolve(window @ self.weights, self.kernel, "valid")
        whole, least = float(power(slow).mean()), _LOUD_SHARE * self.breath_power
        by_chance = min(_MOST_CHANCE_SHARE * whole, _GOES_ON_SHARE * self.breath_power)
        is_loud = _excess(slow).real > max(least, by_chance)
        is_loud |= whole > _LOUDER * self.left_power + least
        return 0.0 if is_loud else len(window) / self.sample_rate_hz


@dataclass(frozen=True)
class BreathLine:
    axis: NDArray[Any]  # the chest's pattern, turned so that its breaths are real
    line_power: float
    floor_power: float  # nothing weaker is nulled
    sample_rate_hz: float
    time_scale: float

    @classmethod
    def learn(
        cls,
        slow: NDArray[Any],
        axis: NDArray[Any],
        floor_power: float,
        sample_rate_hz: float,
        time_scale: float,
    ) -> "BreathLine | None":
        """From the slow movement of the chest by itself. None if that keeps to no line."""
        excess, whole = _excess(slow @ axis), power(slow @ axis).mean()
        if not np.iscomplexobj(slow) or abs(excess) <= _LEAST_STRAIGHTNESS * whole:
            return None
        turned = axis * np.exp(-0.5j * np.angle(excess))
        return cls(turned, abs(excess), floor_power, sample_rate_hz, time_scale)

    def is_heard(self, window: NDArray[Any]) -> bool:
        """Breaths along it fill a window of `BREATHS_S`, and go on in the last quarter of that."""
        slow = self._slow(window)
        weights = steered(slow, self.axis, self.floor_power)
        heard = slow @ weights
        usual, latest = _excess(heard).real, _excess(heard[-len(heard) // 4 :]).real
        least, most = (share * self.line_power for share in _HEARD_SHARES)
        return (
            max(least, _CHANCE_SHARE * float(power(heard).mean())) < usual < most
            and latest > max(_GOES_ON_SHARE * usual, least)
            and is_inexact((window @ weights).real, self.sample_rate_hz, self.time_scale)
        )

    def find_hushed(self, window: NDArray[Any], noise_power: float) -> Hushed | None:
        """If breaths along it have ceased for the last `AFTER_S`, and the body has stayed."""
        rate_hz = self.sample_rate_hz
        if len(window) < (SPAN_S - 1) * rate_hz:
            return None
        window, earlier, later = split_at_stop(window, rate_hz, self.time_scale)
        slow_after = self._slow(later)
        weights = steered(slow_after, self.axis, self.floor_power)
        breath_power = _excess(self._slow(earlier) @ weights).real
        left_power = float(power(slow_after @ weights).mean())
        by_chance = min(_CHANCE_SHARE * left_power, _MOST_LEFT_SHARE * breath_power)
        has_ceased = (
            breath_power > _WAS_HEARD_SHARE * self.line_power
            and abs(_excess(slow_after @ weights)) < max(_LEFT_SHARE * breath_power, by_chance)
            and keeps_running(slow_after)
            and is_in_place(earlier, later, noise_power)
            and is_smooth(window @ weights, rate_hz)
            and is_inexact((earlier @ weights).real, rate_hz, self.time_scale)
        )
        kernel = breath_kernel(rate_hz, self.time_scale)
        return Hushed(weights, kernel, rate_hz, breath_power, left_power) if has_ceased else None

    def _slow(self, window: NDArray[Any]) -> NDArray[Any]:
        return slow_movement(window, self.sample_rate_hz, self.time_scale)


def _excess(signal: NDArray[Any]) -> complex:
    """The power along a signal's longest direction less that across it, at twice its angle."""
    return complex((signal * signal).mean())
