"""The breathing rate of `auto`.

Each second: shorten the window if the newest breaths tell another story, choose the fundamental
with the help of earlier seconds, fit the rate, and report it only if the fit convinces. Clean but
irregular breathing has no one rate to fit, so there the breaths are counted.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.breath_views import DISPLACEMENT, breath_views
from edge_node.dsp.fundamental import Comb, evidence, half_rate_lines, power_spectra
from edge_node.dsp.joint_fit import JointFit, fit_views
from edge_node.dsp.peaks import BreathCount, count_breaths, smooth
from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.methods.base import HISTORY_S, ChestWindow
from edge_node.methods.common import whole_seconds

_SHORTEST_S = 10
_RECENT_S = 12
_COUNTED_S = 20
_LONGEST_S = 30
_FEWEST_BREATHS = 1.9
_BAND_MARGIN = 0.08  # so that a rate at the band's edge is not lost every other second

_MEMORY = 0.85  # the share of old evidence that is kept each second
_SAME_RATE = 0.12  # relative
_FAR_RATE = 0.3  # relative
_SMALLEST_CHANGE_BPM = 1.0
_SWINGS = 3.0  # times its usual swing that irregular breathing must move to have changed
_SWING_GAIN = 0.04
_FORGET_AFTER_S = 10

# Log-likelihood ratios. White noise reaches 8 about once an hour.
_RATIO_OF_REGULAR_BREATHS = 22.0
_RATIO_TO_LEAP = 20.0
_RATIO_TO_START = 9.0
_RATIO_TO_GO_ON = 3.0
# Periodicities. Drifting noise reaches 0.4 as rarely.
_PERIODICITY_TO_START = 0.55
_PERIODICITY_TO_MISS = 0.4
_PERIODICITY_OF_A_CHANGE = 0.3
_PERIODICITY_TO_COUNT = 0.25
_PERIODICITY_TO_SECOND = 0.2
# Summed log power ratios of the lines at half the rate.
_PERHAPS_FOLDED = 1.6
_FOLDED = 2.2

_PERIODICITY_LEEWAY = 0.1
_RATIO_LEEWAY = 5.0
_IRREGULAR = 0.08  # the spread of breath lengths, over their mean, from which counting is better
# The most power that a wave may lose to smoothing, against the power of its breaths.
_ROUGHNESS_TO_COUNT = 0.06
_ROUGHNESS_TO_OVERRULE_A_FIT = 0.035

# The bound takes the views as independent and the rate as constant, and neither is quite so.
_SD_INFLATION = 2.5
_WANDER_BREATHS = 0.06  # how far regular breathing strays from a steady beat over a window


class Rate(NamedTuple):
    bpm: float
    sd_bpm: float


@dataclass(frozen=True)
class _Stretch:
    """The last seconds of the views, with their spectra and each candidate's periodicity."""

    views: NDArray[np.float64]
    spectra: NDArray[np.float64]
    periodicity: NDArray[np.float64]

    @property
    def seconds(self) -> float:
        return float(self.views.shape[1] / GRID_RATE_HZ)

    def fit(self, near_bpm: float) -> JointFit:
        return fit_views(self.views, self.spectra, near_bpm)

    def rate_of(self, fit: JointFit) -> Rate:
        wander_bpm = _WANDER_BREATHS * 60 / self.seconds
        return Rate(fit.rate_bpm, math.hypot(_SD_INFLATION * fit.sd_bpm, wander_bpm))


