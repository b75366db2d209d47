"""Empirical mode decomposition, with the mode chosen by Minkowski distance (Zhang, 2017)."""

import numpy as np
from numpy.typing import NDArray
from PyEMD import EMD

from edge_node.dsp.modified_fft import detrend, strongest_rate_hz

_MODES = 6  # each is about an octave, so these reach from 5 Hz to below the slowest breath
_SIFTINGS = 5  # a fixed number bounds the cost, and more would flatten the modes' envelopes


def nearest_mode_rate_hz(
    signal: NDArray[np.float64], sample_rate_hz: float, band_hz: tuple[float, float]
) -> float | None:
    """The rate of the mode nearest the signal, among those whose own rate lies in the band."""
    signal = detrend(signal)
    if not signal.any():
        return None
    # The library's stopping rules are absolute, and ours must not depend on the unit.
    signal = signal / signal.std()
    modes = EMD(FIXE=_SIFTINGS).emd(signal, max_imf=_MODES)
    for index in np.linalg.norm(modes - signal, axis=1).argsort():
        rate_hz = strongest_rate_hz(modes[index], sample_rate_hz, (0, sample_rate_hz / 2))
        if rate_hz is not None and band_hz[0] <= rate_hz <= band_hz[1]:
            return rate_hz
    return None
