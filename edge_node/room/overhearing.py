"""Hearing a chest at the very range of an interferer, where cancelling takes both away.

A fan repeats its swing and water flickers at every pace, so what is slow and new is a person's.
"""

from typing import Any

from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows, hann_kernel, quantile
from edge_node.dsp.beside import HEARD_S, breathing_beside_a_fan, breathing_beside_water, silent_s
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.machines import splashes
from edge_node.dsp.repeats import unrepeated
from edge_node.dsp.strokes import find_rhythm
from edge_node.methods.base import HISTORY_S
from edge_node.room.echoes import Echoes
from edge_node.room.front_end import Axes
from edge_node.room.interferer import CORE_REACH_M, HIDDEN_M, Interferer
from edge_node.room.pace import Pace

WATER_SPAN_S, SWINGS_S = 14, 24
_SMOOTHING_S, _STEP_S = 0.5, 0.1
_LONGEST_SWING_S = 10
_MOST_UNREPEATED = 0.35  # of a machine's power, noise included
_FAN_UNREPEATED = 0.04  # a chest beside a tap repeats too, but less exactly
_OVER_ALONE, _JUST_FOUND_S, _FLICKER_S = 3.0, 2, 7
_LEAST_SHARE, _FOLLOWED_S = 0.04, 10  # of the power of their breathing so far
_SLOW_SHARE = 0.6
_SPLASH_M, _FAR_SPLASH_M = 0.35, 0.5  # the latter where the search has found no breathing
_FANS_TRACE = 0.1  # of its power, in the square of a breath's size
_LONG_UNHEARD_S, _SURE_S, _ALONE_S = 7, 3, 12
_ALARMING_S, _ENDS_AN_ALARM_S = 17, 5  # 17 s unheard is 20 s into a pause
_WATER_BANDS_BPM, _SLOW_BY_CHANCE = (28, 100), 7.0


