"""The range-Doppler peak that a constant-false-alarm-rate test and a harmonic both confirm.

After Regev and Wulich, Sensors 2020, 20, 1229. A body fills its neighbouring range bins and its
harmonics fill nearby frequencies, so the reference is the median along frequency, not a mean.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.range_doppler import range_doppler_map

_PADDING = 8
_TOP_HZ = 5.0
_PEAK_FALSE_ALARMS = 1e-6  # a cell
_HARMONIC_FALSE_ALARMS = 1e-2
_HARMONICS = np.array([2, 3, 4])


def confirmed_peak(
    samples: NDArray[Any], sample_rate_hz: float, band_hz: tuple[float, float]
) -> tuple[float, int] | None:
    """The rate in Hz and the column of the highest peak of a time x bins window, if confirmed."""
    frequencies_hz, power = range_doppler_map(samples, sample_rate_hz, _PADDING)
    is_peak = np.zeros(power.shape, bool)
    is_peak[1:-1] = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])
    # A cell of real noise is exponential. Complex noise sums two, which only thins the tail.
    noise = np.median(power[(frequencies_hz > 0) & (frequencies_hz <= _TOP_HZ)], axis=0) / math.log(
        2
    )
    peaks = power * is_peak
    inside = (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[1])
    detected = peaks * (inside[:, None] & (power > -math.log(_PEAK_FALSE_ALARMS) * noise))
    if not detected.any():
        return None
    row, column = np.unravel_index(detected.argmax(), power.shape)
    beside_harmonic = np.abs(np.arange(len(power))[:, None] - row * _HARMONICS) <= _PADDING // 2
    harmonic = peaks[beside_harmonic.any(axis=1), column].max(initial=0)
    if harmonic <= -math.log(_HARMONIC_FALSE_ALARMS) * noise[column]:
        return None
    return float(frequencies_hz[row]), int(column)
