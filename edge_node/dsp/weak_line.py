"""Finding breathing that lies in the noise, by all that a small, even movement has in common.

It turns an echo to and fro along one direction of the I/Q plane, at one rate, and alike in all the
bins that a pulse covers. Noise does none of that, and drift only grows towards the lowest rates.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from edge_node.dsp.bands import decimate, quantile
from edge_node.dsp.clutter import power, remove_clutter

_RATES_HZ = np.arange(0.05, 1.2, 0.02)
_KEPT_RATE_HZ = 3.0
_TAPER_SHARE = 0.2  # at each end
_LINE_WIDTH = 1.4  # in cycles over the window
_OVER_LOWER_RATES = 3.0
_LATELY_S, _LATELY_SHARE = 9, 0.4


def weak_line_contrast(
    window: NDArray[Any], sample_rate_hz: float, band_hz: tuple[float, float], pulse_bins: float
) -> NDArray[np.float64]:
    """Each bin's strongest line over its noise, or 0 if that line has not gone on to the end.

    `window` is complex, and `pulse_bins` the standard deviation of one point's echo.
    """
    means, rate_hz = decimate(window, sample_rate_hz, _KEPT_RATE_HZ)
    moving = gaussian_filter1d(remove_clutter(means, degree=2), pulse_bins, axis=1)
    time_s = np.arange(len(moving)) / rate_hz
    turns = np.exp(2j * np.pi * np.outer(_RATES_HZ, time_s))
    edge = np.minimum(time_s, time_s[::-1]) / (_TAPER_SHARE * time_s[-1])
    taper = np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
    forth, back = (turns * taper) @ moving, (turns.conj() * taper) @ moving
    whole, aligned = power(forth) + power(back), 2 * forth * back
    noise = gaussian_filter1d(quantile(whole.T, 0.5), 2, mode="nearest")[:, None] + 1e-300
    in_band = (band_hz[0] <= _RATES_HZ) & (band_hz[1] >= _RATES_HZ)
    bins = np.arange(moving.shape[1])
    best = ((whole + np.abs(aligned)) / noise * in_band[:, None]).argmax(axis=0)
    direction = np.exp(0.5j * np.angle(aligned[best, bins]))
    along = (whole + (aligned * direction.conj() ** 2).real) / noise

    # Real bins differ in their noise, which strong clutter also gives a direction.
    own = quantile(along, 0.5)
    is_lower = _RATES_HZ[:, None] < _RATES_HZ[best] - _LINE_WIDTH / time_s[-1]
    lower = (along * is_lower).sum(axis=0) / np.maximum(is_lower.sum(axis=0), 1)
    floor = np.maximum(np.maximum(own, lower / _OVER_LOWER_RATES) / (np.median(own) + 1e-300), 1)

    line = turns[best].T * (moving * direction.conj()).real
    lately = line[time_s > time_s[-1] - _LATELY_S].mean(axis=0)
    goes_on = np.abs(lately) > _LATELY_SHARE * np.abs(line.mean(axis=0))
    return np.asarray(along[best, bins] / floor * (goes_on & is_lower.any(axis=0)))
