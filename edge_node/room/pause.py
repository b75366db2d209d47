"""Timing the pause since the last breath, against this person's own breath size.

Times here are seconds of usable signal, so a gap in the frames neither adds to a pause nor ends it.
"""

import statistics
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import hann_kernel
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.room.pace import Pace

# Spans in seconds for an adult. An infant's are scaled down.
_SMOOTHING_S = 1.0  # halves a heartbeat
_STROKE_S = 3.0  # anything slower is drift
_SIZE_S = 5.0
_NEXT_STROKE_S = 5.0  # a stroke with no other this near is a shift of posture
_LONG_STROKE_S = 1.5
_MIN_RHYTHM_S, _RHYTHM_S = 4.0, 10.0

_STROKE_SHARE = 0.4  # of the usual breath
_NOISE_SIGMAS = 7.0
_SIZE_MEMORY = 30
# However gradually breaths fade, these shares of the best size since the last movement hold.
_LEAST_STROKE_SHARE = 0.08
_LEAST_BREATH_SHARE = 0.18
_LEAST_SHARE_AFTER_TURNING = 0.06
_SHALLOW_AFTER_S = 10.0
_SHALLOW_RHYTHM_SHARE = 0.6


@dataclass
class _Strokes:
    """A run of chest movements with no long rest between them."""

    first_s: float
    last_s: float
    direction: complex
    is_breathing: bool


