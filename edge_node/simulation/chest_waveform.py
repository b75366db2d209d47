"""A measured chest waveform that stands in for the simulated breaths."""

import numpy as np
from numpy.typing import ArrayLike

from breathwatch.errors import BreathwatchError
from edge_node.simulation.curves import Floats

_MIN_LENGTH_S = 5.0
_MAX_HEIGHT = 100.0
_SMALLEST_BREATH = 0.3
_STILL_PER_S = 0.1


class ChestWaveform:
    """Plays in a loop. One breath is about 1 high.

    Rate and pauses are read off the waveform itself, so they are estimates, unlike the rest
    of a scene's truth.
    """

    def __init__(self, chest: ArrayLike, sample_rate_hz: float) -> None:
        # Imported here: it is slow to load and scripted breathing does without it.
        from scipy.ndimage import uniform_filter1d
        from scipy.signal import find_peaks

        samples = np.asarray(chest)
        if samples.ndim != 1 or samples.dtype.kind not in "fiu":
            raise BreathwatchError("the chest waveform must be one row of real numbers")
        if not 2 <= sample_rate_hz <= 10_000:
            raise BreathwatchError(
                f"the chest waveform's rate must be from 2 to 10000 Hz, not {sample_rate_hz:g}"
            )
        if len(samples) < _MIN_LENGTH_S * sample_rate_hz:
            raise BreathwatchError(f"the chest waveform must last {_MIN_LENGTH_S:g} s or more")
        if not np.isfinite(samples).all():
            raise BreathwatchError("the chest waveform holds NaN or infinite values")
        heights = samples.astype(float) - np.median(samples)
        if np.abs(heights).max() > _MAX_HEIGHT:
            raise BreathwatchError("scale the chest waveform so that one breath is about 1 high")
        self._heights = np.append(heights, heights[0])
        self._times_s = np.arange(len(self._heights)) / sample_rate_hz
        self._length_s = len(heights) / sample_rate_hz
        smooth = uniform_filter1d(heights, max(1, round(0.25 * sample_rate_hz)))
        # A bounded search for each peak's base keeps a whole night quick.
        peaks = find_peaks(smooth, prominence=_SMALLEST_BREATH, wlen=int(30 * sample_rate_hz))[0]
        if len(peaks) == 0:
            raise BreathwatchError("no breath in the chest waveform: one should be about 1 high")
        peaks_s = peaks / sample_rate_hz
        self._peaks_s = np.r_[peaks_s[-1] - self._length_s, peaks_s, peaks_s[0] + self._length_s]
        moving = np.abs(np.gradient(smooth)) * sample_rate_hz > _STILL_PER_S
        self._moved_s = np.maximum.accumulate(np.where(moving, self._times_s[:-1], 0))

    def height(self, time_s: Floats) -> Floats:
        height: Floats = np.interp(time_s % self._length_s, self._times_s, self._heights)
        return height

    def breaths(self, time_s: Floats) -> Floats:
        laps, rest_s = np.divmod(time_s, self._length_s)
        within = np.interp(rest_s, self._peaks_s, np.arange(len(self._peaks_s)))
        breaths: Floats = laps * (len(self._peaks_s) - 2) + within
        return breaths

    def pause_s(self, time_s: Floats) -> Floats:
        rest_s = time_s % self._length_s
        pause_s: Floats = rest_s - np.interp(rest_s, self._times_s[:-1], self._moved_s)
        return pause_s.clip(min=0)
