"""The patterns across range bins in which something has moved, and movement in any other."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows
from edge_node.dsp.clutter import power, remove_clutter

Rows = NDArray[np.complex128]  # half seconds x bins

_OVER_NOISE, _NOISE_QUANTILE = 1.5, 0.3
_NULLED = 10.0  # a pattern may grow this much stronger without counting
_MOST_LEAK, _STEADY = 0.15, 0.33  # in power
_SMOOTHING = np.array([1, 2, 1]) / 6**0.5
_LEAST_SLOWNESS = 0.9  # smoothed power over that of the steps, at about 24 a minute


class NewMovement:
    def __init__(self, before: Rows, bins: slice, machine: Rows) -> None:
        """`machine` is the main pattern, over all the bins, of what should have run `before`."""
        noise = noise_in(before, _NOISE_QUANTILE)
        known = patterns_in(remove_clutter(before[:, bins], 0), noise)
        self._bins, self._machine = bins, machine[bins] / np.linalg.norm(machine[bins])
        self._whitening = with_powers(
            known, lambda powers: (_NULLED * np.maximum(powers, 0) + noise) ** -0.5
        )
        halves = [self._machine_power(half) for half in np.array_split(before, 2)]
        self._power_before = max(halves)
        leak = power(self._whitening @ self._machine).sum() * noise
        self.knows_the_machine = bool(leak < _MOST_LEAK and min(halves) > _STEADY * max(halves))

    def strongest_in(self, rows: Rows) -> Rows:
        """Weights over all the bins that hear what is new in these rows, with unit noise."""
        white = remove_clutter(rows[:, self._bins], 1) @ self._whitening.T
        pattern = np.linalg.svd(filter_rows(white, _SMOOTHING), full_matrices=False)[2][0]
        weights = np.zeros((rows.shape[1], 1), rows.dtype)
        weights[self._bins, 0] = self._whitening.T @ pattern.conj()
        return weights

    def slow_contrast(self, rows: Rows, weights: Rows) -> float:
        """The usual power of a movement over the noise, or 0 if it is a pulse.

        The weights must come from other rows. Fitted to these, they gather ten times the noise.
        """
        signal = remove_clutter(rows @ weights, 1)
        slow = power(filter_rows(signal, _SMOOTHING))
        is_slow = slow.mean() > _LEAST_SLOWNESS * power(np.diff(signal, axis=0)).mean()
        # No null is exact, so more gets through as the machine grows stronger.
        growth = self._machine_power(rows) / (self._power_before + 1e-300)
        return float(np.median(slow)) / max(growth, 1.0) if is_slow else 0.0

    def _machine_power(self, rows: Rows) -> float:
        return float(np.var(rows[:, self._bins] @ self._machine.conj()))


def noise_in(rows: Rows, quiet_share: float) -> float:
    """The power of a quiet bin. A source with no noise at all still needs a scale."""
    unrest = np.var(rows, axis=0)
    return float(np.quantile(unrest, quiet_share) + 1e-12 * power(rows).max() + 1e-300)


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
