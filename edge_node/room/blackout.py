"""The seconds after a sensor fault, during which somebody may have come in unseen."""

import math

from edge_node.room.background import Background
from edge_node.room.departures import SOUGHT_S
from edge_node.room.echoes import Echoes
from edge_node.room.life import LEAKAGE_M
from edge_node.room.overhearing import has_patterns
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.unheard import find_by_pulse

_PULSE_SOUGHT_S, _LEAST_STILL_S = (11, 14), 4


class Blackout:
    def __init__(self, echoes: Echoes, pace: Pace, background: Background) -> None:
        self._echoes = echoes
        self._pace = pace
        self._background = background
        self._ended_s = -math.inf

    @property
    def is_recent(self) -> bool:
        """Whoever came may not have been found yet, and must not be learned as the room."""
        return self._since_s <= SOUGHT_S

    def note_break(self) -> None:
        self._ended_s = self._echoes.seconds

    def find(self, untracked_s: float) -> Place | None:
        """Ask each second in an empty room. Somebody who came and stopped breathing meanwhile."""
        if not (self.is_recent and has_patterns(self._echoes.axes)):
            return None
        if round(self._since_s) not in _PULSE_SOUGHT_S:
            return None
        still_s = min(self._since_s, max(untracked_s, _LEAST_STILL_S))
        return find_by_pulse(self._echoes, self._pace, self._new_echo, slice(None), still_s)

    @property
    def _since_s(self) -> float:
        return self._echoes.seconds - self._ended_s

    def _new_echo(self, range_m: float) -> float:
        """What cancelling leaves has lines too, and so has the sensor's own echo."""
        is_spoiled = range_m < LEAKAGE_M or self._echoes.interference.hides(range_m)
        return 0.0 if is_spoiled else self._background.core_echo(range_m)
