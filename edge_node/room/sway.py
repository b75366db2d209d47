"""How far a body sways by itself, measured while it breathes.

Someone seated goes on swaying when their breathing has stopped, and that must not pass for slow
or shallow breaths.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import grey_closing, grey_opening, uniform_filter1d

from edge_node.dsp.bands import filter_rows, hann_kernel
from edge_node.dsp.clutter import remove_clutter
from edge_node.dsp.displacement import principal_axes
from edge_node.room.chest import Chest

_LEAST_S, _MOST_S, _EVERY_S = 18, 40, 4
_SMOOTHING_BREATHS, _SPAN_BREATHS, _STEPS_PER_BREATH = 0.3, 1.3, 12
_OVER_USUAL_CHANGE = 4.0
_MOST_SIDEWAYS = 0.5  # of a breath; more would pass for the sway of someone who stands
_BEND_DEGREE = 4
_FORGOTTEN_SHARE = 0.06  # at each measure


class Sway:
    def __init__(self, sample_rate_hz: float) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._breathing_s = 0
        self.size = self._forgotten = 0.0
        self.is_current = False  # they have not moved since it was measured

    def forget(self) -> None:
        self._breathing_s, self.size, self._forgotten = 0, 0.0, self.size or self._forgotten

    def recall(self) -> None:
        self.size = self.size or self._forgotten

    def note_pause(self) -> None:
        self._breathing_s = 0

    def note_breathing(self, chest: Chest, rate_bpm: float | None, breath_size: float) -> None:
        self._breathing_s, self._forgotten = self._breathing_s + 1, 0.0
        if rate_bpm is None or self._breathing_s < _LEAST_S or self._breathing_s % _EVERY_S:
            return
        breath_s, rate_hz = 60 / rate_bpm, self._sample_rate_hz
        seconds = min(self._breathing_s, _MOST_S)
        trace = chest.seamless(seconds)
        stride = max(round(breath_s * rate_hz / _STEPS_PER_BREATH), 1)
        kernel = hann_kernel(_SMOOTHING_BREATHS * breath_s, rate_hz)
        smooth = np.convolve(trace, kernel, "valid")[::stride]
        span = round(_SPAN_BREATHS * breath_s * rate_hz / stride)
        if len(smooth) < 3 * span:
            return
        # Breaths differ in depth, but all end at one level. Which side that is, is not known.
        levels = np.column_stack([grey_opening(smooth, (span,)), grey_closing(smooth, (span,))])
        levels = levels[span // 2 : -span // 2]
        both = filter_rows(np.column_stack([trace, chest.components(seconds)]), kernel, stride)
        sideways = _sideways(both[:, 1:], both[:, 0].real, span)
        sideways_size = min(_wander(sideways, span).max(), _MOST_SIDEWAYS * breath_size)
        size = max(_wander(levels, span).min(), sideways_size)
        self.size = max(float(size), self.size * (1 - _FORGOTTEN_SHARE))
        self.is_current = True


def _sideways(points: NDArray[Any], trace: NDArray[np.float64], span: int) -> NDArray[np.float64]:
    """The slow movement that breaths have no part in. A trunk sways as a whole, and they do not."""
    flat = np.hstack([points.real, points.imag])
    breaths = _within_a_breath(flat, span)
    depth = (trace - trace.mean())[:, None]
    # A deep breath bends, so each direction is a curve of its depth.
    curve = (depth / (depth.std() + 1e-300)) ** np.arange(1, _BEND_DEGREE + 1)
    shape = np.linalg.lstsq(_within_a_breath(curve, span), breaths, rcond=None)[0]
    rest = uniform_filter1d(flat - curve @ shape, span, axis=0)[span // 2 : -span // 2]
    rest = remove_clutter(rest, 0)
    return np.asarray(rest @ principal_axes(rest, 1))


def _within_a_breath(points: NDArray[np.float64], span: int) -> NDArray[np.float64]:
    return np.asarray(points - uniform_filter1d(points, span, axis=0))[span // 2 : -span // 2]


def _wander(levels: NDArray[np.float64], span: int) -> NDArray[np.float64]:
    """How far each column goes to and fro."""
    # A shift of posture is one step, and sway goes on all the time. A line fitted across that
    # step would turn it into a slope, so the creep is taken from the changes themselves.
    changes = levels[span:] - levels[:-span]
    usual_change = np.median(np.abs(changes - np.median(changes, axis=0)), axis=0)
    whole = np.ptp(remove_clutter(levels, 1), axis=0)
    return np.asarray(np.minimum(whole, _OVER_USUAL_CHANGE * usual_change))
