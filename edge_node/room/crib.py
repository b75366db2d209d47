"""Keeping a room from being emptied around an infant who stopped breathing as it was put down."""

import numpy as np

from edge_node.room.background import Background
from edge_node.room.departures import CLEAR_AFTER_S
from edge_node.room.echoes import Echoes
from edge_node.room.pace import Pace
from edge_node.room.places import Places
from edge_node.room.setup import Area
from edge_node.room.unheard import find_by_pulse

_REACH_M = 0.35
_KEPT_SHARE = 0.9999  # in a second of sleep, so a crib that is moved is followed within two hours


class Crib:
    """It is the marked bed, or else where an infant has mostly slept."""

    def __init__(
        self, echoes: Echoes, pace: Pace, bed: Area | None, places: Places, background: Background
    ) -> None:
        self._echoes = echoes
        self._pace = pace
        self._bed = bed
        self._places = places
        self._background = background
        self._slept_s = np.zeros(len(echoes.axes.ranges_m))

    def update(self, calm_s: int) -> None:
        if (first := self._places.first) and first.occupant.is_confirmed:
            self._slept_s *= _KEPT_SHARE
            self._slept_s[self._echoes.axes.bins_near(first.range_m, 0)] += 1
        if calm_s != CLEAR_AFTER_S - 1:  # just before the room would be emptied
            return
        if bed := self._bed:
            self._check((bed.near_m + bed.far_m) / 2, (bed.far_m - bed.near_m) / 2, calm_s)
        elif self._slept_s.any():
            self._check(float(self._echoes.axes.ranges_m[self._slept_s.argmax()]), _REACH_M, calm_s)

    def _check(self, middle_m: float, reach_m: float, calm_s: int) -> None:
        places = self._places
        exits = [at for at in places if at.may_be_out and abs(at.range_m - middle_m) > reach_m]
        others = [at for at in places if at not in exits]
        # A carer who stops on the way leaves a place at which nobody has breathed.
        if not exits or not all(at.is_vacated and not at.occupant.echo_power for at in others):
            return
        bins = self._echoes.axes.bins_near(middle_m, reach_m)
        if place := find_by_pulse(self._echoes, self._pace, self._background, bins, calm_s):
            for other in others:
                places.remove(other)
            places.add(place)
