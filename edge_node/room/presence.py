"""Who is in the room and where: the evidence that drives the occupancy state machine."""

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.ranging import is_peak
from edge_node.room.background import Background
from edge_node.room.companion import CompanionWatch
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interference import CLOCKWORK_EVIDENCE_S
from edge_node.room.life import MIN_EVIDENCE_S, LifeSearch
from edge_node.room.movement import Movement
from edge_node.room.occupancy import Event, State, after
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.setup import BED, DOOR, RoomSetup
from edge_node.room.tracker import Track, Tracker
from edge_node.subject import Subject

_SAME_PLACE_M = 0.45
_CLEAR_OF_M = 0.8
_BODY_M = 0.45
_SHIFT_S = 1.25
_DOOR_MARGIN_M = 0.25
_EDGE_OF_RANGE_M = 0.6
_LEAVING_SPEED_M_S = 0.3
_START_UP_S, _LONGER_THAN_A_SLAM_S = 30, 3.0
_CONFIRMED_S = 5
_CLEAR_AFTER_S = WINDOW_S + 2
# A body on the floor echoes far less than it did on its feet, but not this much less.
_FALLEN_ECHO_SHARE, _ECHO_OVER_NOISE = 0.012, 12.0
_RESTING_ECHO_SHARE = 0.25


