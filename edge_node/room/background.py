"""The static echo of the room with nobody in it, learned wherever nobody is."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import power
from edge_node.room.echoes import Echoes

_BODY_REACH_M = 0.55
_FALL_M = 0.12
_MEMORY_S = 10
_COMPARED_S = 4
# What moved in a bin while it was learned, a ghost for one, may have had a static part too.
_SLACK = 3.0
_DRIFT_SHARE = 2e-4


class Background:
    def __init__(self, echoes: Echoes) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        count = len(self._axes.ranges_m)
        self._profile: NDArray[Any] = np.zeros(count)
        self._unrest = np.zeros(count)
        self._learned_s = np.zeros(count)
        self._present: NDArray[Any] = np.zeros(count)

    def update(self, people_m: Sequence[float], is_calm: bool, may_learn: bool) -> None:
        static = self._echoes.static
        self._present = self._present + (static - self._present) / (_COMPARED_S if is_calm else 1)
        if not may_learn:
            return
        free = np.ones(len(static))
        for range_m in people_m:
            free[self._axes.bins_near(range_m, _BODY_REACH_M)] = 0
        self._learned_s += free
        gain = free / np.clip(self._learned_s, 1, _MEMORY_S)
        deviation = np.where(self._learned_s > 1, power(static - self._profile), 0)
        self._unrest += gain * (deviation - self._unrest)
        self._profile = self._profile + gain * (static - self._profile)

    def forget(self, range_m: float) -> None:
        """Someone turns out to have been there all along."""
        self._learned_s[self._axes.bins_near(range_m, _BODY_REACH_M)] = 0

    def extra_echo(self, range_m: float, ghost_gain: float = 1.0) -> float | None:
        """The power of the strongest echo near a range that the empty room lacks, if known.

        Whoever gets up takes their ghosts with them, which were learned as part of the room.
        `ghost_gain` is how much stronger their whole echo is than the part of it that moved.
        """
        # A body falls onwards, away from the ghosts of the place that it came from.
        near = self._axes.bins_near(range_m + _FALL_M, _BODY_REACH_M - _FALL_M)
        known = self._learned_s[near] > 0
        if not self._learned_s[self._axes.bins_near(range_m, _BODY_REACH_M / 2)].all():
            return None
        return max(float(self._extra_powers(ghost_gain)[near][known].max()), 0.0)

    def may_hold_a_body(self, least_power: float) -> NDArray[np.bool_]:
        """The bins that have never been seen empty, or lie near an echo that is new."""
        suspect = (self._learned_s == 0) | (self._extra_powers(0) > least_power)
        reach = min(round(_BODY_REACH_M / 2 / self._axes.step_m), (len(suspect) - 1) // 2)
        return np.convolve(suspect, np.ones(2 * reach + 1), "same") > 0

    def _extra_powers(self, ghost_gain: float) -> NDArray[np.float64]:
        slack = _SLACK * (self._unrest + self._echoes.interference.trace_power)
        slack += _SLACK * ghost_gain * np.maximum(self._unrest - 3 * np.median(self._unrest), 0)
        slack += _DRIFT_SHARE * power(self._profile) + self._echoes.noise_power
        present = self._present
        if np.iscomplexobj(present):
            # The phase that all bins share may have wandered since.
            unrest = np.where(self._learned_s > 0, power(present - self._profile) + slack, np.inf)
            present = present * np.exp(-1j * np.angle(present @ (self._profile.conj() / unrest)))
        return power(present - self._profile) - slack
