"""Whether more people have come in than gone out, from the shape of the tracks alone."""

import math

from edge_node.room.exits import Exits
from edge_node.room.places import Place
from edge_node.room.steps import ELSEWHERE_M, STEP_M
from edge_node.room.track import TRAIL_S, Track

_LEAST_STEP_M, _APART_M = 0.25, 0.4
_FORGOTTEN_S = 300  # a visitor can slip out unseen


class Headcount:
    def __init__(self, exits: Exits) -> None:
        self._exits = exits
        self._resting_m: list[float] = []  # when the present track began
        self._has_track = False
        self._came_s = -math.inf  # a second person
        # Since then:
        self._walks_out = 0
        self._set_out_m: list[float] = []

    def update(self, track: Track | None, settled: list[Place]) -> None:
        """Each second. `settled` is from before its movement."""
        if not self._has_track:
            self._resting_m = [place.range_m for place in settled]
        self._has_track = track is not None

    def note_track(self, track: Track, now_s: float) -> None:
        first_m, inward_m = track.trail_m[0], track.trail_m[0] - min(track.trail_m)
        is_another = any(first_m - range_m > _APART_M for range_m in self._resting_m)
        has_stayed = first_m - track.trail_m[-1] > _LEAST_STEP_M
        has_looked_in = track.is_human and inward_m > ELSEWHERE_M  # further than a door swings
        if is_another and self._exits.is_at_way_out(first_m) and (has_stayed or has_looked_in):
            self._came_s, self._walks_out, self._set_out_m = now_s, int(not has_stayed), []
        elif self.is_one_short(now_s):
            is_a_step_out = inward_m < _LEAST_STEP_M < track.range_m - first_m
            self._walks_out += (track.is_human or is_a_step_out) and self._exits.is_way_out(track)
            # A track can hop from somebody who turns over to a visitor who walks.
            way_m = abs(track.range_m - track.start_m)
            if ELSEWHERE_M < way_m < track.travel_m(TRAIL_S) + STEP_M:
                self._set_out_m.append(track.start_m)

    def note_visitor_gone(self) -> None:
        self._came_s = -math.inf

    def is_one_short(self, now_s: float) -> bool:
        """Two were in, and no more than one has been seen to go."""
        return now_s - self._came_s < _FORGOTTEN_S and self._walks_out < 2

    def has_walk_from(self, range_m: float) -> bool:
        return any(abs(start_m - range_m) < STEP_M for start_m in self._set_out_m)
