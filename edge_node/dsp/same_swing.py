"""Whether one point swings in range bins as it did some time ago, and nothing else with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows, hann_kernel, unit_noise_gain
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import combining_weights

_SMOOTHING_S = 1.0  # leaves out blades, and most of a heartbeat
_OVER_NOISE = 20.0
_LEAST_SHARE, _SAME_SHARE = 0.55, 0.86
_SAME_POWER = 1.35  # a stretch holds no whole number of swings


@dataclass(frozen=True)
class PointSwing:
    pattern: NDArray[Any]
    power: float
    share: float  # of all that moved; the rest is ghosts, its own or a sleeper's

    @classmethod
    def of(cls, window: NDArray[Any], sample_rate_hz: float, noise: float) -> "PointSwing | None":
        """None unless one plain point moves throughout the window, which is time × bins."""
        moving = _slow(window, sample_rate_hz)
        pattern = combining_weights(moving)
        halves = [float(np.var(half)) for half in np.array_split(moving @ pattern, 2)]
        own_power, whole_power = _powers(moving, pattern, noise)
        is_plain = min(halves) > max(_OVER_NOISE * noise, max(halves) / 2)
        share = own_power / max(whole_power, own_power)
        return cls(pattern, own_power, share) if is_plain and share > _LEAST_SHARE else None

    def is_all_of(self, window: NDArray[Any], sample_rate_hz: float, noise: float) -> bool:
        own_power, whole_power = _powers(_slow(window, sample_rate_hz), self.pattern, noise)
        is_as_strong = 1 / _SAME_POWER < own_power / self.power < _SAME_POWER
        return is_as_strong and own_power > _SAME_SHARE * self.share * whole_power


def shared_swing(one: NDArray[Any], other: NDArray[Any], sample_rate_hz: float) -> float:
    """The share of power in which the strongest movements of two sets of bins agree."""
    first, second = (
        moving @ combining_weights(moving)
        for moving in (_slow(one, sample_rate_hz), _slow(other, sample_rate_hz))
    )
    powers = power(first).sum() * power(second).sum()
    return float(abs(np.vdot(first, second)) ** 2 / (powers + 1e-300))


def _powers(moving: NDArray[Any], pattern: NDArray[Any], noise: float) -> tuple[float, float]:
    """In the pattern, and in all."""
    whole_power = float(power(moving).sum(axis=1).mean()) - moving.shape[1] * noise
    return float(power(moving @ pattern).mean()), whole_power


def _slow(window: NDArray[Any], sample_rate_hz: float) -> NDArray[Any]:
    kernel = unit_noise_gain(hann_kernel(_SMOOTHING_S, sample_rate_hz))
    return remove_clutter(filter_rows(window, kernel, max(1, len(kernel) // 4)), 0)
