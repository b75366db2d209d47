"""Surveying the room for slow movement, and matching what is found to the known places."""

import numpy as np

from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.exits import Exits
from edge_node.room.hearing import ALARMING_S
from edge_node.room.interferer import may_be_ghost
from edge_node.room.life import MIN_EVIDENCE_S, LifeSearch
from edge_node.room.movers import SAME_PLACE_M, TELLS_GHOSTS_S, Mover, Movers
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.setup import RoomSetup
from edge_node.room.stand_ins import StandIns
from edge_node.room.strangers import Strangers
from edge_node.room.trials import Trials

_SURVEY_EVERY_S, _DOUBT_EVERY_S = 6, 2
_ON_IT_M = 0.25
_LONE_SURVEYS = 4
_GHOST_SHARE = 0.03  # of the power of the breathing that was there


class ChestSearch:
    def __init__(
        self, echoes: Echoes, pace: Pace, setup: RoomSetup, places: Places, exits: Exits
    ) -> None:
        self._echoes = echoes
        self._has_range = echoes.axes.has_range
        self._places = places
        self._background = exits.background
        self._life = LifeSearch(echoes, pace)
        self.movers = Movers(echoes, self._life)
        self._trials = Trials(echoes, setup, places, self.movers, exits.background)
        self._stand_ins = StandIns(echoes, pace)
        self.strangers = Strangers(echoes, pace, setup, places, self.movers, exits)
        self._surveyed_s = 0.0
        self._has_stranger = False

    def update(self, watched: Place | None, calm_s: float, was_seen_empty: bool) -> list[Place]:
        """Survey the room if that is due, and return the places at which life was found."""
        may_have_a_stand_in = watched and self._has_range and not self._hears_the_lodger(watched)
        if watched and may_have_a_stand_in and self._stand_ins.cancel(watched, calm_s):
            return []
        if self._echoes.seconds - self._surveyed_s < self._survey_every_s(watched) - 0.5:
            return []
        self._surveyed_s = self._echoes.seconds
        seconds = min(calm_s, self._still_s(watched))
        if seconds < MIN_EVIDENCE_S:
            if self._places:
                self.strangers.bodies_m = []
            if watched and self._has_range and calm_s >= WINDOW_S + MIN_EVIDENCE_S:
                self._cancel_what_stirs(calm_s)
            return []
        is_missing = watched is None or not (watched.is_there or watched.occupant.is_breathing)
        if self._has_range and not (watched and watched.occupant.listener.has_heard):
            if watched and not is_missing:
                self._look_for_a_mistake(watched, seconds)
            else:
                self.strangers.release(seconds, watched)
        farthest_m = max((place.range_m for place in self._places), default=0.0)
        first = self._places.first
        is_suspect = self._has_range and first is not None and self._trials.is_suspect(first)
        movers = self.movers.survey(seconds, calm_s, farthest_m, may_hide=is_suspect)
        owners = [self._owner(mover, seconds) for mover in movers]
        strangers = [mover for mover, owner in zip(movers, owners, strict=True) if owner is None]
        self._has_stranger = any(mover.is_distinct for mover in strangers)
        if first is None:
            return self.strangers.find_first(strangers, seconds, was_seen_empty)
        alive = [
            place
            for place in self._places
            if self._visit(place, movers[owners.index(place)] if place in owners else None, seconds)
        ]
        if self._has_range:
            self._has_stranger |= is_suspect and any(mover.is_weak for mover in strangers)
            self.strangers.meet(strangers, seconds, is_missing, is_suspect)
            self._trials.update(calm_s)
            if watched and all(mover.range_m > watched.range_m - _ON_IT_M for mover in movers):
                self._listen_closely(watched.occupant)
            if watched and watched.may_be_out and not movers:
                self._listen_at_the_door(watched)
            if watched and watched.ghost_surveys > 1 and movers:
                is_bare = self._background.extra_echo(watched.range_m) == 0
                self._trials.unmask_ghost(watched, movers[0], is_bare)
            elif watched and movers:
                self._trials.rule_out_a_faint_ghost(watched, movers[0])
        return alive

    def _hears_the_lodger(self, watched: Place) -> bool:
        """A second sleeper beside them outlasts their breaths just as a fan does."""
        if not self._places.has_lodger_beside(watched):
            return False
        beside_m = self._echoes.liveliest_m(watched.range_m, SAME_PLACE_M)
        return self._places.is_a_second_sleeper(beside_m)

    def _look_for_a_mistake(self, watched: Place, seconds: float) -> None:
        """They seem to lie there silent, but what has been cancelled may be their chest."""
        silent_s = min(seconds, watched.occupant.timer.pause_s, self.movers.untracked_s)
        if self._echoes.interference.release_a_chest(silent_s, watched.range_m):
            watched.occupant.doubt()

    def _listen_closely(self, who: Occupant) -> None:
        """Nothing moves in front, so a rhythm at their place is no ghost."""
        seconds = min(who.rest.unstirred_s, self.movers.untracked_before_s(who.range_m))
        is_alarming = who.timer.pause_s >= ALARMING_S - 1  # as the last reading has said
        if who.is_lost_in_noise and self._life.has_line_at(who.range_m, seconds, is_alarming):
            who.note_weak_line()

    def _listen_at_the_door(self, place: Place) -> None:
        """Nothing else moves, so even breaths too faint for a survey show that they stayed."""
        who = place.occupant
        if place.went_through and self._has_long_swung(who):
            return
        if self._life.has_plain_line_at(
            who.range_m, min(who.rest.unstirred_s, self.movers.untracked_s)
        ):
            place.has_lived = True
        elif place.is_there and who.is_breathing and not self._life.has_trace_at(who.range_m):
            place.lone_surveys += 1
            place.has_lived = place.lone_surveys % _LONE_SURVEYS == 0

    def _has_long_swung(self, who: Occupant) -> bool:
        """A weak fan at the door, where no place is near enough to have cast a ghost."""
        if any(may_be_ghost(who.range_m, place.range_m) for place in self._places):
            return False
        swing_m = self._echoes.liveliest_m(who.range_m, _ON_IT_M)
        return self._background.was_there(swing_m, who.rest.unstirred_s)

    def _survey_every_s(self, watched: Place | None) -> int:
        if watched is None or not watched.occupant.is_confirmed or not watched.is_there:
            return 1
        is_open = len(self._places) > 1 and not all(
            place.is_proven and place.is_elected for place in self._places
        )
        return _DOUBT_EVERY_S if is_open or self._has_stranger else _SURVEY_EVERY_S

    def _still_s(self, watched: Place | None) -> float:
        if watched is None:
            return self._echoes.seconds
        return watched.occupant.rest.rested_s if self._has_range else watched.occupant.rest.still_s

    def _cancel_what_stirs(self, calm_s: float) -> None:
        """What keeps the occupant from being still may be the ghost of a fan."""
        for mover in self.movers.survey(WINDOW_S, calm_s, 0.0):
            if self._places.near(mover.range_m) is None and self.movers.regularity(mover).is_exact:
                self._echoes.interference.cancel_swing(mover.range_m)

    def _owner(self, mover: Mover, seconds: float) -> Place | None:
        """A track ends beside the chest rather than on it, but a fan can stand that near too."""
        place = self._places.near(mover.range_m)
        if place is None or place.is_there or abs(mover.range_m - place.range_m) < _ON_IT_M:
            return place
        return None if self._background.brings_echo(mover, seconds) is False else place

    def _was_running(self, mover: Mover) -> bool:
        """A point that began to swing before the last walk did is not whoever walked."""
        return self.movers.ran_before_the_walk(mover) and self._echoes.interference.is_point(
            mover.range_m
        )

    def _is_uncovered_ghost(self, place: Place, seconds: float) -> bool:
        """They have walked out, and a fan's ghost takes time to cancel where their body lay."""
        if not (place.was_left and place.is_vacated and self._places.has_walk_out):
            return False
        moving = self._echoes.window(min(seconds, WINDOW_S))[:, place.occupant.chest.bins]
        is_slight = np.var(moving, axis=0).max() < _GHOST_SHARE * place.occupant.look.breath_power
        return bool(is_slight and self._echoes.interference.in_front_m(place.range_m))

    def _visit(self, place: Place, mover: Mover | None, seconds: float) -> bool:
        """Note what the survey found at a place. True if that is life."""
        if mover is not None and self._is_uncovered_ghost(place, seconds):
            place.note_survey(is_own=False, is_ghost=True)
            return False
        is_ghost = self._has_range and self.movers.is_ghost(place.range_m)
        is_own = mover is not None and (mover.is_distinct or not is_ghost)
        place.note_survey(is_own, is_ghost)
        if seconds >= TELLS_GHOSTS_S:
            place.vote(mover is not None and mover.is_distinct and mover.shows_life)
        is_doubted = place.went_out or (place.was_left and place is not self._places.first)
        is_bodiless = is_doubted and mover and self._background.was_there(mover.range_m, seconds)
        place.bodiless_surveys = place.bodiless_surveys + 1 if is_bodiless else 0
        if mover is None or not is_own or mover.sightings <= 1:
            return False
        # The watch must not creep over to a visitor who stands at the bedside.
        is_pinned = self._places.is_guarded(place) and place.occupant.look.echo_power > 0
        is_on_it = abs(mover.range_m - place.range_m) < _ON_IT_M
        if not is_on_it and (is_pinned or not self._may_shift(place, mover)):
            return False
        if mover.is_faint:
            place.occupant.note_faint_rhythm()
        elif mover.is_distinct and place.occupant.rest.stirring_s > WINDOW_S:
            place.occupant.note_life_under_flicker()
        place.occupant.confirm(None if is_pinned else mover.range_m)
        return not (place.may_be_out and self._was_running(mover))

    def _may_shift(self, place: Place, mover: Mover) -> bool:
        who = place.occupant
        if not place.is_there:
            return True
        if who.timer.pause_s < WINDOW_S:
            return who.is_breathing and not who.is_confirmed
        if mover.is_faint:
            return False  # in a pause, that is the past
        has_stepped = mover.is_new and self.movers.is_at_track_end(mover) and not who.is_confirmed
        # What lies behind may be a ghost.
        return (has_stepped and mover.is_distinct) or (
            mover.range_m < place.range_m and not mover.is_new
        )
