"""Evidence for each heart rate in a chest's displacement, with breathing's harmonics discounted.

A notch at each multiple of the breathing rate misses irregular harmonics and deletes a heart
that happens to beat there. But breathing's harmonics fade, so each has a stronger one a step or
two below it. Only power that stands above those, and above the noise, counts for the heart.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_STEP_BPM = 0.25
_HARMONICS = np.array([1, 2, 3, 1.5, 0.5])
_HARMONIC_WEIGHTS = np.array([1.0, 0.9, 0.7])
_BIN_BPM = 0.6  # roughly
_BLOCK = 32  # bins that share one estimate of the noise
_FADE = 0.5  # the most power that a breathing harmonic is taken to keep of the one below
_FADE_AFTER_CANCELLING = 0.15
_NOISE_RATIO = 2.5  # below this, power over the background is no evidence
_FAINTEST = 1e-5  # of the breath's power. A line below it is an artefact of a noiseless signal.
_BAND = (0.5, 0.7, 1.35, 1.65)  # where the first harmonic lies, in breathing rates


class HeartComb:
    """Scores the candidate heart rates of one band.

    It works at the signal's own rate, since resampling folds a fast heart's harmonics down.
    """

    def __init__(self, band_bpm: tuple[float, float], sample_rate_hz: float) -> None:
        self.rates_bpm = np.arange(band_bpm[0] - 3, band_bpm[1] + 3, _STEP_BPM)
        self._size = 256 * round(60 * sample_rate_hz / _BIN_BPM / 256)
        self._bin_bpm = 60 * sample_rate_hz / self._size
        blocks = int(3 * self.rates_bpm[-1] / self._bin_bpm / _BLOCK) + 1
        self._bins = np.arange(min(blocks * _BLOCK, self._size // 2))
        places = _HARMONICS[:, None] * self.rates_bpm / self._bin_bpm
        self._places = np.minimum(places, np.abs(self._size - places))  # a slow sensor aliases
        # Undoes the second difference that keeps the breath from leaking over the whole spectrum.
        self._undo = np.maximum(2 * np.sin(np.pi * self._bins / self._size), 1e-3) ** -4
        self._has_half = self.rates_bpm >= 2 * band_bpm[0]

    def evidence(
        self, chest: NDArray[np.float64], breathing_bpm: float, is_uneven: bool
    ) -> NDArray[np.float64]:
        """One score for each candidate. Noise scores about 1."""
        bends = (chest[2:] - 2 * chest[1:-1] + chest[:-2]) * _taper(len(chest) - 2)
        step = breathing_bpm / self._bin_bpm
        fade = _FADE
        if is_uneven:
            bends, fade = self._without_harmonics(bends, chest, step), _FADE_AFTER_CANCELLING
        bins = self._bins
        spectrum = np.fft.rfft(bends, self._size)[: len(bins)]
        power = (spectrum.real**2 + spectrum.imag**2) * self._undo
        if not power.all():
            return np.zeros(len(self.rates_bpm))
        levels = np.log(np.partition(power.reshape(-1, _BLOCK), _BLOCK // 2)[:, _BLOCK // 2])
        levels[2:-1] = (levels[1:-2] + 2 * levels[2:-1] + levels[3:]) / 4
        background = 1.44 * np.exp(np.interp(bins, bins[_BLOCK // 2 :: _BLOCK], levels))
        below = np.maximum(
            fade * np.interp(bins - step, bins, power),
            fade**4 * np.interp(bins - 2 * step, bins, power),
        )
        ratio = power / np.maximum(background, below)
        lines = np.interp(self._places, bins, np.log(np.maximum(ratio / _NOISE_RATIO, 1)))
        scores = _HARMONIC_WEIGHTS @ lines[:3]
        first, second, half = np.interp(self._places[[0, 1, 4]], bins, power)
        # A line at one and a half times a rate is the third harmonic of a beat at half of it.
        scores -= 2 * lines[3] * (self._has_half & (half > first))
        is_audible = first > _FAINTEST * power[round(step)]
        # A heartbeat's first harmonic is its strongest, which rules out half the rate.
        return np.asarray(np.maximum(scores, 0) * is_audible * first / np.maximum(first, second))

    def _without_harmonics(
        self, bends: NDArray[np.float64], chest: NDArray[np.float64], step: float
    ) -> NDArray[np.float64]:
        """Take out what follows the phase of uneven breaths, which a steady heart does not."""
        passed = np.interp(self._bins[: round(2 * step)] / step, _BAND, (0, 1, 1, 0))
        spectrum = np.fft.rfft(chest - chest.mean(), self._size)[: len(passed)]
        breath = np.fft.ifft(spectrum * passed, self._size)[1 : len(chest) - 1]
        size = np.abs(breath)
        if not size.all():
            return bends
        turn = breath / size
        second = breath * turn * _taper(len(bends))
        third = second * turn
        series = np.stack([second, third, third * turn], axis=1).view(np.float64)
        weights = np.linalg.solve(series.T @ series, series.T @ bends)
        return np.asarray(bends - series @ weights)


@lru_cache(maxsize=32)
def _taper(count: int) -> NDArray[np.float64]:
    return np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 1.5
