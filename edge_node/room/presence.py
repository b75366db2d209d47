"""Who is in the room and where: the evidence that drives the occupancy state machine."""

import numpy as np

from breathwatch.v1 import reading_pb2
from edge_node.room.chest_search import ChestSearch
from edge_node.room.departures import SOUGHT_S, Departures
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.exits import Exits
from edge_node.room.interference import Found
from edge_node.room.movement import Movement
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.occupancy import REPORTED, Event, State, after
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.setup import BED, RoomSetup
from edge_node.room.tracker import TRAIL_S, Track, Tracker
from edge_node.subject import Subject

_ELSEWHERE_M, _STEP_M = 0.8, 0.35
_START_UP_S, _LONGER_THAN_A_SLAM_S = 10, 3.0
_VISITOR_GONE_AFTER_S = 300
_BREATH_S = 4
_GHOST_SHARE, _GHOST_REACH_M = 0.25, 1.6
_COMPANY_VOTES = 4


class Presence:
    def __init__(self, echoes: Echoes, pace: Pace, setup: RoomSetup) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._pace = pace
        self._exits = Exits(echoes, setup)
        self._places = Places(self._axes.step_m)
        self._search = ChestSearch(echoes, pace, setup, self._places, self._exits.background)
        self._departures = Departures(self._places, self._exits)
        self.tracker = Tracker(self._axes, setup.tracker)
        self.state = State.UNKNOWN
        self.has_company = False
        # At a high carrier an infant's breathing flickers as evenly as a tap.
        bed = setup.area_named(BED) if setup.subject is Subject.INFANT else None
        self._crib_m = (bed.near_m + bed.far_m) / 2 if bed and not pace.breath_is_slow else None
        self._watched: Place | None = None
        self._stirred: Place | None = None  # by the present track
        self._began_elsewhere: bool | None = None
        self._calm_s = 0  # since anyone walked
        self._alone_s = 0

    @property
    def is_occupied(self) -> bool:
        return REPORTED[self.state] == reading_pb2.OCCUPANCY_OCCUPIED

    @property
    def occupant(self) -> Occupant | None:
        """None also while they walk about."""
        return self._watched.occupant if self._watched else None

    @property
    def walker(self) -> Track | None:
        track = self.tracker.track
        return track if track is not None and track.is_human else None

    @property
    def range_m(self) -> float | None:
        place = self._watched or self.walker
        return place.range_m if place else None

    @property
    def people_m(self) -> list[float]:
        """Every place where a person is or may be. A track stuck on one spot may be on a tap."""
        ranges_m = [place.range_m for place in self._places.heirs if not place.is_outside]
        track, stirred = self.tracker.track, self._stirred
        if self._crib_m is not None and self.state is State.UNKNOWN:
            ranges_m.append(self._crib_m)
        if track is None or track.is_stuck:
            return ranges_m
        has_risen = (
            stirred and not stirred.is_there and abs(stirred.range_m - track.start_m) < SAME_PLACE_M
        )
        if track.is_human or has_risen or track.travel_m(WINDOW_S) > SAME_PLACE_M:
            # Each of these can lie on a limb or a ghost.
            ranges_m += [track.range_m, track.last_seen_m, track.nearest_m]
        return ranges_m

    def note_break(self) -> None:
        for place in self._places:
            place.occupant.note_break()

    def note_life(self) -> None:
        self.state = after(self.state, Event.LIFE)

    def assume_occupant(self) -> Occupant:
        """Someone to measure, though nothing shows yet that they are there."""
        if self._watched is None:
            occupant = Occupant(self._echoes, self._pace, 0, self._echoes.seconds)
            self._watched = Place(occupant, 0, has_arrived=False)
            self._places.add(self._watched)
        return self._watched.occupant

    def update(self, movement: Movement) -> None:
        cancelled = self._echoes.interference.take_found()
        fast_power = np.sum([found.fast_power for found in cancelled], 0) if cancelled else None
        ended = self.tracker.update(movement, fast_power)
        self._calm_s = 0 if self.walker and not self.walker.idle_s else self._calm_s + 1
        were_there = [place for place in self._places.heirs if place.is_there]
        for found in cancelled:
            self._note_cancelled(found)
        for place in self._places:
            self._update_place(place, movement)
        if ended is not None:
            self._end_track(ended)
        if self.tracker.track is not None:
            self._follow_track(self.tracker.track, were_there)
        self._watched = self._places.choose(self.walker is not None)
        if not self.walker:
            self._search_for_life()
        if self._axes.has_range:
            self._count_people()
            is_calm = self.tracker.track is None
            ranges_m = [place.range_m for place in self._places]
            self._exits.background.update(ranges_m, is_calm, is_calm and self._is_settled())

    def _note_cancelled(self, found: Found) -> None:
        for place in self._places:
            if place.occupant.note_cancelled(found):
                place.has_lived = False
            is_guess = not (place.has_arrived or place.is_proven)
            if is_guess and abs(found.range_m - place.range_m) < _STEP_M:
                self._places.remove(place)
                self.state = self.state if self._places else after(self.state, Event.MISTAKEN)

    def _update_place(self, place: Place, movement: Movement) -> None:
        track, occupant = self.tracker.track, place.occupant
        limbs_m = track.range_m if track and place is self._stirred and not track.is_human else None
        if limbs_m is not None and abs(limbs_m - place.range_m) > _ELSEWHERE_M:
            limbs_m = None
        has_visitor = self._places.has_visitor
        is_theirs = has_visitor or not self._is_ghost_movement(movement, place.range_m)
        occupant.update(movement.power, limbs_m, may_end_pause=is_theirs)
        if not (self.walker or place.ghost_s or place.is_vacated):
            # Their echo without the visitor's is what shows, later, that they were not taken along.
            occupant.settle(track is None and not (has_visitor and place is self._places.first))

    def _is_ghost_movement(self, movement: Movement, range_m: float) -> bool:
        """Something in front, a tap that is not cancelled yet, moves far more than the occupant."""
        profile, gap_m = movement.power.sum(axis=0), range_m - self._axes.ranges_m
        in_front = profile[(gap_m > SAME_PLACE_M) & (gap_m < _GHOST_REACH_M)].max(initial=0)
        return bool(
            _GHOST_SHARE * in_front > profile[np.abs(gap_m) < SAME_PLACE_M / 2].max(initial=0)
        )

    def _follow_track(self, track: Track, were_there: list[Place]) -> None:
        places = self._places
        if self._stirred is None:
            stirring = [
                place
                for place in places
                if place.occupant.is_stirring
                and abs(place.range_m - track.range_m) < _GHOST_REACH_M
            ]
            self._stirred = min(
                stirring, key=lambda p: abs(p.range_m - track.range_m), default=None
            )
        if self._began_elsewhere is None:
            self._began_elsewhere = self._is_elsewhere(track, were_there)
        if not track.is_human:
            # Unless it walks up to them, it was their ghost that showed the movement first.
            self._began_elsewhere &= not (
                self._stirred
                and self._stirred is places.first
                and track.start_m - self._stirred.range_m < _GHOST_REACH_M
            )
            if track.moving_s >= 2 * _LONGER_THAN_A_SLAM_S:
                self._notice_at_start(track)
            return
        self.note_life()
        for place in places:
            place.is_vacated |= not place.is_there
            is_alone = not (places.has_visitor or self._began_elsewhere)
            if place.is_vacated and is_alone:
                place.occupant.note_walk()
            if place.is_vacated and (is_alone or place is not places.first):
                place.note_left()
        has_come_in = track.travel_m(TRAIL_S) > (track.start_m - track.range_m) / 2 > _STEP_M / 2
        if self._began_elsewhere and (has_come_in or any(place.is_there for place in places.heirs)):
            places.note_visitor()

    def _is_elsewhere(self, track: Track, were_there: list[Place]) -> bool:
        """Whether a new track is somebody else's, as against the occupant's or their ghost's."""
        first = were_there[0] if were_there else self._places.first
        if first is None or abs(track.start_m - first.range_m) < _ELSEWHERE_M:
            return False
        may_return = any(
            place.went_out or abs(track.start_m - place.range_m) < _ELSEWHERE_M
            for place in self._places
        )
        return first in were_there or (self._exits.is_at_way_out(track.start_m) and not may_return)

    def _end_track(self, track: Track) -> None:
        stirred, self._stirred, self._began_elsewhere = self._stirred, None, None
        self._search.note_track(track)
        went_out = self._exits.is_way_out(track)
        self._calm_s = max(self._calm_s, track.idle_s)
        if track.is_human:
            self._arrive(track, went_out)
            return
        if track.is_spurious:
            self._take_back_walk(track)
        elif stirred and self._has_stepped(stirred, track):
            stirred.is_vacated = True
            if not self._places.has_visitor:
                stirred.note_left()
            self._arrive(track, went_out and self._exits.is_at_way_out(track.range_m))
            return
        if stirred and stirred.went_out and not self._exits.is_at_way_out(stirred.range_m):
            # Away from a door, only their silence said that they had walked out of range.
            stirred.went_out = False
            self.note_life()
        elif went_out and track.speed_m_s > 0:
            # From beside the door, one step leads out.
            if stirred and stirred is not self._places.first:
                self._places.has_visitor = False
            if (
                stirred
                and stirred.went_out
                and not stirred.is_there
                and self._exits.went_through(track)
            ):
                stirred.has_lived = False
        self._notice_at_start(track)

    def _has_stepped(self, place: Place, track: Track) -> bool:
        """Too short a way for a walk, but it led from their place and left that changed."""
        ways_m = abs(track.range_m - track.start_m), abs(track.range_m - place.range_m)
        began_there = abs(track.start_m - place.range_m) < SAME_PLACE_M
        was_breathing = place.occupant.timer.pause_s < track.moving_s + track.idle_s + _BREATH_S
        return began_there and was_breathing and not place.is_there and min(ways_m) > _STEP_M

    def _take_back_walk(self, track: Track) -> None:
        """It only seemed to travel, by jumping to an interferer."""
        for place in self._places:
            if place.is_vacated and place.occupant.unstirred_s < 2 * TRAIL_S:
                place.is_vacated = place.was_left = False
                # They did move, and the search for them has been held up.
                place.occupant.timer.note_life(self._echoes.seconds - WINDOW_S)
        if not self._places:
            self._arrive(track, went_out=True)

    def _arrive(self, track: Track, went_out: bool) -> None:
        places, near = self._places, self._places.near(track.range_m)
        if near and near is places.first and (near.is_there or places.has_visitor) and not went_out:
            near.is_vacated = False  # two people at one range look like one
            if not near.is_there:
                near.occupant.timer.note_life(self._echoes.seconds - track.idle_s)
        else:
            occupant = Occupant(self._echoes, self._pace, track.range_m, track.idle_s)
            occupant.note_arrival(track.echo_power)
            since_s = self._echoes.seconds - track.idle_s
            place = Place(occupant, since_s, True, track.echo_power, went_out)
            place.went_through = self._exits.went_through(track)
            if near and not near.is_there and not (near is places.first and places.has_visitor):
                places.replace(near, place)
            else:
                left = [other for other in places if not other.is_there]
                origin = min(left, key=lambda p: abs(p.range_m - track.start_m), default=None)
                is_origin = origin and (
                    not places.has_visitor or abs(origin.range_m - track.start_m) < _ELSEWHERE_M
                )
                places.add(place, origin if is_origin else None)
            if places.has_visitor and places.first:
                places.first.occupant.note_visitor_gone()
        stays = not went_out or any(place.is_there for place in places.heirs)
        self.state = after(self.state, Event.LIFE if stays else Event.WALKED_OUT)

    def _notice_at_start(self, track: Track) -> None:
        """Whoever was there from the start did not walk in, and may not keep still for a while."""
        if (
            self.state is State.UNKNOWN
            and self._echoes.seconds - track.moving_s <= _START_UP_S
            and track.moving_s >= _LONGER_THAN_A_SLAM_S
            and not self._echoes.interference.is_near(track.range_m)
        ):
            self._arrive(track, went_out=False)
            for place in self._places:
                place.has_arrived = False
            self._exits.background.forget(track.range_m)

    def _search_for_life(self) -> None:
        alive = self._search.update(self._watched, self._calm_s, self.state is State.EMPTY)
        if self._watched and not self._places:
            self._give_up(self._watched)
        elif self._axes.has_range and self._departures.update(self._calm_s, self._search.has_lead):
            self._see_out()
        self._watched = watched = self._places.choose(is_walking=False)
        if watched and (watched in alive or (watched.is_there and watched.has_arrived)):
            watched.has_lived |= watched.is_there and watched in alive
            self.note_life()

    def _give_up(self, last: Place) -> None:
        """The last place has proved to be a machine's."""
        if last.is_left_over or last.was_left:
            self._see_out()
        else:
            self.state = after(self.state, Event.MISTAKEN)

    def _see_out(self) -> None:
        self.state = after(self.state, Event.WALKED_OUT)
        self.state = after(self.state, Event.LIFE if self._places else Event.ROOM_CLEAR)

    def _is_settled(self) -> bool:
        """A body that has just come to rest has had time to be found."""
        occupant = self.occupant
        return occupant is None or occupant.is_confirmed or occupant.still_s >= SOUGHT_S

    def _count_people(self) -> None:
        places = self._places
        breathing = [
            place
            for place in places
            if place.votes
            and not place.is_vacated
            and (
                place.is_proven
                or place is places.first
                or (place.arrival_power and not place.was_left)
            )
        ]
        is_sure = sum(place.votes >= _COMPANY_VOTES for place in breathing) > 1
        self.has_company = len(breathing) > 1 and (self.has_company or is_sure)
        # A visitor can slip out with too short a walk to be tracked.
        self._alone_s = self._alone_s + 1 if self._calm_s and not self.has_company else 0
        places.has_visitor &= self._alone_s < _VISITOR_GONE_AFTER_S
