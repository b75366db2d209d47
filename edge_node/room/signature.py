"""The pattern of a chest across the bins, from a time when nothing else moved there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.beam import (
    BREATHS_S,
    SLOW_NOISE,
    breath_levels,
    is_breathing,
    is_inexact,
    line_power,
    slow_movement,
    steered,
    strongest_rate_bpm,
)
from edge_node.dsp.clutter import power
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.hushed import Hushed, find_hushed
from edge_node.dsp.vanished import SPAN_S, Vanished
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.pace import Pace
from edge_node.room.regularity import regularity

EVIDENCE_S, PATTERN_REACH_M = 16, 0.55
_AXES = 2  # a deep breath shifts the echo as well as turning it
_ONE_SOURCE_SHARE, _FOREIGN_SHARE = 0.8, 0.02
_MISMATCH_SHARE = 0.004  # a pattern is known no better, and sharper weights would null it too
_SAME_POWER, _SAME_RATE = 4.0, 0.25
# Narrow, so that a machine with nearly their pattern seldom fits both beside them and alone.
_AS_EVER_SHARES, _GOES_ON_SHARE = (0.35, 1.5), 0.5
_LEAST_LINE_SHARE = 0.4  # breaths that turn the phase far keep to no line
_ON_LINE_SHARES, _OVER_ACROSS = (0.12, 4.0), 0.25


@dataclass(frozen=True)
class Signature:
    echoes: Echoes
    pace: Pace
    range_m: float
    taken_s: float
    axes: NDArray[Any]
    main_power: float
    stray_power: float  # outside its axes
    rate_bpm: float
    line: complex  # the `line_power` of its first axis

    @classmethod
    def take(cls, echoes: Echoes, pace: Pace, range_m: float) -> "Signature | None":
        """None unless just one source moves there, and not as evenly as a machine."""
        window = echoes.window(EVIDENCE_S)[:, echoes.axes.bins_near(range_m, PATTERN_REACH_M)]
        rate_hz = echoes.axes.sample_rate_hz
        slow = slow_movement(window, rate_hz, pace.time_scale)
        axes = principal_axes(slow, _AXES)
        powers, whole = power(slow @ axes).mean(axis=0), float(power(slow).mean(axis=0).sum())
        is_alone = powers[0] > _ONE_SOURCE_SHARE * whole
        if not is_alone or regularity(window, rate_hz, echoes.noise_power).is_even:
            return None
        stray_power = whole - float(powers.sum())
        rate_bpm = strongest_rate_bpm(window @ axes[:, 0], rate_hz)
        main_power, line = float(powers[0]), line_power(slow @ axes[:, 0])
        return cls(
            echoes, pace, range_m, echoes.seconds, axes, main_power, stray_power, rate_bpm, line
        )

    @property
    def bins(self) -> slice:
        return self.echoes.axes.bins_near(self.range_m, PATTERN_REACH_M)

    @property
    def age_s(self) -> float:
        return self.echoes.seconds - self.taken_s

    @property
    def has_company(self) -> bool:
        """Something with another pattern moves in its bins, cancelled or not."""
        slow = self._slow(WINDOW_S)
        stray_power = (power(slow).sum() - power(slow @ self.axes).sum()) / len(slow)
        return bool(stray_power > 2 * self.stray_power + _FOREIGN_SHARE * self.main_power)

    @property
    def breathes(self) -> bool:
        """With all else nulled, breaths go on in this pattern."""
        slow = self._slow(BREATHS_S)
        weights = self._weights(slow)
        signal = self.echoes.uncancelled(BREATHS_S, self.bins) @ weights
        return self._keeps_its_line(slow @ weights, signal) or self._is_as_ever(
            slow @ weights, signal
        )

    def _keeps_its_line(self, slow: NDArray[Any], signal: NDArray[Any]) -> bool:
        if not self._has_a_line:
            return False
        usual, latest = (
            (line_power(part) / self.line).real for part in (slow, slow[-len(slow) // 4 :])
        )
        least, most = _ON_LINE_SHARES
        along = (signal * np.exp(-0.5j * np.angle(self.line))).real
        return (
            least < usual < most
            and latest > max(_GOES_ON_SHARE * usual, least)
            and usual * abs(self.line) > _OVER_ACROSS * power(slow).mean()
            and is_inexact(along, self.echoes.axes.sample_rate_hz, self.pace.time_scale)
        )

    def _is_as_ever(self, slow: NDArray[Any], signal: NDArray[Any]) -> bool:
        """They have the size and the rate that it had."""
        levels = breath_levels(slow, BREATHS_S) / self.main_power
        usual, (least, most) = float(levels.mean()), _AS_EVER_SHARES
        if not (least < usual < most and levels[-1] > _GOES_ON_SHARE * usual):
            return False
        rate_hz = self.echoes.axes.sample_rate_hz
        is_at_their_rate = abs(strongest_rate_bpm(signal, rate_hz) / self.rate_bpm - 1) < _SAME_RATE
        return is_at_their_rate and is_breathing(signal, rate_hz, self.pace.time_scale)

    def heard_share(self, seconds: float) -> float:
        """Of its power, what has lately moved in this pattern and cannot be nulled."""
        slow = self._slow(seconds)
        weights = self._weights(slow)
        noise_power = SLOW_NOISE * self.echoes.noise_power * power(weights).sum()
        return float(power(slow @ weights).mean() - noise_power) / self.main_power

    def matches(self, source: Vanished) -> bool:
        """The weights that heard a source hear this chest as loudly."""
        heard = self.main_power * abs(np.vdot(self.axes[:, 0], source.weights)) ** 2
        return bool(1 / _SAME_POWER < heard / source.breath_power < _SAME_POWER)

    def hushed(self) -> Hushed | None:
        if not self._has_a_line:
            return None
        return find_hushed(
            self.echoes.uncancelled(SPAN_S, self.bins),
            self.axes[:, 0],
            self.line,
            self._floor_power,
            self.echoes.axes.sample_rate_hz,
            self.pace.time_scale,
            self.echoes.noise_power,
        )

    @property
    def _has_a_line(self) -> bool:
        return np.iscomplexobj(self.axes) and abs(self.line) > _LEAST_LINE_SHARE * self.main_power

    @property
    def _floor_power(self) -> float:
        return _MISMATCH_SHARE * self.main_power + self.echoes.noise_power

    def _weights(self, slow: NDArray[Any]) -> NDArray[Any]:
        return steered(slow, self.axes[:, 0], self._floor_power)

    def _slow(self, seconds: float) -> NDArray[Any]:
        window = self.echoes.uncancelled(seconds, self.bins)
        return slow_movement(window, self.echoes.axes.sample_rate_hz, self.pace.time_scale)
