"""Measures of a chest's path: time × coordinates, real or complex."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import power


def distances(points: NDArray[Any]) -> NDArray[np.float64]:
    """Between every two points."""
    centred = np.ascontiguousarray(points - points[0])
    parts = centred.view(centred.real.dtype)  # real products take half the time
    squares: NDArray[np.float64] = parts @ parts.T
    own = squares.diagonal().copy()
    squares *= -2
    squares += own[:, None] + own
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def running_diameter(between: NDArray[np.float64], steps: int) -> NDArray[np.float64]:
    """The diameter of every run of `steps` + 1 points, from their distances."""
    widest: NDArray[np.float64] = between.take(_pairs_in_runs(len(between), steps)).max(axis=0)
    return widest


@lru_cache(maxsize=256)
def _pairs_in_runs(count: int, steps: int) -> NDArray[np.intp]:
    """Flat indices into the distances, as pairs × runs."""
    earlier, later = np.triu_indices(steps + 1)
    return np.asarray((earlier * count + later)[:, None] + (count + 1) * np.arange(count - steps))


def farthest_back(between: NDArray[np.float64], steps: int) -> NDArray[np.float64]:
    """From each point to the farthest of the `steps` before it."""
    points = np.arange(len(between))
    earlier = np.maximum(points - np.arange(steps + 1)[:, None], 0)
    return np.asarray(between[points, earlier].max(axis=0))


def without_creep(points: NDArray[Any], steps: int) -> NDArray[Any]:
    """Each point less the mean of the last `steps`, which leaves a steady creep standing still."""
    sums = np.cumsum(np.vstack([np.repeat(points[:1], steps, axis=0), points]) - points[0], axis=0)
    steadied: NDArray[Any] = points - (sums[steps:] - sums[:-steps]) / steps
    return steadied


def turning_points(between: NDArray[np.float64], stroke: float, steps: int) -> NDArray[np.intp]:
    """The points that end one stroke and begin another that leads back, each within `steps`."""
    forward = np.tril(np.triu(between), steps)
    into, onward = forward.max(axis=0), forward.max(axis=1)
    apart = between[forward.argmax(axis=0), forward.argmax(axis=1)]
    return np.flatnonzero((into > stroke) & (onward > stroke) & (apart < np.maximum(into, onward)))


def distinct_turns(between: NDArray[np.float64], stroke: float, steps: int) -> NDArray[np.intp]:
    """The first point of each turn, where `turning_points` gives all that lie near it."""
    kept: list[int] = []
    for point in turning_points(between, stroke, steps).tolist():
        if not kept or between[kept[-1], point] > stroke:
            kept.append(point)
    return np.array(kept, np.intp)


@dataclass(frozen=True)
class Rhythm:
    rate_bpm: float  # the strongest
    clarity: float  # the share of the power that lies near that rate
    slow_share: float  # the share of the power at or below the given limit


def find_rhythm(moving: NDArray[Any], sample_rate_hz: float, limit_bpm: float) -> Rhythm:
    size = 4 * len(moving)
    spectrum = power(np.fft.fft(moving, size, axis=0)).sum(axis=1)
    shares = spectrum[1 : size // 2] + spectrum[: size // 2 : -1]
    shares /= shares.sum() or 1.0
    step_bpm, peak = 60 * sample_rate_hz / size, int(shares.argmax())
    return Rhythm(
        rate_bpm=(peak + 1) * step_bpm,
        clarity=float(shares[max(0, peak - 4) : peak + 5].sum()),
        slow_share=float(shares[: round(limit_bpm / step_bpm)].sum()),
    )
