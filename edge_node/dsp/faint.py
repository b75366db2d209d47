"""Finding a rhythm that lies near the noise, by its narrow line in range and frequency."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter, uniform_filter

from edge_node.dsp.bands import decimate, quantile
from edge_node.dsp.clutter import power, remove_clutter

_STEPS_IN_BAND = 20
_NEIGHBOURS = 3
_SAMPLES_PER_CYCLE = 5
_JERK_S, _JERK_RISE = 0.4, 6.0
_STRETCH_CYCLES = 1.7  # at the slowest rate


def line_contrast(
    window: NDArray[Any], sample_rate_hz: float, band_hz: tuple[float, float]
) -> NDArray[np.float64]:
    """Each bin's strongest line in a band, against other bins and against its other rates.

    Noise that rises towards low rates is the same in all bins, and does not stand out: over 20 s,
    real empty bins stay under about 6. Strong flicker, such as water's, now and then does.
    """
    window, sample_rate_hz = decimate(window, sample_rate_hz, _SAMPLES_PER_CYCLE * band_hz[1])
    rates_hz = np.linspace(*band_hz, _STEPS_IN_BAND)
    turns = np.exp(2j * np.pi * np.outer(rates_hz, np.arange(len(window)) / sample_rate_hz))
    turns *= np.hanning(len(window))
    moving = remove_clutter(window, degree=2)
    lines = uniform_filter(power(turns @ moving) + power(turns.conj() @ moving), _NEIGHBOURS)
    lines /= quantile(lines.T, 0.5)[:, None] + 1e-300
    contrast: NDArray[np.float64] = lines.max(axis=0) / np.maximum(quantile(lines, 0.5), 1)
    return contrast


def without_jerks(window: NDArray[Any], sample_rate_hz: float) -> NDArray[Any]:
    """What moves in each bin, blanked where it is briefly far stronger than usual."""
    moving = remove_clutter(window, degree=2)
    span = max(round(_JERK_S * sample_rate_hz), 1)
    levels = uniform_filter(power(moving), (span, _NEIGHBOURS))
    is_jerk = maximum_filter(levels > _JERK_RISE * quantile(levels, 0.4), (2 * span, _NEIGHBOURS))
    if not is_jerk.any():
        return moving
    # The mean is taken again, since the jerks have drawn it aside.
    kept = np.ma.masked_array(moving, is_jerk)
    return np.asarray((kept - kept.mean(axis=0)).filled(0))


def rate_powers(
    window: NDArray[Any], sample_rate_hz: float, band_hz: tuple[float, float]
) -> NDArray[np.float64]:
    """Rates × bins: how each bin's power is spread over a band, both ways round."""
    taper = np.hanning(len(window))[:, None]
    powers = power(np.fft.fft(remove_clutter(window, degree=2) * taper, axis=0))
    rates_hz = np.fft.fftfreq(len(window), 1 / sample_rate_hz)
    in_band = np.flatnonzero((rates_hz >= band_hz[0]) & (rates_hz <= band_hz[1]))
    return np.asarray((powers[in_band] + powers[-in_band]) / (len(window) * (taper**2).sum()))


def band_contrast(
    window: NDArray[Any], sample_rate_hz: float, band_hz: tuple[float, float]
) -> NDArray[np.float64]:
    """Each bin's usual power in a band, against other bins. An uneven rhythm has no line.

    It is the median over short stretches, so that a twitch or a step of drift does not count.
    """
    count = round(_STRETCH_CYCLES / band_hz[0] * sample_rate_hz)
    rates_hz = np.abs(np.fft.fftfreq(count, 1 / sample_rate_hz))
    in_band = (rates_hz >= band_hz[0]) & (rates_hz <= band_hz[1])
    powers = np.array(
        [
            power(np.fft.fft(remove_clutter(window[end - count : end]), axis=0)[in_band]).sum(0)
            for end in range(len(window), count - 1, -(count // 2))
        ]
    )
    usual = uniform_filter(quantile(powers, 0.5), _NEIGHBOURS)
    contrast: NDArray[np.float64] = usual / (quantile(usual, 0.5) + 1e-300)
    return contrast
