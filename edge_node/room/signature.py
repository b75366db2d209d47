"""The pattern of a chest across the bins, from a time when nothing else moved there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import power
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.vanished import Vanished, slow_movement
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.pace import Pace
from edge_node.room.regularity import regularity

EVIDENCE_S = 16
_AXES = 2  # a deep breath shifts the echo as well as turning it
_ONE_SOURCE_SHARE, _FOREIGN_SHARE = 0.8, 0.02
_SAME_POWER, _MISMATCH_SHARE = 4.0, 0.01


@dataclass(frozen=True)
class Signature:
    echoes: Echoes
    pace: Pace
    bins: slice
    axes: NDArray[Any]
    main_power: float
    stray_power: float  # outside its axes

    @classmethod
    def take(cls, echoes: Echoes, pace: Pace, bins: slice) -> "Signature | None":
        """None unless just one source moves there, and not as evenly as a machine."""
        window, rate_hz = echoes.window(EVIDENCE_S)[:, bins], echoes.axes.sample_rate_hz
        slow = slow_movement(window, rate_hz, pace.time_scale)
        axes = principal_axes(slow, _AXES)
        powers, whole = power(slow @ axes).mean(axis=0), float(power(slow).mean(axis=0).sum())
        is_alone = powers[0] > _ONE_SOURCE_SHARE * whole
        if not is_alone or regularity(window, rate_hz, echoes.noise_power).is_even:
            return None
        return cls(echoes, pace, bins, axes, float(powers[0]), whole - float(powers.sum()))

    @property
    def has_company(self) -> bool:
        """Something with another pattern moves in its bins, cancelled or not."""
        slow = self._slow(WINDOW_S)
        stray_power = (power(slow).sum() - power(slow @ self.axes).sum()) / len(slow)
        return bool(stray_power > 2 * self.stray_power + _FOREIGN_SHARE * self.main_power)

    @property
    def is_heard(self) -> bool:
        """Its pattern cannot be nulled along with whatever else moves, so it still moves itself."""
        slow = self._slow(EVIDENCE_S)
        floor = _MISMATCH_SHARE * self.main_power * np.eye(slow.shape[1])
        pattern = self.axes[:, 0]
        gain = np.vdot(pattern, np.linalg.solve(slow.conj().T @ slow / len(slow) + floor, pattern))
        return bool(_SAME_POWER / gain.real > self.main_power)

    def _slow(self, seconds: float) -> NDArray[Any]:
        window = self.echoes.uncancelled(seconds, self.bins)
        return slow_movement(window, self.echoes.axes.sample_rate_hz, self.pace.time_scale)

    def matches(self, source: Vanished) -> bool:
        """The weights that heard a source hear this chest as loudly."""
        heard = self.main_power * abs(np.vdot(self.axes[:, 0], source.weights)) ** 2
        return bool(1 / _SAME_POWER < heard / source.breath_power < _SAME_POWER)
