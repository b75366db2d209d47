"""Hearing an infant under running water when its pattern is not known, in time × bins of I/Q.

Small breaths keep to one line in the I/Q plane, and water fills the plane. Among many patterns some
line always turns up by chance, so it is learned from one stretch and must then hold in the next.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import fast_kernel, filter_rows
from edge_node.dsp.beam import covariance, line_excess
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.machines import FASTEST_FAN_BPM

LINE_SPAN_S, TESTED_S = 32, 12
_AXES, _FLICKER_SCALE = 7, 1.25
_SWING_HZ = (0.09, FASTEST_FAN_BPM / 60)
_BREATHS_HZ, _HEART_HZ = (_SWING_HZ[1], 1.25), (1.25, 3.5)
_SLOW_WATER = 1 / 6  # water is denser at the pace of breaths than its flicker shows
_OVER_HEART = 1.5
_TAPER_SHARE = 0.15
_OVERTONES, _PADDING = np.array([-4, -3, -2, -1, 1, 2, 3, 4]), 8
_MOST_IN_OVERTONES = 0.62


@dataclass(frozen=True)
class _Trial:
    learned_s: float
    tested_s: float
    straightness: float  # water alone reaches this about once in 5,000 stretches

    def passes(self, signals: NDArray[Any], water: NDArray[Any], rate_hz: float) -> bool:
        count = round(self.tested_s * rate_hz)
        earlier = signals[:-count][-round(self.learned_s * rate_hz) :]
        weights = _straightest(_tapered(earlier), water, rate_hz)
        heard = _tapered(signals[-count:] @ weights[:, None])
        breaths, heart = (_in_band(heard, band, rate_hz) for band in (_BREATHS_HZ, _HEART_HZ))
        least = self.straightness * power(breaths).mean(), _OVER_HEART * line_excess(heart).real
        return bool(line_excess(breaths).real > max(least))


# The shorter one fits between a turn and the alarm that would follow it.
_TRIALS = _Trial(LINE_SPAN_S - TESTED_S, TESTED_S, 0.75), _Trial(8, 9, 0.82)


def holds_a_new_line(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    """Of a window of `LINE_SPAN_S`, in whose last `TESTED_S` the breaths must be."""
    if not np.iscomplexobj(window) or len(window) < (LINE_SPAN_S - 1) * sample_rate_hz:
        return False
    moving = remove_clutter(window, 0)
    signals = moving @ principal_axes(moving, _AXES)
    flicker = filter_rows(signals, fast_kernel(sample_rate_hz, _FLICKER_SCALE))
    water = covariance(flicker) + noise_power * np.eye(signals.shape[1])
    is_heard = any(trial.passes(signals, water, sample_rate_hz) for trial in _TRIALS)
    return is_heard and not _holds_a_swing(signals, sample_rate_hz)


def _straightest(signals: NDArray[Any], water: NDArray[Any], sample_rate_hz: float) -> NDArray[Any]:
    """The weights that put the most on the real axis and the least across it (Takagi's)."""
    slow = _in_band(signals, _BREATHS_HZ, sample_rate_hz)
    band_share = 2 * np.ptp(_BREATHS_HZ) / sample_rate_hz
    spread = water + _SLOW_WATER * covariance(slow) / band_share
    whitener = np.linalg.inv(np.linalg.cholesky(spread)).conj().T
    whitened = slow @ whitener
    weights = whitener @ np.linalg.svd(whitened.T @ whitened)[2][0].conj()
    return np.asarray(weights * np.exp(-0.5j * np.angle(line_excess(slow @ weights))))


def _holds_a_swing(signals: NDArray[Any], sample_rate_hz: float) -> bool:
    """A fan's overtones keep to a line too. But it fills two patterns with one rate's multiples."""
    band_hz = _SWING_HZ[0], (_OVERTONES.max() + 0.25) * _SWING_HZ[1]
    patterns = np.linalg.qr(_in_band(signals, band_hz, sample_rate_hz))[0]
    spectra = np.fft.fft(patterns, _PADDING * len(patterns), axis=0) / len(patterns) ** 0.5
    rates_hz = np.fft.fftfreq(len(spectra), 1 / sample_rate_hz)
    swings = np.flatnonzero((rates_hz > _SWING_HZ[0]) & (rates_hz < _SWING_HZ[1]))
    shares = np.linalg.svd(spectra[np.outer(swings, _OVERTONES)], compute_uv=False) ** 2
    return bool(shares[:, :2].mean(axis=1).max() > _MOST_IN_OVERTONES)


def _tapered(signals: NDArray[Any]) -> NDArray[Any]:
    to_end = 0.5 - np.abs(np.linspace(-0.5, 0.5, len(signals)))
    taper = np.sin(np.pi / 2 * np.minimum(to_end / _TAPER_SHARE, 1)) ** 2
    return np.asarray(remove_clutter(signals, 0) * taper[:, None])


def _in_band(
    signals: NDArray[Any], band_hz: tuple[float, float], sample_rate_hz: float
) -> NDArray[Any]:
    spectrum = np.fft.fft(signals, axis=0)
    rates_hz = np.abs(np.fft.fftfreq(len(signals), 1 / sample_rate_hz))
    spectrum[(rates_hz <= band_hz[0]) | (rates_hz >= band_hz[1])] = 0
    return np.fft.ifft(spectrum, axis=0)
