"""The strongest line in a band of rates, as a heartbeat leaves it in range bins."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from edge_node.dsp.clutter import power, remove_clutter


def strongest_lines(
    window: NDArray[Any], sample_rate_hz: float, band_bpm: tuple[float, float], point_bins: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each bin's strongest line, and the usual power at the rates around it.

    So small a movement keeps to one direction of the I/Q plane, and is alike in all the bins of one
    point's echo, whose standard deviation is `point_bins`. Noise is neither.
    """
    moving = gaussian_filter1d(remove_clutter(window, 2), point_bins, axis=1)
    count = 2 * len(moving)
    spectra = np.fft.fft(moving, count, axis=0) / len(moving)
    forth, back = spectra[1 : count // 2], spectra[: count // 2 : -1]
    along = power(np.abs(forth) + np.abs(back)) / 2
    rates_bpm = 60 * sample_rate_hz * np.arange(1, count // 2) / count
    in_band = (rates_bpm > band_bpm[0]) & (rates_bpm < band_bpm[1])
    is_around = rates_bpm < 1.5 * band_bpm[1]
    return along[in_band].max(axis=0, initial=0), np.median(along[is_around], axis=0)