class PauseTimer:
    def __init__(self, pace: Pace, sample_rate_hz: float, now_s: float) -> None:
        self._subject = pace.subject
        self._scale = pace.time_scale
        self._kernel = hann_kernel(_SMOOTHING_S * self._scale**1.5, sample_rate_hz)
        self._stride = max(1, int(sample_rate_hz * self._scale / 5))
        self._step_s = self._stride / sample_rate_hz
        self._delay_s = len(self._kernel) // 2 / sample_rate_hz
        self._sizes: deque[float] = deque(maxlen=_SIZE_MEMORY)
        self._best_size = 0.0
        self._least_share = _LEAST_BREATH_SHARE
        self._size_in_doubt = True
        self._strokes: _Strokes | None = None
        self._now_s = self._alive_s = self._scanned_s = now_s
        self.relative_size: float | None = None

    @property
    def usual_size(self) -> float | None:
        return statistics.median(self._sizes) if self._sizes else None

    @property
    def knows_breath(self) -> bool:
        """A breath has been seen since the last sustained movement."""
        return bool(self._sizes) and self._least_share == _LEAST_BREATH_SHARE

    @property
    def pause_s(self) -> float:
        last_s = max(self._alive_s, self._strokes.last_s) if self._strokes else self._alive_s
        return max(self._now_s - self._delay_s - last_s, 0.0)

    def note_life(self, at_s: float) -> None:
        self._alive_s = max(self._alive_s, at_s)

    def note_twitch(self) -> None:
        self._size_in_doubt = True

    def note_turning(self, at_s: float) -> None:
        """Sustained movement: it ends a pause, and the breaths may look different afterwards."""
        self.note_life(at_s)
        self._size_in_doubt, self._least_share = True, _LEAST_SHARE_AFTER_TURNING

    def update(self, path: NDArray[Any], now_s: float, noise_power: float) -> None:
        """`path` is the chest's movement since it was last disturbed, up to now."""
        self._now_s, self.relative_size = now_s, None
        if len(path) > len(self._kernel) + self._stride:
            smooth = np.convolve(path, self._kernel, "valid")[:: -self._stride][::-1]
            noise = _NOISE_SIGMAS * (noise_power * float(self._kernel @ self._kernel)) ** 0.5
            self._reconsider_size(path, smooth, noise)
            if usual := self.usual_size:
                least = max(noise, _LEAST_STROKE_SHARE * self._best_size)
                self._scan(smooth, max(_STROKE_SHARE * usual, least))
                self._measure(smooth, usual)
        if self._strokes and now_s - self._strokes.last_s > _NEXT_STROKE_S * self._scale:
            self._strokes = None

    def _reconsider_size(self, path: NDArray[Any], smooth: NDArray[Any], noise: float) -> None:
        """Take a new size from a breathing rhythm, or drop one that is only the heart's."""
        usual = self.usual_size or 0.0
        is_shallow = self.pause_s >= _SHALLOW_AFTER_S * self._scale
        is_unproven = len(self._sizes) < _SIZE_MEMORY or usual < self._best_size / 2
        count = min(len(smooth), self._steps(_RHYTHM_S))
        if count < self._steps(_MIN_RHYTHM_S) or not (
            self._size_in_doubt or is_shallow or is_unproven
        ):
            return
        rate_bpm, share = _strongest_rhythm(
            path[-count * self._stride :], self._stride / self._step_s
        )
        size = _diameter(remove_clutter(smooth[-count:], 1))
        too_fast = rate_bpm > 1.1 * self._subject.breathing_band_bpm[1]
        may_be_heart = rate_bpm > self._subject.heart_band_bpm[0] and size < self._best_size / 4
        if too_fast or may_be_heart:
            if size > _STROKE_SHARE * usual:
                self._sizes.clear()
                self._size_in_doubt = True
            return
        if size < max(1.5 * noise, self._least_share * self._best_size):
            return
        cycles = rate_bpm / 60 * count * self._step_s
        if self._size_in_doubt or (is_shallow and share > _SHALLOW_RHYTHM_SHARE and cycles > 1.5):
            self._adopt(smooth[-count:], size)

    def _adopt(self, smooth: NDArray[Any], size: float) -> None:
        # One stroke could be a body settling. A breath also comes back.
        distances = np.abs(smooth[:, None] - smooth)
        far = np.triu(distances > size / 2)
        if not (far.any(axis=0) & (far & (distances[0] < distances[0][:, None])).any(axis=1)).any():
            return
        self._sizes.clear()
        self._sizes.append(size)
        if self._least_share != _LEAST_BREATH_SHARE:
            self._best_size = 0.0
        self._size_in_doubt, self._least_share = False, _LEAST_BREATH_SHARE
        self._scanned_s, self._strokes = self._now_s - len(smooth) * self._step_s, None

    def _scan(self, smooth: NDArray[Any], stroke: float) -> None:
        end_s = self._now_s - self._delay_s
        first_new = max(1, len(smooth) - round((end_s - self._scanned_s) / self._step_s))
        self._scanned_s = end_s
        for index in range(first_new, len(smooth)):
            at_s = end_s - (len(smooth) - 1 - index) * self._step_s
            reach = self._steps(_STROKE_S)
            if self._strokes:
                reach = min(reach, max(1, round((at_s - self._strokes.last_s) / self._step_s)))
            moves = smooth[index] - smooth[max(0, index - reach) : index]
            move = complex(moves[np.abs(moves).argmax()])
            if abs(move) > stroke:
                self._add_stroke(at_s, move)

    def _add_stroke(self, at_s: float, direction: complex) -> None:
        run = self._strokes
        if run is None or at_s - run.last_s > _NEXT_STROKE_S * self._scale:
            self._strokes = _Strokes(at_s, at_s, direction, is_breathing=False)
            return
        run.last_s = at_s
        comes_back = (direction * run.direction.conjugate()).real < 0
        run.is_breathing |= comes_back or at_s - run.first_s > _LONG_STROKE_S * self._scale
        if run.is_breathing:
            self.note_life(at_s)

    def _measure(self, smooth: NDArray[Any], usual: float) -> None:
        if len(smooth) < self._steps(_SIZE_S):
            return
        size = _diameter(smooth[-self._steps(_SIZE_S) :])
        self.relative_size = size / usual
        if self._strokes and self._strokes.is_breathing and self.pause_s < 2 * self._scale:
            self._sizes.append(size)
            if len(self._sizes) == _SIZE_MEMORY and self.knows_breath:
                self._best_size = max(self._best_size, usual)

    def _steps(self, adult_s: float) -> int:
        return round(adult_s * self._scale / self._step_s)


def _diameter(points: NDArray[Any]) -> float:
    if not np.iscomplexobj(points):
        return float(points.max() - points.min())
    return float(np.abs(points[:, None] - points).max())


def _strongest_rhythm(path: NDArray[Any], sample_rate_hz: float) -> tuple[float, float]:
    """The strongest rate a minute, and the share of the power that lies near it."""
    size = 4 * len(path)
    spectrum = power(np.fft.fft(remove_clutter(path, 1), size))
    folded = spectrum[1 : size // 2] + spectrum[: size // 2 : -1]
    peak = int(folded.argmax())
    share = folded[max(0, peak - 4) : peak + 5].sum() / (folded.sum() or 1.0)
    return 60 * (peak + 1) * sample_rate_hz / size, float(share)
