"""Harmonic quefrency selection (Sensors 2020, 20, 1607).

Harmonics ripple the log spectrum, and the ripple's quefrency is the length of a breath. The
paper's 0.4 Hz low-pass is left out, since it would remove those harmonics.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_PADDING = 4
_FINE = 8  # quefrencies to a sample
# The logarithm would let empty stretches of the spectrum ripple as loudly as the harmonics.
_FLOOR_SHARE = 0.003
_FLOOR_OVER_MEDIAN = 4.0


def cepstral_rate_hz(
    signal: NDArray[Any], sample_rate_hz: float, band_hz: tuple[float, float]
) -> float | None:
    """The rate at the highest cepstral peak whose quefrency the band allows. Real or complex."""
    size = _PADDING * len(signal)
    two_sided = np.abs(np.fft.fft((signal - signal.mean()) * np.hamming(len(signal)), size)) ** 2
    rows = np.arange(size // 2 + 1)
    power = two_sided[rows] + two_sided[-rows]
    floor = max(_FLOOR_SHARE * power.max(), _FLOOR_OVER_MEDIAN * float(np.median(power)))
    if floor == 0:
        return None
    # Not squared as in the paper: that would turn the trough at half a breath into a peak.
    cepstrum = np.fft.irfft(np.log1p(power / floor), size * _FINE)[: len(signal) * _FINE // 2]
    rates_hz = sample_rate_hz * _FINE / np.arange(1, len(cepstrum) - 1)
    middle = cepstrum[1:-1]
    is_peak = (middle > cepstrum[:-2]) & (middle >= cepstrum[2:]) & (middle > 0)
    heights = middle * (is_peak & (rates_hz >= band_hz[0]) & (rates_hz <= band_hz[1]))
    return float(rates_hz[heights.argmax()]) if heights.any() else None


def movement_energy(samples: NDArray[Any]) -> float:
    """The mean power about the clutter, in the liveliest column of a time x bins window."""
    return float(np.var(samples, axis=0).max())
