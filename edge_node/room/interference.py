"""Finding machines and running water, and keeping them out of the signal.

Unlike a chest, they never rest, and unlike a moving body, they are small and steady. Cancelling
one takes its slow, breath-like swing out along with the flicker that gave it away.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S, fast_kernel, filter_rows, quantile, slow_kernel
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import combining_weights
from edge_node.dsp.machines import whir_kernel, whirs
from edge_node.dsp.ranging import is_peak
from edge_node.dsp.strokes import find_rhythm
from edge_node.room.front_end import Axes
from edge_node.room.history import History
from edge_node.room.interferer import CORE_REACH_M, Interferer, Telltale
from edge_node.room.pace import Pace
from edge_node.room.regularity import Regularity, regularity
from edge_node.subject import Subject

_ROUGH_EVIDENCE_S, _POINT_EVIDENCE_S = 4, 6
_LEAST_THIRD = 0.03
_MAX_INTERFERERS = 8
_ROUGH_OVER_NOISE, _WHIR_OVER_NOISE = 4.0, 0.9
_STRONG, _WHIRRING_SWING = 8.0, 100.0
_HEART_ROUGHNESS, _PERSONAL_ROUGHNESS = 0.03, 0.15
# Of the fast power, the strongest second against the weakest.
_EVEN, _FAIRLY_EVEN = 2.5, 8.0
_SMALL_REACH_M, _AROUND_REACH_M = 0.18, 0.35
_SMALL, _SMALLER = 0.85, 0.96  # the share of the power around it that lies in a small reach
_MIN_POINT_SHARE = 0.93
_PERSONAL_SPACE_M, _LIMB_M = 0.3, 0.6
_FORGET_AFTER_S, _CLEARED_S = 4, 40
_JITTER_SHARE = 3e-5  # of strong clutter's power flickers, even with the common phase taken out
_UNEVEN_S, _URGENT_S, _SLOW_SHARE = 8, 2, 0.6
_HIDDEN_M = 0.45
_POINT_OVER_NOISE = 5.0
_SAME_SIGNAL, _GHOST_REACH_M = 0.9, 1.5


@dataclass(frozen=True)
class Found:
    """What a newly cancelled interferer had in each bin."""

    range_m: float
    power: NDArray[np.float64]
    fast_power: NDArray[np.float64]


class Interference:
    def __init__(self, axes: Axes, pace: Pace, history: History) -> None:
        self._axes = axes
        self._history = history
        fast = fast_kernel(axes.sample_rate_hz, pace.fast_time_scale)
        slow = slow_kernel(axes.sample_rate_hz, 1.0)
        self._bands = fast, slow
        self._fastest_bpm = pace.subject.breathing_band_bpm[1]
        self._flicker = Telltale(fast, span_s=1, most=np.inf, swings=False)
        self._whir = Telltale(whir_kernel(axes.sample_rate_hz), span_s=1, most=4, swings=True)
        self._swing = Telltale(slow, span_s=4, most=np.inf, swings=True)
        # The least fast power, against all the movement in a bin, that no chest keeps up.
        self._min_roughness = 0.03 if pace.subject is Subject.ADULT else 0.08
        if not pace.breath_is_slow:
            self._min_roughness = 0.3
        self._chest_cannot_whir = pace.breath_is_slow and pace.subject is Subject.ADULT
        self._body_is_broad = pace.subject is Subject.ADULT and axes.step_m < CORE_REACH_M
        self._is_zoned = axes.step_m > _AROUND_REACH_M  # so everything looks small
        self._interferers: list[Interferer] = []
        self._offset: NDArray[Any] | float = 0.0
        self._noise_power = np.inf
        self._seconds = 0
        self._cleared_s = np.full(len(axes.ranges_m), -np.inf)
        self._forgotten_s = self._cleared_s.copy()
        self._found: list[Found] = []
        # What cancelling may have left in each bin.
        self.trace_power = np.zeros(len(axes.ranges_m))
        # A fan that has just stopped stands anywhere along its swing, which changes the static room.
        self.stopped_power = self.trace_power.copy()

    @property
    def is_present(self) -> bool:
        return any(not interferer.absent_s for interferer in self._interferers)

    def take_found(self) -> list[Found]:
        """Those since the last call. Each has changed the history."""
        found, self._found = self._found, []
        return found

    def uncancelled_s(self, range_m: float) -> float:
        """Since an interferer that reached a range was last forgotten."""
        return self._seconds - float(self._forgotten_s[self._axes.bins_near(range_m, 0)].max())

    @property
    def untouched(self) -> NDArray[np.bool_]:
        """The bins that cancelling has not robbed of their noise."""
        untouched = np.ones(len(self._axes.ranges_m), np.bool_)
        for interferer in self._interferers:
            untouched[self._axes.bins_near(interferer.range_m, CORE_REACH_M)] = False
        return untouched if untouched.any() else ~untouched

    def hides(self, range_m: float) -> bool:
        return any(abs(range_m - other.range_m) < _HIDDEN_M for other in self._interferers)

    def is_near(self, range_m: float) -> bool:
        return bool(
            self.trace_power[self._axes.bins_near(range_m, 0)].max() > 3 * self._noise_power
        )

    def cancel(self, samples: NDArray[Any], noise_power: float) -> NDArray[Any]:
        """One new second without the known interferers."""
        self._noise_power = noise_power
        self._seconds += 1
        self.trace_power *= 0.8
        self.stopped_power = 0.95 * self.stopped_power
        samples = samples + self._offset
        for interferer in list(self._interferers):
            samples = interferer.cancel(samples, noise_power)
            self.trace_power = np.maximum(self.trace_power, interferer.trace_power)
            if interferer.absent_s >= _FORGET_AFTER_S:
                self._forget(interferer)
        return samples

    def _forget(self, interferer: Interferer) -> None:
        """Its last change stays on at its place in the chain, so that the stream has no step."""
        place = self._interferers.index(interferer)
        if place:
            earlier = self._interferers[place - 1]
            earlier.offset = earlier.offset + interferer.latest_change
        else:
            self._offset = self._offset + interferer.latest_change
        del self._interferers[place]
        self._forgotten_s[interferer.reaches] = self._seconds
        self.stopped_power = np.maximum(self.stopped_power, interferer.swing_power)

    def discover(
        self,
        fast_blocks: NDArray[np.float64],
        people_m: Sequence[float],
        body_power: NDArray[np.float64],
    ) -> bool:
        """Look for a new interferer by its flicker. True if the history has changed.

        In a pause the heartbeat is steady and small too, but weak beside `body_power`.
        """
        recent = fast_blocks[-_ROUGH_EVIDENCE_S * BLOCKS_PER_S :]
        if len(recent) < _ROUGH_EVIDENCE_S * BLOCKS_PER_S:
            return False
        steady = quantile(recent, 0.2)
        suspects = is_peak(steady) & (steady > _WHIR_OVER_NOISE * self._noise_power)
        personal = np.zeros(len(steady), np.bool_)
        for range_m in people_m:
            near = self._axes.bins_near(range_m, _PERSONAL_SPACE_M)
            personal[near] = True
            # A restless person's limbs and ghosts are steady too, but weaker than their body.
            suspects &= (steady >= steady[near].max()) | (self._axes.ranges_m < range_m - _LIMB_M)
        suspects &= ~personal | (self._body_is_broad & (steady > _STRONG * self._noise_power))
        if not suspects.any():
            return False
        # Water is less even than a fan, and a person's own place needs the most evidence.
        long_spread = _spread(fast_blocks) if len(fast_blocks) > 1.9 * len(recent) else np.inf
        suspects &= np.where(
            personal | self._is_zoned,
            long_spread < _EVEN,
            (_spread(recent) < _EVEN) | (long_spread < _FAIRLY_EVEN),
        )
        variance = np.var(self._window(_ROUGH_EVIDENCE_S), axis=0)
        rough = steady > np.maximum(
            _ROUGH_OVER_NOISE * self._noise_power, self._min_roughness * variance
        )
        rough &= steady > np.where(personal, _PERSONAL_ROUGHNESS, _HEART_ROUGHNESS) * body_power
        # A sleeper's ghosts are suspects all night, so they are not looked at every second.
        may_whir = self._chest_cannot_whir and (not people_m or self._seconds % 4 == 0)
        suspects &= rough | (
            may_whir
            & ~personal
            & ~self._behind_one()
            & (variance > _WHIRRING_SWING * self._noise_power)
        )
        for peak in sorted(np.flatnonzero(suspects), key=lambda k: -steady[k])[:2]:
            range_m = float(self._axes.ranges_m[peak])
            if not rough[peak]:
                found = self._cancel_whirring(range_m, personal)
            else:
                found = self._cancel_rough(range_m, personal)
            if found:
                return True
        return False

    def cancel_swing(self, range_m: float) -> bool:
        return self._add(self._window(_POINT_EVIDENCE_S), range_m, self._swing)

    def is_point(self, range_m: float) -> bool:
        return self._point_signal(range_m) is not None

    def cancel_on_suspicion(self, range_m: float) -> bool:
        """Cancel a point that is probably no person."""
        is_suspect = self.is_point(range_m) and not self._is_cleared(range_m)
        return is_suspect and self.cancel_swing(range_m)

    def release_the_living(self, calm_s: float, missing_m: float | None) -> float | None:
        """Give back what moves as unevenly as breathing, and say where.

        `missing_m` is where someone was last seen who has not been heard since. A fan that runs
        down is uneven too, but not for seconds on end.
        """
        for interferer in self._interferers:
            is_alive = self._seems_alive(interferer, calm_s, missing_m)
            interferer.uneven_s = interferer.uneven_s + 1 if is_alive else 0
            least_s = _UNEVEN_S if missing_m is None else _URGENT_S
            if interferer.uneven_s >= least_s and not interferer.is_fading:
                interferer.restore_past(self._history.last(len(self._history)))
                self._interferers.remove(interferer)
                near = self._axes.bins_near(interferer.range_m, _SMALL_REACH_M)
                self._cleared_s[near], self.trace_power[interferer.reaches] = self._seconds, 0
                return interferer.range_m
        return None

    def _seems_alive(self, interferer: Interferer, calm_s: float, missing_m: float | None) -> bool:
        rate_hz = self._axes.sample_rate_hz
        is_beside = missing_m is not None and abs(missing_m - interferer.range_m) < _LIMB_M
        if not (interferer.telltale.swings or is_beside):
            return False
        heard = interferer.heard(calm_s if is_beside else min(calm_s, interferer.steady_s))
        verdict = regularity(heard, rate_hz, self._noise_power)
        if not (verdict is Regularity.RAGGED or (verdict.is_uneven and missing_m is not None)):
            return False
        # Water is uneven too, but at every pace.
        return (
            find_rhythm(remove_clutter(heard, 0), rate_hz, self._fastest_bpm).slow_share
            > _SLOW_SHARE
        )

    def _is_cleared(self, range_m: float) -> bool:
        cleared_s = self._cleared_s[self._axes.bins_near(range_m, 0)].max()
        return bool(cleared_s > self._seconds - _CLEARED_S)

    def _behind_one(self) -> NDArray[np.bool_]:
        """The bins in which a known machine's ghost could lend its whir to a chest."""
        behind = np.zeros(len(self._axes.ranges_m), np.bool_)
        for interferer in self._interferers:
            behind |= interferer.reaches
        return behind

    def _cancel_rough(self, range_m: float, personal: NDArray[np.bool_]) -> bool:
        if self._is_cleared(range_m):
            return False
        window = self._window(_ROUGH_EVIDENCE_S)
        fast = filter_rows(window, self._flicker.kernel)
        excess = power(fast).mean(axis=0) - self._noise_power
        if personal.any() and not personal[self._axes.bins_near(range_m, 0)].any():
            # Splashes can make two peaks.
            near = self._axes.bins_near(range_m, _AROUND_REACH_M)
            shares = np.maximum(excess[near], 1e-300)
            range_m = float(shares @ self._axes.ranges_m[near] / shares.sum())
        small, around = (
            self._axes.bins_near(range_m, m) for m in (_SMALL_REACH_M, _AROUND_REACH_M)
        )
        least_share = _SMALLER if personal[self._axes.bins_near(range_m, 0)].any() else _SMALL
        if excess[small].sum() < least_share * excess[around].sum():
            return False
        origin_m = self._origin_m(range_m)
        is_theirs = personal[self._axes.bins_near(origin_m, 0)].any()
        return self._add(window, range_m if is_theirs else origin_m, self._flicker)

    def _cancel_whirring(self, range_m: float, personal: NDArray[np.bool_]) -> bool:
        signal = None if self._is_cleared(range_m) else self._point_signal(range_m)
        if signal is None:
            return False
        clutter = self._window(1)[:, self._axes.bins_near(range_m, 2 * CORE_REACH_M)].mean(axis=0)
        noise_power = self._noise_power + _JITTER_SHARE * float(power(clutter).max())
        if not whirs(signal, self._axes.sample_rate_hz, noise_power):
            return False
        origin_m = self._origin_m(range_m)
        if personal[self._axes.bins_near(origin_m, 0)].any():
            return False
        return self._add(self._window(_POINT_EVIDENCE_S), origin_m, self._whir)

    def _origin_m(self, range_m: float) -> float:
        """A ghost can give a machine away before its own echo does."""
        moving = remove_clutter(self._window(_POINT_EVIDENCE_S), 0)
        there = moving[:, self._axes.bins_near(range_m, 0)][:, 0]
        powers, gaps_m = power(moving).sum(axis=0), range_m - self._axes.ranges_m
        is_same = power(there.conj() @ moving) > _SAME_SIGNAL * power(there).sum() * powers
        in_front = is_same & (gaps_m >= 0) & (gaps_m < _GHOST_REACH_M)
        return (
            float(self._axes.ranges_m[(powers * in_front).argmax()]) if in_front.any() else range_m
        )

    def _point_signal(self, range_m: float) -> NDArray[Any] | None:
        """The movement at a range, if it is all one point's and has gone on throughout."""
        window = self._window(_POINT_EVIDENCE_S)
        if len(window) < self._axes.samples_in(_POINT_EVIDENCE_S - 1.5):
            return None
        around = remove_clutter(window[:, self._axes.bins_near(range_m, 2 * CORE_REACH_M)], 0)
        signal: NDArray[Any] = around @ combining_weights(around)
        total = power(around).sum() - around.size * self._noise_power
        thirds = [float(np.var(part)) for part in np.array_split(signal, 3)]
        least = max(_MIN_POINT_SHARE * total, _POINT_OVER_NOISE * len(signal) * self._noise_power)
        is_point = power(signal).sum() > least
        return signal if is_point and min(thirds) > _LEAST_THIRD * max(thirds) else None

    def _add(self, window: NDArray[Any], range_m: float, telltale: Telltale) -> bool:
        if len(self._interferers) == _MAX_INTERFERERS:
            return False
        found = Interferer(self._axes, window, range_m, telltale, self._bands, self._noise_power)
        found.cancel_past(self._history.last(len(self._history)))
        self._interferers.append(found)
        self._found.append(
            Found(range_m, found.removed_power(), found.removed_power(self._bands[0]))
        )
        self.trace_power = np.maximum(self.trace_power, found.trace_power)
        return True

    def _window(self, seconds: float) -> NDArray[Any]:
        return self._history.last(self._axes.samples_in(seconds))


def _spread(fast_blocks: NDArray[np.float64]) -> NDArray[np.float64]:
    seconds = fast_blocks.reshape(-1, BLOCKS_PER_S, fast_blocks.shape[1]).mean(axis=1)
    spread: NDArray[np.float64] = seconds.max(axis=0) / (seconds.min(axis=0) + 1e-300)
    return spread
