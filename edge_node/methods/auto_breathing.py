"""The breathing rate of `auto`.

Each second: shorten the window if it holds a jolt or the newest breaths tell another story, choose
the fundamental with the help of earlier seconds, fit the rate, and report it only if the fit
convinces. Clean but irregular breathing has no one rate to fit, so there the breaths are counted.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.breath_views import DISPLACEMENT, breath_views, follows_track, principal_signal
from edge_node.dsp.counting import SLOW_BPM, count_near, count_slow
from edge_node.dsp.fundamental import Comb, evidence, half_rate_lines
from edge_node.dsp.joint_fit import JointFit
from edge_node.dsp.jolts import jolted_seconds
from edge_node.dsp.peaks import BreathCount
from edge_node.methods.auto_change import ChangeDetector
from edge_node.methods.auto_stretch import (
    FAR_RATE,
    FEWEST_BREATHS,
    PERIODICITY_TO_START,
    RATIO_TO_START,
    SMALLEST_CHANGE_BPM,
    Rate,
    Stretch,
)
from edge_node.methods.base import HISTORY_S, ChestWindow
from edge_node.methods.common import whole_seconds

__all__ = ["BreathingTracker", "Rate"]

_SHORTEST_S = 10
_RECENT_S = 12
_SHORTEST_COUNT_S, _LONGEST_COUNT_S = 15, 20
_LONGEST_S = 30
_BREATHS_OF_A_RHYTHM = 4  # fewer may be a few sighs
_FEWEST_COUNTED = 3
_BREATHS_BETWEEN = 1.5  # times a rate, that a finer count must find to disprove it
_HEART_FROM = 0.85  # of the fastest breathing, where the slowest hearts begin
_BAND_MARGIN = 0.08  # so that a rate at the band's edge is not lost every other second

_MEMORY = 0.85  # the share of old evidence that is kept each second
_SAME_RATE = 0.12  # relative
_FORGET_AFTER_S = 10
_HISS = 0.3  # the median of a spectrum that is mostly white noise. Pure white noise has 0.7.

# Log-likelihood ratios.
_RATIO_OF_REGULAR_BREATHS = 22.0
_RATIO_TO_LEAP = 20.0
_RATIO_IN_HISS = 7.0
_RATIO_OF_PROOF = 12.0
_RATIO_TO_GO_ON_UNPROVEN = 6.0
_RATIO_TO_GO_ON = 3.0

_PERIODICITY_OF_FEW_BREATHS = 0.35
_PERIODICITY_TO_COUNT = 0.25
_PERIODICITY_OF_A_HEART = 0.1
_PERIODICITY_LEEWAY = 0.1
# Summed log power ratios of the lines at half the rate.
_PERHAPS_FOLDED = 1.6
_FOLDED = 2.2
_FOLD_SHARE = 0.15  # of a line's power, at the odd halves of its rate, that puts it in doubt
_FRINGES = 1.6  # times the last rate

# The spread of breath lengths over their mean.
_IRREGULAR = 0.05  # from here on, counting is better than a fit
_TOO_IRREGULAR = 0.35
_MISCOUNTED = 3.0  # that spread times the fit's ratio: uneven breaths cannot keep a steady beat
_DISAGREEMENT = 0.15  # between fit and count, relative
_LEAST_COUNTED_SD_BPM = 0.35
_SPREAD_SHARE = 0.7  # of a count's standard error, that a fit of uneven breaths is allowed


class BreathingTracker:
    def __init__(self, band_bpm: tuple[float, float], may_fold: bool = False) -> None:
        """`may_fold` says that the signal is one real radar channel, where a breath has fringes."""
        self._band_bpm = band_bpm
        self._comb = Comb(band_bpm, may_fold)
        self._may_be_heart = self._comb.rates_bpm > _HEART_FROM * band_bpm[1]
        self._change = ChangeDetector(self._comb)
        self._evidence = np.zeros(len(self._comb.rates_bpm))
        self._half_rate_lines = np.ones((2, 3))
        self._now_s = 0
        self._steady_since_s = self._doubted_s = self._tracked_s = self._jolted_s = -HISTORY_S
        self._proven_s = -2 * HISTORY_S
        self._tracked_bpm = math.nan
        self._tracked_periodicity = 0.0
        self._settled: Rate | None = None
        self._may_fold = may_fold

    def calm_s(self, window: ChestWindow, most_s: int) -> int:
        """How many of the last whole seconds are free of the jolts that `update` has seen."""
        return whole_seconds(window, min(most_s, window.elapsed_s - self._jolted_s))

    def update(self, window: ChestWindow) -> Rate | None:
        seconds = self.calm_s(window, _LONGEST_S)
        if seconds < _SHORTEST_S:
            return None
        # A settled rate hardly moves in a second, so it is measured every other one.
        if self._settled and window.elapsed_s == self._now_s + 1 and window.elapsed_s % 2:
            return self._settled
        track = _track_of(window, seconds)
        jolted = jolted_seconds(track, window.sample_rate_hz, seconds)
        if len(bouts := np.flatnonzero(jolted[1:] & jolted[:-1])):
            # A movement trails off, so the second after it goes too.
            self._jolted_s = window.elapsed_s - seconds + int(bouts[-1]) + 3
            return self.update(window)
        self._age_evidence(window.elapsed_s)

        views = self._views(window, track, seconds)
        self._notice_change(views, seconds)
        steady = Stretch.of(views, max(self._steady_s, _SHORTEST_S), self._comb)
        chest, last_bpm = views[DISPLACEMENT], self._tracked_bpm
        rate = (
            self._measure(chest, steady)
            or self._faint_rate(window, steady)
            or self._slow_rate(views, steady)
        )
        low_bpm, high_bpm = self._band_bpm
        if rate and not low_bpm * (1 - _BAND_MARGIN) <= rate.bpm <= high_bpm * (1 + _BAND_MARGIN):
            rate = None
        is_full = steady.seconds >= _LONGEST_COUNT_S and self._doubted_s < self._now_s
        is_settled = rate and is_full and abs(rate.bpm - last_bpm) < rate.sd_bpm
        self._settled = rate if is_settled else None
        return rate

    @property
    def _is_tracking(self) -> bool:
        return self._now_s - self._tracked_s <= _FORGET_AFTER_S

    @property
    def _steady_s(self) -> int:
        return self._now_s - self._steady_since_s

    def _views(self, window: ChestWindow, track: NDArray[Any], seconds: int) -> NDArray[np.float64]:
        return breath_views(
            window.displacement, track, window.sample_rate_hz, seconds, self._band_bpm[0]
        )

    def _age_evidence(self, now_s: int) -> None:
        kept = _MEMORY ** max(now_s - self._now_s, 1)
        self._now_s = now_s
        self._evidence *= kept
        # The constant keeps lines that are next to nothing from counting.
        self._half_rate_lines = kept**0.5 * self._half_rate_lines + 0.1

    def _track(self, rate_bpm: float, periodicity: float) -> None:
        self._tracked_bpm, self._tracked_periodicity = rate_bpm, periodicity
        self._tracked_s = self._now_s

    def _notice_change(self, views: NDArray[np.float64], seconds: int) -> None:
        """Drop the older breaths once the recent ones have twice running shown another rate."""
        # Looking every other second is soon enough, until there is a doubt.
        in_doubt = self._now_s - self._doubted_s == 1
        is_due = self._now_s % 2 == 0 or in_doubt
        if not (is_due and self._is_tracking and min(seconds, self._steady_s) >= _RECENT_S + 3):
            return
        recent = Stretch.of(views, _RECENT_S, self._comb)
        if not self._change.differs(recent, self._tracked_bpm, self._tracked_periodicity):
            return
        if in_doubt:
            # A change shows once it fills half the recent window.
            self._steady_since_s = self._now_s - _RECENT_S // 2
            self._evidence[:] = 0
            self._half_rate_lines[:] = 1
        self._doubted_s = self._now_s

    def _measure(self, chest: NDArray[np.float64], steady: Stretch) -> Rate | None:
        self._evidence += evidence(steady.periodicity)
        if (best := self._fundamental(chest, steady)) is None:
            return None
        near_bpm = float(self._comb.rates_bpm[best])
        fit = steady.fit(near_bpm)
        if fit.is_halved:
            if 2 * near_bpm > self._band_bpm[1]:
                return None  # a heartbeat, seen before a slow breath has come round
            doubled = self._comb.index_of(2 * near_bpm)
            if steady.periodicity[:2, doubled].max() > steady.periodicity[:2, best].max():
                best, near_bpm = doubled, 2 * near_bpm
                fit = steady.fit(near_bpm)
        if self._may_be_fringes(steady, near_bpm):
            return None
        periodicity = float(steady.periodicity[:, best].max())
        # A slip in demodulation looks like an odd breath, but not in the other views.
        is_as_clear = steady.periodicity[DISPLACEMENT, best] >= periodicity - _PERIODICITY_LEEWAY
        countable = is_as_clear and follows_track(steady.views)
        count = _count(chest, near_bpm, steady.seconds) if countable else None
        if count:
            self._change.note_count(count)
        if self._convinces(fit, periodicity, steady):
            self._track(fit.rate_bpm, periodicity)
            if fit.ratio >= _RATIO_OF_PROOF or periodicity >= PERIODICITY_TO_START:
                self._proven_s = self._now_s
            return self._fit_or_count(steady, fit, count)
        if count is None or periodicity < _PERIODICITY_TO_COUNT:
            goes_on = countable and self._is_tracking and not self._may_fold
            count = _count(chest, self._tracked_bpm, _LONGEST_COUNT_S) if goes_on else None
        if count is None or count.breaths < _FEWEST_COUNTED:
            return None
        self._track(count.rate_bpm, 0.0)
        return Rate(count.rate_bpm, max(count.sd_bpm, _LEAST_COUNTED_SD_BPM))

    def _fundamental(self, chest: NDArray[np.float64], steady: Stretch) -> int | None:
        """The likeliest candidate, unless it is a heart, or sighs with breaths between them."""
        best = int(self._evidence.argmax())
        # Rotation favours what is fast, so there a slow heart can outweigh a slower breath.
        is_slight = steady.periodicity[::2, best].max() < _PERIODICITY_OF_A_HEART
        if self._may_be_heart[best] and is_slight:
            self._evidence[self._may_be_heart] = 0
            best = int(self._evidence.argmax())
        near_bpm = float(self._comb.rates_bpm[best])
        has_dropped = self._is_tracking and near_bpm < (1 - FAR_RATE) * self._tracked_bpm
        is_rhythm = not has_dropped and steady.breaths_at(near_bpm) >= _BREATHS_OF_A_RHYTHM
        if is_rhythm or self._may_fold or steady.periodicity[:, best].max() >= PERIODICITY_TO_START:
            return best
        faster_bpm = self._tracked_bpm if has_dropped else 2.5 * near_bpm
        count = count_near(chest, faster_bpm, steady.seconds)
        if count is None or count.rate_bpm < _BREATHS_BETWEEN * near_bpm:
            return best
        if len(steady.views) == 1 and not has_dropped:
            return None  # with one view, they are as likely the folds of each breath
        self._evidence[self._comb.rates_bpm < _BREATHS_BETWEEN * near_bpm] = 0
        return int(self._evidence.argmax())

    def _convinces(self, fit: JointFit, periodicity: float, steady: Stretch) -> bool:
        breaths = steady.breaths_at(fit.rate_bpm)
        if breaths < FEWEST_BREATHS:
            return False
        departure = abs(fit.rate_bpm / self._tracked_bpm - 1) if self._is_tracking else FAR_RATE
        if departure < _SAME_RATE:
            # Noise that has once passed by chance stays in the window, and would go on for long.
            is_proven = self._now_s - self._proven_s <= HISTORY_S
            needed = _RATIO_TO_GO_ON if is_proven else _RATIO_TO_GO_ON_UNPROVEN
        elif breaths < _BREATHS_OF_A_RHYTHM and periodicity < _PERIODICITY_OF_FEW_BREATHS:
            return False  # two or three sighs fit well, but leave most of the signal unexplained
        else:
            needed = _RATIO_TO_LEAP if departure > FAR_RATE else RATIO_TO_START
        return fit.ratio >= needed or periodicity >= PERIODICITY_TO_START

    def _fit_or_count(
        self, steady: Stretch, fit: JointFit, count: BreathCount | None
    ) -> Rate | None:
        folding = self._folding(steady, fit.rate_bpm) if len(steady.views) == 1 else 0.0
        if folding >= _PERHAPS_FOLDED:
            return steady.rate_of(steady.fit(fit.rate_bpm / 2)) if folding >= _FOLDED else None
        rate, ratio = steady.rate_of(fit), fit.view_ratios.max()
        uneven_bpm = (
            _SPREAD_SHARE * self._change.usual_spread_bpm / steady.breaths_at(rate.bpm) ** 0.5
        )
        sd_bpm = max(rate.sd_bpm, uneven_bpm)
        if count is None:
            return Rate(rate.bpm, sd_bpm)
        is_uneven = _IRREGULAR < count.irregularity <= _MISCOUNTED / max(ratio, 1)
        if is_uneven and count.breaths >= _FEWEST_COUNTED and ratio < _RATIO_OF_REGULAR_BREATHS:
            self._tracked_bpm = count.rate_bpm  # or a stray fit would vouch for the next one
            return Rate(count.rate_bpm, max(count.sd_bpm, sd_bpm))
        apart_bpm = abs(rate.bpm - count.rate_bpm)
        if apart_bpm > _DISAGREEMENT * rate.bpm:
            return None
        return Rate(rate.bpm, math.hypot(sd_bpm, apart_bpm / 2))

    def _faint_rate(self, window: ChestWindow, steady: Stretch) -> Rate | None:
        """A rate that stands out only in the whole history, measured anew in the steady part."""
        seconds = self.calm_s(window, self._steady_s) // 5 * 5  # few lengths, few cached bases
        if seconds < _LONGEST_S or self._tracked_s == self._now_s:
            return None
        views = self._views(window, _track_of(window, seconds), seconds)
        history = Stretch.of(views, seconds, self._comb)
        best = int(evidence(history.periodicity).argmax())
        if self._may_be_heart[best]:
            return None
        longer = history.fit(float(self._comb.rates_bpm[best]))
        leaps = self._is_tracking and abs(longer.rate_bpm / self._tracked_bpm - 1) > FAR_RATE
        is_rhythm = history.breaths_at(longer.rate_bpm) >= _BREATHS_OF_A_RHYTHM
        # Drift, or several views, would give noise too many chances at a lower threshold.
        is_hiss = len(views) == 1 and np.median(history.spectra[DISPLACEMENT]) > _HISS
        needed = _RATIO_IN_HISS if is_hiss else RATIO_TO_START
        if longer.ratio < (needed if is_rhythm and not leaps else _RATIO_TO_LEAP):
            return None
        if self._may_be_fringes(history, longer.rate_bpm):
            return None
        fit = steady.fit(longer.rate_bpm)
        agrees = abs(longer.rate_bpm - fit.rate_bpm) < SMALLEST_CHANGE_BPM
        if not agrees or fit.ratio < _RATIO_TO_GO_ON / 2:
            return None
        self._track(fit.rate_bpm, 0.0)
        return self._fit_or_count(steady, fit, None)

    def _slow_rate(self, views: NDArray[np.float64], steady: Stretch) -> Rate | None:
        """Slow, clean breaths can be timed half a breath before they can be fitted."""
        if steady.seconds >= _LONGEST_S or self._may_fold or self._band_bpm[0] > SLOW_BPM:
            return None
        count = count_slow(views[DISPLACEMENT])
        if count is None or not follows_track(steady.views):
            return None
        self._track(count.rate_bpm, 0.0)
        return Rate(count.rate_bpm, max(count.sd_bpm, _LEAST_COUNTED_SD_BPM))

    def _may_be_fringes(self, stretch: Stretch, rate_bpm: float) -> bool:
        """Whether one real radar channel hints at half this rate, or has lately shown it."""
        if not self._may_fold:
            return False
        is_recent = self._now_s - self._tracked_s <= HISTORY_S
        if is_recent and rate_bpm > _FRINGES * self._tracked_bpm:
            return True
        spectrum = stretch.spectra[DISPLACEMENT]
        at_rate = half_rate_lines(spectrum, 2 * rate_bpm)[0, 0]
        return bool(half_rate_lines(spectrum, rate_bpm)[0, :2].sum() > _FOLD_SHARE * at_rate)

    def _folding(self, steady: Stretch, rate_bpm: float) -> float:
        """How clearly the odd harmonics of half the rate have stood out of late.

        One real channel can fold each breath into two, and has no second view to say so.
        """
        half_bpm = rate_bpm / 2
        if half_bpm < self._band_bpm[0] or steady.breaths_at(half_bpm) < _BREATHS_OF_A_RHYTHM:
            return 0.0  # no possible rate, or too few breaths to resolve the lines
        self._half_rate_lines += half_rate_lines(steady.spectra[DISPLACEMENT], rate_bpm)
        on_lines, beside = self._half_rate_lines
        return float(np.log(on_lines / beside).sum())


def _track_of(window: ChestWindow, seconds: int) -> NDArray[Any]:
    return principal_signal(window.body[-round(seconds * window.sample_rate_hz) - 1 :])


def _count(chest: NDArray[np.float64], near_bpm: float, span_s: float) -> BreathCount | None:
    """The counted rate, if it is the one expected."""
    count = count_near(chest, near_bpm, min(max(span_s, _SHORTEST_COUNT_S), _LONGEST_COUNT_S))
    if count is None or count.irregularity > _TOO_IRREGULAR:
        return None
    return count if abs(count.rate_bpm / near_bpm - 1) < FAR_RATE else None
