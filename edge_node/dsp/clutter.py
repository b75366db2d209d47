"""Removal of what does not move: static clutter, slow drift and the jitter's common phase."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Jitter is a few milliradians. An estimate that is not much finer than that adds noise.
_MIN_PHASE_INFORMATION = 3e3


def power(samples: NDArray[Any]) -> NDArray[np.float64]:
    """Squared magnitude, without the square root that `abs` takes."""
    squared: NDArray[np.float64] = (samples * samples.conj()).real
    return squared


def remove_clutter(window: NDArray[Any], degree: int = 1) -> NDArray[Any]:
    """Project a polynomial in time out of each column: 0 takes the mean, 1 a drift too."""
    if window.dtype == np.complex128 and window.ndim == 2:  # real products take half the time
        parts = np.ascontiguousarray(window).view(np.float64)
        return remove_clutter(parts, degree).view(np.complex128)
    basis = _polynomial_basis(len(window), degree)
    moving: NDArray[Any] = window - basis @ (basis.T @ window)
    return moving


def remove_common_phase(
    frames: NDArray[np.complex128], static: NDArray[np.complex128], unrest: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """Turn each frame back by the phase that all its bins share against the `static` profile.

    `unrest` is each bin's power that the profile does not explain. Weighting by its inverse
    gives the maximum-likelihood phase and keeps a person out of the estimate. Frames come back
    unchanged when too little clutter stands still to measure the phase by.
    """
    weights = static.conj() / unrest
    if (weights @ static).real < _MIN_PHASE_INFORMATION:
        return frames
    turned: NDArray[np.complex128] = frames * np.exp(-1j * np.angle(frames @ weights))[:, None]
    return turned


@lru_cache(maxsize=256)
def _polynomial_basis(count: int, degree: int) -> NDArray[np.float64]:
    if degree == 0:  # asked for at ever new lengths
        return np.full((count, 1), max(count, 1) ** -0.5)
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, count), degree + 1))
    return np.asarray(basis, dtype=np.float64)
