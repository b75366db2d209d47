"""Finding machines and running water by their fast flicker.

Unlike a chest, they never rest, and unlike a moving body, they are small and steady.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp import sweep
from edge_node.dsp.bands import BLOCKS_PER_S, fast_kernel, filter_rows, quantile
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import combining_weights
from edge_node.dsp.machines import whir_kernel, whirs
from edge_node.dsp.ranging import is_peak
from edge_node.room.front_end import Axes
from edge_node.room.history import History
from edge_node.room.interference import Interference
from edge_node.room.interferer import CORE_REACH_M, GHOST_REACH_M, POINT_EVIDENCE_S, Telltale
from edge_node.room.pace import Pace
from edge_node.subject import Subject

_ROUGH_EVIDENCE_S = 4
_ROUGH_OVER_NOISE, _WHIR_OVER_NOISE = 4.0, 0.9
_STRONG, _WHIRRING_SWING = 8.0, 100.0
_HEART_ROUGHNESS, _PERSONAL_ROUGHNESS, _WATER_ROUGHNESS = 0.03, 0.15, 0.3
# Of the fast power, the strongest second against the weakest.
_EVEN, _EVEN_FOR_LONG, _BODILESS_EVEN, _FAIRLY_EVEN = 2.5, 3.3, 5.0, 8.0
_SMALL_REACH_M, _AROUND_REACH_M = 0.18, 0.35
_SMALL, _SMALLER = 0.85, 0.98  # the share of the power around it that lies in a small reach
_PERSONAL_SPACE_M, _LIMB_M = 0.3, 0.6
_JITTER_SHARE = 3e-5  # of strong clutter's power flickers, even with the common phase taken out
_SAME_SIGNAL, _SPLASHES = 0.9, 3


@dataclass(frozen=True)
class People:
    """What is known of those who must not be taken for a machine."""

    ranges_m: Sequence[float]  # where one is or may be
    resting_m: Sequence[float]  # the same, without where a track has got to
    busy_m: Sequence[float]  # those at which a whole body moves
    water_m: Sequence[float]  # where what flickers at a person's range cannot be their body


class FlickerSearch:
    def __init__(
        self, axes: Axes, pace: Pace, history: History, interference: Interference
    ) -> None:
        self._axes = axes
        self._history = history
        self._interference = interference
        fast = fast_kernel(axes.sample_rate_hz, pace.fast_time_scale)
        self._flicker = Telltale(fast, span_s=1, most=np.inf, swings=False)
        self._whir = Telltale(whir_kernel(axes.sample_rate_hz), span_s=1, most=4, swings=True)
        # The least fast power, against all the movement in a bin, that no chest keeps up.
        self._min_roughness = 0.03 if pace.subject is Subject.ADULT else 0.08
        if not pace.breath_is_slow:
            self._min_roughness = 0.3
        self._chest_cannot_whir = pace.breath_is_slow and pace.subject is Subject.ADULT
        self._body_is_broad = pace.subject is Subject.ADULT and axes.step_m < CORE_REACH_M
        self._is_zoned = axes.step_m > _AROUND_REACH_M  # so everything looks small
        self._noise_power = np.inf
        # An infant's fast band begins higher up, and holds less of a swing.
        self._sweep_share = sweep.FAST_SHARE * pace.fast_time_scale**4
        self._may_sweep = pace.breath_is_slow

    def discover(
        self,
        fast_blocks: NDArray[np.float64],
        people: People,
        body_power: NDArray[np.float64],
        noise_power: float,
    ) -> bool:
        """Look for a new interferer by its flicker. True if the history has changed.

        In a pause the heartbeat is steady and small too, but weak beside `body_power`.
        """
        self._noise_power = noise_power
        recent = fast_blocks[-_ROUGH_EVIDENCE_S * BLOCKS_PER_S :]
        if len(recent) < _ROUGH_EVIDENCE_S * BLOCKS_PER_S:
            return False
        variance = np.var(self._window(_ROUGH_EVIDENCE_S), axis=0)
        if self._may_sweep and self._cancel_a_sweep(recent.mean(axis=0), variance, people):
            return True
        steady = quantile(recent, 0.2)
        personal = self._around(people.ranges_m, _PERSONAL_SPACE_M)
        suspects = self._peaks_apart_from(people, steady)
        is_loud = steady > _ROUGH_OVER_NOISE * noise_power
        suspects &= ~personal | (self._body_is_broad & is_loud)
        if not suspects.any():
            return False
        is_watery = steady >= _WATER_ROUGHNESS * variance
        bodiless = personal & is_watery & self._around(people.water_m, _SMALL_REACH_M)
        suspects &= ~personal | bodiless | (steady > _STRONG * noise_power)
        suspects &= self._is_even(fast_blocks, personal, bodiless)
        rough = is_loud & (steady > self._min_roughness * variance)
        may_be_heart = personal & ~is_watery
        rough &= steady > np.where(may_be_heart, _PERSONAL_ROUGHNESS, _HEART_ROUGHNESS) * body_power
        # A sleeper's ghosts are suspects all night, so they are not looked at every second.
        may_whir = self._chest_cannot_whir and (
            not people.ranges_m or self._interference.seconds % 4 == 0
        )
        suspects &= rough | (
            may_whir
            & ~personal
            & ~self._interference.reached
            & (variance > _WHIRRING_SWING * self._noise_power)
        )
        for peak in sorted(np.flatnonzero(suspects), key=lambda k: -steady[k])[:2]:
            range_m = float(self._axes.ranges_m[peak])
            if self._interference.is_cleared(range_m) and not bodiless[peak]:
                continue
            if rough[peak]:
                is_found = self._cancel_rough(range_m, personal, bodiless[peak])
            else:
                # The ghost of a tap makes a chest seem to whir.
                is_behind_tap = self._is_behind(rough & is_watery, range_m)
                is_found = not is_behind_tap and self._cancel_whirring(range_m, personal)
            if is_found:
                return True
        return False

    def _cancel_a_sweep(
        self, fast_power: NDArray[np.float64], variance: NDArray[np.float64], people: People
    ) -> bool:
        """A wide, quick swing passes for gross movement, so a track there does not spare it."""
        suspects = is_peak(variance) & (variance > _WHIRRING_SWING * self._noise_power)
        suspects &= fast_power - self._noise_power > self._sweep_share * variance
        resting = self._around(people.resting_m, _PERSONAL_SPACE_M)
        interference = self._interference
        for range_m in self._axes.ranges_m[suspects & ~resting][:2].tolist():
            is_judged = interference.is_cleared(range_m) or interference.takes_out(range_m)
            if is_judged or not interference.is_point(range_m):
                continue
            core = self._window(sweep.SPAN_S)[:, self._axes.bins_near(range_m, CORE_REACH_M)]
            latest = remove_clutter(core[-self._axes.samples_in(POINT_EVIDENCE_S) :], 0)
            signal = core @ combining_weights(latest)
            is_machine = sweep.sweeps(signal, self._axes.sample_rate_hz, self._noise_power)
            if is_machine and not self._is_among(resting, origin_m := self._origin_m(range_m)):
                return interference.cancel_swing(origin_m)
        return False

    def _peaks_apart_from(self, people: People, steady: NDArray[np.float64]) -> NDArray[np.bool_]:
        peaks = is_peak(steady) & (steady > _WHIR_OVER_NOISE * self._noise_power)
        for range_m in people.ranges_m:
            # A restless person's limbs and ghosts are steady too, but weaker than their body.
            body = steady[self._axes.bins_near(range_m, _PERSONAL_SPACE_M)].max()
            peaks &= (steady >= body) | (self._axes.ranges_m < range_m - _LIMB_M)
        return peaks & ~self._around(people.busy_m, _PERSONAL_SPACE_M)

    def _is_even(
        self,
        fast_blocks: NDArray[np.float64],
        personal: NDArray[np.bool_],
        bodiless: NDArray[np.bool_],
    ) -> NDArray[np.bool_]:
        """Water is less even than a fan, and a person's own place needs the most evidence."""
        recent = fast_blocks[-_ROUGH_EVIDENCE_S * BLOCKS_PER_S :]
        long_spread = _spread(fast_blocks) if len(fast_blocks) > 1.9 * len(recent) else np.inf
        most = np.where(bodiless, _BODILESS_EVEN, _EVEN if self._is_zoned else _EVEN_FOR_LONG)
        return np.where(
            personal | self._is_zoned,
            long_spread < most,
            (_spread(recent) < _EVEN) | (long_spread < _FAIRLY_EVEN),
        )

    def _cancel_rough(self, range_m: float, personal: NDArray[np.bool_], is_bodiless: bool) -> bool:
        fast = filter_rows(self._window(_ROUGH_EVIDENCE_S), self._flicker.kernel)
        excess = power(fast).mean(axis=0) - self._noise_power
        if personal.any() and not self._is_among(personal, range_m):
            # Splashes can make two peaks.
            near = self._axes.bins_near(range_m, _AROUND_REACH_M)
            shares = np.maximum(excess[near], 1e-300)
            range_m = float(shares @ self._axes.ranges_m[near] / shares.sum())
        small, around = (
            excess[self._axes.bins_near(range_m, reach_m)].sum()
            for reach_m in (_SMALL_REACH_M, _AROUND_REACH_M)
        )
        if self._is_among(personal, range_m) and not is_bodiless:
            if small < _SMALLER * around:
                return False
        elif small < _SMALL * (around - self._close_ghost_power(fast, range_m)):
            return False
        if not self._is_among(personal, origin_m := self._origin_m(range_m)):
            range_m = origin_m
        return self._interference.add(range_m, self._flicker, _ROUGH_EVIDENCE_S)

    def _close_ghost_power(self, fast: NDArray[Any], range_m: float) -> float:
        """Just behind a range, the power that only repeats what flickers there."""
        behind_m = self._axes.ranges_m - range_m
        behind = fast[:, (behind_m > _SMALL_REACH_M) & (behind_m <= _AROUND_REACH_M)]
        core = fast[:, self._axes.bins_near(range_m, CORE_REACH_M)]
        basis = np.linalg.svd(core, full_matrices=False)[0][:, :_SPLASHES]
        return float(power(basis.conj().T @ behind).sum()) / len(fast)

    def _cancel_whirring(self, range_m: float, personal: NDArray[np.bool_]) -> bool:
        if (signal := self._interference.point_signal(range_m)) is None:
            return False
        clutter = self._window(1)[:, self._axes.bins_near(range_m, 2 * CORE_REACH_M)].mean(axis=0)
        noise_power = self._noise_power + _JITTER_SHARE * float(power(clutter).max())
        if not whirs(signal, self._axes.sample_rate_hz, noise_power):
            return False
        if self._is_among(personal, origin_m := self._origin_m(range_m)):
            return False
        return self._interference.add(origin_m, self._whir, POINT_EVIDENCE_S)

    def _origin_m(self, range_m: float) -> float:
        """A ghost can give a machine away before its own echo does."""
        moving = remove_clutter(self._window(POINT_EVIDENCE_S), 0)
        there = moving[:, self._axes.bins_near(range_m, 0)][:, 0]
        powers, gaps_m = power(moving).sum(axis=0), range_m - self._axes.ranges_m
        is_same = power(there.conj() @ moving) > _SAME_SIGNAL * power(there).sum() * powers
        in_front = is_same & (gaps_m >= 0) & (gaps_m < GHOST_REACH_M)
        if not in_front.any():
            return range_m
        return float(self._axes.ranges_m[(powers * in_front).argmax()])

    def _is_behind(self, bins: NDArray[np.bool_], range_m: float) -> bool:
        """So that their ghost may fall there."""
        gaps_m = range_m - self._axes.ranges_m[bins]
        return bool(((gaps_m > _AROUND_REACH_M) & (gaps_m < GHOST_REACH_M)).any())

    def _around(self, ranges_m: Sequence[float], reach_m: float) -> NDArray[np.bool_]:
        bins = np.zeros(len(self._axes.ranges_m), np.bool_)
        for range_m in ranges_m:
            bins[self._axes.bins_near(range_m, reach_m)] = True
        return bins

    def _is_among(self, bins: NDArray[np.bool_], range_m: float) -> bool:
        return bool(bins[self._axes.bins_near(range_m, 0)].any())

    def _window(self, seconds: float) -> NDArray[Any]:
        return self._history.last(self._axes.samples_in(seconds))


def _spread(fast_blocks: NDArray[np.float64]) -> NDArray[np.float64]:
    seconds = fast_blocks.reshape(-1, BLOCKS_PER_S, fast_blocks.shape[1]).mean(axis=1)
    spread: NDArray[np.float64] = seconds.max(axis=0) / (seconds.min(axis=0) + 1e-300)
    return spread
