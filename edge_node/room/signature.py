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
    slow_movement,
    steered,
    strongest_rate_bpm,
)
from edge_node.dsp.breath_line import BreathLine
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.vanished import AFTER_S, Vanished
from edge_node.methods.base import HISTORY_S
from edge_node.room.chest import REACH_M
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interference import Found
from edge_node.room.pace import Pace
from edge_node.room.regularity import regularity

EVIDENCE_S, PATTERN_REACH_M = 16, 0.55
_AXES = 2  # a deep breath shifts the echo as well as turning it
_ONE_SOURCE_SHARE, _FOREIGN_SHARE, _FOREIGN_FLICKER = 0.8, 0.02, 6.0
_FIDGET_FLICKER = 0.015  # of its power; gentle fidgeting flickers less than this
_MISMATCH_SHARE = 0.004  # a pattern is known no better, and sharper weights would null it too
_SAME_POWER, _SAME_RATE, _SAME_PATTERN = 4.0, 0.25, 0.97
# Narrow, so that a machine with nearly their pattern seldom fits both beside them and alone.
_AS_EVER_SHARES, _GOES_ON_SHARE = (0.35, 1.5), 0.5


@dataclass(frozen=True)
class Signature:
    echoes: Echoes
    pace: Pace
    range_m: float
    taken_s: float
    axes: NDArray[Any]
    main_power: float
    stray_power: float  # outside its axes
    flicker_power: float
    rate_bpm: float
    line: BreathLine | None

    @classmethod
    def take(cls, echoes: Echoes, pace: Pace, range_m: float) -> "Signature | None":
        """None unless just one source moves there, and not as evenly as a machine."""
        bins, rate_hz = echoes.axes.bins_near(range_m, PATTERN_REACH_M), echoes.axes.sample_rate_hz
        window = echoes.window(EVIDENCE_S)[:, bins]
        slow = slow_movement(window, rate_hz, pace.time_scale)
        axes = principal_axes(slow, _AXES)
        powers, whole = power(slow @ axes).mean(axis=0), float(power(slow).mean(axis=0).sum())
        noise_power = min(echoes.noise_power * slow.shape[1], whole / 2)
        is_alone = powers[0] > _ONE_SOURCE_SHARE * (whole - noise_power)
        peak_m = echoes.axes.ranges_m[bins][np.abs(axes[:, 0]).argmax()]
        is_there = abs(peak_m - range_m) <= max(REACH_M, echoes.axes.step_m)
        if not (is_alone and is_there) or regularity(window, rate_hz, echoes.noise_power).is_even:
            return None
        stray_power = whole - float(powers.sum())
        rate_bpm = strongest_rate_bpm(window @ axes[:, 0], rate_hz)
        main_power = float(powers[0])
        floor_power = _MISMATCH_SHARE * main_power + echoes.noise_power
        line = BreathLine.learn(window, axes[:, 0], floor_power, rate_hz, pace.time_scale)
        own = main_power, stray_power, float(echoes.steady[bins].max())
        return cls(echoes, pace, range_m, echoes.seconds, axes, *own, rate_bpm, line)

    @property
    def bins(self) -> slice:
        return self.echoes.axes.bins_near(self.range_m, PATTERN_REACH_M)

    @property
    def age_s(self) -> float:
        return self.echoes.seconds - self.taken_s

    @property
    def has_company(self) -> bool:
        """Something flickers in its bins, or moves there with another pattern, cancelled or not."""
        if self.is_flickered_over:
            return True
        slow = self._slow(WINDOW_S)
        stray_power = (power(slow).sum() - power(slow @ self.axes).sum()) / len(slow)
        return bool(stray_power > 2 * self.stray_power + _FOREIGN_SHARE * self.main_power)

    @property
    def has_machine(self) -> bool:
        """One that is not cancelled. Their own sway or turn neither flickers on nor keeps time."""
        echoes, bins = self.echoes, self.bins
        is_rough = echoes.steady[bins].max() > _FIDGET_FLICKER * echoes.variance[bins].max()
        if self.is_flickered_over and is_rough:
            return True
        moving = remove_clutter(echoes.window(AFTER_S)[:, bins], 0)
        strongest = moving @ principal_axes(moving, 1)[:, 0]
        # For so short a time even breaths can be as exact, so it must outweigh them too.
        return float(power(strongest).mean()) > _SAME_POWER * self.main_power and not is_inexact(
            strongest, echoes.axes.sample_rate_hz, self.pace.time_scale
        )

    @property
    def is_flickered_over(self) -> bool:
        return bool(self.echoes.steady[self.bins].max() > _FOREIGN_FLICKER * self.flicker_power)

    def breathes(self, is_wary: bool = False) -> bool:
        """With all else nulled, breaths go on in this pattern."""
        window = self.echoes.uncancelled(BREATHS_S, self.bins)
        is_in_line = self.line is not None and self.line.is_heard(window, is_wary)
        return is_in_line or self._breathes_as_ever

    @property
    def _breathes_as_ever(self) -> bool:
        """With the size and the rate that it had, whichever way the echo has turned."""
        slow = self._slow(BREATHS_S)
        weights = self._weights(slow)
        levels = breath_levels(slow @ weights, BREATHS_S) / self.main_power
        usual, (least, most) = float(levels.mean()), _AS_EVER_SHARES
        if not (least < usual < most and levels[-1] > _GOES_ON_SHARE * usual):
            return False
        signal = self.echoes.uncancelled(BREATHS_S, self.bins) @ weights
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

    def is_of(self, machine: Found) -> bool:
        """That had begun to swing by then, and in this very pattern."""
        pattern = machine.pattern[self.bins]
        had_begun = machine.swings and self.age_s < machine.moving_s < HISTORY_S
        shared = abs(pattern @ self.axes[:, 0]) ** 2
        return had_begun and bool(shared > _SAME_PATTERN * power(pattern).sum())

    def _weights(self, slow: NDArray[Any]) -> NDArray[Any]:
        floor_power = _MISMATCH_SHARE * self.main_power + self.echoes.noise_power
        return steered(slow, self.axes[:, 0], floor_power)

    def _slow(self, seconds: float) -> NDArray[Any]:
        window = self.echoes.uncancelled(seconds, self.bins)
        return slow_movement(window, self.echoes.axes.sample_rate_hz, self.pace.time_scale)
