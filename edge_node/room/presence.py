"""Who is in the room and where: the evidence that drives the occupancy state machine."""

import numpy as np

from breathwatch.v1 import reading_pb2
from edge_node.room.beyond_machine import BeyondMachine
from edge_node.room.blackout import Blackout
from edge_node.room.chest_search import ChestSearch
from edge_node.room.company import Company
from edge_node.room.crib import Crib
from edge_node.room.departures import LATEST_CLEAR_S, SOUGHT_S, Departures
from edge_node.room.doorway import Doorway
from edge_node.room.echoes import Echoes
from edge_node.room.eclipse import Eclipse
from edge_node.room.exits import Exits
from edge_node.room.flicker import People
from edge_node.room.headcount import Headcount
from edge_node.room.hindsight import Hindsight
from edge_node.room.interference import Found
from edge_node.room.known_chest import KnownChest
from edge_node.room.last_sweep import LastSweep
from edge_node.room.lodger_watch import LodgerWatch
from edge_node.room.masking import Masking
from edge_node.room.movement import Movement
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.occupancy import REPORTED, Event, State, after
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.restlessness import Restlessness
from edge_node.room.setup import BED, RoomSetup
from edge_node.room.silence import Silence
from edge_node.room.track import Track
from edge_node.room.tracker import Tracker
from edge_node.room.walks import BODY_GHOST_REACH_M, Walks
from edge_node.subject import Subject

_START_UP_S, _LONGER_THAN_A_SLAM_S = 10, 3.0
_VISITOR_GONE_AFTER_S = 300
_SAME_SOURCE_M, _BODY_LENGTH_M = 0.35, 0.55
_RESTLESS_GUESS_S, _TRACK_LAG_S = 8, 2
_GHOST_SHARE = 0.25


