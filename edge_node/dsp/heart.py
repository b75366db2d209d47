"""Evidence for each heart rate in a chest's displacement, with breathing's harmonics discounted.

A notch at each multiple of the breathing rate misses irregular harmonics and deletes a heart
that happens to beat there. But breathing's harmonics fade, so each has a stronger one a step or
two below it. Only power that stands above those, and above the noise, counts for the heart.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.fundamental import BIN_BPM, FFT_SIZE

_STEP_BPM = 0.25
_HARMONIC_WEIGHTS = np.array([1.0, 0.9, 0.7])
_BINS = np.arange(FFT_SIZE // 2 + 1)
_BLOCK = 32  # bins, about 19 a minute, that share one estimate of the noise
_BLOCK_CENTRES = _BINS[_BLOCK // 2 : -1 : _BLOCK]
# Undoes the second difference that keeps the breath from leaking over the whole spectrum.
_UNDO_DIFFERENCE = 1 / np.maximum(2 * np.sin(np.pi * _BINS / FFT_SIZE), 1e-3) ** 4
_FADE = 0.5  # the most power that a breathing harmonic is taken to keep of the one below
_NOISE_RATIO = 2.5  # below this, power over the background is no evidence


class HeartComb:
    """Scores the candidate heart rates of one band."""

    def __init__(self, band_bpm: tuple[float, float]) -> None:
        self.rates_bpm = np.arange(band_bpm[0] - 1, band_bpm[1] + 1, _STEP_BPM)
        self._places = np.arange(1, len(_HARMONIC_WEIGHTS) + 1)[:, None] * self.rates_bpm / BIN_BPM

    def evidence(self, chest: NDArray[np.float64], breathing_bpm: float) -> NDArray[np.float64]:
        """One score for each candidate, from displacement on the grid. Noise scores about 1."""
        bends = chest[2:] - 2 * chest[1:-1] + chest[:-2]
        spectrum = np.fft.rfft(bends * _taper(len(bends)), FFT_SIZE)
        power = (spectrum.real**2 + spectrum.imag**2) * _UNDO_DIFFERENCE
        if not power.all():
            return np.zeros(len(self.rates_bpm))
        medians = np.partition(power[:-1].reshape(-1, _BLOCK), _BLOCK // 2)[:, _BLOCK // 2]
        levels = np.log(medians)
        levels[2:-1] = (levels[1:-2] + 2 * levels[2:-1] + levels[3:]) / 4
        background = 1.44 * np.exp(np.interp(_BINS, _BLOCK_CENTRES, levels))
        step = breathing_bpm / BIN_BPM
        below = np.maximum(
            _FADE * np.interp(_BINS - step, _BINS, power),
            _FADE**4 * np.interp(_BINS - 2 * step, _BINS, power),
        )
        ratio = power / np.maximum(background, below)
        lines = np.log(np.maximum(ratio / _NOISE_RATIO, 1))
        scores = _HARMONIC_WEIGHTS @ np.interp(self._places, _BINS, lines, right=0)
        # A heartbeat's first harmonic is its strongest, which rules out half the rate.
        first, second = np.interp(self._places[:2], _BINS, power, right=0)
        return np.asarray(scores * first / np.maximum(first, second))


@lru_cache(maxsize=32)
def _taper(count: int) -> NDArray[np.float64]:
    return np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 1.5
