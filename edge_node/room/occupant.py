"""A person at rest in one place: their chest, their pause clock and how sure that place is."""

import numpy as np
from numpy.typing import NDArray

from edge_node.room.chest import REACH_M, Chest
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interference import Found
from edge_node.room.listener import Listener
from edge_node.room.look import LOOK_S, LastLook
from edge_node.room.lull import Lull
from edge_node.room.pace import Pace
from edge_node.room.pause import PauseTimer
from edge_node.room.stirring import Stirring
from edge_node.subject import Subject

_BREATHING_WITHIN_S = 2.5
_IN_PAUSE_S, _WELL_INTO_PAUSE_S = 2.5, 5.0
_SLIGHT_S = 2.0
_CORE_M, _FLICKER_SIZE, _DROWNING_SIZE = 0.12, 0.25, 0.15
_TURNING_SIZE, _FOREIGN_SIZE = 2.8, 2.0  # of a breath
_DRAWN_SIZE, _DRAWN_M = 1.5, 0.2  # against their breaths before a visit
_CANCELLING_S, _WALK_ENDED_S, _UNCOVERED_S = 4, 2, 15
_LINE_SPAN_S, _LINE_LAG_S, _WEAK_LINE_LAG_S = 20, 8, 12
_CONFIRMED_S = 10
_BREATHED_S, _TURN_SHOWS_WITHIN_S, _NO_TURN_S, _LONGEST_TURN_S = 3.5, 8, 14, 20
_MAX_WANDER_M, _CENTRING_M = 0.25, 0.12
_NEGLIGIBLE, _OVERSHADOWS = 0.005, 0.2  # of the power of their breathing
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
        self.listener = Listener(echoes, pace, self.timer, range_m)
        self._stirring = Stirring()
        self._still_from_s = self._calm_from_s = echoes.seconds - still_s
        self._came_s, self._came_to_m = echoes.seconds, range_m
        self._upset = 0.0
        self.look = LastLook(echoes, may_wrap=not pace.breath_is_slow)
        self._lull: Lull | None = None
        self._as_looked: tuple[float, float | None] = range_m, None
        self._cancelled_s = self._heard_s = -np.inf
        self._confirmed_s = 0
        self._anchor_m: float | None = None  # where the search last found them
        self._may_have_turned = self._has_moved_far = False
        self.is_stirring = False
        # They moved, and neither their echo nor their breathing has shown since that they stayed.
        self.is_disturbed = True
        self.disturbed_s = np.inf  # for how long

    @property
    def range_m(self) -> float:
        return self.chest.range_m

    @property
    def still_s(self) -> float:
        return max(self._echoes.seconds - self._still_from_s, 0.0)

    @property
    def age_s(self) -> float:
        return self._echoes.seconds - self._came_s

    @property
    def has_wandered(self) -> bool:
        return abs(self.range_m - self._came_to_m) > _MAX_WANDER_M

    @property
    def since_stir_s(self) -> float:
        return self._echoes.seconds - self._stirring.last_s

    @property
    def stirring_s(self) -> float:
        return self._stirring.last_s - self._stirring.bout_start_s if self.is_stirring else 0.0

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
        return round((self._echoes.seconds - self._calm_from_s) * self._axes.sample_rate_hz)

    @property
    def is_breathing(self) -> bool:
        is_recent = self.timer.pause_s < _BREATHING_WITHIN_S
        return self.timer.size.is_known and is_recent and self.still_s > 1

    @property
    def is_lost_in_noise(self) -> bool:
        """A long pause, but their breaths in this posture have never stood out from the noise."""
        size = self.timer.size
        is_long = self.timer.unbroken_pause_s > _WEAK_LINE_LAG_S + 1
        return is_long and not (size.is_known and size.is_clear)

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
    def is_drowned(self) -> bool:
        """A pause under flicker that is too steady to be a stir, and rivals their breaths."""
        least = _DROWNING_SIZE * (self.timer.size.usual or np.inf)
        return self.timer.pause_s > WINDOW_S and self.chest.water_power > least**2

    @property
    def is_hidden(self) -> bool:
        """Right beside an interferer, cancelling takes much of their body with it."""
        return self._echoes.interference.hides(self.range_m)

    def rested_before(self, ago_s: float, seconds: float) -> bool:
        """Whether they had been still for these seconds that long ago, and had not just stirred."""
        then_s = self._echoes.seconds - ago_s
        has_stirred = self._stirring.moved_between(then_s - _SLIGHT_S, then_s)
        return self.still_s > ago_s + seconds and not has_stirred

    def note_walk(self) -> None:
        """Somebody walked off from here, and nobody else was known to be in."""
        self.look.is_strict, self._lull = True, None

    def look_again(self) -> None:
        """A walk has set out from here. One real channel can look the same without them."""
        is_strict = not (
            np.iscomplexobj(self._echoes.static) or self._has_breathed_for(_BREATHED_S)
        )
        self.look.is_strict |= is_strict
        if self.look.is_known and not self.look.is_unchanged(is_strict):
            self.is_disturbed = True

    def doubt(self) -> None:
        """What was taken for their echo is the empty room's."""
        self.is_disturbed = True
        self.look.forget()

    def go_back(self) -> None:
        """To where they came to rest, since what has drawn the watch away was a machine."""
        self.chest, self._anchor_m = Chest(self._echoes, self._pace, self._came_to_m), None

    def confirm(self, range_m: float | None) -> None:
        """The search finds their life. `range_m` is None if the place is to stay put."""
        if range_m is not None and abs(range_m - self.range_m) > _MAX_WANDER_M:
            self.chest = Chest(self._echoes, self._pace, range_m)
            self.timer.size.note_movement(is_sustained=True)
            self._confirmed_s = 0
            if self.is_disturbed:
                self.timer.note_life(self._stirring.last_s)  # so that was a step, not a twitch
        else:
            self._confirmed_s += self.is_breathing
            self.is_disturbed &= not self._has_breathed_for(_BREATHED_S)
        self._anchor_m = self._anchor_m if range_m is None else range_m

    def note_discovery(self, untracked_s: float) -> None:
        """Their breathing has just given them away, or else a strong heart."""
        self.timer.note_life(self._echoes.seconds - _BREATHING_WITHIN_S)
        self._follow_chest()
        if self.timer.hears_only_a_heart(self.chest):
            self.timer.note_silence(max(self.still_s, untracked_s))

    def note_faint_rhythm(self) -> None:
        """Where single breaths drown in the noise, their spectral line must do, late as it is."""
        if self._echoes.seconds - self._heard_s > _LINE_SPAN_S:
            self.timer.note_line(_LINE_LAG_S)

    def follow_on_from(self, earlier: "Occupant") -> None:
        """A line in the spectrum may be of the breaths that were timed here before."""
        self._heard_s = max(self._heard_s, earlier._heard_s)

    def note_life_under_flicker(self) -> None:
        """The ghost of a tap keeps single breaths from being timed, but the search finds them."""
        self.timer.note_life(self._echoes.seconds - _LINE_LAG_S)

    def note_weak_line(self) -> None:
        """This only keeps a pause from growing, since a line outlasts the last breath by long."""
        self.timer.note_line(_WEAK_LINE_LAG_S)

    def note_stand_in(self, seconds: float) -> None:
        """For this long, only a fan has been heard here."""
        self.is_disturbed |= self.is_breathing  # then the echo that was known is the fan's
        self.timer.note_silence(seconds)
        self._confirmed_s = 0
        if self.since_stir_s < seconds:
            self._stirring, self._may_have_turned = Stirring(), False

    def note_arrival(self, echo_power: float) -> None:
        """They came to rest here from a movement with this much power."""
        self.timer.size.note_arrival(self._as_breath_scale(echo_power))
        if self.still_s > WINDOW_S:  # a retraced walk, after which they may have been breathing
            self._follow_chest()

    def note_resting_echo(self, echo_power: float) -> None:
        """They were found at rest, with at least this much echo."""
        self.timer.size.note_resting_echo(self._as_breath_scale(echo_power))

    def _as_breath_scale(self, echo_power: float) -> float:
        wavelength_m = self._axes.wavelength_m or _X4_WAVELENGTH_M
        return float(echo_power**0.5 * _X4_WAVELENGTH_M / wavelength_m)

    def note_visitor_gone(self) -> None:
        """Whoever stood close may have drawn the watch to their own, far larger, breaths."""
        self.timer.size.note_movement(is_sustained=False)
        range_m, size = self._as_looked
        is_drawn_aside = abs(self.chest.moving_m - range_m) > _DRAWN_M and not self.is_pausing
        if size and (is_drawn_aside or (self.timer.size.usual or 0.0) > _DRAWN_SIZE * size):
            self.watch_as_before(range_m, size)
            # They can step away without a stir, and the new fit must hold nothing of them.
            gone_s = max(self._stirring.last_s, self._echoes.seconds - _WALK_ENDED_S)
            self._still_from_s = self._calm_from_s = max(self._still_from_s, gone_s)

    def watch_as_before(self, range_m: float, breath_size: float) -> None:
        """Something larger, which has gone, had drawn the watch from breaths of this size."""
        self.chest, self._anchor_m = Chest(self._echoes, self._pace, range_m), range_m
        self.timer.size.fall_back_on(breath_size)

    def note_cancelled(self, found: Found) -> bool:
        """An interferer has been taken out of the past, in which it may have passed for them.

        True if it was much of what moved here.
        """
        if found.power[self._axes.bins_near(self.range_m, REACH_M)].any():
            self._cancelled_s = self._echoes.seconds
        if (lull := self._lull) and lull.has_gone_on(self._echoes, found.moving_s):
            self._return_to(lull)
            return False
        removed, whole = float(found.power[self.chest.bins].sum()), self.chest.fitted_power
        if removed > _NEGLIGIBLE * whole:
            self.timer.doubt_the_past(found.moving_s)
        was_heard = self.timer.size.is_known and not self.is_pausing
        if removed > _OVERSHADOWS * whole and was_heard:
            self.chest = Chest(self._echoes, self._pace, self.range_m)
            if found.swings and self.timer.pause_before_s(found.moving_s) > _WELL_INTO_PAUSE_S:
                self.timer.take_back(found.moving_s)  # their own breaths set the size, before it
                return False
            if self.timer.size.is_fresh and found.swings:
                self.timer.take_back(found.moving_s)
            if self.timer.size.is_older_than(found.moving_s):
                self.timer.size.note_movement(is_sustained=False)
            else:
                self.timer.size.fall_back_on(2 * max(whole - removed, _NEGLIGIBLE * whole) ** 0.5)
            self._confirmed_s = 0
            self.doubt()
            return True
        return False

    def _return_to(self, lull: Lull) -> None:
        self.chest = Chest(self._echoes, self._pace, lull.range_m)
        self._stirring, self._may_have_turned = Stirring(), False
        if (self.timer.size.usual or 0.0) > _DRAWN_SIZE * lull.breath_size:
            self.timer.size.fall_back_on(lull.breath_size)
        self.timer.note_silence(self._echoes.seconds - lull.began_s)

    def note_break(self) -> None:
        """The signal jumps here, so nothing before it joins what comes after."""
        self._still_from_s = self._calm_from_s = self._echoes.seconds
        self.timer.size.note_movement(is_sustained=False)

    def update(
        self, moving_power: NDArray[np.float64], limbs_m: float | None, may_end_pause: bool
    ) -> None:
        """`limbs_m` is where a movement that began at this chest has got to."""
        self.disturbed_s = self.disturbed_s + 1 if self.is_disturbed else 0
        reach_m = REACH_M
        if not may_end_pause and self._outweighs_flicker():
            reach_m, limbs_m = _CORE_M, None  # or a tap beside them would blank out every breath
        moved = moving_power[:, self._axes.bins_near(self.range_m, reach_m)].any(axis=1)
        if self._echoes.seconds - self._cancelled_s < _CANCELLING_S and not moved.any():
            self._take_back_stirring()
        if limbs_m is not None:
            moved |= moving_power[:, self._axes.bins_near(limbs_m, REACH_M / 2)].any(axis=1)
        self._stirring.update(np.asarray(moved), self._echoes.seconds, may_end_pause)
        self.is_stirring = bool(moved.any())
        self._upset /= 2
        if self.is_stirring:
            self._note_stir(moving_power)
        self._follow_chest()
        self.listener.update(self.chest, self.unstirred_s, self._still_from_s, self.is_confirmed)
        if self.is_disturbed and self.since_stir_s >= 1 and not self.is_hidden:
            self.is_disturbed = not self.look.is_unchanged(self.look.is_strict)
        self._notice_a_turn()
        self._notice_uncovering()

    def _notice_uncovering(self) -> None:
        """A machine has stopped, and the size of their breaths is that of what cancelling left."""
        size = self.timer.size
        is_large = size.may_be_fidgeting and (size.relative or 0.0) > _TURNING_SIZE
        if is_large and self._echoes.interference.uncancelled_s(self.range_m) < _UNCOVERED_S:
            size.fall_back_on((size.relative or 0.0) * (size.usual or 0.0))

    def _outweighs_flicker(self) -> bool:
        size = self.timer.size
        least = _FLICKER_SIZE * (size.usual or 0.0) * size.is_known
        return self.chest.latest_water_power < least**2

    def _notice_a_turn(self) -> None:
        if self._may_have_turned and self.is_pausing and self.unstirred_s >= _IN_PAUSE_S:
            # A short movement can be a turn too, after which breaths look far smaller.
            self._may_have_turned = False
            if (self.is_disturbed or self._has_moved_far) and not self.timer.may_fade:
                self.timer.size.note_movement(is_sustained=True)
                if self._stirring.last_s - self._stirring.bout_start_s < _LONGEST_TURN_S:
                    self.timer.note_life(self._stirring.last_s)
        is_large = (self.timer.size.relative or 0.0) > _TURNING_SIZE and not self.timer.may_fade
        if self._may_have_turned and is_large and self._pace.subject is Subject.INFANT:
            # An infant turns as smoothly as it breathes, so only the start of that is a stir.
            self._still_from_s = self._calm_from_s = self._echoes.seconds
            self.timer.note_movement(is_sustained=True)
            self.timer.note_life(self._echoes.seconds)
            self.is_disturbed = True
        self._may_have_turned &= self.since_stir_s < _TURN_SHOWS_WITHIN_S
        self._may_have_turned &= self.timer.pause_s < _NO_TURN_S  # or a tap would keep this open
        # Its tail can pass for breaths, which would show that nothing has changed.
        self._has_moved_far |= is_large and self.is_disturbed and self.since_stir_s >= 1
        self._has_moved_far &= self._may_have_turned

    def settle(self, may_renew_look: bool) -> None:
        """Nobody walks, and what moves here is not just another's ghost."""
        if self.is_breathing:
            # What is far larger than their breaths may be a fan beside them.
            if self._anchor_m is not None and (self.timer.size.relative or 0.0) < _FOREIGN_SIZE:
                self.chest.centre(self._anchor_m - _CENTRING_M, self._anchor_m + _CENTRING_M)
            self.is_disturbed &= not self._has_breathed_for(2 * _BREATHED_S)
        is_due = self.still_s >= LOOK_S and self.look.is_due and not self.is_disturbed
        if is_due and (may_renew_look or not self.look.is_known):
            self.look.renew(self.chest.bins, self.is_breathing)
            self._as_looked = self.range_m, self.timer.size.usual

    def _has_breathed_for(self, seconds: float) -> bool:
        """Since the last stir, whose own tail also looks like a breath."""
        return self.is_breathing and self.unstirred_s - self.timer.pause_s >= seconds

    def _follow_chest(self) -> None:
        refit = not self.timer.size.is_known or self.timer.pause_s < _BREATHING_WITHIN_S
        # The fit may be to a visitor who has just gone, and miss breaths that are plain to see.
        moving = (self._echoes.variance[self.chest.bins] - self._echoes.noise_power).sum()
        refit |= bool(moving > (self.timer.size.usual or np.inf) ** 2 / 4)
        self.chest.update(self.calm_samples, round(self.still_s * self._axes.sample_rate_hz), refit)
        self.timer.update(self.chest, self._echoes.seconds)
        now_s, pause_s, size = self._echoes.seconds, self.timer.pause_s, self.timer.size
        if size.is_known:
            self._heard_s = now_s
        if (
            size.is_known
            and size.is_clear
            and pause_s > _WELL_INTO_PAUSE_S
            and not self.is_disturbed
        ):
            self._lull = Lull(
                now_s - pause_s, now_s, self.chest.bins, self.range_m, size.usual or 0
            )

    def _note_stir(self, moving_power: NDArray[np.float64]) -> None:
        stirring, bins = self._stirring, self.chest.bins
        strongest = self._echoes.variance[bins].max() + self._echoes.noise_power
        self._upset += float(moving_power[:, bins].max(axis=1).mean() / strongest)
        # The start of a twitch can pass for a first breath before it shows as a stir.
        pause_s = self.timer.unbroken_pause_s
        was_pausing = pause_s - (stirring.last_s - stirring.bout_start_s) >= _IN_PAUSE_S
        self._confirmed_s, self.is_disturbed = 0, True
        self._may_have_turned |= not was_pausing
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
            self.timer.note_movement(stirring.is_sustained)

    def _take_back_stirring(self) -> None:
        """A bout that ends just as an interferer is cancelled was that interferer's ghost."""
        now_s, stirring = self._echoes.seconds, self._stirring
        if self.since_stir_s < 2 and now_s - stirring.bout_start_s < WINDOW_S + _CANCELLING_S:
            # A fall or a twitch of their own may have been a part of it.
            bout_s = now_s - stirring.bout_start_s
            if (ago_s := self._echoes.since_long_burst_s(self.chest.bins, bout_s)) is not None:
                self._still_from_s = self._calm_from_s = now_s - ago_s
                self._stirring = Stirring()
                self.timer.keep_life(now_s - ago_s)
                return
            still_s = self._echoes.unjolted_s(self.chest.bins, bout_s)
            self._still_from_s, self._stirring = now_s - still_s, Stirring()
            if still_s < bout_s:  # so the timer cannot judge all of it again
                self.timer.note_silence(bout_s + self.timer.pause_before_s(bout_s))
            self._calm_from_s = min(self._calm_from_s, self._still_from_s)
            if self._heard_s > stirring.bout_start_s - 1:
                self._may_have_turned = False
                self.timer.take_back_turn()
            self.timer.doubt_the_past()
