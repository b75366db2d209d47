"""The seconds after a sensor fault, during which somebody may have come in unseen."""

import math

from edge_node.room.background import Background
from edge_node.room.departures import SOUGHT_S
from edge_node.room.echoes import Echoes
from edge_node.room.exits import ECHO_OVER_NOISE
from edge_node.room.life import LEAKAGE_M
from edge_node.room.overhearing import has_patterns
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.unheard import find_by_faint_pulse, find_by_pulse

_PULSE_SOUGHT_S = (11, 14)
_LEAST_STILL_S, _LONGEST_DOUBT_S = 4, 60


class Blackout:
    def __init__(self, echoes: Echoes, pace: Pace, background: Background) -> None:
        self._echoes = echoes
        self._pace = pace
        self._background = background
        self._ended_s = -math.inf
        self._in_doubt = 0.0, 0.0  # power and range of a new echo

    @property
    def is_recent(self) -> bool:
        """Whoever came may not have been found yet, and must not be learned as the room."""
        return self._since_s <= SOUGHT_S

    def note_break(self) -> None:
        self._ended_s, self._in_doubt = self._echoes.seconds, (0.0, 0.0)

    def find(self, untracked_s: float) -> Place | None:
        """Ask each second in an empty room. Somebody who came and stopped breathing meanwhile."""
        echoes, pace = self._echoes, self._pace
        if self._since_s > _LONGEST_DOUBT_S or not has_patterns(echoes.axes):
            return None
        still_s = round(min(self._since_s, max(untracked_s, _LEAST_STILL_S)))
        if round(self._since_s) in _PULSE_SOUGHT_S:
            self._in_doubt = max((self._new_echo(at_m), at_m) for at_m in echoes.axes.ranges_m)
            return find_by_pulse(echoes, pace, self._new_echo, slice(None), still_s)
        echo_power, range_m = self._in_doubt
        if echo_power <= ECHO_OVER_NOISE * echoes.noise_power:
            return None
        return find_by_faint_pulse(echoes, pace, self._background, range_m, echo_power, still_s)

    @property
    def _since_s(self) -> float:
        return self._echoes.seconds - self._ended_s

    def _new_echo(self, range_m: float) -> float:
        """What cancelling leaves has lines too, and so has the sensor's own echo."""
        is_spoiled = range_m < LEAKAGE_M or self._echoes.interference.hides(range_m)
        return 0.0 if is_spoiled else self._background.core_echo(range_m)
