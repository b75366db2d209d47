"""Windows on one fixed time grid, so that bases and kernels can be computed once."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

GRID_RATE_HZ = 10.0


def to_grid(rows: NDArray[np.float64], sample_rate_hz: float, seconds: int) -> NDArray[np.float64]:
    """The last `seconds` along the last axis, at `GRID_RATE_HZ` and less the newest sample.

    Each new sample is the mean over its interval, which keeps fast noise from folding down.
    """
    inside, part = _edges(rows.shape[-1], sample_rate_hz, seconds)
    rows = rows - rows[..., -1:]
    integral = rows.cumsum(axis=-1).take(inside, axis=-1) - part * rows.take(inside, axis=-1)
    return np.asarray((integral[..., 1:] - integral[..., :-1]) * (GRID_RATE_HZ / sample_rate_hz))


def local_mean(rows: NDArray[np.float64], sigma_s: float) -> NDArray[np.float64]:
    """A wide Gaussian mean along the last axis of signals on the grid, mirrored at the ends."""
    cosines, weighted = _cosine_basis(rows.shape[-1], sigma_s)
    return (rows @ cosines) @ weighted


@lru_cache(maxsize=64)
def _edges(
    count: int, sample_rate_hz: float, seconds: int
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The sample that each new interval's edge lies in, and how much of it lies past the edge."""
    edges = count - sample_rate_hz / GRID_RATE_HZ * np.arange(round(seconds * GRID_RATE_HZ), -1, -1)
    inside = np.clip(edges.astype(np.intp), 0, count - 1)
    return inside, np.asarray(inside + 1 - edges, dtype=np.float64)


@lru_cache(maxsize=128)
def _cosine_basis(count: int, sigma_s: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    # A wide Gaussian passes only the first few cosines, so two thin products do the filtering.
    sigma = sigma_s * GRID_RATE_HZ
    turns = np.pi / count * np.arange(int(4 * count / (np.pi * sigma)) + 1)
    cosines = np.cos(np.outer(np.arange(count) + 0.5, turns))
    gains = np.exp(-0.5 * (turns * sigma) ** 2) * np.where(turns > 0, 2, 1) / count
    return cosines, (cosines * gains).T.copy()
