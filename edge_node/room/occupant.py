"""A person at rest in one place: their chest, their pause clock and how sure that place is."""

import numpy as np
from numpy.typing import NDArray

from edge_node.room.chest import REACH_M, Chest
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.infant_signs import InfantSigns
from edge_node.room.interference import Found
from edge_node.room.listener import Listener
from edge_node.room.look import LOOK_S, LastLook
from edge_node.room.lull import Lull
from edge_node.room.pace import Pace
from edge_node.room.pause import PauseTimer
from edge_node.room.rest import IN_PAUSE_S, TURNING_SIZE, Rest
from edge_node.subject import Subject

_BREATHING_WITHIN_S = 2.5
_WELL_INTO_PAUSE_S = 5.0
_CORE_M, _FLICKER_SIZE, _DROWNING_SIZE = 0.12, 0.25, 0.15
_FOREIGN_SIZE = 2.0  # of a breath
_DRAWN_SIZE, _DRAWN_M = 1.5, 0.2  # against their breaths before a visit
_LINE_SPAN_S, _LINE_LAG_S, _WEAK_LINE_LAG_S = 20, 8, 12
_BREATHED_S, _CONFIRMED_S, _UNCOVERED_S = 3.5, 10, 15
_MAX_WANDER_M, _CENTRING_M = 0.25, 0.12
_NEGLIGIBLE, _OVERSHADOWS = 0.005, 0.2  # of the power of their breathing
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
        self.rest = Rest(echoes, self.timer, pace.subject, still_s)
        is_infant = pace.subject is Subject.INFANT
        self._infant_signs = InfantSigns(echoes, self.timer, self.rest) if is_infant else None
        self._came_s, self._came_to_m = echoes.seconds, range_m
        self.look = LastLook(echoes, may_wrap=not pace.breath_is_slow)
        self._lull: Lull | None = None
        self._as_looked: tuple[float, float | None] = range_m, None
        self._heard_s = -np.inf
        self._confirmed_s = 0
        self._anchor_m: float | None = None  # where the search last found them
        self.disturbed_s = np.inf  # for how long their rest has been

    @property
    def range_m(self) -> float:
        return self.chest.range_m

    @property
    def age_s(self) -> float:
        return self._echoes.seconds - self._came_s

    @property
    def has_wandered(self) -> bool:
        return abs(self.range_m - self._came_to_m) > _MAX_WANDER_M

    @property
    def is_breathing(self) -> bool:
        is_recent = self.timer.pause_s < _BREATHING_WITHIN_S
        return self.timer.size.is_known and is_recent and self.rest.still_s > 1

    @property
    def is_lost_in_noise(self) -> bool:
        """A long pause, but their breaths in this posture have never stood out from the noise."""
        size = self.timer.size
        is_long = self.timer.unbroken_pause_s > _WEAK_LINE_LAG_S + 1
        return is_long and not (size.is_known and size.is_clear)

    @property
    def is_pausing(self) -> bool:
        return self.timer.pause_s >= IN_PAUSE_S + 1

    @property
    def shows_life(self) -> bool:
        """In this very second: a breath from before a gap in the frames does not count."""
        return self.rest.keeps_stirring or (self.is_breathing and self.rest.still_s > 3)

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
            self.rest.is_disturbed = True

    def doubt(self) -> None:
        """What was taken for their echo is the empty room's."""
        self.rest.is_disturbed = True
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
            if self.rest.is_disturbed:
                self.timer.note_life(self.rest.last_stir_s)  # so that was a step, not a twitch
        else:
            self._confirmed_s += self.is_breathing
            self.rest.is_disturbed &= not self._has_breathed_for(_BREATHED_S)
        self._anchor_m = self._anchor_m if range_m is None else range_m

    def note_discovery(self, untracked_s: float) -> None:
        """Their breathing has just given them away, or else a strong heart."""
        self.timer.note_life(self._echoes.seconds - _BREATHING_WITHIN_S)
        self._follow_chest()
        if self.timer.hears_only_a_heart(self.chest):
            self.timer.note_silence(max(self.rest.still_s, untracked_s))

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
        self.rest.is_disturbed |= self.is_breathing  # then the echo that was known is the fan's
        self.timer.note_silence(seconds)
        self._confirmed_s = 0
        if self.rest.since_stir_s < seconds:
            self.rest.forget_stirs()

    def note_arrival(self, echo_power: float) -> None:
        """They came to rest here from a movement with this much power."""
        self.timer.size.note_arrival(self._as_breath_scale(echo_power))
        if (
            self.rest.still_s > WINDOW_S
        ):  # a retraced walk, after which they may have been breathing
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
            self.rest.begin_after_a_visit()

    def watch_as_before(self, range_m: float, breath_size: float) -> None:
        """Something larger, which has gone, had drawn the watch from breaths of this size."""
        self.chest, self._anchor_m = Chest(self._echoes, self._pace, range_m), range_m
        self.timer.fall_back_on(breath_size)

    def note_cancelled(self, found: Found) -> bool:
        """An interferer has been taken out of the past, in which it may have passed for them.

        True if it was much of what moved here.
        """
        if found.power[self._axes.bins_near(self.range_m, REACH_M)].any():
            self.rest.note_cancelled()
        lull = self._lull
        if lull and found.power[lull.bins].any() and lull.has_gone_on(self._echoes, found.moving_s):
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
        self.rest.forget_stirs()
        if (self.timer.size.usual or 0.0) > _DRAWN_SIZE * lull.breath_size:
            self.timer.fall_back_on(lull.breath_size)
        self.timer.note_silence(self._echoes.seconds - lull.began_s)

    def note_break(self) -> None:
        """The signal jumps here, so nothing before it joins what comes after."""
        self.rest.begin_anew()
        self.rest.is_disturbed = True  # until their echo shows that they have not moved meanwhile
        self.timer.size.note_movement(is_sustained=False)

    def update(
        self, moving_power: NDArray[np.float64], limbs_m: float | None, may_end_pause: bool
    ) -> None:
        """`limbs_m` is where a movement that began at this chest has got to."""
        self.disturbed_s = self.disturbed_s + 1 if self.rest.is_disturbed else 0
        reach_m = REACH_M
        if not may_end_pause and self._outweighs_flicker():
            reach_m, limbs_m = _CORE_M, None  # or a tap beside them would blank out every breath
        moved = moving_power[:, self._axes.bins_near(self.range_m, reach_m)].any(axis=1)
        bins = self.chest.bins
        if not moved.any():
            self.rest.take_back_a_ghost(bins, self._heard_s)
        if limbs_m is not None:
            moved |= moving_power[:, self._axes.bins_near(limbs_m, REACH_M / 2)].any(axis=1)
        strongest = self._echoes.variance[bins].max() + self._echoes.noise_power
        upset = float(moving_power[:, bins].max(axis=1).mean() / strongest)
        self.rest.update(np.asarray(moved), upset, may_end_pause)
        if self.rest.is_stirring:
            self._confirmed_s = 0
        self._follow_chest()
        self.listener.update(
            self.chest, self.rest.unstirred_s, self.rest.still_from_s, self.is_confirmed
        )
        if self.rest.is_disturbed and self.rest.since_stir_s >= 1 and not self.is_hidden:
            self.rest.is_disturbed = not self.look.is_unchanged(self.look.is_strict)
        self.rest.notice_a_turn(self.is_pausing)
        if self._infant_signs:
            self._infant_signs.update(may_end_pause, self.is_pausing)
        self._notice_uncovering()

    def _notice_uncovering(self) -> None:
        """A machine has stopped, and the size of their breaths is that of what cancelling left."""
        size = self.timer.size
        is_large = size.may_be_fidgeting and (size.relative or 0.0) > TURNING_SIZE
        if is_large and self._echoes.interference.uncancelled_s(self.range_m) < _UNCOVERED_S:
            size.fall_back_on((size.relative or 0.0) * (size.usual or 0.0))

    def _outweighs_flicker(self) -> bool:
        size = self.timer.size
        least = _FLICKER_SIZE * (size.usual or 0.0) * size.is_known
        return self.chest.latest_water_power < least**2

    def settle(self, may_renew_look: bool) -> None:
        """Nobody walks, and what moves here is not just another's ghost."""
        if self.is_breathing:
            # What is far larger than their breaths may be a fan beside them.
            if self._anchor_m is not None and (self.timer.size.relative or 0.0) < _FOREIGN_SIZE:
                self.chest.centre(self._anchor_m - _CENTRING_M, self._anchor_m + _CENTRING_M)
            self.rest.is_disturbed &= not self._has_breathed_for(2 * _BREATHED_S)
        is_due = self.rest.still_s >= LOOK_S and self.look.is_due and not self.rest.is_disturbed
        if is_due and (may_renew_look or not self.look.is_known):
            self.look.renew(self.chest.bins, self.is_breathing)
            self._as_looked = self.range_m, self.timer.size.usual

    def _has_breathed_for(self, seconds: float) -> bool:
        """Since the last stir, whose own tail also looks like a breath."""
        return self.is_breathing and self.rest.unstirred_s - self.timer.pause_s >= seconds

    def _follow_chest(self) -> None:
        refit = not self.timer.size.is_known or self.timer.pause_s < _BREATHING_WITHIN_S
        # The fit may be to a visitor who has just gone, and miss breaths that are plain to see.
        moving = (self._echoes.variance[self.chest.bins] - self._echoes.noise_power).sum()
        refit |= bool(moving > (self.timer.size.usual or np.inf) ** 2 / 4)
        self.chest.update(
            self.rest.calm_samples, round(self.rest.still_s * self._axes.sample_rate_hz), refit
        )
        self.timer.update(self.chest, self._echoes.seconds)
        now_s, pause_s, size = self._echoes.seconds, self.timer.pause_s, self.timer.size
        if size.is_known:
            self._heard_s = now_s
        if (
            size.is_known
            and size.is_clear
            and pause_s > _WELL_INTO_PAUSE_S
            and not self.rest.is_disturbed
        ):
            self._lull = Lull(
                now_s - pause_s, now_s, self.chest.bins, self.range_m, size.usual or 0
            )
