"""What else moves slowly in an occupied room: a second person, or a machine that swings."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.ranging import is_peak
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.life import LifeSearch
from edge_node.room.occupant import Occupant

_SURVEY_EVERY_S = 2
_MEMORY_S = 60
_MIN_STILL_S = 12
# Surveys in favour, less those against, that set the flag. It clears again at none.
_VOTES_TO_SET, _MAX_VOTES = 4, 7
_APART_M = 0.35
_OVER_NOISE, _NEW_RISE = 30.0, 20.0
_GHOST_REACH_M = 1.5
_CLOCKWORK_EVERY_S = 6


class CompanionWatch:
    def __init__(self, echoes: Echoes, life: LifeSearch) -> None:
        self._echoes = echoes
        self._interference = echoes.interference
        self._life = life
        self._variances: deque[NDArray[np.float64]] = deque(maxlen=_MEMORY_S // _SURVEY_EVERY_S)
        self._votes = 0
        self._seconds = 0
        self.range_m: float | None = None

    def update(self, occupant: Occupant | None, calm_s: int, is_alone: bool) -> None:
        """`is_alone` says that the occupant's place is sure and nobody else has come in."""
        self._seconds += 1
        if self._seconds % _SURVEY_EVERY_S:
            return
        self._variances.append(self._echoes.variance)
        found_m = None
        if occupant is not None:
            if calm_s <= WINDOW_S:
                return
            movers = self._movers(occupant)
            if self._unmask_machine(occupant, movers, is_alone and self.range_m is None):
                self._votes = 0
            elif occupant.still_s < _MIN_STILL_S or (
                not self._votes and self._seconds % _CLOCKWORK_EVERY_S
            ):
                return
            elif len(movers):
                found_m = self._life.companion_m(occupant.range_m)
        self._votes = min(max(self._votes + (-1 if found_m is None else 1), 0), _MAX_VOTES)
        if not self._votes:
            self.range_m = None
        elif found_m is not None and self._votes >= _VOTES_TO_SET:
            self.range_m = found_m

    def _movers(self, occupant: Occupant) -> NDArray[np.intp]:
        """The bins, strongest first, where something moves apart from the occupant."""
        variance = self._echoes.variance
        least = _OVER_NOISE * self._echoes.noise_power + self._interference.trace_power
        moves = is_peak(variance) & (variance > least)
        moves[self._echoes.axes.bins_near(occupant.range_m, _APART_M)] = False
        bins = np.flatnonzero(moves)
        return bins[np.argsort(-variance[bins])][:3]

    def _unmask_machine(self, occupant: Occupant, movers: NDArray[np.intp], is_alone: bool) -> bool:
        """What starts with nobody walking to it is no person, nor is what runs like clockwork."""
        if not len(movers):
            return False
        variance, interference = self._echoes.variance, self._interference
        own_power = variance[occupant.chest.bins].max()
        is_due = self._seconds % _CLOCKWORK_EVERY_S == 0
        for mover in movers:
            range_m = float(self._echoes.axes.ranges_m[mover])
            behind_m = range_m - occupant.range_m
            may_be_ghost = 0 < behind_m < _GHOST_REACH_M and variance[mover] < own_power
            if may_be_ghost and not (is_due and not self._life.is_ghost(range_m, occupant.range_m)):
                continue
            may_be_them = may_be_ghost or occupant.reached[mover]
            is_new = variance[mover] > _NEW_RISE * min(past[mover] for past in self._variances)
            if (
                is_alone
                and is_new
                and not may_be_them
                and interference.cancel_on_suspicion(range_m)
            ):
                return True
            if is_due and interference.cancel_if_clockwork(range_m):
                return True
        if not (is_due and occupant.may_be_machine) or self.range_m is None:
            return False
        if is_machine := interference.cancel_if_clockwork(occupant.range_m, is_watched=True):
            occupant.move_to(self.range_m)
            occupant.may_be_machine = False
        return is_machine
