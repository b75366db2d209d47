"""A person at rest in one place: their chest, their pause clock and how sure that place is."""

import copy

import numpy as np
from numpy.typing import NDArray

from edge_node.room.chest import REACH_M, Chest
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.look import LOOK_S, Look
from edge_node.room.pace import Pace
from edge_node.room.pause import PauseTimer
from edge_node.room.stirring import Stirring

_BREATHING_WITHIN_S = 2.5
_IN_PAUSE_S = 2.5
_SLIGHT_S = 2.0
_PROBATION_S = 60
_CANCELLING_S = 4
_CONFIRMED_S = 10
_REACH_MEMORY_S = 40
_TRACK_ERROR_M = 0.45
_LOOK_RENEWED_EVERY_S = 5
# Recent fast power, against that of the chest's whole movement.
_SPOILS_A_RATE = 0.6
# Here the smallest breath turns an echo by some tenths of a radian. Shorter waves turn it further.
_X4_WAVELENGTH_M = 0.041


class Occupant:
    def __init__(self, echoes: Echoes, pace: Pace, range_m: float, still_s: float) -> None:
        """`still_s` is how long they are known to have kept still already."""
        self._echoes = echoes
        self._axes = echoes.axes
        self._pace = pace
        self.chest = Chest(echoes, pace, range_m)
        self.timer = PauseTimer(pace, self._axes, echoes.seconds - still_s)
        self._stirring = Stirring()
        self._still_from_s = self._calm_from_s = echoes.seconds - still_s
        self._upset = 0.0
        self._look: Look | None = None
        self._look_s = -np.inf
        self._interferers_known = echoes.interference.found_count
        self._cancelled_s = -np.inf
        self._confirmed_s = 0
        self.was_confirmed = False
        self.may_be_machine = False  # found by its rhythm alone, and not in bed
        self.went_out = False  # by the look of their track
        self._reached_s = np.full(len(self._axes.ranges_m), -np.inf)
        self.moved_from_m: float | None = None  # by a search, with no track to show the way
        self._moved_s, self._size_before_move = -np.inf, self.timer.size
        self.arrival_power = 0.0
        self.is_stirring = False

    @property
    def range_m(self) -> float:
        return self.chest.range_m

    @property
    def still_s(self) -> float:
        return max(self._echoes.seconds - self._still_from_s, 0.0)

    @property
    def calm_samples(self) -> int:
        """Since they last moved, stirs too slight to spoil a rate aside."""
        return round((self._echoes.seconds - self._calm_from_s) * self._axes.sample_rate_hz)

    @property
    def is_breathing(self) -> bool:
        is_recent = self.timer.pause_s < _BREATHING_WITHIN_S
        return self.timer.size.is_known and is_recent and self.still_s > 1

    @property
    def is_pausing(self) -> bool:
        return self.timer.pause_s >= _IN_PAUSE_S + 1

    @property
    def shows_life(self) -> bool:
        """In this very second: a breath from before a gap in the frames does not count."""
        return self._stirring.is_sustained or (self.is_breathing and self.still_s > 3)

    @property
    def is_confirmed(self) -> bool:
        """Their breathing has been the life at this place for a while since they last moved."""
        return self._confirmed_s >= _CONFIRMED_S

    @property
    def reached(self) -> NDArray[np.bool_]:
        """The bins that moved when they did lately. A step too short to track ends among them."""
        return self._reached_s > self._echoes.seconds - _REACH_MEMORY_S

    @property
    def echo_over_breath(self) -> float:
        return self._look.echo_power / self._look.breath_power if self._look else 1.0

    @property
    def echo_power(self) -> float:
        return self._look.echo_power if self._look else 0.0

    def looks_unchanged(self) -> bool:
        return self._look is not None and self._look.is_unchanged()

    def seems_gone(self) -> bool:
        """They stirred, their echo changed wholesale, and no breath has followed."""
        has_stirred = self._echoes.seconds - self._stirring.last_s < _REACH_MEMORY_S
        return has_stirred and self.is_pausing and self._look is not None and self._look.has_gone()

    def confirm(self) -> None:
        self._confirmed_s += self.is_breathing
        self.was_confirmed |= self.is_confirmed

    def note_discovery(self, may_be_machine: bool) -> None:
        """Their breathing has just given them away."""
        self.may_be_machine = may_be_machine
        self.timer.note_life(self._echoes.seconds - _BREATHING_WITHIN_S)
        self._follow_chest()

    def note_arrival(self, echo_power: float, went_out: bool) -> None:
        """They came to rest here from a movement with this much power."""
        self.arrival_power, self.went_out = echo_power, went_out
        self._reached_s[self._axes.bins_near(self.range_m, _TRACK_ERROR_M)] = self._echoes.seconds
        wavelength_m = self._axes.wavelength_m or _X4_WAVELENGTH_M
        self.timer.size.note_arrival(echo_power**0.5 * _X4_WAVELENGTH_M / wavelength_m)

    def note_break(self) -> None:
        """The signal jumps here, so nothing before it joins what comes after."""
        self._still_from_s = self._calm_from_s = self._echoes.seconds
        self.timer.size.note_movement(is_sustained=False)

    def move_to(self, range_m: float) -> None:
        """They were looked for in the wrong place. The pause clock runs on."""
        if self.moved_from_m is None and abs(range_m - self.range_m) > _TRACK_ERROR_M:
            self.moved_from_m, self._moved_s = self.range_m, self._echoes.seconds
            self._size_before_move = copy.deepcopy(self.timer.size)
        self.chest = Chest(self._echoes, self._pace, range_m)
        self.timer.size.note_movement(is_sustained=True)
        self._confirmed_s, self._look = 0, None

    def move_back(self) -> None:
        """What the search found was a machine, and so was the size of its breaths."""
        if self.moved_from_m is not None:
            self.timer.size = self._size_before_move
            self.move_to(self.moved_from_m)
            self.moved_from_m = None

    def update(
        self,
        moving_power: NDArray[np.float64],
        limbs_m: float | None,
        may_renew_look: bool,
        may_end_pause: bool = True,
    ) -> None:
        """`limbs_m` is where a movement that began at this chest has got to."""
        moved = moving_power[:, self._axes.bins_near(self.range_m, REACH_M)].any(axis=1)
        if self._interferers_known < self._echoes.interference.found_count:
            self._interferers_known = self._echoes.interference.found_count
            self._cancelled_s = self._echoes.seconds
            self.timer.doubt_the_past()
        if self._echoes.seconds - self._cancelled_s < _CANCELLING_S and not moved.any():
            self._take_back_stirring()
        if limbs_m is not None:
            moved |= moving_power[:, self._axes.bins_near(limbs_m, REACH_M / 2)].any(axis=1)
        self._stirring.update(np.asarray(moved), self._echoes.seconds, may_end_pause)
        self.is_stirring = bool(moved.any())
        self._upset /= 2
        if self._echoes.seconds - self._moved_s > _PROBATION_S:
            self.moved_from_m = None
        if self.is_stirring or self._echoes.seconds - self._stirring.last_s < 2:
            self._reached_s[moving_power.any(axis=0)] = self._echoes.seconds
        if self.is_stirring:
            self._note_stir(moving_power)
        self._follow_chest()
        if not may_renew_look:
            self._look_s = self._echoes.seconds
        elif (
            self.still_s >= LOOK_S and self._echoes.seconds - self._look_s >= _LOOK_RENEWED_EVERY_S
        ):
            self._look_s = self._echoes.seconds
            if self.is_breathing or not (self.looks_unchanged() or self.seems_gone()):
                self._look = Look(self._echoes, self.chest.bins, not self._pace.breath_is_slow)

    def _follow_chest(self) -> None:
        refit = not self.timer.size.is_known or self.timer.pause_s < _BREATHING_WITHIN_S
        self.chest.update(self.calm_samples, round(self.still_s * self._axes.sample_rate_hz), refit)
        self.timer.update(self.chest, self._echoes.seconds)

    def _note_stir(self, moving_power: NDArray[np.float64]) -> None:
        stirring, bins = self._stirring, self.chest.bins
        strongest = self._echoes.variance[bins].max() + self._echoes.noise_power
        self._upset += float(moving_power[:, bins].max(axis=1).mean() / strongest)
        was_pausing = self.timer.pause_s - (stirring.last_s - stirring.bout_start_s) >= _IN_PAUSE_S
        self._confirmed_s = 0
        is_long = stirring.is_sustained or stirring.last_s - stirring.bout_start_s > _SLIGHT_S
        is_large = is_long or self._upset > _SPOILS_A_RATE
        if is_large:
            self._calm_from_s = stirring.last_s
        elif self.timer.size.is_known and not was_pausing:
            return  # breaths go on through a slight stir, and must still be seen
        self._still_from_s = stirring.last_s
        if stirring.is_sustained:
            self.timer.note_life(stirring.last_s)
        # A twitch well into a pause is no reason to think that smaller breaths have begun.
        if stirring.is_sustained or not was_pausing:
            self.timer.size.note_movement(stirring.is_sustained)

    def _take_back_stirring(self) -> None:
        """A bout that ends just as an interferer is cancelled was that interferer's ghost."""
        now_s, stirring = self._echoes.seconds, self._stirring
        if now_s - stirring.last_s < 2 and now_s - stirring.bout_start_s < WINDOW_S + _CANCELLING_S:
            self._still_from_s, self._stirring = stirring.bout_start_s, Stirring()
            self.timer.doubt_the_past()
