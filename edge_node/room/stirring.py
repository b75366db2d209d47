"""Telling a twitch, which does not end a pause, from sustained movement, which does."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S

# Filters and quarter seconds make a 3 s twitch look this long.
LONGEST_TWITCH_S = 3.75
_NEW_BOUT_AFTER_S = 1.0
_RESTLESS_SPAN_S, _RESTLESS_S, _RESTLESS_BOUTS = 12, 6.0, 3


class Stirring:
    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=_RESTLESS_SPAN_S * BLOCKS_PER_S)
        self.bout_start_s = self.last_s = -np.inf
        self.is_sustained = False

    def update(self, moved: NDArray[np.bool_], now_s: float, may_be_sustained: bool) -> None:
        """`moved` holds the quarter seconds that end at `now_s`."""
        for block in np.flatnonzero(moved).tolist():
            at_s = now_s - (len(moved) - 1 - block) / BLOCKS_PER_S
            if at_s - self.last_s > _NEW_BOUT_AFTER_S:
                self.bout_start_s = at_s - 1 / BLOCKS_PER_S
            self.last_s = at_s
            self._times_s.append(at_s)
        self.is_sustained = (
            may_be_sustained
            and bool(moved.any())
            and (self.last_s - self.bout_start_s > LONGEST_TWITCH_S or self._is_restless())
        )

    def moved_between(self, from_s: float, to_s: float) -> bool:
        return any(from_s <= at_s <= to_s for at_s in self._times_s)

    def _is_restless(self) -> bool:
        """Bout follows bout, so that hardly a second goes by without movement."""
        times_s = np.array(self._times_s)
        gaps_s = np.diff(times_s[times_s > self.last_s - _RESTLESS_SPAN_S])
        bouts = 1 + np.count_nonzero(gaps_s > _NEW_BOUT_AFTER_S)
        return bool(bouts >= _RESTLESS_BOUTS and np.minimum(gaps_s, 1).sum() > _RESTLESS_S)
