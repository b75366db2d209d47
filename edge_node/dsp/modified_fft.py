"""The highest spectral peak in a band, and the notch that uncovers the heart.

After Zhang's thesis on a continuous-wave radar for prison cells (Ottawa, 2017). Searching only
the band does the work of its band-pass filter, and padding frees the rate from the FFT's bins.
"""

import numpy as np
from numpy.typing import NDArray

_PADDING = 16
_NOTCHED_HARMONICS = 5


def strongest_rate_hz(
    signal: NDArray[np.float64], sample_rate_hz: float, band_hz: tuple[float, float]
) -> float | None:
    """The highest local peak of the Hamming-windowed spectrum inside the band, if there is one."""
    size = _PADDING * len(signal)
    spectrum = np.abs(np.fft.rfft(detrend(signal) * np.hamming(len(signal)), size))
    rates_hz = np.fft.rfftfreq(size, 1 / sample_rate_hz)[1:-1]
    is_peak = (spectrum[1:-1] > spectrum[:-2]) & (spectrum[1:-1] >= spectrum[2:])
    heights = spectrum[1:-1] * (is_peak & (rates_hz >= band_hz[0]) & (rates_hz <= band_hz[1]))
    return float(rates_hz[heights.argmax()]) if heights.any() else None


def notch_breathing(
    signal: NDArray[np.float64], sample_rate_hz: float, breathing_hz: float
) -> NDArray[np.float64]:
    """The signal less the breathing rate and its harmonics, each free to swell and drift slowly.

    Projecting them out is a notch about two cells wide that has no transient.
    """
    times_s = np.arange(len(signal)) / sample_rate_hz
    lines_hz = breathing_hz * np.arange(_NOTCHED_HARMONICS + 1)
    phasors = np.exp(2j * np.pi * np.outer(times_s, lines_hz[lines_hz < sample_rate_hz / 2]))
    series = phasors.view(np.float64)
    basis = np.hstack([series, series * np.linspace(-1, 1, len(signal))[:, None]])
    return np.asarray(signal - basis @ np.linalg.lstsq(basis, signal)[0])


def detrend(signal: NDArray[np.float64]) -> NDArray[np.float64]:
    ramp = np.linspace(-1, 1, len(signal))
    return np.asarray(signal - signal.mean() - ramp * (ramp @ signal) / (ramp @ ramp))
