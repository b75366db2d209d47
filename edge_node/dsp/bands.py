"""Slow and fast movement in a time × bins window, as filters defined in seconds.

Breathing is slow and stops twice a breath. Limbs, fan blades and water are fast. Both filters
pass white noise at unit gain, so their output powers compare directly with the noise power.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

BLOCKS_PER_S = 4
_FAST_SPAN_S = 0.4
_SLOW_SPAN_S = 0.7
_SLOW_LAG_S = 0.5
# A matrix is quickest for short windows, but grows with the square of their length.
_MAX_MATRIX_SIZE = 15_000


def hann_kernel(span_s: float, sample_rate_hz: float) -> NDArray[np.float64]:
    """A smoothing kernel of odd length and unit sum whose zeros lie `span_s` apart."""
    half_span = max(span_s * sample_rate_hz / 2, 1.5)
    reach = int(np.ceil(half_span - 0.25)) - 1
    kernel = np.cos(np.pi / 2 * np.arange(-reach, reach + 1) / half_span) ** 2
    return np.asarray(kernel / kernel.sum(), dtype=np.float64)


def unit_noise_gain(kernel: NDArray[np.float64]) -> NDArray[np.float64]:
    """The kernel, scaled so that white noise keeps its power."""
    return kernel / float(np.linalg.norm(kernel))


@lru_cache(maxsize=32)
def fast_kernel(sample_rate_hz: float, time_scale: float) -> NDArray[np.float64]:
    """Passes what lies above about 2.5 Hz / `time_scale`."""
    kernel = -hann_kernel(_FAST_SPAN_S * time_scale, sample_rate_hz)
    kernel[len(kernel) // 2] += 1
    return unit_noise_gain(kernel)


@lru_cache(maxsize=32)
def slow_kernel(sample_rate_hz: float, time_scale: float) -> NDArray[np.float64]:
    """A smoothed velocity. It peaks near 0.7 Hz / `time_scale` and is blind to drift's offset."""
    smooth = hann_kernel(_SLOW_SPAN_S * time_scale, sample_rate_hz)
    padding = np.zeros(max(1, round(_SLOW_LAG_S * time_scale * sample_rate_hz)))
    kernel = np.concatenate([padding, smooth]) - np.concatenate([smooth, padding])
    return unit_noise_gain(kernel)


def filter_rows(window: NDArray[Any], kernel: NDArray[np.float64], stride: int = 1) -> NDArray[Any]:
    """Every `stride`-th output that needs no padding, the last one included."""
    if np.iscomplexobj(window):
        parts = np.ascontiguousarray(window).view(np.float64)
        return filter_rows(parts, kernel, stride).view(np.complex128)
    count = len(window)
    if count < len(kernel) or count * count < _MAX_MATRIX_SIZE * stride:
        filtered: NDArray[Any] = _filter_matrix(count, kernel.tobytes(), stride) @ window
    else:
        # `sliding_window_view` takes longer over its checks than the product does.
        later_runs, first = divmod(count - len(kernel), stride)
        row_bytes, *other_bytes = window.strides
        shape = later_runs + 1, *window.shape[1:], len(kernel)
        runs = as_strided(window[first:], shape, (stride * row_bytes, *other_bytes, row_bytes))
        filtered = runs @ kernel
    return filtered


def block_means(powers: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Means over `count` nearly equal runs of rows."""
    edges = np.arange(count + 1) * len(powers) // count
    means: NDArray[np.float64] = np.add.reduceat(powers, edges[:-1]) / np.diff(edges)[:, None]
    return means


def decimate(
    window: NDArray[Any], sample_rate_hz: float, least_rate_hz: float
) -> tuple[NDArray[Any], float]:
    """Means of equal runs of rows that end with the last one, and their rate."""
    group = max(int(sample_rate_hz / least_rate_hz), 1)
    means = window[len(window) % group :].reshape(-1, group, window.shape[1]).mean(axis=1)
    return means, sample_rate_hz / group


def quantile(values: NDArray[np.float64], share: float) -> NDArray[np.float64]:
    """An order statistic along the first axis, many times quicker than `numpy.quantile`."""
    ordered: NDArray[np.float64] = np.sort(values, axis=0)[round(share * (len(values) - 1))]
    return ordered


@lru_cache(maxsize=128)
def _filter_matrix(count: int, kernel_bytes: bytes, stride: int) -> NDArray[np.float64]:
    kernel = np.frombuffer(kernel_bytes)
    starts = np.arange(count - len(kernel), -1, -stride)[::-1]
    matrix = np.zeros((len(starts), count))
    matrix[np.arange(len(starts))[:, None], starts[:, None] + np.arange(len(kernel))] = kernel
    return matrix
