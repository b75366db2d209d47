"""The patterns across range bins in which something has moved, and movement in any other."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows
from edge_node.dsp.clutter import power, remove_clutter

Rows = NDArray[np.complex128]  # half seconds x bins

_OVER_NOISE, _NOISE_QUANTILE = 1.5, 0.3
_NULLED = 10.0  # a pattern may grow this much stronger without counting
_SMOOTHING = np.array([1, 2, 1]) / 6**0.5
_LEAST_SLOWNESS = 0.9  # smoothed power over that of the steps, at about 24 a minute


class NewMovement:
    def __init__(self, before: Rows, bins: slice) -> None:
        moving = remove_clutter(before, 0)
        unrest = power(moving).mean(axis=0)
        noise = float(np.quantile(unrest, _NOISE_QUANTILE) + 1e-9 * unrest.max() + 1e-300)
        known = patterns_in(moving[:, bins], noise)
        self._bins = bins
        self._whitening = with_powers(
            known, lambda powers: (_NULLED * np.maximum(powers, 0) + noise) ** -0.5
        )

    def slow_contrast(self, rows: Rows) -> float:
        """The usual power of the strongest new movement over the noise, or 0 if that is a pulse."""
        white = remove_clutter(rows[:, self._bins], 1) @ self._whitening.T
        pattern = np.linalg.svd(filter_rows(white, _SMOOTHING), full_matrices=False)[2][0]
        signal = white @ pattern.conj()[:, None]
        slow = power(filter_rows(signal, _SMOOTHING))
        is_slow = slow.mean() > _LEAST_SLOWNESS * power(np.diff(signal, axis=0)).mean()
        return float(np.median(slow)) if is_slow else 0.0


def patterns_in(moving: Rows, noise: float) -> Rows:
    """The covariance of the bins, without what noise could have made (Marchenko-Pastur)."""
    count, width = moving.shape
    least = _OVER_NOISE * noise * (1 + np.sqrt(width / count)) ** 2
    return with_powers(moving.T @ moving.conj() / count, lambda powers: powers * (powers > least))


def with_powers(
    covariance: Rows, change: Callable[[NDArray[np.float64]], NDArray[np.float64]]
) -> Rows:
    """The same patterns, with each one's power changed."""
    powers, patterns = np.linalg.eigh(covariance)
    return np.asarray((patterns * change(powers)) @ patterns.conj().T)
