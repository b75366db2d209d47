"""How long somebody has kept still, and what their stirs and turns do to their pause clock."""

import numpy as np
from numpy.typing import NDArray

from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.pause import PauseTimer
from edge_node.room.stirring import Stirring
from edge_node.subject import Subject

IN_PAUSE_S = 2.5
TURNING_SIZE = 2.8  # of a breath
_SLIGHT_S = 2.0
_CANCELLING_S, _WALK_ENDED_S = 4, 2
_TURN_SHOWS_WITHIN_S, _NO_TURN_S, _LONGEST_TURN_S = 8, 14, 20
# Recent fast power, against that of the chest's whole movement.
_SPOILS_A_RATE = 0.6


class Rest:
    def __init__(self, echoes: Echoes, timer: PauseTimer, subject: Subject, still_s: float) -> None:
        self._echoes = echoes
        self._timer = timer
        self._subject = subject
        self._stirring = Stirring()
        self.still_from_s = self._calm_from_s = echoes.seconds - still_s
        self._cancelled_s = -np.inf
        self._upset = 0.0
        self._may_have_turned = self._has_moved_far = False
        self.is_stirring = False
        # They moved, and neither their echo nor their breathing has shown since that they stayed.
        self.is_disturbed = True

    @property
    def still_s(self) -> float:
        return max(self._echoes.seconds - self.still_from_s, 0.0)

    @property
    def last_stir_s(self) -> float:
        return self._stirring.last_s

    @property
    def since_stir_s(self) -> float:
        return self._echoes.seconds - self._stirring.last_s

    @property
    def since_cancelling_s(self) -> float:
        """Since a machine that reached them was found."""
        return self._echoes.seconds - self._cancelled_s

    @property
    def stirring_s(self) -> float:
        return self._bout_s if self.is_stirring else 0.0

    @property
    def keeps_stirring(self) -> bool:
        return self._stirring.is_sustained

    @property
    def moves_as_in_a_turn(self) -> bool:
        """Far beyond a breath. Where echoes fade, breaths can grow that much too."""
        return (self._timer.size.relative or 0.0) > TURNING_SIZE and not self._timer.may_fade

    @property
    def unstirred_s(self) -> float:
        """Unlike `still_s`, this counts the slightest stir."""
        return min(self.still_s, self.since_stir_s)

    @property
    def rested_s(self) -> float:
        """Since a movement that may have been a step."""
        return self.unstirred_s if self.is_disturbed else self.still_s

    @property
    def calm_samples(self) -> int:
        """Since they last moved, stirs too slight to spoil a rate aside."""
        return round((self._echoes.seconds - self._calm_from_s) * self._echoes.axes.sample_rate_hz)

    @property
    def _bout_s(self) -> float:
        return self._stirring.last_s - self._stirring.bout_start_s

    def rested_before(self, ago_s: float, seconds: float) -> bool:
        """Whether they had been still for these seconds that long ago, and had not just stirred."""
        then_s = self._echoes.seconds - ago_s
        has_stirred = self._stirring.moved_between(then_s - _SLIGHT_S, then_s)
        return self.still_s > ago_s + seconds and not has_stirred

    def begin_anew(self) -> None:
        self.still_from_s = self._calm_from_s = self._echoes.seconds

    def begin_after_a_visit(self) -> None:
        """A visitor can step away without a stir, and the new fit must hold nothing of them."""
        gone_s = max(self._stirring.last_s, self._echoes.seconds - _WALK_ENDED_S)
        self.still_from_s = self._calm_from_s = max(self.still_from_s, gone_s)

    def forget_stirs(self) -> None:
        self._stirring, self._may_have_turned = Stirring(), False

    def note_cancelled(self) -> None:
        self._cancelled_s = self._echoes.seconds

    def take_back_a_ghost(self, bins: NDArray[np.intp], heard_s: float) -> None:
        """A bout that ends just as an interferer is cancelled was that interferer's ghost.

        `heard_s` is when the size of their breaths was last known.
        """
        echoes, timer, now_s = self._echoes, self._timer, self._echoes.seconds
        began_s = self._stirring.bout_start_s
        bout_s, is_just_cancelled = now_s - began_s, self.since_cancelling_s < _CANCELLING_S
        if not (is_just_cancelled and self.since_stir_s < 2 and bout_s < WINDOW_S + _CANCELLING_S):
            return
        self._stirring = Stirring()
        # A fall or a twitch of their own may have been a part of it.
        if (ago_s := echoes.since_long_burst_s(bins, bout_s)) is not None:
            self.still_from_s = self._calm_from_s = now_s - ago_s
            timer.keep_life(now_s - ago_s)
            return
        still_s = echoes.unjolted_s(bins, bout_s)
        self.still_from_s = now_s - still_s
        if still_s < bout_s:  # so the timer cannot judge all of it again
            timer.note_silence(bout_s + timer.pause_before_s(bout_s))
        self._calm_from_s = min(self._calm_from_s, self.still_from_s)
        if heard_s > began_s - 1:
            self._may_have_turned = False
            timer.take_back_turn()
        timer.doubt_the_past()

    def update(self, moved: NDArray[np.bool_], upset: float, may_end_pause: bool) -> None:
        """`moved` is for each quarter second, and `upset` its power against the chest's."""
        self._stirring.update(moved, self._echoes.seconds, may_end_pause)
        self.is_stirring = bool(moved.any())
        self._upset /= 2
        if self.is_stirring:
            self._upset += upset
            self._note_stir()

    def _note_stir(self) -> None:
        stirring, timer = self._stirring, self._timer
        # The start of a twitch can pass for a first breath before it shows as a stir.
        was_pausing = timer.unbroken_pause_s - self._bout_s >= IN_PAUSE_S
        self.is_disturbed = True
        self._may_have_turned |= not was_pausing
        is_long = stirring.is_sustained or self._bout_s > _SLIGHT_S
        if is_long or self._upset > _SPOILS_A_RATE:
            self._calm_from_s = stirring.last_s
        elif timer.size.is_known and not was_pausing:
            return  # breaths go on through a slight stir, and must still be seen
        self.still_from_s = stirring.last_s
        if stirring.is_sustained:
            timer.note_life(stirring.last_s)
        # A twitch well into a pause is no reason to think that smaller breaths have begun.
        if stirring.is_sustained or not was_pausing:
            timer.note_movement(stirring.is_sustained)

    def notice_a_turn(self, is_pausing: bool) -> None:
        """Call each second, once the timer has been updated."""
        timer = self._timer
        if self._may_have_turned and is_pausing and self.unstirred_s >= IN_PAUSE_S:
            # A short movement can be a turn too, after which breaths look far smaller.
            self._may_have_turned = False
            if (self.is_disturbed or self._has_moved_far) and not timer.may_fade:
                timer.size.note_movement(is_sustained=True)
                if self._bout_s < _LONGEST_TURN_S:
                    timer.note_life(self._stirring.last_s)
        is_large = self.moves_as_in_a_turn
        if self._may_have_turned and is_large and self._subject is Subject.INFANT:
            # An infant turns as smoothly as it breathes, so only the start of that is a stir.
            self.begin_anew()
            timer.note_movement(is_sustained=True)
            timer.note_life(self._echoes.seconds)
            self.is_disturbed = True
        self._may_have_turned &= self.since_stir_s < _TURN_SHOWS_WITHIN_S
        self._may_have_turned &= timer.pause_s < _NO_TURN_S  # or a tap would keep this open
        # Its tail can pass for breaths, which would show that nothing has changed.
        self._has_moved_far |= is_large and self.is_disturbed and self.since_stir_s >= 1
        self._has_moved_far &= self._may_have_turned
