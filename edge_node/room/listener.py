"""What is heard through a fan or a tap at somebody's own range, and what it does to their pause."""

import numpy as np

from edge_node.dsp.beside import HEARD_S, breathing_beside_water
from edge_node.dsp.machines import FASTEST_FAN_BPM
from edge_node.dsp.new_line import LINE_SPAN_S, TESTED_S, holds_a_new_line
from edge_node.dsp.shift import BEFORE_TURN_S, since_turn_s
from edge_node.room.chest import Chest
from edge_node.room.echoes import Echoes
from edge_node.room.hearing import Hearing
from edge_node.room.interferer import HIDDEN_M, Interferer
from edge_node.room.overhearing import WATER_SPAN_S, Overhearing, has_patterns
from edge_node.room.pace import Pace
from edge_node.room.pause import PauseTimer
from edge_node.subject import Subject

_LAG_S, _LINE_LAG_S, _LINGERS_S = 3, TESTED_S - 2, 11
_OFTEN = 4
_DUE_SOON_S = 16
_TURN_SOUGHT_S = (12, 20)  # into a pause


class Listener:
    def __init__(self, echoes: Echoes, pace: Pace, timer: PauseTimer, range_m: float) -> None:
        self._echoes = echoes
        self._pace = pace
        self._timer = timer
        self._overhearings: dict[Interferer, Overhearing] = {}
        self._heard_s, self._hearings = -np.inf, 0
        self._hearings_on_end = 0
        self._in_water, self._in_line = Hearing(), Hearing(least_s=2)
        self._turned_s = self._in_water_s = self._elsewhere_s = -np.inf
        self.last_seen_m = range_m  # where a movement too short to tell from a turn has ended

    @property
    def has_heard(self) -> bool:
        """Their breathing, lately, through an interferer that is cancelled."""
        return self._echoes.seconds - self._heard_s < HEARD_S

    @property
    def has_ever_heard(self) -> bool:
        return self._hearings > 0

    @property
    def has_often_heard(self) -> bool:
        """Too often for chance, though it is not asked while breaths show by themselves."""
        return self._hearings >= _OFTEN

    @property
    def has_just_convinced(self) -> bool:
        return self.has_often_heard and self._heard_s >= self._echoes.seconds - 1

    @property
    def hears_in_water(self) -> bool:
        """Just now, under a tap that is not cancelled."""
        return self._in_water_s == self._echoes.seconds

    @property
    def keeps_hearing(self) -> bool:
        """Through a tap, and without a gap. What a fan fails to repeat could do the same."""
        has_fan = any(interferer.telltale.swings for interferer in self._overhearings)
        return self.has_heard and self._hearings_on_end >= _OFTEN and not has_fan

    def note_heard_elsewhere(self, at_s: float) -> None:
        """In a way that is keener than those here, which must not take it back."""
        self._elsewhere_s = at_s
        self._timer.note_life(at_s)

    def through_water(self, range_m: float) -> None:
        """A tap runs at their range, and is not cancelled."""
        if self._timer.pause_s <= HEARD_S:
            return
        is_heard = self._hears_beside_water(range_m, least_bpm=0.0)
        self._in_water_s = self._echoes.seconds if is_heard else -np.inf
        if self._in_water.ends_pause(is_heard, self._timer.pause_s):
            self._timer.note_life(self._echoes.seconds - HEARD_S)
        is_in_line = self._timer.pause_s > TESTED_S and self._hears_a_new_line(range_m)
        if self._in_line.ends_pause(is_in_line, self._timer.pause_s):
            self._timer.note_line(_LINE_LAG_S)

    def hears_an_infant_in_water(self, range_m: float) -> bool:
        """Its breaths are too quick to be a fan that runs beside the tap."""
        is_infant = self._pace.subject is Subject.INFANT
        is_heard = is_infant and self._hears_beside_water(range_m, FASTEST_FAN_BPM)
        return is_heard or self._hears_a_new_line(range_m)

    def _hears_a_new_line(self, range_m: float) -> bool:
        """An infant's turn takes its breaths off the line that was known."""
        echoes, axes = self._echoes, self._echoes.axes
        if self._pace.subject is not Subject.INFANT or not has_patterns(axes):
            return False
        window = echoes.uncancelled(LINE_SPAN_S, axes.bins_near(range_m, HIDDEN_M))
        return holds_a_new_line(window, axes.sample_rate_hz, echoes.noise_power)

    def _hears_beside_water(self, range_m: float, least_bpm: float) -> bool:
        echoes, axes = self._echoes, self._echoes.axes
        if not has_patterns(axes):
            return False
        window = echoes.window(WATER_SPAN_S)[:, axes.bins_near(range_m, HIDDEN_M)]
        rate_hz, time_scale = axes.sample_rate_hz, self._pace.time_scale
        return (
            breathing_beside_water(window, rate_hz, time_scale, echoes.noise_power, least_bpm) > 0
        )

    def for_a_turn(self, range_m: float) -> None:
        """A machine at its range drowns an infant's turn, after which it is unheard for a while."""
        echoes, axes, pause_s = self._echoes, self._echoes.axes, self._timer.pause_s
        # Only one that follows breaths, or jerk after jerk could put an alarm off for good.
        is_first = echoes.seconds - pause_s > self._turned_s + HEARD_S
        is_due = is_first and _TURN_SOUGHT_S[0] < pause_s < _TURN_SOUGHT_S[1]
        if not (is_due and self._pace.subject is Subject.INFANT and has_patterns(axes)):
            return
        window = echoes.uncancelled(pause_s + BEFORE_TURN_S, axes.bins_near(range_m, HIDDEN_M))
        if (ago_s := since_turn_s(window, axes.sample_rate_hz, echoes.noise_power)) is not None:
            self._turned_s = echoes.seconds - ago_s
            self._timer.note_life(self._turned_s)

    def update(self, chest: Chest, calm_s: float, still_from_s: float, is_confirmed: bool) -> None:
        """Listen through the cancelled interferers that hide their place and their last step."""
        echoes, timer, range_m = self._echoes, self._timer, chest.range_m
        is_due, hiding = timer.pause_s > HEARD_S, echoes.interference.all_hiding
        if is_confirmed:
            self.last_seen_m = range_m
            # Heard beside it, they need not be listened for in it, where chance makes breaths.
            is_due &= self._heard_s > still_from_s or not timer.size.is_clear
        hiders = dict.fromkeys(hiding(range_m) + hiding(self.last_seen_m))
        ready = [self._overhearings[each] for each in hiders if each in self._overhearings]
        # A machine that is found late in a pause must not put its alarm off by a chance breath.
        unheard_s = round(timer.pause_s) if timer.pause_s > _DUE_SOON_S else 0
        self._overhearings = {
            each: self._overhearings.get(each) or Overhearing(each, echoes, self._pace, unheard_s)
            for each in hiders
        }
        if not ready:
            return
        if (
            not is_due
            and ready[0].interferer.range_m - range_m < HIDDEN_M  # nothing of it shows in front
            and ready[0].may_have_left(chest.moving_m, timer.size.usual or 0.0, is_confirmed)
            and (alone_s := ready[0].alone_s(echoes.noise_power, calm_s))
        ):
            self._note_silence(alone_s)
        # Each must be asked every second, and `any` would skip one.
        elif is_due and sum(each.hears_breathing(echoes.noise_power, calm_s) for each in ready):
            self._hearings_on_end = self._hearings_on_end + 1 if self.has_heard else 1
            self._heard_s, self._hearings = echoes.seconds, self._hearings + 1
            timer.note_life(echoes.seconds - _LAG_S)
        elif calm_s > 1 and self._heard_s > echoes.seconds - timer.pause_s - HEARD_S:
            self._redate_the_stop(ready[0])  # which takes all that moves now for the machine

    def _redate_the_stop(self, overhearing: Overhearing) -> None:
        """For a swing or two, the last breaths are still heard as what a fan does not repeat."""
        pause_s = self._timer.pause_s
        if _LINGERS_S < pause_s < 2 * _LINGERS_S:
            silent_s = overhearing.silent_s
            if pause_s < silent_s < pause_s + _LINGERS_S:
                self._note_silence(silent_s)

    def _note_silence(self, seconds: float) -> None:
        self._timer.note_silence(min(seconds, self._echoes.seconds - self._elsewhere_s))
