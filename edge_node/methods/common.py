"""What the papers' methods share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.modified_fft import notch_breathing
from edge_node.dsp.resample import GRID_RATE_HZ, to_grid
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.subject import Subject

SHORTEST_S = 10
SEGMENT_S = 30

Band = tuple[float, float]


def in_hz(band_bpm: Band) -> Band:
    return band_bpm[0] / 60, band_bpm[1] / 60


def in_bpm(rate_hz: float | None) -> float | None:
    return None if rate_hz is None else 60 * rate_hz


def whole_seconds(window: ChestWindow, most: int) -> int:
    # The margin forgives a window that rounding has left one sample short.
    return min(int(window.duration_s + 0.1), most)


def recent_chest(window: ChestWindow, most_s: int = SEGMENT_S) -> NDArray[np.float64] | None:
    """The latest displacement on the grid, or None while there is too little."""
    seconds = whole_seconds(window, most_s)
    if seconds < SHORTEST_S:
        return None
    return to_grid(window.displacement, window.sample_rate_hz, seconds)


def recent_body(window: ChestWindow, most_s: int = SEGMENT_S) -> NDArray[Any] | None:
    """The latest raw samples, or None while there are too few."""
    if whole_seconds(window, most_s) < SHORTEST_S:
        return None
    return window.body[-int(most_s * window.sample_rate_hz) :]


def breathing_then_heart(
    window: ChestWindow,
    subject: Subject,
    find_rate_hz: Callable[[NDArray[np.float64], float, Band], float | None],
) -> Vitals:
    """The thesis's two steps: find the breathing, notch it out, and find the heart the same way."""
    if (chest := recent_chest(window)) is None:
        return Vitals()
    breathing_hz = find_rate_hz(chest, GRID_RATE_HZ, in_hz(subject.breathing_band_bpm))
    if breathing_hz is None:
        return Vitals()
    rest = notch_breathing(chest, GRID_RATE_HZ, breathing_hz)
    heart_hz = find_rate_hz(rest, GRID_RATE_HZ, in_hz(subject.heart_band_bpm))
    return Vitals(in_bpm(breathing_hz), heart_rate_bpm=in_bpm(heart_hz))
