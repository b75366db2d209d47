"""Who is in the room and where: the evidence that drives the occupancy state machine."""

import numpy as np
from numpy.typing import NDArray

from breathwatch.v1 import reading_pb2
from edge_node.room.chest_search import SAME_PLACE_M, ChestSearch
from edge_node.room.companion import CompanionWatch
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.exits import Exits
from edge_node.room.interferer import CLOCKWORK_EVIDENCE_S
from edge_node.room.life import MIN_EVIDENCE_S, LifeSearch
from edge_node.room.movement import Movement
from edge_node.room.occupancy import REPORTED, Event, State, after
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.setup import RoomSetup
from edge_node.room.tracker import Track, Tracker

_ELSEWHERE_M, _STEP_M = 0.8, 1.3
_START_UP_S, _LONGER_THAN_A_SLAM_S = 10, 3.0
_CLEAR_AFTER_S = WINDOW_S + 2
_VISITOR_GONE_AFTER_S = 30
_SOUGHT_S = 15
_STUCK_M = 0.15
_GHOST_SHARE, _GHOST_REACH_M = 0.25, 1.6


class Presence:
    def __init__(self, echoes: Echoes, pace: Pace, setup: RoomSetup) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._pace = pace
        self._life = LifeSearch(echoes, pace)
        self._search = ChestSearch(echoes, self._life, setup)
        self._exits = Exits(echoes, setup)
        self.tracker = Tracker(self._axes, setup.tracker)
        self.companion = CompanionWatch(echoes, self._life)
        self.state = State.UNKNOWN
        self.occupant: Occupant | None = None  # None also while they walk about
        # Whoever rested at a place that a walker has left. They may be the walker, or still there.
        self._left_behind: Occupant | None = None
        self._has_visitor = False
        self._track_began_elsewhere: bool | None = None
        self._track_met_occupant = False
        self._calm_s = 0  # since anyone walked
        self._alone_s = 0

    @property
    def is_occupied(self) -> bool:
        return REPORTED[self.state] == reading_pb2.OCCUPANCY_OCCUPIED

    @property
    def walker(self) -> Track | None:
        track = self.tracker.track
        return track if track is not None and track.is_human else None

    @property
    def range_m(self) -> float | None:
        place = self.occupant or self.walker
        return place.range_m if place else None

    @property
    def people_m(self) -> list[float]:
        """Every place where a person is or may be. A track stuck on one spot may be on a tap."""
        walker = self.walker
        if walker and walker.moving_s > WINDOW_S and walker.travel_m(WINDOW_S) < _STUCK_M:
            walker = None
        return [who.range_m for who in (self.occupant, self._left_behind, walker) if who]

    def note_break(self) -> None:
        for who in (self.occupant, self._left_behind):
            if who:
                who.note_break()

    def note_life(self) -> None:
        self.state = after(self.state, Event.LIFE)

    def assume_occupant(self) -> Occupant:
        """Someone to measure, though nothing shows yet that they are there."""
        self.occupant = self.occupant or Occupant(self._echoes, self._pace, 0, self._echoes.seconds)
        return self.occupant

    def update(self, movement: Movement) -> None:
        ended = self.tracker.update(movement)
        self._calm_s = 0 if self.walker and not self.walker.idle_s else self._calm_s + 1
        self._update_people(movement)
        if ended is not None:
            self._end_track(ended)
        if self.tracker.track is not None:
            self._follow_track(self.tracker.track)
        self._look_back()
        if not self.walker:
            self._search_for_life()
        if not self._axes.has_range:
            return
        self._doubt_what_was_found()
        if self.state is State.LEAVING and self._is_clear():
            self.state = after(self.state, Event.ROOM_CLEAR)
            self.occupant = self._left_behind = None
            self._has_visitor = False
        self._watch_for_company()
        self._exits.background.update(self.people_m, self.tracker.track is None, self._is_settled())

    def _update_people(self, movement: Movement) -> None:
        track = self.tracker.track
        if occupant := self.occupant:
            limbs_m = track.range_m if track and self._track_met_occupant else None
            is_theirs = self._has_visitor or not self._is_ghost_movement(movement, occupant.range_m)
            occupant.update(movement.power, limbs_m, track is None, may_end_pause=is_theirs)
            if occupant.is_breathing and not self.walker:
                occupant.chest.centre()
        if self._left_behind:
            self._left_behind.update(movement.power, None, may_renew_look=False)

    def _is_ghost_movement(self, movement: Movement, range_m: float) -> bool:
        """Something in front, a tap that is not cancelled yet, moves far more than the occupant."""
        profile, gap_m = movement.power.sum(axis=0), range_m - self._axes.ranges_m
        in_front = profile[(gap_m > SAME_PLACE_M) & (gap_m < _GHOST_REACH_M)].max(initial=0)
        return bool(
            _GHOST_SHARE * in_front > profile[np.abs(gap_m) < SAME_PLACE_M / 2].max(initial=0)
        )

    def _follow_track(self, track: Track) -> None:
        occupant = self.occupant
        if self._track_began_elsewhere is None:
            self._track_began_elsewhere = (
                occupant is not None and abs(track.start_m - occupant.range_m) > _ELSEWHERE_M
            )
        if occupant is not None and occupant.is_stirring and not self._track_met_occupant:
            self._track_met_occupant = True
            # Unless it has walked up to them, it was their ghost that showed the movement first.
            self._track_began_elsewhere &= track.is_human
        if not track.is_human:
            if track.moving_s >= 2 * _LONGER_THAN_A_SLAM_S:
                self._notice_at_start(track)
            return
        self._has_visitor |= self._track_began_elsewhere
        self.note_life()
        if occupant is not None and (self._track_met_occupant or not self._track_began_elsewhere):
            # With a visitor about, the first one left behind is the one that the watch is for.
            if self._left_behind is None or not self._has_visitor:
                self._left_behind = occupant
            self.occupant = None

    def _end_track(self, track: Track) -> None:
        met_occupant = self._track_met_occupant
        self._track_began_elsewhere, self._track_met_occupant = None, False
        if not track.is_human:
            if self.occupant and met_occupant:
                self._note_shift(self.occupant)
            elif track.speed_m_s > 0 and self._exits.is_way_out(track):
                self._has_visitor = False  # from beside the door, one step leads out
            self._notice_at_start(track)
        elif self.occupant is not None:
            self._has_visitor &= not self._exits.is_way_out(track)
        else:
            self._settle(
                track.range_m, track.idle_s, track.echo_power, self._exits.is_way_out(track)
            )

    def _settle(self, range_m: float, still_s: float, echo_power: float, went_out: bool) -> None:
        self.occupant = Occupant(self._echoes, self._pace, range_m, still_s)
        self.occupant.note_arrival(echo_power, went_out)
        self.state = after(self.state, Event.WALKED_OUT if went_out else Event.LIFE)

    def _note_shift(self, occupant: Occupant) -> None:
        # Away from a door, only their silence said that they had walked out of range.
        if occupant.went_out and not self._exits.is_at_way_out(occupant.range_m):
            occupant.went_out = False
            self.note_life()

    def _notice_at_start(self, track: Track) -> None:
        """Whoever was there from the start did not walk in, and may not keep still for a while."""
        if (
            self.state is State.UNKNOWN
            and self._echoes.seconds - track.moving_s <= _START_UP_S
            and track.moving_s >= _LONGER_THAN_A_SLAM_S
            and not self._echoes.interference.is_near(track.range_m)
        ):
            self._settle(track.range_m, track.idle_s, track.echo_power, went_out=False)
            self._exits.background.forget(track.range_m)

    def _look_back(self) -> None:
        """Return to whoever was left behind, if the walker was somebody else."""
        behind = self._left_behind
        if behind is None or behind.still_s < 2:
            return
        if behind.looks_unchanged() or self._breathes_apart(behind):
            self._has_visitor = self.state is not State.LEAVING
            self.occupant, self._left_behind = behind, None
            self._track_began_elsewhere = True if self.tracker.track else None
            self._track_met_occupant = False
            self.note_life()
        elif not self._has_visitor and self.occupant and self.occupant.is_breathing:
            self._left_behind = None

    def _breathes_apart(self, behind: Occupant) -> bool:
        """Breathing goes on at that place, and is neither the walker's nor their ghost."""
        if not (self._has_visitor and behind.is_breathing and behind.still_s >= MIN_EVIDENCE_S):
            return False
        walkers = (who for who in (self.occupant, self.walker) if who)
        if any(abs(who.range_m - behind.range_m) <= SAME_PLACE_M for who in walkers):
            return False
        profile = self._life.profile(behind.still_s)
        there = profile[self._axes.bins_near(behind.range_m, SAME_PLACE_M / 2)].max()
        nearer = profile[self._axes.ranges_m <= behind.range_m].max(initial=0)
        return bool(there > _GHOST_SHARE * nearer)

    def _search_for_life(self) -> None:
        """Look for a chest, unless one has been breathing where it is since it last moved."""
        occupant = self.occupant
        if occupant is None:
            self._search_for_newcomer()
            return
        if occupant.is_confirmed and self.state is State.OCCUPIED:
            return
        calm_s = min(self._calm_s, occupant.still_s)
        place_m = self._search.find(calm_s, self._where_they_may_be(occupant), occupant)
        if place_m is None:
            return
        if abs(place_m - occupant.range_m) > SAME_PLACE_M / 2:
            occupant.move_to(place_m)
        else:
            occupant.confirm()
        self.note_life()

    def _search_for_newcomer(self) -> None:
        calm_s = min(self._calm_s, WINDOW_S)
        place_m = self._search.find(calm_s, np.ones(len(self._axes.ranges_m), np.bool_), None)
        if place_m is None or self._search.may_be_a_fan(place_m, self.state is State.EMPTY):
            return
        self.occupant = Occupant(self._echoes, self._pace, place_m, calm_s)
        self.occupant.note_discovery(may_be_machine=not self._search.is_in_bed(place_m))
        self._exits.background.forget(place_m)
        self.note_life()

    def _where_they_may_be(self, occupant: Occupant) -> NDArray[np.bool_]:
        """Nothing elsewhere may stand in for someone who is still where they came to rest."""
        distances_m = np.abs(self._axes.ranges_m - occupant.range_m)
        near: NDArray[np.bool_] = distances_m <= max(SAME_PLACE_M, self._axes.step_m)
        if not self._axes.has_range:
            return near
        far = np.full(len(near), not self._is_surely_there(occupant))
        if self.state is State.OCCUPIED and (other_m := self.companion.range_m) is not None:
            far[self._axes.bins_near(other_m, SAME_PLACE_M)] &= occupant.seems_gone()
        far |= occupant.reached & (distances_m < _STEP_M)
        return near | (far & self._exits.may_hold_a_body()) if far.any() else near

    def _is_surely_there(self, occupant: Occupant) -> bool:
        if occupant.was_confirmed and not occupant.went_out:
            return not occupant.seems_gone()
        return self._exits.lies_there(occupant, self._left_behind)

    def _doubt_what_was_found(self) -> None:
        """Life found after a walk out, or away from where the occupant was, may be a fan."""
        occupant = self.occupant
        if (
            occupant is None
            or not (occupant.went_out or occupant.moved_from_m is not None)
            or self.state is not State.OCCUPIED
            or self._calm_s < CLOCKWORK_EVIDENCE_S
            or self._calm_s % 3
            or not self._echoes.interference.cancel_if_clockwork(occupant.range_m, is_watched=True)
        ):
            return
        range_m = occupant.range_m if occupant.moved_from_m is None else occupant.moved_from_m
        if occupant.went_out:
            self._settle(range_m, 0, occupant.arrival_power, went_out=True)
        else:
            occupant.move_back()

    def _is_clear(self) -> bool:
        leaver, behind = self.occupant, self._left_behind
        return (
            leaver is not None
            and self._calm_s >= _CLEAR_AFTER_S
            and leaver.still_s >= _CLEAR_AFTER_S / 2
            and leaver.timer.pause_s >= WINDOW_S
            and self._search.candidate_m is None
            and not self._exits.lies_there(leaver, behind)
            and (behind is None or not self._has_visitor or self._exits.left_too(behind))
        )

    def _is_settled(self) -> bool:
        """Nothing moves about, and a body that has just come to rest has had time to be found."""
        occupant = self.occupant
        if occupant and not occupant.is_confirmed and occupant.still_s < _SOUGHT_S:
            return False
        return self.tracker.track is None

    def _watch_for_company(self) -> None:
        occupant = self.occupant
        # A visitor who stopped by the door can slip out with too short a walk to be tracked.
        seems_alone = self._calm_s and self.companion.range_m is None and not self._left_behind
        self._alone_s = self._alone_s + 1 if seems_alone else 0
        self._has_visitor &= self._alone_s < _VISITOR_GONE_AFTER_S
        is_alone = (
            occupant is not None
            and not (self._has_visitor or occupant.may_be_machine)
            and self._is_surely_there(occupant)
        )
        self.companion.update(occupant, self._calm_s, is_alone)
