"""The recent signal of every bin, free of interference, and the powers that others judge by."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S, block_means, fast_kernel, filter_rows, quantile
from edge_node.dsp.clutter import power
from edge_node.dsp.vanished import SPAN_S
from edge_node.methods.base import HISTORY_S
from edge_node.room.flicker import FlickerSearch, People
from edge_node.room.front_end import Axes, WorkingSecond
from edge_node.room.history import History
from edge_node.room.interference import Interference
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.pace import Pace

WINDOW_S = 8
# A floor follows the signal down at once, but up only slowly where a person could be the cause.
_SLOW_RISE, _FREE_RISE = 1.005, 1.5
_SCATTER, _FIRST_GUESS_S = 3.0, 4
_PERSON_REACH_M = 0.6
_OVER_TRACE = 2.0
_LEAST_JOLT_S, _JOLT_RISE = 4, 12.0
_LONG_BURST_S, _CALM_S = 5, 2


class Echoes:
    def __init__(self, axes: Axes, pace: Pace) -> None:
        self.axes = axes
        self.history = History(axes.samples_in(HISTORY_S))
        self._uncancelled = History(axes.samples_in(SPAN_S))
        self.interference = Interference(axes, pace, self.history)
        self._flicker = FlickerSearch(axes, pace, self.history, self.interference)
        self._kernel = fast_kernel(axes.sample_rate_hz, pace.fast_time_scale)
        self._blocks = History(WINDOW_S * BLOCKS_PER_S)
        self._removed, self._averaged_out = History(WINDOW_S), History(WINDOW_S)
        self._means = History(WINDOW_S)
        self._averaged_out_floor = np.full(len(axes.ranges_m), np.inf)
        self._ended_in_gap = False
        self.noise_power = np.inf  # of one sample
        self.floor = np.full(len(axes.ranges_m), np.inf)  # each bin's fast power with nobody there
        self.steady = self.variance = np.zeros(len(axes.ranges_m))
        self.beyond_reach = np.zeros((BLOCKS_PER_S, len(axes.ranges_m)))
        self.static: NDArray[Any] = self.steady  # this second's mean
        self.removed_static: NDArray[Any] = self.steady

    @property
    def fast_blocks(self) -> NDArray[np.float64]:
        """Fast power as quarter seconds × bins, over the window."""
        return self._blocks.last(len(self._blocks))

    @property
    def uncancelled_means(self) -> NDArray[Any]:
        """Seconds × bins, over the window."""
        return self._means.last(WINDOW_S)

    @property
    def seconds(self) -> float:
        """Of usable signal so far. The watch keeps this time, which stands still in a fault."""
        return self.history.total / self.axes.sample_rate_hz

    def window(self, seconds: float = WINDOW_S) -> NDArray[Any]:
        return self.history.last(self.axes.samples_in(seconds))

    def uncancelled(self, seconds: float, bins: slice) -> NDArray[Any]:
        """With the interference still in it."""
        window = self._uncancelled.last(self.axes.samples_in(seconds))[:, bins]
        return window.astype(self.static.dtype)

    def liveliest_m(self, range_m: float, reach_m: float) -> float:
        """Where the most moves, near a range."""
        near = self.axes.bins_near(range_m, reach_m)
        return float(self.axes.ranges_m[near][self.variance[near].argmax()])

    def may_be_a_trace(self, range_m: float) -> bool:
        """Hardly more moves at a range than cancelling may have left there."""
        core = self.axes.bins_near(range_m, CORE_REACH_M)
        most_power = _OVER_TRACE * self.interference.trace_power[core].max()
        return bool(self.variance[core].max() < most_power)

    def unjolted_s(self, bins: NDArray[Any], seconds: float) -> float:
        """Of the last seconds as they are now, how many follow the last burst in these bins."""
        if seconds < _LEAST_JOLT_S:
            return seconds
        levels = self._fast_levels(bins, seconds)
        jolts = np.flatnonzero(levels > _JOLT_RISE * np.median(levels))
        return seconds * (1 - (jolts[-1] + 1) / len(levels)) if len(jolts) else seconds

    def since_long_burst_s(self, bins: NDArray[Any], seconds: float) -> float | None:
        """The same for one that is longer than any twitch. None if there has been none."""
        if seconds < _LONG_BURST_S + _CALM_S:
            return None
        levels = self._fast_levels(bins, seconds)
        is_burst = levels > _JOLT_RISE * levels[-_CALM_S:].max()
        starts = np.flatnonzero(sliding_window_view(is_burst, _LONG_BURST_S).all(axis=1))
        return float(len(levels) - starts[-1] - _LONG_BURST_S) if len(starts) else None

    def _fast_levels(self, bins: NDArray[Any], seconds: float) -> NDArray[np.float64]:
        """For each of the last seconds."""
        fast = power(filter_rows(self.window(seconds)[:, bins], self._kernel)).mean(axis=1)
        return block_means(fast[:, None], int(seconds))[:, 0]

    def note_break(self) -> None:
        self._ended_in_gap = True

    def update(
        self, second: WorkingSecond, people: People, body_power: NDArray[np.float64]
    ) -> None:
        single = np.complex64 if np.iscomplexobj(second.samples) else np.float32
        self._uncancelled.append(second.samples.astype(single))
        cleaned = self.interference.cancel(second.samples, self.noise_power, people.ranges_m)
        # Cancelling takes a body's arrival near a machine with it, so its slow part is put back.
        self._means.append(second.samples.mean(axis=0)[None])
        self._removed.append(self._means.last(1) - cleaned.mean(axis=0))
        self.removed_static = self._removed.last(WINDOW_S).mean(axis=0)
        self.static = cleaned.mean(axis=0) + self.removed_static
        self.history.append(cleaned)
        self._append_fast_blocks(second.bridged)
        if self.axes.has_range and self._flicker.discover(
            self.fast_blocks, people, body_power, self.noise_power
        ):
            fast = power(filter_rows(self.window(len(self._blocks) / BLOCKS_PER_S), self._kernel))
            self.fast_blocks[:] = block_means(fast, len(self._blocks))
        window = self.window()
        moving = window - window.mean(axis=0)
        self.variance = power(moving).mean(axis=0)
        self._update_floors(second.averaged_out_power, people.ranges_m)

    def _append_fast_blocks(self, bridged: NDArray[np.bool_]) -> None:
        reach = len(self._kernel) - 1
        fast = power(filter_rows(self.history.last(len(bridged) + reach), self._kernel))
        # The step at the end of a long gap is no movement, and the gap itself is no calm.
        sound = ~bridged[-len(fast) :]
        if bridged.any():
            in_long_gap = np.convolve(bridged, np.ones(3))[: len(bridged)] == 3
            sound &= np.convolve(in_long_gap, np.ones(reach + 1))[: len(bridged)][-len(fast) :] == 0
        if self._ended_in_gap:
            sound[:reach] = False
        self._ended_in_gap = bool(bridged[-1])
        if np.count_nonzero(sound) >= BLOCKS_PER_S:
            self._blocks.append(block_means(fast[sound], BLOCKS_PER_S))
        elif len(self._blocks):
            self._blocks.append(np.tile(quantile(self.fast_blocks, 0.5), (BLOCKS_PER_S, 1)))
        else:
            self._blocks.append(block_means(fast, BLOCKS_PER_S))

    def _quintile_of_noise(self) -> float:
        """The lower quintile of white noise's block powers over their mean (Wilson-Hilferty)."""
        parts = 2 if np.iscomplexobj(self.static) else 1
        shape = 0.35 * parts * self.axes.sample_rate_hz / BLOCKS_PER_S
        return float((1 - 1 / (9 * shape) - 0.84 / (3 * shape**0.5)) ** 3)

    def _update_floors(self, averaged_out: NDArray[np.float64], people_m: Sequence[float]) -> None:
        self.steady = quantile(self.fast_blocks, 0.2) / self._quintile_of_noise()
        # A source with no noise at all still needs a scale for its thresholds.
        least = 1e-9 * float(self.variance.max()) + 1e-300
        rises = np.full(len(self.floor), _FREE_RISE if self.axes.has_range else _SLOW_RISE)
        for range_m in people_m:
            rises[self.axes.bins_near(range_m, _PERSON_REACH_M)] = _SLOW_RISE
        if self.seconds <= _FIRST_GUESS_S and not self.axes.has_range:
            self.floor = np.full(len(self.floor), np.inf)
        # Within the estimate's own scatter a floor moves freely, or it would sink to the lowest.
        is_scatter = (self.steady < _SCATTER * self.floor) & (self.floor < _SCATTER * self.steady)
        floor = np.minimum(self.steady, self.floor * rises)
        floor[is_scatter] = (0.85 * self.floor + 0.15 * self.steady)[is_scatter]
        self.noise_power = max(float(quantile(floor[self.interference.untouched], 0.3)), least)
        self.floor = np.maximum(floor, self.noise_power)
        if averaged_out.any():
            self._averaged_out.append(averaged_out.mean(axis=0)[None])
            lowest = quantile(self._averaged_out.last(WINDOW_S), 0.3)
            floor = np.minimum(lowest, self._averaged_out_floor * rises)
            self._averaged_out_floor = np.maximum(floor, self.noise_power)
            self.beyond_reach = np.maximum(averaged_out - 3 * self._averaged_out_floor, 0)
