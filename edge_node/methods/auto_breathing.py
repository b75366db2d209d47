"""The breathing rate of `auto`.

Each second: choose the fundamental with the help of earlier seconds, shorten the window if the
newest breaths tell another story, fit the rate, and report it only if the fit convinces. Clean
but irregular breathing has no one rate to fit, so there the breaths are counted.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.breath_views import DISPLACEMENT, breath_views
from edge_node.dsp.fundamental import Comb, evidence, power_spectra
from edge_node.dsp.joint_fit import JointFit, fit_views
from edge_node.dsp.peaks import BreathCount, count_breaths, smooth
from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.methods.base import ChestWindow

_SHORTEST_S = 10
_RECENT_S = 12
_COUNTED_S = 20
_LONGEST_S = 30
_FEWEST_BREATHS = 1.9
_BAND_MARGIN = 0.08  # so that a rate at the band's edge is not lost every other second

_MEMORY = 0.85  # the share of old evidence that is kept each second
_SAME_RATE = 0.12  # relative
_FORGET_AFTER_S = 10

# Log-likelihood ratios. White or drifting noise reaches 8 in about one window of a hundred.
_RATIO_TO_START = 10.0
_RATIO_TO_GO_ON = 4.0
_RATIO_OF_A_CHANGE = 10.0
# Drifting noise reaches a periodicity of 0.4 as rarely.
_PERIODICITY_TO_START = 0.55
_PERIODICITY_OF_A_CHANGE = 0.3

_SMALLEST_CHANGE_BPM = 1.0
_IRREGULAR = 0.08  # the spread of breath lengths, over their mean, from which counting is better
_ROUGHNESS_TO_COUNT = 0.04  # the most power that a countable wave may lose to smoothing

# The bound takes the views as independent and the rate as constant, and neither is quite so.
_SD_INFLATION = 2.5
_WANDER_BREATHS = 0.06  # how far regular breathing strays from a steady beat over a window


class Rate(NamedTuple):
    bpm: float
    sd_bpm: float


class BreathingTracker:
    def __init__(self, band_bpm: tuple[float, float]) -> None:
        self._band_bpm = band_bpm
        self._comb = Comb(band_bpm)
        self._evidence = np.zeros(len(self._comb.rates_bpm))
        self._updated_s = 0
        self._steady_since_s = -_LONGEST_S
        self._doubted_s = -_LONGEST_S
        self._rate_bpm = math.nan
        self._reported_s = -_LONGEST_S

    def update(self, window: ChestWindow) -> Rate | None:
        now_s = window.elapsed_s
        seconds = min(int(window.duration_s + 0.1), _LONGEST_S)
        if seconds < _SHORTEST_S:
            return None
        views = breath_views(window.displacement, window.body, window.sample_rate_hz, seconds)
        self._evidence *= _MEMORY ** max(now_s - self._updated_s, 1)
        self._updated_s = now_s
        self._notice_change(views, now_s)

        steady = _last(views, max(now_s - self._steady_since_s, _SHORTEST_S))
        spectra = power_spectra(steady)
        periodicity = self._comb.periodicity(spectra)
        self._evidence += evidence(periodicity)
        best = int(self._evidence.argmax())
        near_bpm = float(self._comb.rates_bpm[best])
        fit = fit_views(steady, spectra, near_bpm)
        span_s = steady.shape[1] / GRID_RATE_HZ
        if not self._convinces(fit, float(periodicity[:, best].max()), span_s, now_s):
            return None

        rate = Rate(fit.rate_bpm, _honest_sd_bpm(fit, span_s))
        count = _count_if_clean(views[DISPLACEMENT], near_bpm, min(span_s + 3, _COUNTED_S))
        if count is not None and count.irregularity > _IRREGULAR:
            rate = Rate(count.rate_bpm, max(count.sd_bpm, rate.sd_bpm))
        low_bpm, high_bpm = self._band_bpm
        if not low_bpm * (1 - _BAND_MARGIN) <= rate.bpm <= high_bpm * (1 + _BAND_MARGIN):
            return None
        self._rate_bpm, self._reported_s = fit.rate_bpm, now_s
        return rate

    def _convinces(self, fit: JointFit, periodicity: float, span_s: float, now_s: int) -> bool:
        if fit.rate_bpm * span_s / 60 < _FEWEST_BREATHS:
            return False
        goes_on = (
            now_s - self._reported_s <= _FORGET_AFTER_S
            and abs(fit.rate_bpm / self._rate_bpm - 1) < _SAME_RATE
        )
        needed = _RATIO_TO_GO_ON if goes_on else _RATIO_TO_START
        return fit.log_likelihood_ratio >= needed or periodicity >= _PERIODICITY_TO_START

    def _notice_change(self, views: NDArray[np.float64], now_s: int) -> None:
        """Drop the older breaths once the recent ones have twice running shown another rate."""
        span_s = min(views.shape[1] / GRID_RATE_HZ, now_s - self._steady_since_s)
        if span_s < _RECENT_S + 3 or now_s - self._reported_s > _FORGET_AFTER_S:
            return
        if not self._differs(_last(views, _RECENT_S)):
            return
        if now_s - self._doubted_s == 1:
            self._steady_since_s = now_s - _RECENT_S + 1
            self._evidence[:] = 0
        self._doubted_s = now_s

    def _differs(self, recent: NDArray[np.float64]) -> bool:
        spectra = power_spectra(recent)
        periodicity = self._comb.periodicity(spectra)
        scores = evidence(periodicity)
        best = int(scores.argmax())
        near_bpm = float(self._comb.rates_bpm[best])
        if abs(near_bpm - self._rate_bpm) < _SMALLEST_CHANGE_BPM:
            return False
        if periodicity[:, best].max() < _PERIODICITY_OF_A_CHANGE:
            return False
        if abs(near_bpm / self._rate_bpm - 1) > 0.3:
            # A harmonic can lead for a while, but then the fundamental still scores well.
            return bool(
                np.interp(self._rate_bpm, self._comb.rates_bpm, scores) < 0.2 * scores[best]
            )
        fit = fit_views(recent, spectra, near_bpm)
        least_bpm = max(_SMALLEST_CHANGE_BPM, 3 * _honest_sd_bpm(fit, _RECENT_S))
        return (
            fit.log_likelihood_ratio >= _RATIO_OF_A_CHANGE
            and abs(fit.rate_bpm - self._rate_bpm) > least_bpm
        )


def _last(views: NDArray[np.float64], seconds: int) -> NDArray[np.float64]:
    return views[:, -round(seconds * GRID_RATE_HZ) :]


def _honest_sd_bpm(fit: JointFit, span_s: float) -> float:
    return math.hypot(_SD_INFLATION * fit.sd_bpm, _WANDER_BREATHS * 60 / span_s)


def _count_if_clean(
    chest: NDArray[np.float64], near_bpm: float, span_s: float
) -> BreathCount | None:
    period = 60 * GRID_RATE_HZ / near_bpm
    wave = smooth(chest, period / 16)
    rough = chest - wave
    if rough @ rough > _ROUGHNESS_TO_COUNT * (chest @ chest):
        return None
    count = count_breaths(wave - smooth(wave, period / 2), GRID_RATE_HZ, span_s)
    return count if count is not None and abs(count.rate_bpm / near_bpm - 1) < 0.25 else None
