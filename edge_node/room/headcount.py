"""Whether somebody may have come in and not gone out, from the shape of the tracks alone."""

import math

import numpy as np

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.room.exits import DOOR_SWING_M, Exits
from edge_node.room.places import Place
from edge_node.room.steps import (
    ELSEWHERE_M,
    LONGEST_PACE_M,
    STEP_M,
    crosses_the_gap,
    last_stretch_m,
)
from edge_node.room.track import HUMAN_TRAVEL_M, LEAP_M, ONE_SPOT_M, TRAIL_S, Track

_LEAST_STEP_M, _APART_M = 0.25, 0.4
_FORGOTTEN_S = 300  # a visitor can slip out unseen
_UNCOUNTED_S, _JUST_AFTER_S, _SEEN_OUT_S = 60, 8, 18
_LONGEST_FALL_S = 3  # a tap that is turned on goes on for longer


class Headcount:
    def __init__(self, exits: Exits) -> None:
        self._exits = exits
        self._resting: dict[Place, float] = {}  # with their ranges, when the present track began
        self._has_track = False
        self._now_s = 0.0
        self._visited_s = self._entered_s = self._went_s = -math.inf
        self._lone_start_m: float | None = None  # of the last walk with nobody else in
        # Since a visitor came:
        self._hosts: list[Place] = []
        self._walks_out = 0
        self._is_surely_in = False  # further than a door swings, and no step has led back
        self._set_out_m: list[float] = []
        self._visitor_m: float | None = None  # where they stand, if that is known
        self._risen: list[Place] = []  # hosts from which a walk has led, with them elsewhere
        self.walker_echo = 0.0  # of the last walk, as it would be at one metre
        self.straggler: Track | None = None  # what moved inside just after the last walk out

    def update(self, track: Track | None, resting: list[Place], is_empty: bool) -> None:
        """Each second. `resting` is from before its movement."""
        self._now_s += 1
        if not self._has_track:
            self._resting = {place: place.range_m for place in resting}
        self._has_track = track is not None
        if is_empty:  # whoever comes next may not come alone
            self._entered_s = self._now_s

    def note_way_in(self, track: Track) -> None:
        """Of a track as it was seen, which may have gone on with somebody else's movement."""
        if _paced_inwards_m(track) > HUMAN_TRAVEL_M and self._is_anothers(track):
            self._note_visitor(walks_out=0, is_surely_in=False)
        elif self._has_come_back(track):
            self._entered_s = self._now_s

    def note_track(self, track: Track) -> list[Place]:
        """Returns the hosts from which it has led over to their visitor."""
        risen: list[Place] = []
        first_m, inward_m = track.trail_m[0], track.trail_m[0] - min(track.trail_m)
        began_at_door = self._exits.is_at_way_out(first_m) and not _leaps_inwards(track)
        has_come = began_at_door and first_m - track.range_m > _LEAST_STEP_M
        has_come |= _one_way_m(track) < -_LEAST_STEP_M  # all that shows of a faint walker
        has_looked_in = began_at_door and track.is_human and inward_m > ELSEWHERE_M
        is_a_step_out = inward_m < _LEAST_STEP_M < track.range_m - first_m
        has_gone = (track.is_human or is_a_step_out) and self._exits.is_way_out(track)
        if self._is_anothers(track) and (has_come or has_looked_in):
            is_no_door = track.is_human or not self._exits.is_at_way_out(
                track.range_m + DOOR_SWING_M
            )
            is_surely_in = has_come and is_no_door and inward_m > HUMAN_TRAVEL_M
            self._note_visitor(int(not has_come), is_surely_in)
            self._visitor_m = track.range_m if has_come and _has_not_hopped_back(track) else None
        elif self.is_one_short:
            risen = self._follow_the_two(track, has_gone)
            self._walks_out += has_gone + (has_gone and self._has_another_follow(track))
            has_set_out = self._is_anothers(track) and _one_way_m(track) > _LEAST_STEP_M
            self._is_surely_in &= not (began_at_door or has_set_out)
            starts_m = {track.start_m, track.strongest_start_m}  # the first can lie on a ghost
            self._set_out_m += [at_m for at_m in starts_m if _is_unbroken(track, at_m)]
        if track.is_human and not self.is_one_short:
            self._lone_start_m = track.start_m if _is_unbroken(track, track.start_m) else None
        if track.is_human:
            self.walker_echo = track.usual_range_free_power
        if has_gone:
            self._went_s, self.straggler = self._now_s, None
        elif self._now_s - self._went_s < _JUST_AFTER_S and track.moving_s <= _LONGEST_FALL_S:
            is_inside = not self._exits.is_at_way_out(track.range_m)
            self.straggler = track if is_inside else self.straggler
        has_come_back = has_come and self._now_s - self._went_s < _SEEN_OUT_S
        if has_come_back and self._exits.is_short_of_the_door(track.range_m) and not track.is_human:
            self.straggler = track
        return risen

    def _follow_the_two(self, track: Track, has_gone: bool) -> list[Place]:
        # Whoever has got up may lie down again.
        self._risen = [at for at in self._risen if abs(track.range_m - at.range_m) > STEP_M]
        if (visitor_m := self._visitor_m) is None:
            return []
        risen = [host for host in self._hosts if crosses_the_gap(host.range_m, visitor_m, track)]
        self._risen += risen
        if abs(track.trail_m[0] - visitor_m) < _APART_M:
            self._visitor_m = None if has_gone else track.range_m
        elif np.abs(np.array(track.trail_m) - visitor_m).min() < _APART_M:
            self._visitor_m = None
        return risen

    def _has_another_follow(self, track: Track) -> bool:
        """From the way out it has leapt back to a second walker, and gone out with them too."""
        trail_m = np.array(track.trail_m)
        leaps = np.flatnonzero(np.diff(trail_m) < -LEAP_M)
        if not len(leaps) or not self._exits.is_at_way_out(trail_m[leaps[-1]]):
            return False
        stretches_m = map(last_stretch_m, np.split(trail_m, [leaps[-1] + 1]))
        return all(way_m[-1] - way_m[0] > DOOR_SWING_M for way_m in stretches_m)

    def _is_anothers(self, track: Track) -> bool:
        trail_m = np.array(track.trail_m)
        first_m = trail_m[0] if track.moving_s < TRAIL_S else min(trail_m[0], track.start_m)
        off = int((np.abs(trail_m - trail_m[0]) > ONE_SPOT_M).argmax())
        # A tap can hold a track until somebody who rests beside it sets off.
        has_hopped = off >= BLOCKS_PER_S and trail_m[off - 1] - trail_m[off] > LEAP_M
        return any(
            first_m - range_m > _APART_M
            and not (has_hopped and abs(trail_m[off] - range_m) < ONE_SPOT_M / 2)
            for range_m in self._resting.values()
        )

    def _note_visitor(self, walks_out: int, is_surely_in: bool) -> None:
        self._visited_s, self._set_out_m, self._hosts = self._now_s, [], list(self._resting)
        self._walks_out, self._is_surely_in, self._risen = walks_out, is_surely_in, []
        self._visitor_m = None
        # Nobody is owed to a bed that they had left before, as for a door that then opens.
        start_m, rests_m = self._lone_start_m, self._resting.values()
        if start_m and rests_m and all(abs(at_m - start_m) > ELSEWHERE_M for at_m in rests_m):
            self._set_out_m.append(start_m)

    def _has_come_back(self, track: Track) -> bool:
        """From the way out, and further than a door swings."""
        farthest = int(np.argmax(track.trail_m))
        is_from_there = self._exits.is_at_way_out(track.trail_m[farthest])
        return is_from_there and _paced_inwards_m(track, farthest) > HUMAN_TRAVEL_M

    def note_step_out(self) -> None:
        """Somebody who stood by the door has taken it, whatever else was in that track."""
        self._is_surely_in = False

    def start_anew(self) -> None:
        """Somebody has been seen out, and whoever is left is accounted for."""
        self._visited_s, self.straggler = -math.inf, None

    @property
    def is_one_short(self) -> bool:
        """Two were in, and no more than one has been seen to go."""
        return self._now_s - self._visited_s < _FORGOTTEN_S and self._walks_out < 2

    @property
    def is_unsure(self) -> bool:
        is_uncounted = self._went_s - self._entered_s < _UNCOUNTED_S
        return self.is_one_short or is_uncounted or self.straggler is not None

    @property
    def hosts(self) -> list[Place]:
        """Where whoever was visited rested, and no walk has set out. It may have been given up."""
        return [place for place in self._hosts if self.is_one_short and not place.was_left]

    @property
    def visitor_m(self) -> float | None:
        """Where they stand, if that is known."""
        return self._visitor_m if self.is_one_short else None

    def is_visitor_at(self, range_m: float) -> bool:
        return self.visitor_m is not None and abs(range_m - self.visitor_m) < _APART_M

    def has_walk_from(self, range_m: float) -> bool:
        """While a visitor is surely in, a track from their host may have passed over to them."""
        if any(abs(host.range_m - range_m) < STEP_M for host in self._risen):
            return True
        is_from_there = any(abs(start_m - range_m) < STEP_M for start_m in self._set_out_m)
        may_be_a_host = any(
            host.was_left or abs(host.range_m - range_m) < ELSEWHERE_M for host in self._hosts
        )
        return is_from_there and not (self._is_surely_in and may_be_a_host)


