"""Weighing the bins of a window so that one source is heard alone, and judging what is heard."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows, slow_kernel
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.repeats import unrepeated_share
from edge_node.dsp.strokes import find_rhythm

BREATHS_S = 20  # enough of them to be told from a fan's swings
SLOW_NOISE = 3.0  # noise is this much denser at the pace of breaths than on average
_STEP_S, _SLOWER = 0.2, 1.5
_BREATH_S = 5
_SLOW_SHARE, _FASTEST_BPM = 0.75, 37.0
_CYCLE_S, _LEAST_UNREPEATED = (2.0, 10.5), 0.005


def breath_kernel(sample_rate_hz: float, time_scale: float) -> NDArray[np.float64]:
    """Passes breaths, and little of a heartbeat or a sway."""
    return slow_kernel(sample_rate_hz, _SLOWER * time_scale)


def slow_movement(window: NDArray[Any], sample_rate_hz: float, time_scale: float) -> NDArray[Any]:
    stride = max(1, round(_STEP_S * time_scale * sample_rate_hz))
    return filter_rows(window, breath_kernel(sample_rate_hz, time_scale), stride)


def covariance(rows: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(rows.conj().T @ rows / len(rows))


def steered(slow: NDArray[Any], axis: NDArray[Any], floor_power: float) -> NDArray[Any]:
    """Capon's weights: they pass one pattern whole, and the least of all else above the floor."""
    weights = np.linalg.solve(covariance(slow) + floor_power * np.eye(len(axis)), axis)
    return np.asarray(weights / np.vdot(axis, weights))


def running_mean(values: NDArray[np.float64], count: float) -> NDArray[np.float64]:
    return np.convolve(values, np.ones(round(count)) / round(count), "valid")


def breath_levels(slow: NDArray[Any], seconds: float) -> NDArray[np.float64]:
    """The running power, over about a breath, of slow movement that lasts these seconds."""
    powers = power(slow).reshape(len(slow), -1).sum(axis=1)
    return running_mean(powers, len(slow) * _BREATH_S / seconds)


def strongest_rate_bpm(signal: NDArray[Any], sample_rate_hz: float) -> float:
    return find_rhythm(remove_clutter(signal[:, None], 2), sample_rate_hz, _FASTEST_BPM).rate_bpm


def breath_share(signal: NDArray[Any], sample_rate_hz: float, time_scale: float) -> float:
    """Of its power, what is no faster than breathing."""
    moving = remove_clutter(signal[:, None])
    return find_rhythm(moving, sample_rate_hz, _FASTEST_BPM / time_scale).slow_share


def is_breathing(signal: NDArray[Any], sample_rate_hz: float, time_scale: float) -> bool:
    """Of one source over `BREATHS_S`: it is slower than water, and less exact than a fan."""
    is_slow = breath_share(signal, sample_rate_hz, time_scale) > _SLOW_SHARE
    return is_slow and is_inexact(signal, sample_rate_hz, time_scale)


def is_inexact(signal: NDArray[Any], sample_rate_hz: float, time_scale: float) -> bool:
    """Its slow part does not repeat as a fan's swings do."""
    slow = np.convolve(signal, breath_kernel(sample_rate_hz, time_scale), "valid")
    shortest, longest = (seconds * sample_rate_hz for seconds in _CYCLE_S)
    # An infant's breaths are far less alike than an adult's.
    return unrepeated_share(slow, shortest, longest) > _LEAST_UNREPEATED / time_scale**2


def line_excess(signal: NDArray[Any]) -> complex:
    """The power along a signal's longest direction less that across it, at twice its angle."""
    return complex((signal * signal).mean())
