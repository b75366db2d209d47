"""Breaths that make no full stroke, sought again once a pause has grown long."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows, hann_kernel, quantile
from edge_node.dsp.clutter import remove_clutter
from edge_node.dsp.strokes import distances, distinct_turns, running_diameter, turning_points
from edge_node.room.hearing import ALARMING_S
from edge_node.room.motion import Motion

# Spans in seconds for an adult. An infant's are scaled down.
_TAPER_SMOOTHING_S, _TAPER_STROKE_S, _TAPER_SHARE, _OVER_UNREST = 0.9, 1.6, 0.16, 2.0
_SLOW_SMOOTHING_S, _SLOW_STROKE_S, _QUICKEST_STROKE_S = 1.2, 6.0, 1.0
_SLOW_SHARE, _SWAY_ADDS, _ONCE_ALARMING, _OVER_SWAY = 0.3, 0.55, 1.4, 2.5
FADE_S, _FADE_SMOOTHING_S, _FADE_SHARE = 9.0, 1.3, 0.11


@dataclass(frozen=True)
class SlowBreath:
    ago_s: float
    is_plain: bool  # sway could not have made it


def taper_turns_ago_s(motion: Motion, usual_size: float) -> list[float]:
    """Sleepers often taper into a pause. These are its small breaths, oldest first."""
    kernel, steps = _kernel(motion, _TAPER_SMOOTHING_S), motion.steps(_TAPER_STROKE_S)
    if len(motion.points) <= len(kernel) + 2 * steps:
        return []
    between = distances(filter_rows(motion.points, kernel))
    # A heartbeat or a sway goes on all the time, and a breath must stand out from it.
    unrest = float(quantile(running_diameter(between, steps), 0.25))
    least = max(
        _TAPER_SHARE * usual_size,
        _OVER_UNREST * unrest,
        motion.noise_stroke,
        motion.water_size,
        motion.sway_size,
    )
    return list(_ago_s(turning_points(between, least, steps), between, motion, kernel).tolist())


def slow_breath(motion: Motion, modest_size: float | None, pause_s: float) -> SlowBreath | None:
    """Too slow for a stroke and too few for a rhythm, but in and out well beyond the sway."""
    kernel, steps = _kernel(motion, _SLOW_SMOOTHING_S), motion.steps(_SLOW_STROKE_S)
    in_pause = motion.points[-round(pause_s / motion.step_s) :]
    if not (motion.sway_size and modest_size) or len(in_pause) < len(kernel) + steps:
        return None
    least = _SLOW_SHARE * modest_size + _SWAY_ADDS * motion.sway_size
    if pause_s >= ALARMING_S:
        least *= _ONCE_ALARMING  # sooner or later, a sway would be large enough
    least = max(
        least, _OVER_UNREST * max(motion.noise_stroke, motion.trace_size), motion.most_pulse_size
    )
    between = distances(filter_rows(in_pause, kernel))
    turns_ago_s = _ago_s(distinct_turns(between, least, steps), between, motion, kernel)
    # If they stopped just after a turn, their heart has had a part in the modest size.
    if len(turns_ago_s) < 2 or np.median(-np.diff(turns_ago_s)) <= _QUICKEST_STROKE_S:
        return None
    is_plain = len(distinct_turns(between, max(least, _OVER_SWAY * motion.sway_size), steps)) > 1
    return SlowBreath(float(turns_ago_s[-1]), is_plain)


def is_fading(motion: Motion, usual_size: float) -> bool:
    """Slow movement goes on, though faintly, as when two parts of a body cancel in one channel."""
    count = motion.steps(FADE_S)
    if not motion.may_fade or len(motion.points) < count:
        return False
    kernel = _kernel(motion, _FADE_SMOOTHING_S)
    slow = filter_rows(remove_clutter(motion.points[-count:], degree=2), kernel)
    travels = running_diameter(distances(slow), len(kernel) + 1)
    return float(quantile(travels, 0.5)) > max(_FADE_SHARE * usual_size, motion.noise_stroke / 2)


def _kernel(motion: Motion, adult_s: float) -> NDArray[np.float64]:
    return hann_kernel(adult_s * motion.time_scale, 1 / motion.step_s)


def _ago_s(
    points: NDArray[np.intp],
    between: NDArray[np.float64],
    motion: Motion,
    kernel: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The age of points of a smoothed path, with the lag of that smoothing taken out."""
    return np.asarray((len(between) - 1 - points + len(kernel) // 2) * motion.step_s)
