"""The last two minutes of the room's echo, with machines still in it, and who was where."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from edge_node.dsp.bands import block_means
from edge_node.dsp.patterns import Rows
from edge_node.room.echoes import Echoes
from edge_node.room.overhearing import has_patterns
from edge_node.room.track import Track

_MEMORY_S, _VACANT_S, _LEAST_VACANT_S, _RISING_S = 120, 16, 6, 1
_APART_M = 0.6


@dataclass(frozen=True)
class Logged:
    """One second."""

    halves: Rows
    is_calm: bool
    people_m: Sequence[float] | None  # None unless everybody is known to rest
    has_visitor: bool
    reached_m: float  # by a track


class EchoLog:
    def __init__(self, echoes: Echoes) -> None:
        self._echoes = echoes
        self._seconds: deque[Logged] = deque(maxlen=_MEMORY_S)

    def record(
        self, track: Track | None, people_m: Sequence[float] | None, has_visitor: bool
    ) -> None:
        """Call each second. `people_m` is None while somebody is unaccounted for."""
        second = self._echoes.uncancelled(1, slice(None))
        if not (np.iscomplexobj(second) and has_patterns(self._echoes.axes) and len(second) > 1):
            return
        self._seconds.append(
            Logged(
                block_means(second, 2).astype(np.complex128),
                is_calm=track is None or track.idle_s > 0,
                people_m=None if track or has_visitor else people_m,
                has_visitor=has_visitor,
                reached_m=track.farthest_m if track else 0.0,
            )
        )

    def last_calm(self, most: int) -> list[Logged]:
        """Up to so many seconds since a track last moved."""
        calm = takewhile(lambda second: second.is_calm, reversed(self._seconds))
        return list(islice(calm, most))[::-1]

    def last_vacancy(self, range_m: float, ago_s: int = 0) -> tuple[list[Logged], list[Logged]]:
        """The last calm stretch with everybody well in front of a range, if any, and all since.

        It ends no later than `ago_s`.
        """
        seconds = list(self._seconds)
        start, last = 0, slice(0, 0)
        for end, second in enumerate(seconds[: max(len(seconds) - ago_s, 0)], 1):
            if second.people_m is None or max(second.people_m, default=0) > range_m - _APART_M:
                start = end
            elif end - start >= _LEAST_VACANT_S + _RISING_S:
                last = slice(start, end)
        return seconds[last][:-_RISING_S][-_VACANT_S:], seconds[last.stop :]


def rows_of(seconds: list[Logged]) -> Rows:
    return np.vstack([second.halves for second in seconds])