class Overhearing:
    def __init__(self, interferer: Interferer, echoes: Echoes, pace: Pace, unheard_s: int) -> None:
        self.interferer, axes = interferer, echoes.axes
        self._interference = echoes.interference
        # Found with them beside it, so it has never been heard by itself.
        self._was_never_alone = interferer.age_s <= _JUST_FOUND_S
        self._has_patterns = has_patterns(axes)
        self._time_scale = pace.time_scale
        self._sample_rate_hz = axes.sample_rate_hz
        self._kernel = hann_kernel(_SMOOTHING_S * pace.time_scale, axes.sample_rate_hz)
        self._stride = max(1, round(_STEP_S * axes.sample_rate_hz))
        self._rate_hz = axes.sample_rate_hz / self._stride
        self._count = round(HEARD_S * self._rate_hz)
        self._fastest_bpm = pace.subject.breathing_band_bpm[1]
        self._breath_power = 0.0
        self._heard_s, self._unheard_s = 0, unheard_s
        # What repeats in water that has never run by itself is their own breathing.
        is_water = self._was_never_alone and splashes(
            interferer.heard(_FLICKER_S), axes.sample_rate_hz
        )
        self._learn_the_swing(_FAN_UNREPEATED if is_water else _MOST_UNREPEATED)

    def _learn_the_swing(self, most_unrepeated: float) -> None:
        # Most of it is from before they came. Before it started, it may hold their own ghost.
        interferer = self.interferer
        self._alone = self._signal(
            HISTORY_S if interferer.telltale.swings else interferer.running_s
        )
        self._alone_power = self._usual_unrepeated_power(self._alone, most_unrepeated)
        self._learned_at_s = interferer.age_s

    def hears_breathing(self, noise_power: float, calm_s: float) -> bool:
        """In the last `HEARD_S`. Ask each second. `calm_s` is since any gross movement."""
        self._heard_s = self._heard_s + 1 if self._hears_now(noise_power, calm_s) else 0
        # Chance makes a breath now and then, and each would put an alarm off.
        least_s = _SURE_S if self._unheard_s > _LONG_UNHEARD_S else 1
        is_heard = self._heard_s >= (_ENDS_AN_ALARM_S if self._is_alarming else least_s)
        # A fan that runs down does not repeat itself either.
        is_heard = is_heard and not (self._is_fan and self.interferer.is_fading)
        self._unheard_s = 0 if is_heard else self._unheard_s + 1
        return is_heard

    def may_have_left(self, chest_m: float, breath_size: float, is_confirmed: bool) -> bool:
        """Whether what seem to be an adult's breaths may be what cancelling has left of it."""
        behind_m = chest_m - self.interferer.range_m
        if not self._has_patterns or self._time_scale < 1:
            return False
        if self._is_fan:
            is_small = breath_size**2 < _FANS_TRACE * float(self.interferer.swing_power.sum())
            return is_small and self._was_never_alone  # the other way of hearing is too deaf
        return behind_m < (_SPLASH_M if is_confirmed else _FAR_SPLASH_M)  # further lies their ghost

    def alone_s(self, noise_power: float, calm_s: float) -> float:
        """Ask instead while such breaths come. How long it has been heard alone, if long."""
        self.hears_breathing(noise_power, calm_s)
        alone_s = min(self._unheard_s, calm_s - HEARD_S)
        return alone_s if alone_s > _ALONE_S else 0.0

    @property
    def _is_alarming(self) -> bool:
        return self._unheard_s > _ALARMING_S

    @property
    def _is_fan(self) -> bool:
        return self._alone_power is not None or self.interferer.telltale.swings

    def _hears_now(self, noise_power: float, calm_s: float) -> bool:
        if calm_s <= HEARD_S:
            return False
        if self._alone_power is None and self.interferer.age_s - self._learned_at_s >= HEARD_S:
            # A fan can be cancelled by its blades before it has swung twice.
            self._learn_the_swing(_FAN_UNREPEATED)
        is_mixed = self._was_never_alone or self._interference.is_joined(self.interferer, HIDDEN_M)
        if self._is_fan and is_mixed and self._has_patterns:
            window = self._uncancelled(SWINGS_S)
            heard_power = breathing_beside_a_fan(
                window, self._sample_rate_hz, self._time_scale, noise_power, self._is_alarming
            )
        elif self._alone_power is not None:
            heard_power = self._through_a_swing(self._alone_power)
        elif not self._is_fan:
            heard_power = self._through_flicker(noise_power, calm_s)
        else:
            return False
        if heard_power <= _LEAST_SHARE * self._breath_power:
            return False
        self._breath_power += (heard_power - self._breath_power) / _FOLLOWED_S
        return True

    @property
    def silent_s(self) -> float:
        """Since it has moved by itself. Unlike hearing, this does not lag behind a stop."""
        return silent_s(self._uncancelled(HISTORY_S), self._sample_rate_hz, self._time_scale)

    def _through_a_swing(self, alone_power: float) -> float:
        signal = self._signal(HISTORY_S)
        latest = remove_clutter(signal[-self._count :], 0)
        # Its swing may have changed since they came.
        pasts = self._alone[: -self._count], signal[: -self._count]
        left = min((unrepeated(latest, past) for past in pasts), key=_mean_power)
        typical = float(quantile(power(left).sum(axis=1), 0.5))
        is_slow = find_rhythm(left, self._rate_hz, self._fastest_bpm).slow_share > _SLOW_SHARE
        return typical if is_slow and typical > _OVER_ALONE * alone_power else 0.0

    def _through_flicker(self, noise_power: float, calm_s: float) -> float:
        heard, rate_hz = self.interferer.heard, self._sample_rate_hz
        if self._has_patterns:
            window = self._uncancelled(min(calm_s, WATER_SPAN_S))
            return breathing_beside_water(window, rate_hz, self._time_scale, noise_power)
        if not is_slower_than_water(heard(min(calm_s, WATER_SPAN_S)), rate_hz):
            return 0.0
        slow_power, faster_power = _band_powers(heard(HEARD_S), rate_hz)
        return slow_power if slow_power > max(faster_power, _OVER_ALONE * noise_power) else 0.0

    def _uncancelled(self, seconds: float) -> NDArray[Any]:
        """A second machine beside this one is slow and new in it too."""
        return self.interferer.uncancelled(seconds, self._interference.found_after(self.interferer))

    def _signal(self, seconds: float) -> NDArray[Any]:
        return filter_rows(self.interferer.heard(seconds), self._kernel, self._stride)

    def _usual_unrepeated_power(self, signal: NDArray[Any], most: float) -> float | None:
        """None unless it has been seen to repeat itself."""
        first_end = 2 * self._count + round(_LONGEST_SWING_S * self._rate_hz)
        powers = []
        for end in range(first_end, len(signal), self._count):
            probe = remove_clutter(signal[end - self._count : end], 0)
            left_power = _mean_power(unrepeated(probe, signal[: end - self._count]))
            if left_power < most * _mean_power(probe):
                powers.append(left_power)
        return sorted(powers)[len(powers) // 3] if powers else None


def has_patterns(axes: Axes) -> bool:
    """Whether a point spreads over enough bins to be told from another beside it."""
    return 0 < axes.step_m < CORE_REACH_M


def is_slower_than_water(signal: NDArray[Any], sample_rate_hz: float) -> bool:
    """Water is slow for a moment now and then, but not for long."""
    slow_power, faster_power = _band_powers(signal, sample_rate_hz)
    return bool(slow_power > _SLOW_BY_CHANCE * (sample_rate_hz / len(signal)) ** 0.5 * faster_power)


def _band_powers(signal: NDArray[Any], sample_rate_hz: float) -> tuple[float, float]:
    """At the pace of an adult's breathing, and in the band just above."""
    moving = remove_clutter(signal, 1)
    slow, both = (
        _mean_power(moving) * find_rhythm(moving, sample_rate_hz, limit_bpm).slow_share
        for limit_bpm in _WATER_BANDS_BPM
    )
    return slow, both - slow


def _mean_power(signal: NDArray[Any]) -> float:
    return float(power(signal).sum(axis=1).mean())
