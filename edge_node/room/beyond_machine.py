"""Hearing an adult who has come to a running machine, in the patterns that it never had.

What cancelling leaves of them can be too faint in any one bin, but they share it with their ghosts.
"""

from edge_node.dsp.patterns import NewMovement
from edge_node.room.echo_log import EchoLog, rows_of
from edge_node.room.echoes import Echoes
from edge_node.room.hearing import ALARM_S
from edge_node.room.interferer import GHOST_REACH_M, HIDDEN_M, Interferer
from edge_node.room.places import Place

_SPAN_S, _LAG_S, _DUE_S, _KNOWN_S = 10, 7, 10, 6
_GHOST_M = 1.25
_LEAST_CONTRAST = 42.0  # simulated fans by themselves reach about 35, and taps 20
_LEAST_SHARE, _FOLLOWED = 0.2, 4  # of their contrast so far, over as many hearings


class BeyondMachine:
    def __init__(self, echoes: Echoes, log: EchoLog) -> None:
        self._echoes = echoes
        self._log = log
        self._machine: Interferer | None = None
        self._movement: NewMovement | None = None
        self._contrast = self._last_pause_s = 0.0

    def update(self, watched: Place | None) -> None:
        """Call each second. This can put an alarm off, but never ends one."""
        machine = self._only_machine(watched) if watched and watched.has_arrived else None
        if machine is not self._machine:
            self._machine, self._contrast = machine, 0.0
            self._last_pause_s = watched.occupant.timer.pause_s if watched else 0.0
            self._movement = self._learn(machine) if machine else None
        if watched is None or self._movement is None:
            return
        who, latest = watched.occupant, self._log.last(_SPAN_S)
        # Breaths that are taken back in this very second have not raised an alarm yet.
        is_due = who.timer.pause_s > _DUE_S and self._last_pause_s < ALARM_S
        if is_due and who.unstirred_s > _SPAN_S and all(second.is_calm for second in latest):
            contrast = self._movement.slow_contrast(rows_of(latest))
            if contrast > max(_LEAST_CONTRAST, _LEAST_SHARE * self._contrast):
                self._contrast += (contrast - self._contrast) / _FOLLOWED
                who.timer.note_life(self._echoes.seconds - _LAG_S)
        self._last_pause_s = who.timer.pause_s

    def _only_machine(self, place: Place) -> Interferer | None:
        """A second one near it would be new movement too."""
        interference = self._echoes.interference
        machine = interference.hiding(place.range_m)
        is_alone = machine and interference.within(machine.range_m, GHOST_REACH_M) == [machine]
        return machine if is_alone else None

    def _learn(self, machine: Interferer) -> NewMovement | None:
        before, since = self._log.last_vacancy(machine.range_m)
        if not before or machine.age_s < len(since) + _KNOWN_S:
            return None
        axes, at_m = self._echoes.axes, machine.range_m
        first, last = (axes.bins_near(at_m + by_m, 0) for by_m in (-HIDDEN_M, _GHOST_M))
        return NewMovement(rows_of(before), slice(first.start, last.stop))
