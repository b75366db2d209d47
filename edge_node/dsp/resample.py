"""Windows on one fixed time grid, so that bases and kernels can be computed once."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

GRID_RATE_HZ = 10.0


def to_grid(signal: NDArray[Any], sample_rate_hz: float, seconds: int) -> NDArray[Any]:
    """The last `seconds` of a signal at `GRID_RATE_HZ`, each sample the mean over its interval."""
    count = round(seconds * GRID_RATE_HZ)
    step = sample_rate_hz / GRID_RATE_HZ
    if step == 1 and len(signal) >= count:
        return signal[-count:]
    edges = len(signal) - step * np.arange(count, -1, -1)
    integral = np.concatenate(([0], np.cumsum(signal - signal[-1])))
    at_edges = np.interp(edges, np.arange(len(integral)), integral)
    return np.asarray((at_edges[1:] - at_edges[:-1]) / step + signal[-1])


def local_mean(rows: NDArray[np.float64], sigma_s: float) -> NDArray[np.float64]:
    """A wide Gaussian mean along the last axis of signals on the grid, mirrored at the ends."""
    cosines, weighted = _cosine_basis(rows.shape[-1], sigma_s)
    return (rows @ cosines) @ weighted


@lru_cache(maxsize=128)
def _cosine_basis(count: int, sigma_s: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    # A wide Gaussian passes only the first few cosines, so two thin products do the filtering.
    sigma = sigma_s * GRID_RATE_HZ
    turns = np.pi / count * np.arange(int(4 * count / (np.pi * sigma)) + 1)
    cosines = np.cos(np.outer(np.arange(count) + 0.5, turns))
    gains = np.exp(-0.5 * (turns * sigma) ** 2) * np.where(turns > 0, 2, 1) / count
    return cosines, (cosines * gains).T.copy()
