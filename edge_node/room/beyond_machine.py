"""Hearing an adult who has come to a running machine, in the patterns that it never had.

What cancelling leaves of them can be too faint in any one bin, but they share it with their ghosts.
"""

from edge_node.dsp.patterns import NewMovement, Rows
from edge_node.methods.base import HISTORY_S
from edge_node.room.echo_log import EchoLog, rows_of
from edge_node.room.echoes import Echoes
from edge_node.room.hearing import ALARM_S
from edge_node.room.interferer import GHOST_REACH_M, HIDDEN_M, Interferer
from edge_node.room.occupant import Occupant
from edge_node.room.places import Place

_SPAN_S, _LAG_S, _DUE_S = 7, 6, 10
_LEAST_LEARNED_S, _LEARNED_S = 4, 16
_GHOST_M = 1.25
_LEAST_CONTRAST = 7.0  # simulated machines by themselves seldom reach 5
_SAME_CONTRAST, _FOLLOWED = 3.0, 10  # against theirs so far, over as many seconds


class BeyondMachine:
    def __init__(self, echoes: Echoes, log: EchoLog) -> None:
        self._echoes = echoes
        self._log = log
        self._machine: Interferer | None = None
        self._movement: NewMovement | None = None
        self._weights: Rows | None = None  # that hear them as they lie
        self._contrast: float | None = None  # since they last stirred
        self._last_pause_s = 0.0
        self._held_from_s: float | None = None  # where the pause began that only this has ended

    def update(self, watched: Place | None) -> None:
        """Call each second. This can put an alarm off, but never ends one."""
        machine = self._only_machine(watched) if watched and watched.has_arrived else None
        if machine is not self._machine:
            if watched and self._held_from_s is not None and self._has_been_joined:
                held_s = self._echoes.seconds - self._held_from_s
                watched.occupant.timer.note_silence(min(held_s, ALARM_S))
            self._machine, self._held_from_s = machine, None
            self._weights = self._contrast = None
            self._movement = self._learn(machine) if machine else None
        if watched and self._movement:
            self._listen(watched.occupant, self._movement)
        self._last_pause_s = watched.occupant.timer.pause_s if watched else 0.0

    @property
    def _has_been_joined(self) -> bool:
        """A second machine has been found near this one, and may be what was heard."""
        machine = self._machine
        return machine is not None and self._echoes.interference.is_joined(machine, GHOST_REACH_M)

    def _listen(self, who: Occupant, movement: NewMovement) -> None:
        now_s, pause_s = self._echoes.seconds, who.timer.pause_s
        if pause_s < _LAG_S:
            self._held_from_s = None
        rest = self._log.last_calm(int(min(who.rest.unstirred_s, _LEARNED_S + _SPAN_S + 1)))
        if len(rest) < _LEAST_LEARNED_S + _SPAN_S:
            self._weights = self._contrast = None
            return
        # Then it is kept, so that a machine which starts later is not followed.
        if self._weights is None or len(rest) <= _LEARNED_S + _SPAN_S:
            self._weights = movement.strongest_in(rows_of(rest[:-_SPAN_S]))
        contrast = movement.slow_contrast(rows_of(rest[-_SPAN_S:]), self._weights)
        usual = self._contrast = self._contrast or contrast
        # Far more than they have shown is another machine, and far less their heart.
        is_theirs = max(_LEAST_CONTRAST, usual / _SAME_CONTRAST) < contrast
        is_theirs &= contrast < _SAME_CONTRAST * usual or len(rest) <= _LEARNED_S + _SPAN_S
        if not is_theirs:
            return
        self._contrast += (contrast - usual) / _FOLLOWED
        # Breaths that are taken back in this very second have not raised an alarm yet.
        if pause_s > _DUE_S and self._last_pause_s < ALARM_S:
            self._held_from_s = self._held_from_s or now_s - pause_s
            who.listener.note_heard_elsewhere(now_s - _LAG_S)

    def _only_machine(self, place: Place) -> Interferer | None:
        """A second one near it would be new movement too."""
        interference = self._echoes.interference
        machine = interference.hiding(place.range_m)
        if machine is None and (in_front_m := interference.in_front_m(place.range_m)):
            machine = interference.hiding(in_front_m[0])  # the watch may lie on their ghost
        is_alone = machine and interference.within(machine.range_m, GHOST_REACH_M) == [machine]
        return machine if is_alone else None

    def _learn(self, machine: Interferer) -> NewMovement | None:
        """From before they came, if it ran by then."""
        before, since = self._log.last_vacancy(machine.range_m)
        # A sleeper's ghost can have had its pattern before it started, but not its flicker.
        if not before or machine.running_s < min(len(since) + len(before) / 2, HISTORY_S):
            return None
        axes, at_m = self._echoes.axes, machine.range_m
        first, last = (axes.bins_near(at_m + by_m, 0) for by_m in (-HIDDEN_M, _GHOST_M))
        movement = NewMovement(rows_of(before), slice(first.start, last.stop), machine.pattern)
        return movement if movement.knows_the_machine else None
