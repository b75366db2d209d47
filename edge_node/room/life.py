"""Finding the places where something moves as slowly and smoothly as a living chest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp import glrt
from edge_node.dsp.bands import BLOCKS_PER_S, block_means, filter_rows, quantile, slow_kernel
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.faint import band_contrast, line_contrast, without_jerks
from edge_node.dsp.weak_line import weak_line_contrast
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.pace import Pace
from edge_node.subject import Subject

MIN_EVIDENCE_S = 5
# Slow power against a bin's own steady fast power. Real empty rooms reach 4.4 in one channel;
# among many bins the worst is higher.
_ONE_CHANNEL_RATIO, _MANY_BINS_RATIO = 7.0, 25.0
_FAST_BREATH_RATIO = 12.0
# Fainter movement must also be periodic.
_FAINT_RATIO, _FAINT_SHARE, _DRIFT_MARGIN = 7.0, 0.5, 1.6
_LINE_CONTRAST, _BAND_CONTRAST, _FLICKER_OVER_NOISE = 12.0, 10.0, 3.0
_EXPECTED_LINE_CONTRAST, _CHEST_M = 4.2, 0.2
_PLAIN_LINE_CONTRAST, _SHORT_BY_S = 7.5, 2.5
# Simulated empty rooms stay under 23, and every 3 more make that ten times rarer.
_WEAK_LINE_CONTRAST, _WEAK_SPANS_S = 35.0, (20, 30, 40)
_EXPECTED_WEAK_CONTRAST = 20.0
_MIN_WEAK_S = 16  # so that it is heard before the pause since lying down is an alarm
_TRACE_SHARE = 0.1  # of the noise; a ghost that may leave no more than this makes no line
_MIN_FAINT_S, _MAX_FAINT_S, _FAINT_EVERY_S, _MIN_FAINT_BINS = 14, 20, 3, 30
_FAINT_BAND_HZ = {Subject.ADULT: (0.13, 0.6), Subject.INFANT: (0.4, 1.3)}
# Strong clutter wanders by this share of its power without being alive.
_CLUTTER_WANDER, _LEAKAGE_WANDER = 1e-4, 2e-3
_STEADY_BLOCKS = 14
_START_UP_S, _FITFUL_RATIO = 15, 6.0
LEAKAGE_M = 0.4


class LifeSearch:
    def __init__(self, echoes: Echoes, pace: Pace) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._kernel = slow_kernel(self._axes.sample_rate_hz, pace.time_scale)
        low_bpm, high_bpm = pace.subject.breathing_band_bpm
        self._band_hz = (max(low_bpm / 60, 1 / WINDOW_S), high_bpm / 60)
        self._faint_band_hz = _FAINT_BAND_HZ[pace.subject]
        self._faint_s, self._has_line = -np.inf, np.zeros(len(self._axes.ranges_m), np.bool_)
        self._is_infant = pace.subject is Subject.INFANT
        self._found_count = 0
        self._slow_key, self._typical = (-1, 0.0), np.zeros(len(self._axes.ranges_m))
        self._breath_is_slow = pace.breath_is_slow
        self._wander = np.where(self._axes.ranges_m < LEAKAGE_M, _LEAKAGE_WANDER, _CLUTTER_WANDER)
        self._stride = self._axes.samples_in(pace.time_scale / BLOCKS_PER_S)

    def profile(self, seconds: float = WINDOW_S) -> NDArray[np.float64]:
        """Each bin's slow power over the last seconds, or 0 where it shows no life.

        The median over time keeps a slammed door or a step of drift from counting.
        """
        echoes = self._echoes
        slow = self._slow_power(seconds)
        steady = np.maximum(echoes.steady, echoes.noise_power)
        if not self._axes.has_range:
            return np.where(slow > _ONE_CHANNEL_RATIO * steady, slow, 0.0)
        is_start_up = echoes.seconds <= _START_UP_S
        if not (is_start_up or (slow > _FAINT_RATIO * steady).any()):
            return np.zeros(len(slow))
        # A tap that has just started or stopped is steady in only a part of the window.
        blocks = echoes.fast_blocks[-round(min(seconds, WINDOW_S) * BLOCKS_PER_S) :]
        parts = blocks[:_STEADY_BLOCKS], blocks[-_STEADY_BLOCKS:]
        # At start-up, a restless person is likelier than a tap that has only just been turned off.
        for part in parts[1:] if echoes.seconds <= WINDOW_S + 2 else parts:
            steady = np.maximum(steady, 2 * quantile(part, 0.2))
        if not np.iscomplexobj(echoes.static):
            # Jitter cannot be taken out of real channels, and the nearest zone is full of it.
            steady[self._axes.ranges_m < LEAKAGE_M] *= 10
        least = self._least()
        if self._breath_is_slow:
            alive = slow > least + _MANY_BINS_RATIO * steady
        else:
            # Here a chest's own fast power never quite stops.
            noise = _MANY_BINS_RATIO * echoes.noise_power
            alive = slow > least + np.maximum(_FAST_BREATH_RATIO * steady, noise)
        if is_start_up:
            alive |= (self.swings(seconds) > 0) & self._is_fitful(blocks)
        faint = ~alive & (slow > least + _FAINT_RATIO * steady)
        if not alive.any() and faint.any() and seconds >= WINDOW_S <= echoes.seconds:
            alive[faint] = self._is_periodic(echoes.window()[:, faint])
        return np.where(alive, slow, 0.0)

    def _is_fitful(self, fast_blocks: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Fast movement that rises and falls again, as someone's who stands and fidgets does."""
        count = len(fast_blocks) // BLOCKS_PER_S
        seconds = block_means(fast_blocks[-count * BLOCKS_PER_S :], count)
        falls = np.maximum.accumulate(seconds) > _FITFUL_RATIO * seconds
        rises = seconds > _FITFUL_RATIO / 2 * np.minimum.accumulate(seconds)
        fitful: NDArray[np.bool_] = np.asarray(falls.any(axis=0) & rises.any(axis=0))
        return fitful

    def _is_periodic(self, window: NDArray[Any]) -> NDArray[np.bool_]:
        """The likelihood-ratio test. Drift passes it too, but only at the slowest rates."""
        found = glrt.detect(remove_clutter(window), self._axes.sample_rate_hz, self._band_hz)
        return (
            found.detected
            & (found.statistic > _FAINT_SHARE)
            & (found.rate_hz > _DRIFT_MARGIN * self._band_hz[0])
        )

    def faint(self, seconds: float) -> NDArray[np.float64]:
        """The slow power of the bins whose rhythm shows only over a long calm."""
        echoes = self._echoes
        if not self._may_show_line(seconds):
            return np.zeros(len(self._axes.ranges_m))
        # A line from before a cancellation may have been that machine's.
        is_stale = self._found_count != echoes.interference.found_count
        self._found_count = echoes.interference.found_count
        if is_stale or echoes.seconds - self._faint_s >= _FAINT_EVERY_S:
            self._faint_s = echoes.seconds
            self._has_line = self._line_contrast(seconds) > _LINE_CONTRAST
            if self._is_infant:
                self._has_line |= self._has_uneven_rhythm(seconds)
            elif not self._has_line.any():
                self._has_line = self._has_weak_line(seconds)
        if not self._has_line.any():
            return np.zeros(len(self._has_line))
        slow = self._slow_power(seconds)
        is_smooth = echoes.steady < _FLICKER_OVER_NOISE * echoes.noise_power
        stands_out = slow > self._least() + echoes.noise_power
        if (self._has_line & ~stands_out & echoes.interference.reached).any():
            span_s, band_hz = min(seconds, _MAX_FAINT_S), self._faint_band_hz
            least = self._wander * power(echoes.static) + _FLICKER_OVER_NOISE * echoes.noise_power
            stands_out |= echoes.interference.power_at_other_rates(span_s, band_hz) > least
        return np.where(self._has_line & is_smooth & stands_out, slow, 0.0)

    def _has_uneven_rhythm(self, seconds: float) -> NDArray[np.bool_]:
        """Too quick for drift. What cancelling leaves of a machine can be just the same."""
        rate_hz = self._axes.sample_rate_hz
        window = without_jerks(self._echoes.window(min(seconds, _MAX_FAINT_S)), rate_hz)
        contrast = band_contrast(window, rate_hz, self._faint_band_hz)
        return (contrast > _BAND_CONTRAST) & ~self._echoes.interference.reached

    def _has_weak_line(self, seconds: float) -> NDArray[np.bool_]:
        """Only where nothing else moves, since the ghost of a ghost would pass this test."""
        if seconds < _MAX_FAINT_S or self.swings(seconds).any():
            return np.zeros(len(self._has_line), np.bool_)
        return self._weak_contrast(seconds, _WEAK_SPANS_S) > _WEAK_LINE_CONTRAST

    def _weak_contrast(self, seconds: float, spans_s: Sequence[int]) -> NDArray[np.float64]:
        """The best of these spans, in the bins that no machine reaches."""
        echoes, axes = self._echoes, self._axes
        may_show = self._breath_is_slow and not self._is_infant and np.iscomplexobj(echoes.static)
        if not may_show or seconds < _MIN_WEAK_S:
            return np.zeros(len(axes.ranges_m))
        rate_hz, pulse_bins = axes.sample_rate_hz, axes.point_bins
        contrasts = [
            weak_line_contrast(echoes.window(span_s), rate_hz, self._faint_band_hz, pulse_bins)
            for span_s in {min(seconds, span_s) for span_s in spans_s}
        ]
        return np.where(echoes.interference.reached, 0.0, np.max(contrasts, axis=0))

    def has_line_at(self, range_m: float, seconds: float, is_wary: bool) -> bool:
        """Where someone has come to rest a weaker line will do, unless chance must be ruled out."""
        echoes, near = self._echoes, self._axes.bins_near(range_m, _CHEST_M)
        if not self._may_show_line(seconds) or self.has_trace_at(range_m):
            return False
        # A strong heartbeat, or their last few breaths, would make a weak line too.
        swing = np.var(echoes.window(min(seconds, _MAX_FAINT_S))[:, near], axis=0).max()
        if swing > _FLICKER_OVER_NOISE * echoes.noise_power:
            is_faint = swing < _FAINT_RATIO * echoes.noise_power
            return bool(is_faint) and self.has_plain_line_at(range_m, seconds)
        least = _PLAIN_LINE_CONTRAST if is_wary else _EXPECTED_LINE_CONTRAST
        least_weak = _WEAK_LINE_CONTRAST if is_wary else _EXPECTED_WEAK_CONTRAST
        return bool(
            self._line_contrast(seconds)[near].max() > least
            or self._weak_contrast(seconds, _WEAK_SPANS_S[:2])[near].max() > least_weak
        )

    def has_plain_line_at(self, range_m: float, seconds: float) -> bool:
        """One that no empty bin shows, even in a calm that is a little short for a search."""
        if not self._may_show_line(seconds + _SHORT_BY_S) or self.has_trace_at(range_m):
            return False
        near = self._axes.bins_near(range_m, _CHEST_M)
        return bool(self._line_contrast(seconds)[near].max() > _PLAIN_LINE_CONTRAST)

    def has_trace_at(self, range_m: float) -> bool:
        """Whether what cancelling leaves there could pass for the faintest breathing."""
        trace_power = self._echoes.interference.trace_power[self._axes.bins_near(range_m, _CHEST_M)]
        return bool(trace_power.max() > _TRACE_SHARE * self._echoes.noise_power)

    def _may_show_line(self, seconds: float) -> bool:
        return seconds >= _MIN_FAINT_S and len(self._axes.ranges_m) >= _MIN_FAINT_BINS

    def _line_contrast(self, seconds: float) -> NDArray[np.float64]:
        window = self._echoes.window(min(seconds, _MAX_FAINT_S))
        return line_contrast(window, self._axes.sample_rate_hz, self._faint_band_hz)

    def swings(self, seconds: float) -> NDArray[np.float64]:
        """Each bin's slow power where that stands out from the noise, be it smooth or not."""
        echoes = self._echoes
        slow = self._slow_power(seconds)
        return np.where(slow > self._least() + _MANY_BINS_RATIO * echoes.noise_power, slow, 0.0)

    def slow(self, seconds: float) -> NDArray[Any]:
        return filter_rows(self._echoes.window(seconds), self._kernel, self._stride)

    def _slow_power(self, seconds: float) -> NDArray[np.float64]:
        """Kept for the second, in which several tests ask for it."""
        key = self._echoes.history.total, min(seconds, WINDOW_S)
        if key != self._slow_key:
            self._slow_key = key
            self._typical = quantile(power(self.slow(key[1])), 0.5) / np.log(2)
        return self._typical

    def _least(self) -> NDArray[np.float64]:
        echoes = self._echoes
        return echoes.interference.trace_power + self._wander * power(echoes.static)
