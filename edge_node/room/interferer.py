"""Cancelling one machine: its signal comes from its own bins, and is regressed out of all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows
from edge_node.dsp.clutter import power
from edge_node.dsp.displacement import combining_weights
from edge_node.dsp.machines import repeat_error
from edge_node.room.front_end import Axes
from edge_node.room.history import History

CLOCKWORK_EVIDENCE_S = 30
CORE_REACH_M = 0.1
_BREATHING_ERROR = 0.05
_OWN_REACH_M, _GHOST_REACH_M = 0.3, 1.5
_MAX_OWN, _MAX_GHOST = 1.5, 0.5  # in amplitude
_QUIET_SHARE = 0.2
_SHAPE_MEMORY = 0.98  # a second
# The share of its power that cancelling may leave, as the search for life sees it.
_OWN_TRACE, _GHOST_TRACE = 0.3, 0.2


@dataclass(frozen=True)
class Telltale:
    """How an interferer gave itself away. It is forgotten when that no longer holds."""

    shape_kernel: NDArray[np.float64]  # the band in which it is strongest against all else
    kernel: NDArray[np.float64]  # the band in which it keeps its level
    span_s: float
    most: float  # times that level; more than this is not its doing
    must_repeat: bool = False  # it was cancelled on suspicion, and has yet to prove a machine


class Interferer:
    def __init__(
        self,
        axes: Axes,
        window: NDArray[Any],
        range_m: float,
        telltale: Telltale,
        noise_power: float,
    ) -> None:
        self._telltale, self._kernel = telltale, telltale.shape_kernel
        self._span = axes.samples_in(telltale.span_s) + len(telltale.kernel)
        self._core = axes.bins_near(range_m, CORE_REACH_M)
        filtered = filter_rows(window, self._kernel)
        self._weights = combining_weights(filtered[:, self._core])
        self._signal = History(axes.samples_in(CLOCKWORK_EVIDENCE_S))
        self._axes, self._recent, self.range_m = axes, len(window), range_m
        self._signal.append(window[:, self._core] @ self._weights)
        self._level = self._telltale_power(len(window))
        self._tail = window[1 - len(self._kernel) :].copy()
        # Ghosts lie behind it, and are weaker.
        behind_m = axes.ranges_m - range_m
        self._limit = np.where((behind_m > 0) & (behind_m < _GHOST_REACH_M), _MAX_GHOST, 0.0)
        self._limit *= np.abs(self._weights).max()
        self._own = axes.bins_near(range_m, _OWN_REACH_M)
        self._limit[self._own] = _MAX_OWN
        self.reaches = self._limit > 0
        self._shape = np.zeros(len(behind_m), window.dtype)
        self._shape[self._core] = self._weights.conj()
        self._evidence = np.zeros(len(behind_m))
        for rows in np.array_split(filtered, round(len(window) / axes.sample_rate_hz)):
            self._refine_shape(rows, noise_power)
        self.offset: NDArray[Any] = np.zeros_like(self._shape)
        self.absent_s = 0
        self._is_judged = not telltale.must_repeat

    @property
    def trace_power(self) -> NDArray[np.float64]:
        own_power = float(np.var(self._signal.last(self._recent)))
        trace: NDArray[np.float64] = _GHOST_TRACE * own_power * power(self._shape)
        trace[self._own] = _OWN_TRACE * own_power
        return trace

    @property
    def latest_change(self) -> NDArray[Any]:
        """What cancelling added to the last frame."""
        change: NDArray[Any] = self.offset - self._signal.last(1)[0] * self._shape
        return change

    def proves_alive(self, noise_power: float) -> bool:
        """True once, when enough has been heard to tell, if it is as uneven as breathing."""
        # What was heard before it was cancelled may hold its run-up, which repeats nothing.
        heard = self._signal.total - self._recent
        if self._is_judged or heard < self._axes.samples_in(CLOCKWORK_EVIDENCE_S):
            return False
        self._is_judged = True
        signal = self._signal.last(len(self._signal))
        error = repeat_error(signal, self._axes.sample_rate_hz, noise_power)
        return error is not None and error > _BREATHING_ERROR

    def cancel_past(self, past: NDArray[Any]) -> None:
        """In place. The oldest frame stays as it is, and with it the static room."""
        echo = (past[:, self._core] @ self._weights)[:, None] * self._shape
        self.offset = echo[0]
        past -= echo - self.offset

    def cancel(self, second: NDArray[Any], noise_power: float) -> NDArray[Any]:
        """Learn from a new second, and return it without this interferer."""
        joined = np.vstack([self._tail, second])
        self._tail = joined[1 - len(self._kernel) :]
        before = self.latest_change
        self._refine_shape(filter_rows(joined, self._kernel), noise_power)
        # A new shape must not put a step in the stream, which would look like movement.
        self.offset = self.offset + before - self.latest_change
        signal = second[:, self._core] @ self._weights
        self._signal.append(signal)
        level = self._telltale_power(self._span) / self._level
        self.absent_s = 0 if _QUIET_SHARE < level < self._telltale.most else self.absent_s + 1
        cleaned: NDArray[Any] = second - signal[:, None] * self._shape + self.offset
        return cleaned

    def _refine_shape(self, filtered: NDArray[Any], noise_power: float) -> None:
        """Recursive least squares, in which a bin counts most while nothing else moves in it."""
        signal = filtered[:, self._core] @ self._weights
        residual = filtered - signal[:, None] * self._shape
        unrest = power(residual).mean(axis=0) + noise_power
        self._evidence = _SHAPE_MEMORY * self._evidence + power(signal).sum() / unrest
        shape = self._shape + signal.conj() @ residual / unrest / (self._evidence + 1)
        self._shape = shape * np.minimum(1, self._limit / (np.abs(shape) + 1e-12))

    def _telltale_power(self, count: int) -> float:
        filtered = np.convolve(self._signal.last(count), self._telltale.kernel, "valid")
        return float(power(filtered).mean())
