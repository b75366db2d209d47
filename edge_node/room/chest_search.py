"""Choosing, second after second, the place where the occupant's chest is."""

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.ranging import is_peak
from edge_node.room.echoes import Echoes
from edge_node.room.interferer import CLOCKWORK_EVIDENCE_S
from edge_node.room.life import MIN_EVIDENCE_S, LifeSearch
from edge_node.room.occupant import Occupant
from edge_node.room.setup import BED, DOOR, RoomSetup

SAME_PLACE_M = 0.45
_MOST_GHOSTS = 3


class ChestSearch:
    def __init__(self, echoes: Echoes, life: LifeSearch, setup: RoomSetup) -> None:
        self._axes = echoes.axes
        self._interference = echoes.interference
        self._life = life
        self._setup = setup
        self._bed = setup.area_named(BED)
        self.candidate_m: float | None = None
        self._candidate_s = 0

    def find(
        self, calm_s: float, allowed: NDArray[np.bool_], occupant: Occupant | None
    ) -> float | None:
        """The place among the allowed bins that has shown life for two seconds running."""
        earlier_m, self.candidate_m = self.candidate_m, None
        if calm_s >= MIN_EVIDENCE_S:
            self.candidate_m = self._likeliest_m(self._life.profile(calm_s) * allowed, occupant)
        place_m = self.candidate_m
        if place_m is None or earlier_m is None or abs(place_m - earlier_m) > SAME_PLACE_M:
            self._candidate_s = 0
            return None
        self._candidate_s += 1
        return place_m

    def is_in_bed(self, place_m: float) -> bool:
        return self._bed is not None and self._bed.holds(place_m)

    def may_be_a_fan(self, place_m: float, was_seen_empty: bool) -> bool:
        """Nobody was seen to come in. Unless this is where people rest, take time to be sure."""
        if self.is_in_bed(place_m):
            return False
        if not was_seen_empty:
            area = self._setup.area_at(place_m)
            is_resting_place = area.name != DOOR if area else self._bed is None
            if is_resting_place or not (
                self._axes.has_range and self._interference.is_point(place_m)
            ):
                return False
        if self._candidate_s < CLOCKWORK_EVIDENCE_S - MIN_EVIDENCE_S:
            return True
        return self._interference.cancel_if_clockwork(place_m)

    def _likeliest_m(self, profile: NDArray[np.float64], occupant: Occupant | None) -> float | None:
        """Life where the occupant came to rest, or at first in the bed, goes before any other."""
        nearest_m, ranges_m = self._life.place_m(profile), self._axes.ranges_m
        if nearest_m is None or not self._axes.has_range:
            return nearest_m
        if occupant is not None:
            likely = np.abs(ranges_m - occupant.range_m) <= SAME_PLACE_M
            if not (
                self.is_in_bed(occupant.range_m) and (profile * is_peak(profile))[likely].any()
            ):
                likely |= occupant.reached
        elif self._bed is not None:
            likely = (ranges_m >= self._bed.near_m) & (ranges_m <= self._bed.far_m)
        else:
            return nearest_m
        peaks = profile * (likely & is_peak(profile))
        for _ in range(_MOST_GHOSTS):
            if (likely_m := self._life.place_m(peaks)) is None:
                break
            around = np.abs(ranges_m - likely_m) <= SAME_PLACE_M
            if not self._life.is_ghost(likely_m, nearest_m):
                return self._life.place_m(profile * around)
            peaks[np.abs(ranges_m - likely_m) <= max(SAME_PLACE_M / 2, self._axes.step_m)] = 0
        return nearest_m
