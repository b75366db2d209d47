"""Finding a fan that has been switched on at the occupant's own range.

The two are one signal while both move. But nobody who has walked or breathed unevenly turns into
clockwork, so by then the fan has drowned their breathing, or has outlasted it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.beside import breathing_beside_a_fan, silent_s
from edge_node.dsp.machines import FASTEST_FAN_BPM
from edge_node.methods.base import HISTORY_S
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interferer import CORE_REACH_M, HIDDEN_M
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.overhearing import SWINGS_S
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.regularity import (
    has_blades,
    is_machine_alone,
    latest_swing,
    steady_swing,
)

_EVERY_S = 5.5
_ALONE_S, _FOUND_OUT_S, _LINGERED_S = 17, 23, 6
_LISTENED_S = 5  # any further back, and the last breaths before a stop are still heard
_RESTED_S = 10  # any less, and a turn with a sigh after it passes for a source that fell silent
_DROWNED_S = 12  # it has kept time for longer, but this leaves some seconds to hear them in
# A heartbeat, or blades that beat with the frames, keep a weak fan from looking like clockwork.
_LONGEST_EVEN_S, _RECENT_S = 150, 25
_SURE_LOOKS = 3
# An infant's breaths are never that steady for half a minute, but an adult's can be for two.
_STEADY_LOOKS, _INFANT_STEADY_LOOKS, _SAME_RATE = 15, 2, 0.012
_SAME_PROFILE, _SAME_POWER = 0.2, 2.5


class StandIns:
    def __init__(self, echoes: Echoes, pace: Pace) -> None:
        self._echoes = echoes
        self._time_scale = pace.time_scale
        self._sought_s = -np.inf
        self._alone_s = 0.0  # for so long, one source has moved where there were two

    def cancel(self, watched: Place, calm_s: float) -> bool:
        """Look for one if that is due. True if it has now been cancelled."""
        echoes, axes, interference = self._echoes, self._echoes.axes, self._echoes.interference
        is_due = echoes.seconds - self._sought_s >= _EVERY_S
        is_forerun = self._is_left_to_a_forerunner(watched)
        if not (is_due or is_forerun or self._alone_s):
            return False
        self._sought_s = echoes.seconds if is_due else self._sought_s
        near = axes.bins_near(watched.range_m, SAME_PLACE_M)
        range_m = echoes.liveliest_m(watched.range_m, SAME_PLACE_M)
        # A second fan at the range of the first moves far more than a trace.
        if interference.takes_out(range_m) and echoes.may_be_a_trace(range_m):
            self._alone_s = 0.0
            return False
        window = echoes.window(min(HISTORY_S, interference.uncancelled_s(range_m)))
        self._alone_s = silent_s(window[:, near], axes.sample_rate_hz, self._time_scale)
        has_outlasted = self._has_outlasted(watched, range_m, calm_s)
        has_outlasted |= is_forerun and self._alone_s > _DROWNED_S
        if not (has_outlasted or is_forerun or (is_due and self._has_drowned(watched, range_m))):
            return False
        # What fell silent may have been their fall, and not their breathing.
        may_have_moved = has_outlasted and not self._was_at_rest(watched, calm_s)
        is_heard = any(
            self._hears_them(range_m, ago_s) for ago_s in range(1 + _LISTENED_S * may_have_moved)
        )
        # A second fan beside it makes it look as broad as a chest.
        if not interference.cancel_stand_in(range_m, watched.clockwork_looks > _SURE_LOOKS):
            return False
        watched.has_fallen_silent |= has_outlasted
        # Something else moved on there long after the walk, so that did not lead out.
        since_out_s = min(calm_s, echoes.seconds - watched.led_out_s)
        watched.has_lingered = watched.has_lived and 0 < self._alone_s < since_out_s - _LINGERED_S
        if not is_heard:
            # Had a fan been alone all along, it would have been found out by now.
            is_overdue = may_have_moved and self._alone_s > _FOUND_OUT_S
            silent = _DROWNED_S if is_overdue or not self._alone_s else self._alone_s
            watched.occupant.note_stand_in(silent)
            watched.has_lived &= self._alone_s > 0  # or nothing else was ever heard there
            # What fell silent with a walk from here and out of the room was the walker.
            has_gone = watched.was_left and watched.is_left_over and self._alone_s > calm_s
            watched.is_proven &= not has_gone
        return True

    def _is_left_to_a_forerunner(self, watched: Place) -> bool:
        is_still = watched.occupant.rest.still_s >= _DROWNED_S
        return is_still and watched.forerunner is not None and watched.forerunner.is_alone

    def _hears_them(self, range_m: float, ago_s: float) -> bool:
        echoes, axes = self._echoes, self._echoes.axes
        hidden = echoes.window(SWINGS_S + ago_s)[:, axes.bins_near(range_m, HIDDEN_M)]
        then = hidden[: len(hidden) - round(ago_s * axes.sample_rate_hz)]
        rate_hz, noise_power = axes.sample_rate_hz, echoes.noise_power
        return breathing_beside_a_fan(then, rate_hz, self._time_scale, noise_power) > 0

    def _was_at_rest(self, watched: Place, calm_s: float) -> bool:
        """When the other source fell silent."""
        has_rested = watched.occupant.rest.rested_before(self._alone_s, _RESTED_S)
        return has_rested and calm_s > self._alone_s + _RESTED_S

    def _has_outlasted(self, watched: Place, range_m: float, calm_s: float) -> bool:
        echoes, axes = self._echoes, self._echoes.axes
        if self._alone_s < _ALONE_S:
            return False
        was_at_rest = self._was_at_rest(watched, calm_s)
        window = echoes.window(self._alone_s)[:, axes.bins_near(range_m, CORE_REACH_M)]
        # A ventilated chest does not get up, and nor does it draw the watch to another range.
        is_a_person = (watched.is_proven and was_at_rest) or watched.occupant.has_wandered
        return is_machine_alone(window, axes.sample_rate_hz, echoes.noise_power, was_at_rest) and (
            is_a_person or self._is_no_ventilator(watched, window)
        )

    def _has_drowned(self, watched: Place, range_m: float) -> bool:
        echoes, axes = self._echoes, self._echoes.axes
        if watched.first_profile is None and watched.occupant.rest.still_s > WINDOW_S:
            watched.first_profile = echoes.variance
        seconds = min(watched.occupant.age_s, echoes.interference.uncancelled_s(range_m))
        window = echoes.window(seconds)[:, axes.bins_near(range_m, CORE_REACH_M)]
        has_kept_time = self._has_kept_time(watched, window)
        if (swing := latest_swing(window, axes.sample_rate_hz, echoes.noise_power)) is None:
            return False
        # A longer stretch still holds the breathing from before.
        has_varied = swing.is_uneven and swing.span_s < max(
            watched.even_looks * _EVERY_S, _RECENT_S
        )
        watched.even_looks = 0 if has_varied else watched.even_looks + 1
        watched.clockwork_looks = watched.clockwork_looks + 1 if swing.is_clockwork else 0
        latest = window[-axes.samples_in(swing.span_s) :]
        # A few breaths are alike by chance, but a fan that starts beside them changes the echo.
        is_as_ever = (
            swing.is_clockwork
            and watched.occupant.age_s > HISTORY_S
            and not self._has_changed(watched)
            and not has_blades(latest, axes.sample_rate_hz, echoes.noise_power)
        )
        is_machine = watched.clockwork_looks >= (_SURE_LOOKS if is_as_ever else 1)
        is_machine |= has_kept_time or watched.even_looks * _EVERY_S > _LONGEST_EVEN_S
        is_fan = is_machine and swing.rate_bpm < FASTEST_FAN_BPM
        return is_fan and self._is_no_ventilator(watched, latest)

    def _has_kept_time(self, watched: Place, window: NDArray[Any]) -> bool:
        """Noise and blades can make the swings of a fan differ, but they leave its rate alone."""
        echoes = self._echoes
        swing = steady_swing(window, echoes.axes.sample_rate_hz, echoes.noise_power)
        looks = _STEADY_LOOKS if self._time_scale == 1 else _INFANT_STEADY_LOOKS
        rates_bpm = [*watched.steady_rates_bpm, swing.rate_bpm][-looks:] if swing else []
        watched.steady_rates_bpm = rates_bpm
        return len(rates_bpm) == looks and max(rates_bpm) < (1 + _SAME_RATE) * min(rates_bpm)

    def _is_no_ventilator(self, watched: Place, window: NDArray[Any]) -> bool:
        """A ventilated chest is even, stays as it was and has no blades. One sign can mislead."""
        if watched.arrival_power > 0:
            return True
        echoes = self._echoes
        signs = (
            watched.is_proven,
            self._has_changed(watched),
            has_blades(window, echoes.axes.sample_rate_hz, echoes.noise_power),
        )
        return sum(signs) > 1

    def _has_changed(self, watched: Place) -> bool:
        near, first = (
            self._echoes.axes.bins_near(watched.range_m, SAME_PLACE_M),
            watched.first_profile,
        )
        return first is not None and _differs(first[near], self._echoes.variance[near])


def _differs(first: NDArray[np.float64], now: NDArray[np.float64]) -> bool:
    has_shifted = np.abs(now / now.sum() - first / first.sum()).sum() > _SAME_PROFILE
    return bool(has_shifted or now.sum() > _SAME_POWER * first.sum())
