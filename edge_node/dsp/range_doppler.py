"""The range-Doppler map of a window, and the bin in which something breathes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def range_doppler_map(
    samples: NDArray[Any], sample_rate_hz: float, padding: int = 2
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Frequencies in Hz, and power as frequency x bins, of a time x bins window without clutter.

    A chest moves both ways, so each negative frequency is added to its positive twin.
    """
    count = len(samples)
    size = padding * count
    samples = samples - samples[0]  # so that a constant gives exact zeros, not rounding noise
    tapered = (samples - samples.mean(axis=0)) * np.hanning(count + 2)[1:-1, None]
    power = np.abs(np.fft.fft(tapered, size, axis=0)) ** 2
    rows = np.arange(size // 2 + 1)
    return np.linspace(0, rows[-1] * sample_rate_hz / size, len(rows)), power[rows] + power[-rows]


def breathing_bin(
    samples: NDArray[Any], sample_rate_hz: float, band_hz: tuple[float, float]
) -> int:
    """The column that holds the map's highest peak inside the band."""
    frequencies_hz, power = range_doppler_map(samples, sample_rate_hz)
    inside = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
    return int(power[inside].max(axis=0).argmax())
