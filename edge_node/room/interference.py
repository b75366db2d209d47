"""Keeping machines and running water out of the signal, for as long as they run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import fast_kernel, filter_rows, hann_kernel, slow_kernel, unit_noise_gain
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import combining_weights
from edge_node.dsp.faint import rate_powers
from edge_node.methods.base import HISTORY_S
from edge_node.room.front_end import Axes
from edge_node.room.history import History
from edge_node.room.interferer import (
    CORE_REACH_M,
    GHOST_REACH_M,
    HIDDEN_M,
    POINT_EVIDENCE_S,
    Interferer,
    Telltale,
    may_be_ghost,
)
from edge_node.room.pace import Pace
from edge_node.room.regularity import LEAST_EVIDENCE_S
from edge_node.room.retrial import BESIDE_M, SHOWS_WITHIN_S, Retrial

_MIN_POINT_SHARE, _POINT_OVER_NOISE, _LEAST_THIRD = 0.93, 5.0, 0.03
_MAX_INTERFERERS = 8
_FORGET_AFTER_S = 4
_LONGEST_REST_S = 30  # of one that runs on and off
_CLEARED_S, _CLEARED_M = 40, 0.18
_UNEVEN_S, _URGENT_S = 8, 2
_GHOST_EVIDENCE_S = 15
_TAKEN_OUT_M = 0.15
_START_UP_S = 10
_HAS_A_RATE = 0.003  # of the power at its strongest
_PULSELESS_S = 1.6  # smoothing over this long leaves a swing, but no heartbeat


@dataclass(frozen=True)
class Found:
    """What a newly cancelled interferer had in each bin."""

    range_m: float
    power: NDArray[np.float64]
    fast_power: NDArray[np.float64]
    swings: bool  # so it may have gone unnoticed for long
    moving_s: float
    flicker_s: float  # unlike `moving_s`, a chest at its range adds nothing to this
    pattern: NDArray[Any]


class Interference:
    def __init__(self, axes: Axes, pace: Pace, history: History) -> None:
        self._axes = axes
        self._history = history
        slow = slow_kernel(axes.sample_rate_hz, 1.0)
        self._bands = fast_kernel(axes.sample_rate_hz, pace.fast_time_scale), slow
        self._swing = Telltale(slow, span_s=4, most=np.inf, swings=True)
        self._subject = pace.subject
        self._interferers: list[Interferer] = []
        self._offset: NDArray[Any] | float = 0.0
        self._noise_power = np.inf
        self.seconds = 0
        self.found_count, self.found_s = 0, -np.inf
        self._cleared_s = np.full(len(axes.ranges_m), -np.inf)
        self._forgotten_s = self._cleared_s.copy()
        self._stopped = 0.0, -np.inf  # where and when the last one did
        self._found: list[Found] = []
        # What cancelling may have left in each bin.
        self.trace_power = np.zeros(len(axes.ranges_m))
        # Of those that have stopped in this second. A fan stops anywhere along its swing, and so
        # changes the static room by up to this much.
        self.stopped_power = self.trace_power.copy()

    @property
    def is_present(self) -> bool:
        return any(not interferer.absent_s for interferer in self._interferers)

    @property
    def swing_power(self) -> NDArray[np.float64]:
        """What they had in each bin when they were found."""
        return sum((each.swing_power for each in self._interferers), 0 * self.trace_power)

    @property
    def reached(self) -> NDArray[np.bool_]:
        """The bins that may hold the ghost of a known interferer."""
        reached = np.zeros(len(self._axes.ranges_m), np.bool_)
        for interferer in self._interferers:
            reached |= interferer.reaches
        return reached

    @property
    def untouched(self) -> NDArray[np.bool_]:
        """The bins that cancelling has not robbed of their noise."""
        untouched = np.ones(len(self._axes.ranges_m), np.bool_)
        for interferer in self._interferers:
            untouched[self._axes.bins_near(interferer.range_m, CORE_REACH_M)] = False
        return untouched if untouched.any() else ~untouched

    def hides(self, range_m: float) -> bool:
        """Whether cancelling takes much of a body at this range with it."""
        return self.hiding(range_m) is not None

    def takes_out(self, range_m: float) -> bool:
        """Whether a point at this range is cancelled. Less near, it is only a body that suffers."""
        return any(abs(range_m - each.range_m) < _TAKEN_OUT_M for each in self._interferers)

    def hiding(self, range_m: float) -> Interferer | None:
        """The first interferer that does so. Later ones hear only what it has left."""
        return next(iter(self.all_hiding(range_m)), None)

    def all_hiding(self, range_m: float) -> list[Interferer]:
        return self.within(range_m, HIDDEN_M)

    def within(self, range_m: float, reach_m: float) -> list[Interferer]:
        return [each for each in self._interferers if abs(range_m - each.range_m) < reach_m]

    def found_after(self, interferer: Interferer) -> list[Interferer]:
        return self._interferers[self._interferers.index(interferer) + 1 :]

    def is_joined(self, interferer: Interferer, reach_m: float) -> bool:
        """By a later one this near. Its own signals then hold both."""
        return interferer in self.within(interferer.range_m, reach_m)[:-1]

    def in_front_m(self, range_m: float) -> list[float]:
        """The ranges of those beside which a hidden body would cast its ghost on this one."""
        return [i.range_m for i in self._interferers if may_be_ghost(range_m, i.range_m)]

    def is_near(self, range_m: float) -> bool:
        return bool(
            self.trace_power[self._axes.bins_near(range_m, 0)].max() > 3 * self._noise_power
        )

    def power_at_other_rates(
        self, seconds: float, band_hz: tuple[float, float]
    ) -> NDArray[np.float64]:
        """What moves under their ghosts cannot be a trace of them at rates that they lack."""
        rate_hz = self._axes.sample_rate_hz
        powers = rate_powers(self._window(seconds), rate_hz, band_hz)
        for interferer in self._interferers:
            theirs = rate_powers(interferer.heard(seconds), rate_hz, band_hz).sum(axis=1)
            powers[np.ix_(theirs > _HAS_A_RATE * theirs.max(), interferer.reaches)] = 0
            powers[:, self._axes.bins_near(interferer.range_m, HIDDEN_M)] = 0
        return np.asarray(powers.sum(axis=0) * self.reached)

    def is_cleared(self, range_m: float) -> bool:
        """Whether what was cancelled at this range has lately proved to be alive."""
        cleared_s = self._cleared_s[self._axes.bins_near(range_m, 0)].max()
        return bool(cleared_s > self.seconds - _CLEARED_S)

    def take_found(self) -> list[Found]:
        """Those since the last call. Each has changed the history."""
        found, self._found = self._found, []
        return found

    def uncancelled_s(self, range_m: float) -> float:
        """Since an interferer that reached a range was last forgotten."""
        return self.seconds - float(self._forgotten_s[self._axes.bins_near(range_m, 0)].max())

    def cancel(
        self, samples: NDArray[Any], noise_power: float, people_m: Sequence[float] = ()
    ) -> NDArray[Any]:
        """One new second without the known interferers."""
        self._noise_power = noise_power
        self.seconds += 1
        self.trace_power *= 0.8
        self.stopped_power = np.zeros(len(self.stopped_power))
        samples = samples + self._offset
        for interferer in list(self._interferers):
            steady_s = interferer.steady_s
            interferer.note_people(people_m)
            samples = interferer.cancel(samples, noise_power)
            is_upset = interferer.telltale.most < np.inf and not interferer.steady_s
            if is_upset and self._retrial(interferer).was_only_passed(steady_s):
                interferer.telltale = replace(interferer.telltale, most=np.inf)
            self.trace_power = np.maximum(self.trace_power, interferer.trace_power)
            self._forget_if_stopped(interferer)
        return samples

    def _forget_if_stopped(self, interferer: Interferer) -> None:
        may_rest = interferer.has_come_back and not interferer.is_visited
        is_absent = interferer.absent_s >= (_LONGEST_REST_S if may_rest else _FORGET_AFTER_S)
        retrial = self._retrial(interferer)
        if is_absent and retrial.trickles_on():
            interferer.know_by(interferer.telltale)
        elif interferer.is_switched_off or (is_absent and not retrial.swings_on()):
            self._forget(interferer)
        elif is_absent:
            interferer.know_by(self._swing)

    def _retrial(self, interferer: Interferer) -> Retrial:
        return Retrial(interferer, self._axes, self._noise_power)

    def add(self, range_m: float, telltale: Telltale, evidence_s: float) -> bool:
        """Cancel what has moved at a range for the last seconds, in the history too."""
        if len(self._interferers) == _MAX_INTERFERERS:
            return False
        self._release_ghosts_of(range_m)
        window = self._window(evidence_s)
        found = Interferer(self._axes, window, range_m, telltale, self._bands, self._noise_power)
        found.has_come_back = telltale.swings and self._has_lately_stopped(range_m)
        found.cancel_past(self._history.last(len(self._history)))
        self._interferers.append(found)
        self.found_count, self.found_s = self.found_count + 1, self.seconds
        powers = found.removed_power(), found.removed_power(self._bands[0])
        ages_s = found.moving_s, found.running_s
        self._found.append(Found(range_m, *powers, telltale.swings, *ages_s, found.pattern))
        self.trace_power = np.maximum(self.trace_power, found.trace_power)
        return True

    def _has_lately_stopped(self, range_m: float) -> bool:
        stopped_m, stopped_s = self._stopped
        return abs(range_m - stopped_m) < CORE_REACH_M and self.seconds - stopped_s < HISTORY_S

    def _release_ghosts_of(self, range_m: float) -> None:
        """One that was cancelled before its source would go on hiding whoever comes there."""
        source = self._window(_GHOST_EVIDENCE_S)[:, self._axes.bins_near(range_m, CORE_REACH_M)]
        for interferer in list(self._interferers):
            if BESIDE_M < interferer.range_m - range_m < GHOST_REACH_M and interferer.repeats(
                source
            ):
                self._release(interferer)

    def _release(self, interferer: Interferer) -> None:
        interferer.restore_past(self._history.last(len(self._history)))
        self._interferers.remove(interferer)
        self.trace_power[interferer.reaches] = 0

    def cancel_swing(self, range_m: float) -> bool:
        return self.add(range_m, self._swing, POINT_EVIDENCE_S)

    def cancel_stand_in(self, range_m: float, may_be_broad: bool) -> bool:
        """Cancel a swing that has taken the place of breathing."""
        telltale = replace(self._swing, own_past_s=LEAST_EVIDENCE_S)
        # Their heart beats on beside it, and can make a small swing seem broad.
        is_point = self.is_point(range_m) or self._only_signal(range_m, _PULSELESS_S) is not None
        return (is_point or may_be_broad) and self.add(range_m, telltale, POINT_EVIDENCE_S)

    def cancel_on_suspicion(self, range_m: float) -> bool:
        """Cancel a point that is probably no person."""
        is_suspect = self.point_signal(range_m) is not None and not self.is_cleared(range_m)
        return is_suspect and self.cancel_swing(range_m)

    def is_point(self, range_m: float) -> bool:
        return self._only_signal(range_m) is not None

    def point_signal(self, range_m: float) -> NDArray[Any] | None:
        """The movement at a range, if it is all one point's and has gone on throughout."""
        if (signal := self._only_signal(range_m)) is None:
            return None
        thirds = [float(np.var(part)) for part in np.array_split(signal, 3)]
        return signal if min(thirds) > _LEAST_THIRD * max(thirds) else None

    def _only_signal(self, range_m: float, smoothing_s: float = 0.0) -> NDArray[Any] | None:
        window = self._window(POINT_EVIDENCE_S)
        if len(window) < self._axes.samples_in(POINT_EVIDENCE_S - 1.5):
            return None
        if smoothing_s:
            kernel = hann_kernel(smoothing_s, self._axes.sample_rate_hz)
            window = filter_rows(window, unit_noise_gain(kernel))
        around = remove_clutter(window[:, self._axes.bins_near(range_m, 2 * CORE_REACH_M)], 0)
        signal: NDArray[Any] = around @ combining_weights(around)
        total = power(around).sum() - around.size * self._noise_power
        least = max(_MIN_POINT_SHARE * total, _POINT_OVER_NOISE * len(signal) * self._noise_power)
        return signal if power(signal).sum() > least else None

    def release_the_living(self, calm_s: float, missing_m: float | None) -> float | None:
        """Give back what moves as unevenly as breathing, and say where.

        `missing_m` is where someone was last seen who has not been heard since. A fan that runs
        down is uneven too, but not for seconds on end.
        """
        for interferer in self._interferers:
            is_alive = self._seems_alive(interferer, calm_s, missing_m)
            interferer.uneven_s = interferer.uneven_s + 1 if is_alive else 0
            least_s = _UNEVEN_S if missing_m is None else _URGENT_S
            is_mistake = interferer.uneven_s >= least_s
            # At start-up nothing spares a sleeper's place, and a strong chest can go on whirring.
            may_be_a_sleeper = missing_m is None and self.seconds - interferer.age_s <= _START_UP_S
            is_mistake = is_mistake or self._retrial(interferer).whirred_by_chance(may_be_a_sleeper)
            if is_mistake and not interferer.is_fading:
                self._clear(interferer)
                return interferer.range_m
        return None

    def release_a_chest(self, silent_s: float, range_m: float) -> bool:
        """Give back a swing that has been ragged for as long as a place it reaches was silent."""
        if silent_s < LEAST_EVIDENCE_S:
            return False
        for interferer in self._interferers:
            reaches = -HIDDEN_M < range_m - interferer.range_m < GHOST_REACH_M
            is_cause = interferer.telltale.swings and reaches and not interferer.is_fading
            if is_cause and self._seems_alive(interferer, silent_s, None):
                self._clear(interferer)
                return True
        return False

    def _clear(self, interferer: Interferer) -> None:
        self._release(interferer)
        self._cleared_s[self._axes.bins_near(interferer.range_m, _CLEARED_M)] = self.seconds

    def _seems_alive(self, interferer: Interferer, calm_s: float, missing_m: float | None) -> bool:
        if interferer.age_s > SHOWS_WITHIN_S and self.is_joined(interferer, HIDDEN_M):
            return False
        return self._retrial(interferer).seems_alive(self._subject, calm_s, missing_m)

    def _forget(self, interferer: Interferer) -> None:
        """Its last change stays on at its place in the chain, so that the stream has no step."""
        place = self._interferers.index(interferer)
        if place:
            earlier = self._interferers[place - 1]
            earlier.offset = earlier.offset + interferer.latest_change
        else:
            self._offset = self._offset + interferer.latest_change
        del self._interferers[place]
        self._forgotten_s[interferer.reaches] = self.seconds
        self._stopped = interferer.range_m, self.seconds
        self.stopped_power = np.maximum(self.stopped_power, interferer.swing_power)

    def _window(self, seconds: float) -> NDArray[Any]:
        return self._history.last(self._axes.samples_in(seconds))
