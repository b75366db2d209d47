"""Finding and cancelling machines and running water.

Unlike a chest, they never rest, and unlike a moving body, they are one steady point. Their fast
movement gives their shape across the bins, and taking that shape out takes their slow,
breath-like swing with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S, fast_kernel, filter_rows, quantile
from edge_node.dsp.clutter import power
from edge_node.room.front_end import Axes
from edge_node.room.history import History
from edge_node.room.pace import Pace
from edge_node.subject import Subject

EVIDENCE_S = 4
_MAX_INTERFERERS = 6
_MIN_OVER_NOISE = 4.0
_MAX_UNSTEADINESS = 8.0  # upper against lower quintile of the fast power
_MIN_POINT_SHARE = 0.85
_POINT_REACH_M = 0.35
_CORE_REACH_M = 0.1
# Closer to a person than this, steady movement is taken to be theirs.
_PERSONAL_SPACE_M = 0.3
_QUIET_SHARE = 0.1
_FORGET_AFTER_S = 3


@dataclass
class _Interferer:
    range_m: float
    core: slice
    weights: NDArray[Any]  # pick its signal out of the core bins
    shape: NDArray[Any]  # how that signal shows in every bin
    fast_power: float
    latest: complex = 0
    quiet_s: int = 0


class Interference:
    def __init__(self, axes: Axes, pace: Pace) -> None:
        self._axes = axes
        self._kernel = fast_kernel(axes.sample_rate_hz, pace.time_scale)
        # The least fast power, against all the movement in a bin, that no chest keeps up.
        self._min_roughness = 0.03 if pace.subject is Subject.ADULT else 0.08
        if not pace.breath_is_slow:
            self._min_roughness = 0.3
        self._interferers: list[_Interferer] = []
        self._offset: NDArray[Any] | float = 0.0
        # What cancelling took out of each bin lately. A little of it always stays behind.
        self.cancelled_power = np.zeros(len(axes.ranges_m))

    @property
    def is_present(self) -> bool:
        return any(not interferer.quiet_s for interferer in self._interferers)

    def cancel(self, samples: NDArray[Any]) -> NDArray[Any]:
        """One new second without the known interferers."""
        self.cancelled_power *= 0.9
        samples = samples - self._offset
        for interferer in list(self._interferers):
            signal = self._take_out(interferer, samples)
            fast_power = power(np.convolve(signal, self._kernel, "valid")).mean()
            is_quiet = fast_power < _QUIET_SHARE * interferer.fast_power
            interferer.quiet_s = interferer.quiet_s + 1 if is_quiet else 0
            if interferer.quiet_s >= _FORGET_AFTER_S:
                # Keeping its last value spares the stream a step, which would look like movement.
                self._offset = self._offset + interferer.latest * interferer.shape
                self._interferers.remove(interferer)
        return samples

    def discover(
        self,
        history: History,
        fast_blocks: NDArray[np.float64],
        noise_power: float,
        people_m: Sequence[float],
    ) -> bool:
        """Look for a new interferer, and take any out of the whole history too."""
        blocks = fast_blocks[-EVIDENCE_S * BLOCKS_PER_S :]
        if len(blocks) < 3 * BLOCKS_PER_S or len(self._interferers) == _MAX_INTERFERERS:
            return False
        steady = quantile(blocks, 0.2)
        suspects = steady > _MIN_OVER_NOISE * noise_power
        for range_m in people_m:
            suspects[self._axes.bins_near(range_m, _PERSONAL_SPACE_M)] = False
        bounded = np.concatenate([[0], steady, [0]])
        suspects &= (steady >= bounded[:-2]) & (steady >= bounded[2:])
        if not suspects.any():
            return False
        window = history.last(self._axes.samples_in(EVIDENCE_S))
        suspects &= quantile(blocks, 0.8) < _MAX_UNSTEADINESS * steady
        suspects &= steady > self._min_roughness * power(window - window.mean(axis=0)).mean(axis=0)
        for peak in sorted(np.flatnonzero(suspects), key=lambda k: -steady[k])[:3]:
            if found := self._as_point(window, float(self._axes.ranges_m[peak]), noise_power):
                self._take_out(found, history.last(len(history)))
                self._interferers.append(found)
                return True
        return False

    def _as_point(
        self, window: NDArray[Any], range_m: float, noise_power: float
    ) -> _Interferer | None:
        fast = filter_rows(window, self._kernel)
        core = self._axes.bins_near(range_m, _CORE_REACH_M)
        weights = np.linalg.eigh(fast[:, core].conj().T @ fast[:, core])[1][:, -1]
        signal = fast[:, core] @ weights
        fast_power = float(power(signal).mean())
        shape = signal.conj() @ fast / (fast_power * len(signal))
        explained, total = power(shape) * fast_power, power(fast).mean(axis=0)
        around = self._axes.bins_near(range_m, _POINT_REACH_M)
        if explained[around].sum() < _MIN_POINT_SHARE * (total[around] - noise_power).sum():
            return None
        # Elsewhere only its ghosts belong to it. The rest is chance likeness.
        shape[explained < 0.25 * total] = 0
        return _Interferer(range_m, core, weights, shape, fast_power)

    def _take_out(self, interferer: _Interferer, samples: NDArray[Any]) -> NDArray[Any]:
        signal: NDArray[Any] = samples[:, interferer.core] @ interferer.weights
        samples -= signal[:, None] * interferer.shape
        interferer.latest = signal[-1]
        recent = signal[-self._axes.samples_in(EVIDENCE_S) :]
        taken = power(recent - recent.mean()).mean() * power(interferer.shape)
        self.cancelled_power = np.maximum(self.cancelled_power, taken)
        return signal
