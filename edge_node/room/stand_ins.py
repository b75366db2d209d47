"""Finding a fan that has been switched on at the occupant's own range.

The two are one signal while both move. But nobody who has walked or breathed unevenly turns into
clockwork, so by then the fan has drowned their breathing, or has outlasted it.
"""

import numpy as np
from numpy.typing import NDArray

from edge_node.room.echoes import Echoes
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.places import Place
from edge_node.room.regularity import latest_swing

_EVERY_S = 5.5
# A heartbeat, or blades that beat with the frames, keep a weak fan from looking like clockwork.
_LONGEST_EVEN_S = 150
_SAME_PROFILE = 0.2
_FASTEST_FAN_BPM = 27.0  # so a doll that breathes as an infant does can test a crib


class StandIns:
    def __init__(self, echoes: Echoes) -> None:
        self._echoes = echoes
        self._sought_s = -np.inf

    def cancel(self, watched: Place) -> bool:
        """Look for one if that is due. True if it has now been cancelled."""
        echoes, axes, interference = self._echoes, self._echoes.axes, self._echoes.interference
        if echoes.seconds - self._sought_s < _EVERY_S:
            return False
        self._sought_s = echoes.seconds
        near = axes.bins_near(watched.range_m, SAME_PLACE_M)
        range_m = float(axes.ranges_m[near][echoes.variance[near].argmax()])
        if interference.hides(range_m):
            return False
        seconds = min(watched.occupant.age_s, interference.uncancelled_s(range_m))
        window = echoes.window(seconds)[:, axes.bins_near(range_m, CORE_REACH_M)]
        if (swing := latest_swing(window, axes.sample_rate_hz, echoes.noise_power)) is None:
            return False
        if watched.first_profile is None:
            watched.first_profile = echoes.variance
        watched.even_looks = 0 if swing.is_uneven else watched.even_looks + 1
        is_machine = swing.is_clockwork or watched.even_looks * _EVERY_S > _LONGEST_EVEN_S
        if not is_machine or swing.rate_bpm >= _FASTEST_FAN_BPM:
            return False
        # A ventilated chest stays as it was, whatever has made it look uneven in between.
        has_changed = _change(watched.first_profile[near], echoes.variance[near]) > _SAME_PROFILE
        was_alive = watched.arrival_power > 0 or (watched.is_proven and has_changed)
        return was_alive and interference.cancel_stand_in(range_m)


def _change(first: NDArray[np.float64], now: NDArray[np.float64]) -> float:
    return float(np.abs(now / now.sum() - first / first.sum()).sum())
