"""The latest long pause at a place, kept in case a machine's ghost is all that has ended it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_node.room.echoes import Echoes

_STRETCH_S, _ONSET_ERROR_S, _LONGEST_S = 4, 3, 45
_SILENT_SHARE = 0.22  # of a breath; a heartbeat is smaller


@dataclass(frozen=True)
class Lull:
    began_s: float
    seen_s: float  # it still went on at this time
    bins: NDArray[np.intp]
    range_m: float
    breath_size: float

    def has_gone_on(self, echoes: Echoes, machine_s: float) -> bool:
        """It lasted until a machine started that long ago, and without that nothing has moved."""
        since_s = echoes.seconds - self.seen_s
        if not _STRETCH_S <= since_s < min(machine_s + _ONSET_ERROR_S, _LONGEST_S):
            return False
        if echoes.interference.hides(self.range_m):
            return False
        window = echoes.window(since_s)[:, self.bins]
        stretches = np.array_split(window, int(since_s / _STRETCH_S))
        powers = np.array([(np.var(part, axis=0) - echoes.noise_power).sum() for part in stretches])
        has_moved = powers > (_SILENT_SHARE * self.breath_size) ** 2 / 8
        # Among several stretches, one may hold a twitch.
        return bool(not has_moved[-1] and has_moved.sum() <= (len(stretches) > 2))
