"""Whether one point swings in range bins as it did some time ago, and nothing else with it."""

from collections.abc import Sequence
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
_OVER_GHOSTS = 0.2
_SAME_POWER = 1.35  # a stretch holds no whole number of swings


@dataclass(frozen=True)
class PointSwing:
    pattern: NDArray[Any]
    # Without and with what was in step with a chest, which may be its ghost or this very swing.
    powers: tuple[float, float]
    share: float  # of all that moved; the rest is ghosts

    @classmethod
    def of(
        cls,
        window: NDArray[Any],
        sample_rate_hz: float,
        noise: float,
        chests: Sequence[NDArray[Any]] = (),
    ) -> "PointSwing | None":
        """None unless one plain point moves throughout, and not as any of the `chests` do.

        All are time × bins.
        """
        moving = whole = _slow(window, sample_rate_hz)
        for chest in chests:
            breaths = np.linalg.svd(_slow(chest, sample_rate_hz), full_matrices=False)[0][:, :2]
            moving = moving - breaths @ (breaths.conj().T @ moving)
        pattern = combining_weights(moving)
        halves = [float(np.var(half)) for half in np.array_split(moving @ pattern, 2)]
        own_power, all_power = _powers(moving, pattern, noise)
        is_plain = min(halves) > max(_OVER_NOISE * noise, max(halves) / 2)
        share = own_power / max(all_power, own_power)
        whole_power, with_ghosts = _powers(whole, pattern, noise)
        # Limbs do not move quite as the chest does, so a little of any ghost is left.
        is_plain &= share > _LEAST_SHARE and own_power > _OVER_GHOSTS * with_ghosts
        return cls(pattern, (own_power, whole_power), share) if is_plain else None

    def is_all_of(self, window: NDArray[Any], sample_rate_hz: float, noise: float) -> bool:
        own_power, all_power = _powers(_slow(window, sample_rate_hz), self.pattern, noise)
        is_as_strong = any(1 / _SAME_POWER < own_power / was < _SAME_POWER for was in self.powers)
        return is_as_strong and own_power > _SAME_SHARE * self.share * all_power


def _powers(moving: NDArray[Any], pattern: NDArray[Any], noise: float) -> tuple[float, float]:
    """In the pattern, and in all."""
    whole_power = float(power(moving).sum(axis=1).mean()) - moving.shape[1] * noise
    return float(power(moving @ pattern).mean()), whole_power


def _slow(window: NDArray[Any], sample_rate_hz: float) -> NDArray[Any]:
    kernel = unit_noise_gain(hann_kernel(_SMOOTHING_S, sample_rate_hz))
    return remove_clutter(filter_rows(window, kernel, max(1, len(kernel) // 4)), 0)