class BreathingTracker:
    def __init__(self, band_bpm: tuple[float, float]) -> None:
        self._band_bpm = band_bpm
        self._comb = Comb(band_bpm)
        self._evidence = np.zeros(len(self._comb.rates_bpm))
        self._half_rate_lines = np.ones((2, 3))
        self._now_s = 0
        self._steady_since_s = self._doubted_s = self._tracked_s = -HISTORY_S
        self._tracked_bpm = math.nan
        self._tracked_periodicity = 0.0
        self._usual_swing_bpm = 0.0  # of the recent rate about the tracked one

    def update(self, window: ChestWindow) -> Rate | None:
        seconds = whole_seconds(window, _LONGEST_S)
        if seconds < _SHORTEST_S:
            return None
        kept = _MEMORY ** max(window.elapsed_s - self._now_s, 1)
        self._now_s = window.elapsed_s
        self._evidence *= kept
        # The constant keeps lines that are next to nothing from counting.
        self._half_rate_lines = kept**0.5 * self._half_rate_lines + 0.1

        views = breath_views(window.displacement, window.body, window.sample_rate_hz, seconds)
        # Looking every other second is soon enough, until there is a doubt.
        is_due = self._now_s % 2 == 0 or self._now_s - self._doubted_s == 1
        if is_due and self._is_tracking and min(seconds, self._steady_s) >= _RECENT_S + 3:
            self._notice_change(self._stretch(views, _RECENT_S))
        steady = self._stretch(views, max(self._steady_s, _SHORTEST_S))
        rate = self._measure(views, steady) or self._faint_rate(window, steady)
        low_bpm, high_bpm = self._band_bpm
        if rate and low_bpm * (1 - _BAND_MARGIN) <= rate.bpm <= high_bpm * (1 + _BAND_MARGIN):
            return rate
        return None

    @property
    def _is_tracking(self) -> bool:
        return self._now_s - self._tracked_s <= _FORGET_AFTER_S

    @property
    def _steady_s(self) -> int:
        return self._now_s - self._steady_since_s

    def _stretch(self, views: NDArray[np.float64], seconds: int) -> _Stretch:
        views = views[:, -round(seconds * GRID_RATE_HZ) :]
        spectra = power_spectra(views)
        return _Stretch(views, spectra, self._comb.periodicity(spectra))

    def _track(self, rate_bpm: float, periodicity: float) -> None:
        self._tracked_bpm, self._tracked_periodicity = rate_bpm, periodicity
        self._tracked_s = self._now_s

    def _measure(self, views: NDArray[np.float64], steady: _Stretch) -> Rate | None:
        self._evidence += evidence(steady.periodicity)
        best = int(self._evidence.argmax())
        near_bpm = float(self._comb.rates_bpm[best])
        fit = steady.fit(near_bpm)
        if fit.is_halved:
            if 2 * near_bpm > self._band_bpm[1]:
                return None  # a heartbeat, seen before a slow breath has come round
            doubled = self._comb.index_of(2 * near_bpm)
            if steady.periodicity[:2, doubled].max() > steady.periodicity[:2, best].max():
                best, near_bpm = doubled, 2 * near_bpm
                fit = steady.fit(near_bpm)
        periodicity = float(steady.periodicity[:, best].max())
        chest = views[DISPLACEMENT]
        # A slip in demodulation looks like an odd breath, but not in the other views.
        countable = (
            steady.periodicity[DISPLACEMENT, best] >= periodicity - _PERIODICITY_LEEWAY
            and fit.view_ratios[DISPLACEMENT] >= fit.view_ratios.max() - _RATIO_LEEWAY
        )
        if not self._convinces(fit, periodicity, steady.seconds):
            if not countable:
                return None
            count = _count(chest, near_bpm) if periodicity >= _PERIODICITY_TO_COUNT else None
            if count is None and self._is_tracking:
                count = _count(chest, self._tracked_bpm)
            if count is None or count.breaths < 3:
                return None
            self._track(count.rate_bpm, 0.0)
            return Rate(count.rate_bpm, max(count.sd_bpm, _WANDER_BREATHS * 60 / _SHORTEST_S))

        self._track(fit.rate_bpm, periodicity)
        folding = self._folding(steady, fit.rate_bpm) if len(views) == 1 else 0.0
        if folding >= _PERHAPS_FOLDED:
            return steady.rate_of(steady.fit(fit.rate_bpm / 2)) if folding >= _FOLDED else None
        rate = steady.rate_of(fit)
        if not countable or fit.view_ratios.max() >= _RATIO_OF_REGULAR_BREATHS:
            return rate
        count = _count(chest, near_bpm, steady.seconds, _ROUGHNESS_TO_OVERRULE_A_FIT)
        if count is None or count.irregularity < _IRREGULAR:
            return rate
        # Where the beat holds through the window, a count half a breath away has miscounted.
        miscounted = abs(count.rate_bpm - rate.bpm) > 30 / _COUNTED_S
        if miscounted and fit.view_ratios.max() >= _RATIO_TO_START:
            return rate
        return Rate(count.rate_bpm, max(count.sd_bpm, rate.sd_bpm))

    def _convinces(self, fit: JointFit, periodicity: float, seconds: float) -> bool:
        if fit.rate_bpm * seconds / 60 < _FEWEST_BREATHS:
            return False
        needed = _RATIO_TO_START
        if self._is_tracking:
            departure = abs(fit.rate_bpm / self._tracked_bpm - 1)
            if departure < _SAME_RATE:
                needed = _RATIO_TO_GO_ON
            elif departure > _FAR_RATE and self._steady_s > _LONGEST_S:
                needed = _RATIO_TO_LEAP  # no change was seen, so this may be a pair of sighs
        return fit.ratio >= needed or periodicity >= _PERIODICITY_TO_START

    def _faint_rate(self, window: ChestWindow, steady: _Stretch) -> Rate | None:
        """A rate that stands out only in the whole history, measured anew in the steady part."""
        seconds = whole_seconds(window, self._steady_s) // 5 * 5  # few lengths, few cached bases
        if seconds <= _LONGEST_S or self._tracked_s == self._now_s:
            return None
        views = breath_views(window.displacement, window.body, window.sample_rate_hz, seconds)
        history = self._stretch(views, seconds)
        longer = history.fit(float(self._comb.rates_bpm[evidence(history.periodicity).argmax()]))
        if longer.ratio < _RATIO_TO_START:
            return None
        fit = steady.fit(longer.rate_bpm)
        agrees = abs(longer.rate_bpm - fit.rate_bpm) < _SMALLEST_CHANGE_BPM
        if not agrees or fit.ratio < _RATIO_TO_GO_ON / 2:
            return None
        self._track(fit.rate_bpm, 0.0)
        return steady.rate_of(fit)

    def _folding(self, steady: _Stretch, rate_bpm: float) -> float:
        """How clearly the odd harmonics of half the rate have stood out of late.

        One real channel can fold each breath into two, and has no second view to say so.
        """
        if rate_bpm / 2 < max(self._band_bpm[0], 4 * 60 / steady.seconds):
            return 0.0  # no possible rate, or too few breaths to resolve the lines
        self._half_rate_lines += half_rate_lines(steady.spectra[DISPLACEMENT], rate_bpm)
        on_lines, beside = self._half_rate_lines
        return float(np.log(on_lines / beside).sum())

    def _notice_change(self, recent: _Stretch) -> None:
        """Drop the older breaths once the recent ones have twice running shown another rate."""
        if not self._differs(recent):
            return
        if self._now_s - self._doubted_s == 1:
            # A change shows once it fills half the recent window.
            self._steady_since_s = self._now_s - _RECENT_S // 2
            self._evidence[:] = 0
            self._half_rate_lines[:] = 1
        self._doubted_s = self._now_s

    def _differs(self, recent: _Stretch) -> bool:
        scores = evidence(recent.periodicity)
        best = int(scores.argmax())
        near_bpm = float(self._comb.rates_bpm[best])
        swing_bpm, far_bpm = abs(near_bpm - self._tracked_bpm), _FAR_RATE * self._tracked_bpm
        least_bpm = max(_SMALLEST_CHANGE_BPM, min(_SWINGS * self._usual_swing_bpm, far_bpm))
        self._usual_swing_bpm += _SWING_GAIN * (min(swing_bpm, far_bpm) - self._usual_swing_bpm)
        if swing_bpm < least_bpm:
            return False
        tracked = self._comb.index_of(self._tracked_bpm)
        old, new = recent.periodicity[:, tracked], recent.periodicity[:, best]
        # One view alone may be showing a slip in demodulation.
        if (
            new.max() < _PERIODICITY_OF_A_CHANGE
            or np.sort(new)[len(new) // 2] < _PERIODICITY_TO_SECOND
        ):
            # The new rate may be too slow to show yet, but a clear old one should still be there.
            return bool(
                self._tracked_periodicity > _PERIODICITY_TO_MISS
                and self._tracked_bpm * _RECENT_S / 60 >= _FEWEST_BREATHS
                and old.max() < 0.2 * self._tracked_periodicity
            )
        if swing_bpm > far_bpm:
            # A harmonic can lead for a while, but then some view still favours the fundamental.
            all_agree = new.max() >= _PERIODICITY_TO_START and np.all(new > old - 0.1)
            return bool(all_agree or scores[tracked] < 0.2 * scores[best])
        fit = recent.fit(near_bpm)
        rate = recent.rate_of(fit)
        change_bpm = abs(rate.bpm - self._tracked_bpm)
        return fit.ratio >= _RATIO_TO_START and change_bpm > max(least_bpm, 3 * rate.sd_bpm)


def _count(
    chest: NDArray[np.float64],
    near_bpm: float,
    span_s: float = _COUNTED_S,
    roughness: float = _ROUGHNESS_TO_COUNT,
) -> BreathCount | None:
    """The counted rate, if the wave is clean enough to count and the rate is the one expected."""
    period = 60 * GRID_RATE_HZ / near_bpm
    wave = smooth(chest, period / 16)
    rough = chest - wave
    wave -= smooth(wave, period / 2)
    if rough @ rough > roughness * (wave @ wave):
        return None
    count = count_breaths(wave, GRID_RATE_HZ, min(span_s, _COUNTED_S))
    return count if count and abs(count.rate_bpm / near_bpm - 1) < _FAR_RATE else None
