"""Deciding whether a mover away from every known place is a person or a machine."""

from edge_node.room.departures import SOUGHT_S
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.exits import Exits
from edge_node.room.hearing import ALARMING_S
from edge_node.room.interferer import CORE_REACH_M, may_be_ghost
from edge_node.room.movers import SAME_PLACE_M, TELLS_GHOSTS_S, Mover, Movers
from edge_node.room.occupant import Occupant
from edge_node.room.overhearing import WATER_SPAN_S, is_slower_than_water
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.regularity import Regularity
from edge_node.room.setup import RoomSetup
from edge_node.room.steps import ELSEWHERE_M
from edge_node.subject import Subject

_LONGEST_DOUBT_S, _DOUBT_WHEN_EMPTY_S = 60, 30
_UNCOVERED_S = 20  # to find whoever stood at a tap that has been turned off
_SURE_SIGHTINGS, _LASTING_SIGHTINGS = 3, 10
_TRACK_LAG_S, _HALF_A_SWING_S = 2, 5
_SILENT_S, _BODY_OVER_NOISE = 12, 50.0
_LENT_SHARE, _NEAR_FIELD_M = 0.25, 1.0  # of the power of a walker, who may since have lain down


class Strangers:
    def __init__(
        self,
        echoes: Echoes,
        pace: Pace,
        setup: RoomSetup,
        places: Places,
        movers: Movers,
        exits: Exits,
    ) -> None:
        self._echoes = echoes
        self._pace = pace
        self._setup = setup
        self._places = places
        self._movers = movers
        self._exits = exits
        self._background = exits.background
        self._interference = echoes.interference
        self._released_m: float | None = None
        # What must not be cancelled while nobody is accounted for: broad life, or a new echo.
        self.bodies_m: list[float] = []
        self.has_lead = False  # one of them may yet turn out to be whoever is missing

    def release(self, seconds: float, missing: Place | None) -> None:
        """Nobody is heard, so see whether they were cancelled by mistake."""
        quiet_s = min(seconds, self._movers.untracked_s)
        missing_m = missing.range_m if missing else None
        if missing and missing.occupant.timer.pause_s > ALARMING_S:
            # Before that, their own breaths made a fan beside them look uneven.
            quiet_s = min(quiet_s, missing.occupant.timer.pause_s)
        released_m = self._interference.release_the_living(quiet_s, missing_m)
        self._released_m = released_m or self._released_m

    def find_first(self, movers: list[Mover], seconds: float, was_seen_empty: bool) -> list[Place]:
        """Nobody was seen to come in. Life in the bed goes before any other."""
        self.has_lead = False
        self.bodies_m = [
            mover.range_m for mover in movers if mover.shows_life and self._is_broad(mover)
        ]
        is_proven = self._is_plainly_alive if was_seen_empty else self._has_outlasted_doubt
        if self._setup.subject is Subject.INFANT:  # the sensor is at the crib
            movers = sorted(movers, key=lambda mover: mover.range_m)
        for mover in sorted(movers, key=lambda mover: not self._setup.is_in_bed(mover.range_m)):
            is_trace = was_seen_empty and self._may_be_a_trace(mover, seconds)
            is_door = not was_seen_empty and self._exits.may_be_the_door(mover.range_m)
            may_count = mover.may_breathe and mover.is_distinct and not (is_trace or is_door)
            if may_count and (
                self._has_slipped_in(mover, seconds) if was_seen_empty else self._is_resting(mover)
            ):
                return [self._admit_first(mover, seconds, was_seen_empty)]
            if not self._echoes.axes.has_range:
                break
            verdict = self._movers.regularity(mover)
            if verdict.is_even and self._interference.cancel_swing(mover.range_m):
                break
            if may_count and is_proven(mover, verdict):
                return [self._admit_first(mover, seconds, was_seen_empty)]
        return []

    def _may_be_a_trace(self, mover: Mover, seconds: float) -> bool:
        """Of a machine, in a room that is known to be empty."""
        is_reached = self._interference.reached[self._echoes.axes.bins_near(mover.range_m, 0)].any()
        # Its ghost takes some seconds to cancel once a body has stopped covering it.
        if is_reached and (mover.is_faint or mover.sightings <= _LASTING_SIGHTINGS):
            return True
        is_bodiless = is_reached and not self._background.brings_echo(mover, seconds)
        is_stray = (mover.is_faint or is_bodiless) and not self._setup.is_in_bed(mover.range_m)
        return is_stray or self._interference.hides(mover.range_m)

    def _admit_first(self, mover: Mover, seconds: float, was_seen_empty: bool) -> Place:
        place = self._admit(mover, seconds, has_arrived=False)
        place.is_left_over = was_seen_empty and not self._setup.is_in_bed(mover.range_m)
        return place

    def _is_resting(self, mover: Mover) -> bool:
        """At start-up: it is where people rest, or it is broader than a fan."""
        if self._setup.is_in_bed(mover.range_m) or not self._echoes.axes.has_range:
            return True
        is_likely = self._setup.is_resting_place(mover.range_m) or self._is_broad(mover)
        return is_likely and not self._may_be_switched_on(mover)

    def _may_be_switched_on(self, mover: Mover) -> bool:
        """It began in a silent room. Beside a cancelled tap, a fan looks broad."""
        if not mover.is_new or mover.began_s <= WINDOW_S:
            return False
        is_unannounced = not self._movers.is_after_a_track
        return self._interference.hides(mover.range_m) or (
            is_unannounced and self._interference.is_point(mover.range_m)
        )

    def _is_broad(self, mover: Mover) -> bool:
        return not mover.is_faint and not self._interference.is_point(mover.range_m)

    def _has_outlasted_doubt(self, mover: Mover, verdict: Regularity) -> bool:
        has_waited = self._movers.age_s(mover.since_s) >= _LONGEST_DOUBT_S
        is_proven = verdict.is_uneven or (has_waited and not mover.is_faint)
        # An infant is a point too, and so is all that shows of a faint adult.
        may_be_a_point = not mover.was_plain or self._setup.subject is Subject.INFANT
        return is_proven and (may_be_a_point or not self._runs_on_and_off(mover))

    def _has_slipped_in(self, mover: Mover, seconds: float) -> bool:
        # Before the track, their place echoed as it does when empty, just as a fan's would.
        since_track_s = max(self._movers.untracked_s + _TRACK_LAG_S, _HALF_A_SWING_S)
        brings_echo = self._background.brings_echo(mover, min(seconds, since_track_s))
        if self._setup.is_in_bed(mover.range_m):
            return brings_echo is not False or self._is_in_crib(mover)
        if brings_echo is None:
            # A wide swing can make a track of its own.
            is_at_track_end = mover.is_new and self._movers.is_at_track_end(mover)
            brings_echo = is_at_track_end and not self._interference.is_point(mover.range_m)
        return brings_echo and self._movers.is_after_a_track

    def _is_in_crib(self, mover: Mover) -> bool:
        """No machine stands there, and the parts of so small a body can cancel in its echo."""
        return self._setup.subject is Subject.INFANT and self._setup.is_in_bed(mover.range_m)

    def _is_plainly_alive(self, mover: Mover, verdict: Regularity) -> bool:
        has_lasted = mover.sightings > _LASTING_SIGHTINGS
        has_waited = self._movers.age_s(mover.since_s) >= _DOUBT_WHEN_EMPTY_S
        is_alive = verdict is Regularity.RAGGED and has_lasted and has_waited
        is_alive |= self._may_have_stayed(mover) and self._movers.is_a_chest(mover.range_m)
        return is_alive and not self._runs_on_and_off(mover)

    def _runs_on_and_off(self, mover: Mover) -> bool:
        """A point that began unannounced and has rested since. Its rests make it look ragged."""
        since_rest_s = self._movers.steady_s(mover.range_m)
        has_rested = mover.is_new and since_rest_s < self._movers.age_s(mover.since_s) - WINDOW_S
        is_bodiless = has_rested and not self._background.brings_echo(mover, WINDOW_S)
        is_resting = mover.is_faint and mover.was_plain
        return is_bodiless and (is_resting or self._interference.is_point(mover.range_m))

    def meet(
        self, movers: list[Mover], seconds: float, is_missing: bool, may_be_a_fan: bool
    ) -> None:
        """Admit or cancel at most one, in a room with somebody in it.

        `may_be_a_fan` is said of the first place, so a weak chest may hide among its ghosts.
        """
        self.has_lead = False
        self.bodies_m = [mover.range_m for mover in movers if self._is_a_new_body(mover)]
        hears_ghost = any(place.ghost_surveys for place in self._places)
        for mover in movers:
            if self._is_left_behind(mover, seconds) or self._is_their_ghost(mover):
                continue
            if self._is_left_by_cancelling(mover, seconds):
                continue
            # A faint sleeper comes and goes in the noise, and must not pass for a fan's start.
            mover.is_new &= not (may_be_a_fan and self._setup.is_in_bed(mover.range_m))
            has_come = self._has_come(mover, seconds, hears_ghost)
            self.has_lead |= has_come is not False and mover.is_distinct
            if not self._places.settled and self._may_have_stayed(mover):
                self.has_lead = True
                if self._movers.is_a_chest(mover.range_m):
                    self._admit(mover, seconds, has_arrived=True)
                    return
            is_sought = is_missing or hears_ghost or self._has_only_its_faint_ghost(mover)
            if has_come or (has_come is None and is_sought):
                is_settled = self._meet_arrival(mover, seconds, bool(has_come), is_sought)
            else:
                is_unannounced = has_come is False and not is_missing
                is_settled = self._meet_bystander(mover, seconds, is_unannounced, may_be_a_fan) or (
                    is_missing and self._admit_if_ragged(mover, seconds)
                )
            if is_settled:
                return

    def _may_have_stayed(self, mover: Mover) -> bool:
        """A second sleeper, who was too weak to be told from the ghosts of whoever has gone."""
        is_old = not mover.is_new or self._movers.ran_before_the_walk(mover)
        is_plain = mover.may_breathe and not mover.is_weak
        has_gone = not self._places or any(place.may_be_out for place in self._places)
        return has_gone and is_old and is_plain and self._movers.may_be_a_chest(mover.range_m)

    def _is_left_behind(self, mover: Mover, seconds: float) -> bool:
        """They strode out past a cancelled fan, whose ghost lingers but brings no echo."""
        places = self._places
        if places.settled or not places.has_walk_out or self._interference.hides(mover.range_m):
            return False
        is_behind = bool(self._interference.in_front_m(mover.range_m))
        return is_behind and self._background.brings_echo(mover, seconds) is False

    def _is_their_ghost(self, mover: Mover) -> bool:
        """Cancelling has taken a sleeper's echo and left this, but they are still heard there."""
        first = self._places.heirs[0]
        is_sleeper = first.is_proven and not (first.was_left or self._places.has_visitor)
        is_behind = may_be_ghost(mover.range_m, first.range_m)
        return is_sleeper and is_behind and first.occupant.listener.has_heard

    def _is_left_by_cancelling(self, mover: Mover, seconds: float) -> bool:
        """Somebody lies silent under a machine, and this is no more than its ghost may leave."""
        first = self._places.heirs[0]
        is_silent = first.occupant.is_hidden and first.occupant.timer.pause_s > _SILENT_S
        if not (is_silent and first.is_proven) or first.was_left or self._was_released(mover):
            return False
        is_slight = self._echoes.may_be_a_trace(mover.range_m)
        return is_slight and not self._background.brings_echo(mover, seconds)

    def _was_released(self, mover: Mover) -> bool:
        return self._released_m is not None and abs(mover.range_m - self._released_m) < SAME_PLACE_M

    def _has_only_its_faint_ghost(self, mover: Mover) -> bool:
        """All the breathing that is watched lies behind it, and is too faint for any survey."""
        settled = self._places.settled
        return bool(settled) and all(
            place.unseen_surveys >= _LASTING_SIGHTINGS
            and place.occupant.is_breathing
            and not place.is_proven
            and may_be_ghost(place.range_m, mover.range_m)
            for place in settled
        )

    def _is_a_new_body(self, mover: Mover) -> bool:
        """An infant's quick breaths can be as rough as a flicker, but that brings no echo."""
        if self._places.settled or not (mover.is_distinct and self._movers.is_after_a_track):
            return False
        return self._background.has_new_body(mover.range_m)

    def _has_come(self, mover: Mover, seconds: float, hears_ghost: bool) -> bool | None:
        """Whether somebody stepped there without leaving a track that shows it, if known."""
        if self._was_released(mover):
            return True
        if not self._movers.is_after_a_track:
            return self._was_uncovered(mover, seconds)
        if self._is_in_crib(mover) and mover.is_new and not self._places.settled:
            return True
        has_come: bool | None
        if self._movers.is_at_track_end(mover):
            has_come = self._background.brings_echo(mover, seconds) is not False
        else:
            has_come = self._background.brings_echo(mover, seconds, self._places.ghost_gain)
        # The parts of a small body can cancel, so that it seems to bring no echo.
        return None if has_come is False and mover.is_new and not hears_ghost else has_come

    def _was_uncovered(self, mover: Mover, seconds: float) -> bool | None:
        """By a machine that has stopped. If the watch lay on their ghost, their echo is learned."""
        if self._interference.uncancelled_s(mover.range_m) >= _UNCOVERED_S:
            return False
        if self._background.brings_echo(mover, seconds):
            return True
        arrivals = [place for place in self._places if place.arrival_power]
        return None if any(may_be_ghost(at.range_m, mover.range_m) for at in arrivals) else False

    def _meet_arrival(self, mover: Mover, seconds: float, is_sure: bool, is_sought: bool) -> bool:
        if not is_sure:
            verdict = self._movers.regularity(mover)
            if not verdict.is_uneven:
                return verdict.is_exact and self._interference.cancel_swing(mover.range_m)
        if not (mover.may_breathe and mover.is_distinct) or self._is_a_splash(mover, seconds):
            return False
        if not (is_sought or _is_no_ghost(mover, seconds)):
            return False
        self._admit(mover, seconds, has_arrived=True)
        return True

    def _is_a_splash(self, mover: Mover, seconds: float) -> bool:
        """Cancelling a tap can miss its edge."""
        tap, axes = self._interference.hiding(mover.range_m), self._echoes.axes
        if tap is None or tap.telltale.swings or self._setup.is_in_bed(mover.range_m):
            return False
        window = self._echoes.window(min(seconds, WATER_SPAN_S))
        core = window[:, axes.bins_near(mover.range_m, CORE_REACH_M)]
        return not is_slower_than_water(core, axes.sample_rate_hz)

    def _meet_bystander(
        self, mover: Mover, seconds: float, is_unannounced: bool, may_be_a_fan: bool
    ) -> bool:
        """Nobody came there: it has just been switched on, or it was there all along."""
        first, is_no_ghost = self._places.heirs[0], _is_no_ghost(mover, seconds)
        # One in front cannot wait, since its ghost falls on the chest.
        is_due = mover.range_m < first.range_m or (is_unannounced and is_no_ghost)
        may_be_occupant = self._places.is_unaccounted and self._setup.is_in_bed(mover.range_m)
        if not first.occupant.is_confirmed:  # a tap can draw a track from where their step ended
            may_be_occupant |= bool(self._background.brings_echo(mover, seconds))
        may_be_occupant |= any(
            _may_be_left_of(place, mover, self._echoes.seconds) for place in self._places
        )
        is_suspect = mover.is_new and mover.is_distinct and is_due and not may_be_occupant
        if is_suspect and self._interference.cancel_on_suspicion(mover.range_m):
            return True
        if mover.is_weak and not may_be_a_fan:
            return False
        verdict = self._movers.regularity(mover)
        is_machine = verdict.is_even if first.is_proven else verdict.is_exact
        if is_machine and self._interference.cancel_swing(mover.range_m):
            return True
        if mover.is_new or self._interference.hides(mover.range_m):
            return False
        if not (mover.may_breathe and (is_no_ghost or mover.is_weak)):
            return False
        if self._places.has_been_empty and self._background.was_there(mover.range_m, seconds):
            return False
        self._admit(mover, seconds, has_arrived=False)
        return True

    def _admit_if_ragged(self, mover: Mover, seconds: float) -> bool:
        """Nobody was seen to go there, but somebody is missing and no machine moves like this."""
        if not (mover.may_breathe and _is_no_ghost(mover, seconds)):
            return False
        if self._interference.hides(mover.range_m):
            return False
        if is_ragged := self._movers.regularity(mover) is Regularity.RAGGED:
            self._admit(mover, seconds, has_arrived=True)
        return is_ragged

    def _admit(self, mover: Mover, seconds: float, has_arrived: bool) -> Place:
        if has_arrived and self._is_a_visitor(mover):
            self._places.note_visitor()
        occupant = Occupant(self._echoes, self._pace, mover.range_m, min(seconds, WINDOW_S))
        place = Place(occupant, mover.since_s, has_arrived)
        # What nobody walked to must not go before a body that still lies where its walk ended.
        is_found = not self._places.has_visitor and any(
            other.arrival_power and not other.ghost_surveys for other in self._places.settled
        )
        left = [at for at in self._places if has_arrived and not (at.is_there or is_found)]
        came_from = min(left, key=lambda p: p.occupant.rest.unstirred_s, default=None)
        echo_power = self._background.core_echo(mover.range_m)
        if echo_power > _BODY_OVER_NOISE * self._echoes.noise_power:
            occupant.note_resting_echo(_LENT_SHARE * echo_power)  # or a slow heart is a breath
        if came_from and not self._places.has_visitor:
            self._lend_a_size(came_from, occupant)
        occupant.note_discovery(min(seconds, self._movers.untracked_s + _TRACK_LAG_S, SOUGHT_S))
        self._places.add(place, came_from)
        self._released_m = None
        if not has_arrived:
            self._background.forget(
                mover.range_m, [at.range_m for at in self._places if at.went_out]
            )
        return place

    def _is_a_visitor(self, mover: Mover) -> bool:
        """They came by too short a step for a walk, and a machine has hidden the sleeper since."""
        first = self._places.heirs[0]
        is_hidden = first.is_proven and first.is_covered and not first.was_left
        return is_hidden and self._places.was_track_anothers and self._movers.is_at_track_end(mover)

    def _lend_a_size(self, left: Place, found: Occupant) -> None:
        """With nothing to measure against, a slow heart would pass for their breathing."""
        is_beside = abs(found.range_m - left.range_m) < ELSEWHERE_M
        timer = left.occupant.timer
        if left.walker_echo and is_beside and self._interference.hides(left.range_m):
            # Their walk was drawn aside to a machine.
            spreading = max(found.range_m, _NEAR_FIELD_M) ** 4
            found.note_arrival(_LENT_SHARE * left.walker_echo / spreading)
        elif timer.pause_s > ALARMING_S and timer.size.usual:
            share = _LENT_SHARE * min(left.range_m / found.range_m, 1.0) ** 4
            found.timer.size.fall_back_on(share**0.5 * timer.size.usual)


def _may_be_left_of(hidden: Place, mover: Mover, now_s: float) -> bool:
    """It has moved since they came to rest under a machine, which spares their ghost."""
    who = hidden.occupant
    began_then = mover.began_s < now_s - who.rest.unstirred_s + _HALF_A_SWING_S
    return who.is_hidden and began_then and may_be_ghost(mover.range_m, hidden.range_m)


def _is_no_ghost(mover: Mover, seconds: float) -> bool:
    has_lasted = mover.distinct_sightings >= _SURE_SIGHTINGS
    return has_lasted and not mover.is_faint and seconds >= TELLS_GHOSTS_S