class Presence:
    def __init__(self, echoes: Echoes, pace: Pace, setup: RoomSetup) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._pace = pace
        self._exits = Exits(echoes, setup)
        self._places = Places(self._axes.step_m)
        self._restlessness = Restlessness(echoes, setup.subject, self._places)
        self._walks = Walks(echoes, pace, self._places, self._exits, self._restlessness)
        self._search = ChestSearch(echoes, pace, setup, self._places, self._exits)
        self._departures = Departures(self._places, self._exits, echoes.interference)
        self._hindsight = Hindsight(echoes, self._exits)
        self._doorway = Doorway(echoes, pace, self._exits)
        self._blackout = Blackout(echoes, pace, self._exits.background)
        self._headcount = Headcount(self._exits)
        self._company = Company(echoes, self._places, self._headcount)
        self._lodger = LodgerWatch(echoes, pace, self._places, self._search.movers)
        self._sweep = LastSweep(echoes, pace, self._exits, self._headcount)
        self._known = KnownChest(echoes, pace, self._places)
        self._silence = Silence(echoes, pace, self._known)
        self._eclipse = Eclipse(echoes, pace, self._places)
        self._beyond = BeyondMachine(echoes, self._exits.log)
        self.masking = Masking()
        self.tracker = Tracker(self._axes, setup.tracker, self._exits.is_at_a_body)
        self.state = State.UNKNOWN
        self.has_company = False
        bed = setup.area_named(BED)
        self._mid_bed_m = (bed.near_m + bed.far_m) / 2 if bed else None
        self._crib: Crib | None = None
        if setup.subject is Subject.INFANT and self._axes.has_range:
            self._crib = Crib(echoes, pace, bed, self._places, self._exits.background)
        self._watched: Place | None = None
        self._just_left: list[Place] = []  # the places before somebody was seen out
        self._calm_s = 0  # since anyone walked
        self._alone_s = 0
        self._is_unfounded = False  # only a track that was no walk has said that anybody is in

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
    def people(self) -> People:
        heirs = self._places.heirs
        ranges_m = [place.range_m for place in heirs if self._may_hold_a_person(place)]
        if self.state is State.UNKNOWN or (heirs and not self._places.settled):
            ranges_m += self._search.strangers.bodies_m
        track = self.tracker.track
        # A tap that is spared in an empty room holds the track, so that nobody is seen to come in.
        is_held = self.state is State.EMPTY and track is not None and track.is_stuck
        if self._mid_bed_m is not None and not (heirs or is_held):
            ranges_m.append(self._mid_bed_m)  # somebody may have lain down unseen
        tracked_m = []
        if track and self._restlessness.may_be_a_person(track):
            # Each of these can lie on a limb or a ghost.
            tracked_m = [track.range_m, track.last_seen_m, track.nearest_m]
        busy_m, water_m = self._restlessness.busy_m(track), self._restlessness.water_m(track)
        return People(ranges_m + tracked_m + busy_m, ranges_m, busy_m, water_m)

    def _may_hold_a_person(self, place: Place) -> bool:
        is_found_elsewhere = place.is_vacated and self._places.settled
        if is_found_elsewhere and not self._places.has_visitor:
            return False
        if place.is_unheard_guess and place.occupant.rest.stirring_s >= _RESTLESS_GUESS_S:
            return False
        return place.has_stood or not (place.may_be_out and place.went_through)

    def note_break(self) -> None:
        self._blackout.note_break()
        self._search.movers.note_break()
        for place in self._places:
            place.occupant.note_break()

    def note_life(self) -> None:
        self._note(Event.LIFE)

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
        were_settled = self._places.settled
        resting = were_settled or self._places.arrivals
        for found in cancelled:
            self._note_cancelled(found)
        for place in self._places:
            self._update_place(place, movement)
        self._hindsight.record()
        if ended is not None:
            self._headcount.note_way_in(ended)  # hindsight may keep only its way out
            self._end_track(self._hindsight.review(ended))
        elif walk_out := self._hindsight.missed_by(self.tracker.track):
            self.tracker.track = None
            self._end_track(walk_out)
        if (track := self.tracker.track) is not None:
            self._follow_track(track, were_settled)
        self._headcount.update(self.tracker.track, resting, self.state is State.EMPTY)
        self._note(self._walks.look_back(self._calm_s))
        self._lodger.mark()
        self._company.mark()
        self._watched = self._places.choose(self.walker is not None)
        if self._axes.has_range:  # first, so that a ghost's breaths keep nobody in the room
            self._eclipse.update(self._watched, self._calm_s)
        if not self.walker:
            self._search_for_life()
        if self._axes.has_range:
            self._record_the_echo()
            if self._watched:
                self._known.update(self._watched)
            self._find_whoever_stayed()
            if self._pace.subject is Subject.ADULT:
                # A visitor is new movement too.
                self._beyond.update(None if self._places.has_visitor else self._watched)
            self._silence.update(self._watched, self._calm_s)
            self._lodger.update()
            self.masking.update(self._watched)
            self._count_people()
            self._learn_background()

    def _record_the_echo(self) -> None:
        places = self._places
        is_known = self.state is State.EMPTY or bool(places.settled)
        people_m = [place.range_m for place in places.heirs]
        people_m += self._company.unplaced_m(self._search.movers.untracked_s)
        self._exits.log.record(
            self.tracker.track, people_m if is_known else None, places.has_visitor
        )

    def _note(self, event: Event | None) -> None:
        self.state = after(self.state, event) if event else self.state

    def _note_cancelled(self, found: Found) -> None:
        self._known.note_cancelled(found)
        for place in self._places:
            # Asked first, since the cancelling can make them forget what was heard.
            was_all_along = self._was_all_along(found, place)
            if place.occupant.note_cancelled(found):
                place.has_lived &= place.has_lingered
                place.is_proven &= not (place.is_left_over and place.was_left)
            if was_all_along and (place.is_guess or self._places.may_have_stood_in(place)):
                self._places.remove(place)
                self._note(None if self._places else Event.MISTAKEN)

    @staticmethod
    def _was_all_along(found: Found, place: Place) -> bool:
        """Whether it was what had been heard there, and not turned on beside a sleeper since."""
        is_there = abs(found.range_m - place.range_m) < _SAME_SOURCE_M
        return is_there and not (place.has_fallen_silent or place.was_heard_before(found.flicker_s))

    def _update_place(self, place: Place, movement: Movement) -> None:
        track = self.tracker.track
        is_theirs = (
            self._places.has_visitor
            or self._walks.set_out_from(place, track)
            or not self._is_ghost_movement(movement, place.range_m)
        )
        if is_theirs and (
            place.occupant.rest.stirring_s or place.water_s or place.occupant.is_drowned
        ):
            is_theirs = not self._restlessness.is_water(place)
        if is_theirs and movement.power.any():
            is_theirs = not self._restlessness.is_a_pulse(place, track)
        place.occupant.timer.is_shared = self._places.has_visitor and len(self._places) == 1
        if place.water_s:
            place.occupant.listener.through_water(place.range_m)
        place.has_lived |= place.may_be_out and place.occupant.listener.has_just_convinced
        if place.is_covered:
            place.occupant.listener.for_a_turn(place.range_m)
        place.occupant.update(movement.power, self._walks.limbs_m(place, track), is_theirs)
        if not (self.walker or place.ghost_surveys or place.is_vacated):
            # Their echo without the visitor's is what shows, later, that they were not taken along.
            place.occupant.settle(may_renew_look=not (track or self._places.is_guarded(place)))

    def _is_ghost_movement(self, movement: Movement, range_m: float) -> bool:
        """Something nearby, a tap that is not cancelled yet, moves far more than the occupant."""
        profile, gap_m = movement.power.sum(axis=0), range_m - self._axes.ranges_m
        is_in_front = (gap_m > SAME_PLACE_M) & (gap_m < BODY_GHOST_REACH_M)
        is_behind = (-gap_m > _BODY_LENGTH_M) & (-gap_m < 2 * SAME_PLACE_M)
        own = profile[np.abs(gap_m) < SAME_PLACE_M / 2].max(initial=0)
        return bool(_GHOST_SHARE * profile[is_in_front | is_behind].max(initial=0) > own)

    def _follow_track(self, track: Track, were_settled: list[Place]) -> None:
        self._walks.follow(track, were_settled)
        if track.is_human:
            self.note_life()
        elif track.moving_s >= 2 * _LONGER_THAN_A_SLAM_S:
            self._notice_at_start(track)

    def _end_track(self, track: Track) -> None:
        self._calm_s = max(self._calm_s, track.idle_s)
        self._search.movers.note_track(track)
        self._lodger.note_track(track)
        self._company.note_risen(self._headcount.note_track(track))
        if track.is_human or (track.is_spurious and not self._places):
            self._is_unfounded = track.is_spurious and not self._places.has_been_empty
        self._note(self._walks.end(track))
        if any(place.led_out_s == self._echoes.seconds for place in self._places.heirs[1:]):
            self._headcount.note_step_out()
        self._doorway.note_track(track, list(self._places))
        self._notice_at_start(track)

    def _notice_at_start(self, track: Track) -> None:
        """Whoever was there from the start did not walk in, and may not keep still for a while."""
        interference = self._echoes.interference
        slams = 2 if self._exits.is_at_way_out(track.range_m) else 1  # a door is opened, and shut
        if (
            self.state is State.UNKNOWN
            and self._echoes.seconds - track.moving_s <= _START_UP_S
            and track.moving_s >= slams * _LONGER_THAN_A_SLAM_S
            and not (interference.is_near(track.range_m) or interference.hides(track.range_m))
        ):
            self._note(self._walks.arrive(track, went_out=False))
            for place in self._places:
                place.has_arrived = False
            self._exits.background.forget(track.range_m)

    def _search_for_life(self) -> None:
        search, last = self._search, self._watched
        alive = search.update(last, self._calm_s, self.state is State.EMPTY)
        if self._crib and self._crib.update(self._calm_s):
            self.note_life()
        if not self.tracker.track and (fallen := self._find_a_silent_newcomer()):
            self._places.add(fallen)
            self.note_life()
        if last and not self._places:
            self._note_a_machine(last)
        elif self._axes.has_range:
            self._let_go()
        self._lodger.mark()
        self._company.mark()
        self._watched = watched = self._places.choose(is_walking=False)
        if watched and (watched in alive or (watched.is_there and watched.has_arrived)):
            watched.has_lived |= watched.is_there and watched in alive
            self.note_life()

    def _find_a_silent_newcomer(self) -> Place | None:
        untracked_s = self._search.movers.untracked_s
        fallen = self._doorway.find(round(untracked_s)) if self.state is State.EMPTY else None
        return fallen or (None if self.is_occupied else self._blackout.find(untracked_s))

    def _note_a_machine(self, last: Place) -> None:
        """What moved at the last place has proved to be one. Only a walk out empties the room."""
        if not last.is_abandoned:
            self._note(Event.MISTAKEN)
        elif not last.is_left_over and (place := self._walks.last_stay()):
            self._places.add(place)
        else:
            self._see_out()

    def _let_go(self) -> None:
        before = list(self._places)
        if self._departures.update(self._calm_s, self._search.strangers.has_lead):
            self._lodger.note_exit()
            self._see_out()
            self._just_left = before

    def _find_whoever_stayed(self) -> None:
        left, self._just_left = self._just_left, []
        place = self._known.find_again()
        still_s = round(min(self._calm_s, self._search.movers.untracked_s + _TRACK_LAG_S))
        if left and not (place or self._places):
            place = self._sweep.find(left, still_s)
        elif left and all(kept.may_be_out for kept in self._places):
            self._sweep.put_off(left)
        place = place or self._sweep.find_late(still_s, not (self._places or self.tracker.track))
        # What moves on where somebody has left may yet be given up, and the room with it.
        if left and not (self._places and all(kept.was_left for kept in self._places)):
            self._headcount.start_anew()
        if place:
            self._places.add(place)
            self._places.put_first(place)
            self._watched = place
            self.note_life()

    def _see_out(self) -> None:
        self._note(Event.WALKED_OUT)
        gone = Event.MISTAKEN if self._is_unfounded else Event.ROOM_CLEAR
        self._note(Event.LIFE if self._places else gone)
        self._places.has_been_empty |= self.state is State.EMPTY

    def _count_people(self) -> None:
        places = self._places
        people = [place for place in places if place.votes and self._is_a_person(place)]
        is_sure = sum(place.is_elected for place in people) > 1
        self.has_company = len(people) > 1 and (self.has_company or is_sure)
        self.has_company |= self._watched is not None and places.has_lodger_beside(self._watched)
        # A visitor can slip out with too short a walk to be tracked.
        self._alone_s = self._alone_s + 1 if self._calm_s and not self.has_company else 0
        places.has_visitor &= self._alone_s < _VISITOR_GONE_AFTER_S

    def _is_a_person(self, place: Place) -> bool:
        is_known = place.is_proven or not place.was_left or place is self._places.first
        return is_known and not place.is_vacated

    def _learn_background(self) -> None:
        is_calm, who = self.tracker.track is None, self.occupant
        # A body that has just come to rest must have had time to be found.
        is_found = who is None or who.is_confirmed or who.rest.rested_s >= SOUGHT_S
        is_found &= self.state is not State.LEAVING or self._calm_s > LATEST_CLEAR_S
        is_found &= not self._blackout.is_recent
        ranges_m = [place.range_m for place in self._places]
        ranges_m += self._company.unplaced_m(self._search.movers.untracked_s)
        ranges_m += self._doorway.unlearned_m(self._search.movers.untracked_s)
        ranges_m += self._crib.unlearned_m(self._calm_s) if self._crib else []
        self._exits.background.update(ranges_m, is_calm, is_calm and is_found)