class Presence:
    def __init__(self, echoes: Echoes, pace: Pace, setup: RoomSetup) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._pace = pace
        self._door = setup.area_named(DOOR)
        self._setup = setup
        self._bed = setup.area_named(BED)
        self._life = LifeSearch(echoes, pace)
        self._background = Background(echoes)
        self.tracker = Tracker(self._axes, setup.tracker)
        self.companion = CompanionWatch(echoes, self._life)
        self.state = State.UNKNOWN
        self.occupant: Occupant | None = None  # None also while they walk about
        # Whoever rested at a place that a walker has left. They may be the walker, or still there.
        self._left_behind: Occupant | None = None
        self._has_visitor = False
        self._track_began_elsewhere: bool | None = None
        self._track_met_occupant = False
        self._calm_s = 0
        self._seen_s = 0
        self._candidate_m: float | None = None
        self._candidate_s = 0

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
        """Every place where a person is or may be."""
        return [who.range_m for who in (self.occupant, self._left_behind, self.walker) if who]

    def note_break(self) -> None:
        for who in (self.occupant, self._left_behind):
            if who:
                who.note_break()

    def assume_occupant(self) -> Occupant:
        """Someone to measure, though nothing shows yet that they are there."""
        self.occupant = self.occupant or Occupant(self._echoes, self._pace, 0.0, self._seen_s)
        return self.occupant

    def note_life(self) -> None:
        self.state = after(self.state, Event.LIFE)

    def update(self, movement: Movement) -> None:
        self._seen_s += 1
        ended = self.tracker.update(movement.trackable)
        self._calm_s = 0 if self.walker and not self.walker.idle_s else self._calm_s + 1
        track = self.tracker.track
        limbs_m = track.range_m if track and self._track_met_occupant else None
        for who in (self.occupant, self._left_behind):
            if who:
                if track or who is self._left_behind:
                    who.keep_look()
                who.update(movement.power, limbs_m if who is self.occupant else None)
        if self.occupant and self.occupant.is_breathing and not self.walker:
            self.occupant.chest.centre()
        if ended is not None:
            self._end_track(ended)
        if self.tracker.track is not None:
            self._follow_track(self.tracker.track)
        self._look_back()
        if not self.walker:
            self._search_for_life()
        if self.state is State.LEAVING and self._is_clear():
            self.state = after(self.state, Event.ROOM_CLEAR)
            self.occupant = self._left_behind = None
            self._has_visitor = False
        if self._axes.has_range:
            self._doubt_life_at_the_door()
            self.companion.update(self.occupant, self._calm_s, self._is_alone())
            is_calm = self.tracker.track is None
            self._background.update(self.people_m, is_calm)

    def _follow_track(self, track: Track) -> None:
        occupant = self.occupant
        if self._track_began_elsewhere is None:
            self._track_began_elsewhere = (
                occupant is not None and abs(track.start_m - occupant.range_m) > _CLEAR_OF_M
            )
        if occupant is not None and occupant.is_stirring and not self._track_met_occupant:
            self._track_met_occupant = True
            # Unless it has walked up to them, it was their ghost that showed the movement first.
            self._track_began_elsewhere &= track.is_human
        if track.moving_s >= 2 * _LONGER_THAN_A_SLAM_S:
            self._notice_at_start(track)
        if not track.is_human:
            return
        self._has_visitor |= self._track_began_elsewhere
        self.note_life()
        if occupant is not None and (self._track_met_occupant or not self._track_began_elsewhere):
            # With a visitor about, the first one left behind is the one that the watch is for.
            if self._left_behind is None or not self._has_visitor:
                self._left_behind = occupant
            self.occupant = None

    def _end_track(self, track: Track) -> None:
        if self.occupant and self._track_met_occupant and not track.is_human:
            self._note_shift(self.occupant, track)
        self._track_began_elsewhere, self._track_met_occupant = None, False
        if not track.is_human:
            self._notice_at_start(track)
            return
        went_out = self._is_way_out(track)
        if self.occupant is not None:
            self._has_visitor &= not went_out
            return
        self.occupant = Occupant(self._echoes, self._pace, track.range_m, track.idle_s)
        self.occupant.note_arrival(track.echo_power)
        self.occupant.went_out = went_out
        if went_out:
            self.state = after(self.state, Event.WALKED_OUT)

    def _note_shift(self, occupant: Occupant, track: Track) -> None:
        if track.moving_s >= _SHIFT_S:
            occupant.shifted_to_m = track.range_m
        # Where there is no door, only their silence said that they had walked out of range.
        if self._door is None and not self._is_at_edge(occupant.range_m):
            occupant.went_out = False
            self.note_life()

    def _is_alone(self) -> bool:
        occupant = self.occupant
        if occupant is None or self._has_visitor or occupant.may_be_machine:
            return False
        return (occupant.was_confirmed and not occupant.went_out) or self._lies_there(occupant)

    def _doubt_life_at_the_door(self) -> None:
        """After a walk out, what seems to breathe on may be a fan."""
        leaver, interference = self.occupant, self._echoes.interference
        if leaver is None or not leaver.went_out or self.state is not State.OCCUPIED:
            return
        is_due = self._calm_s > CLOCKWORK_EVIDENCE_S and self._calm_s % 3 == 0
        if is_due and not self._lies_there(leaver) and interference.is_clockwork(leaver.range_m):
            interference.cancel_swing(leaver.range_m)
            self.occupant = Occupant(self._echoes, self._pace, leaver.range_m, 0)
            self.occupant.note_arrival(leaver.arrival_power)
            self.state = after(self.state, Event.WALKED_OUT)

    def _notice_at_start(self, track: Track) -> None:
        """Whoever was there from the start did not walk in, and may not keep still for a while."""
        if self.state is not State.UNKNOWN or self._seen_s > _START_UP_S or track.is_human:
            return
        if track.moving_s >= _LONGER_THAN_A_SLAM_S and not self._echoes.interference.is_near(
            track.range_m
        ):
            self.occupant = Occupant(self._echoes, self._pace, track.range_m, track.idle_s)
            self.occupant.note_arrival(track.echo_power)
            self._background.forget(track.range_m)
            self.note_life()

    def _look_back(self) -> None:
        """Return to whoever was left behind, if the walker was somebody else."""
        behind = self._left_behind
        if behind is None or behind.still_s < 2:
            return
        others_m = [who.range_m for who in (self.occupant, self.walker) if who]
        is_apart = all(abs(range_m - behind.range_m) > _SAME_PLACE_M for range_m in others_m)
        if behind.looks_unchanged() or (is_apart and self._breathes_alone(behind)):
            self._has_visitor = self.state is not State.LEAVING
            self.occupant, self._left_behind = behind, None
            self._track_began_elsewhere = True if self.tracker.track else None
            self._track_met_occupant = False
            self.note_life()
        elif not self._has_visitor and self.occupant and self.occupant.is_breathing:
            self._left_behind = None

    def _breathes_alone(self, behind: Occupant) -> bool:
        """Breathing goes on at that place, and is not the ghost of someone nearer."""
        if not (self._has_visitor and behind.is_breathing and behind.still_s >= MIN_EVIDENCE_S):
            return False
        profile = self._life.profile(behind.still_s)
        there = profile[self._axes.bins_near(behind.range_m, _SAME_PLACE_M / 2)].max()
        return bool(there > 0.2 * profile[self._axes.ranges_m <= behind.range_m].max(initial=0))

    def _search_for_life(self) -> None:
        """Look for a chest, unless one has been breathing where it is since it last moved."""
        occupant = self.occupant
        if occupant and occupant.confirmed_s >= _CONFIRMED_S and self.state is State.OCCUPIED:
            return
        seconds = min(self._calm_s, occupant.still_s if occupant else WINDOW_S)
        if seconds < MIN_EVIDENCE_S:
            self._candidate_m = None
            return
        profile = self._life.profile(seconds)
        if self.state is State.OCCUPIED and self.companion.range_m is not None:
            # A second breather must not stand in for an occupant who has just fallen.
            profile[self._axes.bins_near(self.companion.range_m, _SAME_PLACE_M)] = 0
        if occupant:
            # Nothing elsewhere may stand in for someone who is still where they came to rest.
            profile[~self._within_reach(occupant)] = 0
        place_m, earlier_m = self._likeliest_place_m(profile), self._candidate_m
        self._candidate_m = place_m
        if place_m is None or earlier_m is None or abs(place_m - earlier_m) > _SAME_PLACE_M:
            self._candidate_s = 0
            return
        self._candidate_s += 1
        if occupant is None and self._may_be_a_fan(place_m):
            return
        if occupant is None:
            self.occupant = Occupant(self._echoes, self._pace, place_m, min(seconds, WINDOW_S))
            self.occupant.timer.note_life(self._echoes.seconds - 2)
            self.occupant.update(np.zeros((1, len(profile))))
            self.occupant.may_be_machine = not (self._bed and self._bed.holds(place_m))
            self._background.forget(place_m)
        elif abs(place_m - occupant.range_m) > _SAME_PLACE_M / 2:
            occupant.move_to(place_m)
        elif occupant.is_breathing:
            occupant.confirmed_s += 1
            occupant.was_confirmed |= occupant.confirmed_s >= _CONFIRMED_S
        self.note_life()

    def _within_reach(self, occupant: Occupant) -> NDArray[np.bool_]:
        ranges_m = self._axes.ranges_m
        is_sure = occupant.was_confirmed and self.state is State.OCCUPIED
        if not (is_sure or self._lies_there(occupant)):
            return np.ones(len(ranges_m), np.bool_)
        places_m = [occupant.range_m, occupant.shifted_to_m or occupant.range_m]
        distance_m: NDArray[np.float64] = np.abs(ranges_m[:, None] - places_m).min(axis=1)
        return distance_m <= max(_BODY_M, self._axes.step_m)

    def _lies_there(self, occupant: Occupant) -> bool:
        extra_power = self._background.extra_echo(occupant.range_m) or 0.0
        least = max(
            _FALLEN_ECHO_SHARE * occupant.arrival_power, _ECHO_OVER_NOISE * self._echoes.noise_power
        )
        return occupant.arrival_power > 0 and extra_power > least

    def _likeliest_place_m(self, profile: NDArray[np.float64]) -> float | None:
        """Life where the occupant came to rest, or at first in the bed, goes before any other."""
        place_m = self._life.place_m(profile)
        if place_m is None or not self._axes.has_range:
            return place_m
        ranges_m, occupant, bed = self._axes.ranges_m, self.occupant, self._bed
        if occupant is not None:
            expected = np.abs(ranges_m - occupant.range_m) <= _SAME_PLACE_M
        elif bed is not None:
            expected = (ranges_m >= bed.near_m) & (ranges_m <= bed.far_m)
        else:
            return place_m
        expected_m = self._life.place_m(profile * (expected & is_peak(profile)))
        if expected_m is None or self._life.is_ghost(expected_m, place_m):
            return place_m
        return self._life.place_m(profile * (np.abs(ranges_m - expected_m) <= _SAME_PLACE_M))

    def _may_be_a_fan(self, place_m: float) -> bool:
        """Nobody was seen to come in. Unless this is where people rest, take time to be sure."""
        interference = self._echoes.interference
        if self.state is State.UNKNOWN:
            area = self._setup.area_at(place_m)
            is_resting_place = area is not self._door if area else self._bed is None
            if is_resting_place or not self._axes.has_range or not interference.is_point(place_m):
                return False
        if self._candidate_s < CLOCKWORK_EVIDENCE_S - MIN_EVIDENCE_S:
            return True
        if interference.is_clockwork(place_m):
            interference.cancel_swing(place_m)
            return True
        return False

    def _is_at_edge(self, range_m: float) -> bool:
        return bool(range_m > self._axes.ranges_m[-1] - _EDGE_OF_RANGE_M)

    def _is_way_out(self, track: Track) -> bool:
        door = self._door
        last_m = (track.range_m, track.trail_m[-1])
        if door is None:
            return self._is_at_edge(max(last_m)) or track.speed_m_s > _LEAVING_SPEED_M_S
        if track.start_m > door.far_m and max(last_m) < door.far_m + _DOOR_MARGIN_M:
            return True
        beyond = track.speed_m_s > _LEAVING_SPEED_M_S and max(last_m) > door.far_m
        near_m, far_m = door.near_m - _DOOR_MARGIN_M, door.far_m + _DOOR_MARGIN_M
        return beyond or any(near_m <= range_m <= far_m for range_m in last_m)

    def _is_clear(self) -> bool:
        leaver, behind = self.occupant, self._left_behind
        if leaver is None or self._calm_s < _CLEAR_AFTER_S or self._candidate_m is not None:
            return False
        if leaver.still_s < _CLEAR_AFTER_S / 2 or self._lies_there(leaver):
            return False
        if behind is None or not self._has_visitor:
            return True
        # Two were in and one walk led out. The other's echo has changed, but has it gone?
        at_rest = self._background.extra_echo(behind.range_m)
        if at_rest is None:
            return self._pace.subject is Subject.INFANT
        return at_rest < _RESTING_ECHO_SHARE * behind.echo_power
