"""The line that a heartbeat leaves in range bins, or in a chest's path."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from edge_node.dsp.clutter import power, remove_clutter

_SWAY_BPM, _QUICK_BPM, _LINE_BPM = 10.0, 30.0, 7.0
_SHORT_OF_ITS_OVERTONE = 1.7


@dataclass(frozen=True)
class PulseBalance:
    """The strongest quick line, and the power of what is slower against its own."""

    rate_bpm: float
    size: float  # from peak to peak
    over_noise: float
    paced_over_pulse: float  # without the slowest, where a body sways
    slow_over_pulse: float
    beside_over_pulse: float  # at other quick rates, as an overtone of a long swing has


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


def pulse_balance(points: NDArray[Any], sample_rate_hz: float) -> PulseBalance:
    """Of a chest's path, as time × coordinates."""
    moving, count = remove_clutter(points, 1), 4 * len(points)
    taper = np.hanning(len(moving))[:, None]  # or a slow sway would leak into every rate
    tapered, plain = (
        power(np.fft.fft(each, count, axis=0)).sum(axis=1) / (count * len(moving))
        for each in (moving * taper / np.sqrt(power(taper).mean()), moving)
    )
    tapered, plain = (each[1 : count // 2] + each[: count // 2 : -1] for each in (tapered, plain))
    rates_bpm = 60 * sample_rate_hz * np.arange(1, count // 2) / count
    is_quick = rates_bpm > _QUICK_BPM
    rate_bpm = float(rates_bpm[is_quick][tapered[is_quick].argmax()])
    in_line, is_slower = np.abs(rates_bpm - rate_bpm) < _LINE_BPM, rates_bpm < rate_bpm - _LINE_BPM
    pulse, noise = tapered[in_line].sum() + 1e-300, np.median(tapered[is_quick]) + 1e-300
    paced = np.maximum(tapered - noise, 0)[is_slower & (rates_bpm > _SWAY_BPM)].sum()
    is_beside = is_quick & ~in_line & (rates_bpm < _SHORT_OF_ITS_OVERTONE * rate_bpm)
    return PulseBalance(
        rate_bpm,
        size=float(np.sqrt(8 * pulse)),
        over_noise=float(pulse / (noise * in_line.sum())),
        paced_over_pulse=float(paced / pulse),
        slow_over_pulse=float(plain[is_slower].sum() / pulse),
        beside_over_pulse=float((tapered - noise)[is_beside].sum() / pulse),
    )
