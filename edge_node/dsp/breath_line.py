"""Hearing a known chest under a machine that cannot be nulled, in time × bins of I/Q.

Small breaths keep to one line in the I/Q plane. What is left of water or noise fills the plane,
and so drops out of the power along that line less the power across it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import fast_kernel
from edge_node.dsp.beam import (
    breath_kernel,
    is_inexact,
    line_excess,
    slow_movement,
    steered,
    strongest_rate_bpm,
)
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.shift import is_in_place
from edge_node.dsp.vanished import SPAN_S, is_smooth, keeps_running, split_at_stop

_LEAST_STRAIGHTNESS = 0.4  # breaths that turn the phase far keep to no line
# Of the line's power when it was learned.
_HEARD_SHARES, _WAS_HEARD_SHARE = (0.12, 4.0), 0.2
# Of its power just before. Shallow breaths keep more than the first, a heartbeat less.
_LEFT_SHARE, _LOUD_SHARE, _GOES_ON_SHARE = 0.017, 0.06, 0.5
_MOST_LEFT_SHARE = 0.04  # four times this for an infant, whose breaths are straighter
# Of what cannot be nulled, this much lies along a line by chance: as a rule, and at most.
_CHANCE_SHARE, _MOST_CHANCE_SHARE = 0.25, 0.6
_FAR_STRONGER = 20.0
_LOUDER, _LEAST_RATE_SHARE = 3.0, 0.55
_OVER_FLICKER, _FLICKER_SCALE = 12.0, 2.5  # water is this much denser at the pace of breaths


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
        is_loud = line_excess(slow).real > max(least, by_chance)
        is_loud |= whole > _LOUDER * self.left_power + least
        return 0.0 if is_loud else len(window) / self.sample_rate_hz


@dataclass(frozen=True)
class BreathLine:
    axis: NDArray[Any]  # the chest's pattern, turned so that its breaths are real
    line_power: float
    rate_bpm: float
    floor_power: float  # nothing weaker is nulled
    sample_rate_hz: float
    time_scale: float

    @classmethod
    def learn(
        cls,
        window: NDArray[Any],
        axis: NDArray[Any],
        floor_power: float,
        sample_rate_hz: float,
        time_scale: float,
    ) -> "BreathLine | None":
        """From the chest by itself. None if its breaths keep to no line."""
        slow = slow_movement(window, sample_rate_hz, time_scale) @ axis
        excess = line_excess(slow)
        if not np.iscomplexobj(slow) or abs(excess) <= _LEAST_STRAIGHTNESS * power(slow).mean():
            return None
        turned = axis * np.exp(-0.5j * np.angle(excess))
        rate_bpm = strongest_rate_bpm(window @ axis, sample_rate_hz)
        return cls(turned, abs(excess), rate_bpm, floor_power, sample_rate_hz, time_scale)

    def is_heard(self, window: NDArray[Any], is_wary: bool = False) -> bool:
        """Breaths along it fill a window of `BREATHS_S`, and go on to the end of that.

        `is_wary` leaves less to chance.
        """
        slow = self._slow(window)
        weights = steered(slow, self.axis, self.floor_power)
        heard = slow @ weights
        usual = line_excess(heard).real
        *_, later, latest = (line_excess(quarter).real for quarter in np.array_split(heard, 4))
        least, most = (share * self.line_power for share in _HEARD_SHARES)
        along = (window @ weights).real
        sure = self._beyond_chance(heard) if is_wary else 0.0
        return (
            max(least, _CHANCE_SHARE * float(power(heard).mean()), sure) < usual < most
            and latest > max(_GOES_ON_SHARE * usual, least)
            and later > least  # the jolt of a machine that starts fills one quarter
            and strongest_rate_bpm(along, self.sample_rate_hz) > _LEAST_RATE_SHARE * self.rate_bpm
            and is_inexact(along, self.sample_rate_hz, self.time_scale)
            and self._is_no_overtone(heard, slow)
        )

    def find_hushed(self, window: NDArray[Any], noise_power: float) -> Hushed | None:
        """If breaths along it have ceased for the last `AFTER_S`, and the body has stayed."""
        rate_hz = self.sample_rate_hz
        if len(window) < (SPAN_S - 1) * rate_hz:
            return None
        window, earlier, later = split_at_stop(window, rate_hz, self.time_scale)
        slow_after = self._slow(later)
        weights = steered(slow_after, self.axis, self.floor_power)
        breath_power = line_excess(self._slow(earlier) @ weights).real
        left_power = float(power(slow_after @ weights).mean())
        has_ceased = (
            _WAS_HEARD_SHARE < breath_power / self.line_power < _HEARD_SHARES[1]
            and self._holds_no_breaths(later @ weights, slow_after @ weights, breath_power)
            and keeps_running(slow_after)
            and is_in_place(earlier, later, noise_power)
            and is_smooth(window @ weights, rate_hz)
            and is_inexact((earlier @ weights).real, rate_hz, self.time_scale)
        )
        kernel = breath_kernel(rate_hz, self.time_scale)
        return Hushed(weights, kernel, rate_hz, breath_power, left_power) if has_ceased else None

    def _holds_no_breaths(
        self, signal: NDArray[Any], slow: NDArray[Any], breath_power: float
    ) -> bool:
        """Hardly anything is left, or only water and noise."""
        left_power, least = float(power(slow).mean()), _LEFT_SHARE * breath_power
        kernel = fast_kernel(self.sample_rate_hz, _FLICKER_SCALE * self.time_scale)
        flicker_power = power(np.convolve(signal, kernel, "valid")).mean()
        # Deep breaths fill the plane too, but they do not flicker.
        if left_power > max(2 * least, _OVER_FLICKER * flicker_power):
            return False
        most = _MOST_LEFT_SHARE / self.time_scale**2 * breath_power
        return abs(line_excess(slow)) < max(least, min(_CHANCE_SHARE * left_power, most))

    def _is_no_overtone(self, heard: NDArray[Any], slow: NDArray[Any]) -> bool:
        """A null leaves those of a far stronger swing, which keep to a line as well."""
        swing = (slow @ principal_axes(slow, 1))[:, 0]
        if power(swing).mean() < _FAR_STRONGER * self.line_power:
            return True
        x, y = swing.real, swing.imag
        terms = remove_clutter(np.column_stack([x, y, x * x, x * y, y * y]), 0)
        terms /= terms.std(axis=0)
        rest = heard - terms @ np.linalg.lstsq(terms, heard, rcond=None)[0]
        return line_excess(rest).real > self._beyond_chance(rest)

    def _beyond_chance(self, heard: NDArray[Any]) -> float:
        """More along the line than noise ever gives, or else nearly as much as their breaths."""
        return _MOST_CHANCE_SHARE * min(float(power(heard).mean()), self.line_power)

    def _slow(self, window: NDArray[Any]) -> NDArray[Any]:
        return slow_movement(window, self.sample_rate_hz, self.time_scale)