def _is_unbroken(track: Track, start_m: float) -> bool:
    """A track can hop from somebody who turns over to a visitor who walks."""
    ways_m = np.abs(np.array(track.trail_m) - start_m)
    is_leaving = (ways_m[:-1] < STEP_M) & (np.minimum.accumulate(ways_m[::-1])[-2::-1] >= STEP_M)
    has_hopped = (np.diff(ways_m)[is_leaving] > LONGEST_PACE_M).any()
    # A walk that was traced in hindsight keeps the start of the track that missed it.
    was_seen_there = ways_m.min() < STEP_M or track.moving_s >= TRAIL_S
    return was_seen_there and abs(track.range_m - start_m) > ELSEWHERE_M and not has_hopped


def _paced_inwards_m(track: Track, first: int = 0) -> float:
    """From this point of its trail, until it first stops, turns or leaps."""
    paces_m = -np.diff(list(track.trail_m)[first:])
    return float(paces_m[np.logical_and.accumulate((paces_m > 0) & (paces_m < LEAP_M))].sum())


def _one_way_m(track: Track) -> float:
    """How far outwards it led, or 0 if it turned or leapt. A door that slams swings back."""
    paces_m = np.diff(track.trail_m)
    onward_m = paces_m * np.sign(paces_m.sum())
    return float(paces_m.sum()) if ((onward_m > 0) & (onward_m < LEAP_M)).all() else 0.0


def _has_not_hopped_back(track: Track) -> bool:
    """As a track does between a fan that starts and what lies in front of it."""
    return track.is_human or bool(np.diff(track.trail_m)[1:].max(initial=0) < _LEAST_STEP_M)


def _leaps_inwards(track: Track) -> bool:
    """As a track does from a slam to somebody who stirs."""
    way_in_m = np.array(track.trail_m)[: np.argmin(track.trail_m) + 1]
    return bool((-np.diff(way_in_m) > LONGEST_PACE_M).any())
