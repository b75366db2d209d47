"""Cancelling one machine: its signals come from its own bins, and are regressed out of all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.onset import since_rest_s
from edge_node.methods.base import HISTORY_S
from edge_node.room.front_end import Axes
from edge_node.room.history import History
from edge_node.room.switch_off import ALONE_S, LATEST_S, SwitchOff

CORE_REACH_M, HIDDEN_M, GHOST_REACH_M = 0.1, 0.45, 1.5
POINT_EVIDENCE_S = 6
_SPLASH_REACH_M, _OWN_REACH_M = 0.15, 0.3
# A head that swings, blades and splashes each have an echo of their own.
_MAX_SIGNALS, _SIGNAL_OVER_NOISE = 4, 2.5
_MAX_OWN, _MAX_GHOST = 1.5, 0.7  # in amplitude
_QUIET_SHARE, _MOST_NOISE_SHARE, _UPSET = 0.2, 0.5, 3.0
_ONSET_S, _UNSTARTED_SHARE, _RESTING_SHARE = 3, 0.25, 0.01
_SHAPE_MEMORY, _HARMFUL_MEMORY, _HARM = 0.98, 0.5, 2.0  # shares kept in a second
_SLOW_WEIGHT = 0.15  # slow samples repeat one another, so each tells less
_FIRST_PASSES = 3
_LEFT_S, _APPROACH_S, _OVER_LEFT = 5, 2, 2.0
_VISITED_M, _LONGEST_VISIT_S, _PROVING_S = 0.7, 120, 12
_SOURCE_SIGNALS, _GHOSTS_SHARE = 2, 0.75
# The share of its power that cancelling may leave, as the search for life sees it.
_OWN_TRACE, _GHOST_TRACE = 0.05, 0.1


@dataclass(frozen=True)
class Telltale:
    """How an interferer gave itself away. It is forgotten when that no longer holds."""

    kernel: NDArray[np.float64]  # the band in which it keeps its level
    span_s: float
    most: float  # times that level; more than this is not its doing
    swings: bool  # so it could be a chest after all
    own_past_s: float = np.inf  # before this, its signals may be those of a chest


class Interferer:
    def __init__(
        self,
        axes: Axes,
        window: NDArray[Any],
        range_m: float,
        telltale: Telltale,
        bands: tuple[NDArray[np.float64], NDArray[np.float64]],
        noise_power: float,
    ) -> None:
        """`bands` are the fast and the slow kernel."""
        self.telltale, self.range_m = telltale, range_m
        self._axes, self._bands, self._recent = axes, bands, len(window)
        self._core = axes.bins_near(range_m, CORE_REACH_M if telltale.swings else _SPLASH_REACH_M)
        moving = remove_clutter(window[:, self._core], 0)
        weights = principal_axes(moving, _MAX_SIGNALS)
        powers = power(moving @ weights).mean(axis=0)
        count = max(np.count_nonzero(powers > _SIGNAL_OVER_NOISE * noise_power), 1)
        self._weights, self._first_powers = weights[:, :count], powers[:count]
        self._signals = History(axes.samples_in(HISTORY_S))
        self._hidden = axes.bins_near(range_m, HIDDEN_M)
        self._uncancelled = History(axes.samples_in(HISTORY_S))
        self._tail = window[1 - max(map(len, bands)) :].copy()
        # Ghosts lie behind it, and are weaker.
        behind_m = axes.ranges_m - range_m
        self._limit = np.where((behind_m > 0) & (behind_m < GHOST_REACH_M), _MAX_GHOST, 0.0)
        self._limit *= np.abs(self._weights[:, 0]).max()
        self._own = axes.bins_near(range_m, _OWN_REACH_M)
        self._limit[self._own] = _MAX_OWN
        self.reaches = self._limit > 0
        self._shape = np.zeros((self._weights.shape[1], len(behind_m)), window.dtype)
        self._shape[:, self._core] = self._weights.conj().T
        for _ in range(_FIRST_PASSES):
            self._gram, self._cross = self._evidence_in(window, noise_power)
            self._solve_shape()
        self.offset: NDArray[Any] = np.zeros(len(behind_m), window.dtype)
        self.age_s = self.uneven_s = self._alone_s = self._visited_s = 0
        self._most_left = 0.0
        self.has_come_back = False  # soon after it had stopped
        self._switch_off: SwitchOff | None = None
        self.absent_s, self.steady_s = 0, len(window) / axes.sample_rate_hz - 1
        signals = window[:, self._core] @ self._weights
        self._fast_level = self._power_in(bands[0], signals)
        self._level = self._power_in(telltale.kernel, signals)

    def know_by(self, telltale: Telltale) -> None:
        """Its first sign has gone, but it runs on."""
        self.telltale, self.absent_s = telltale, 0
        self._level = self._power_in(telltale.kernel, self._signals.last(self._recent))

    def removed_power(self, kernel: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        """What it lately had in each bin: all of its movement, or that in one band."""
        signals = remove_clutter(self._signals.last(self._recent), 0)
        signals = signals if kernel is None else filter_rows(signals, kernel)
        removed: NDArray[np.float64] = power(signals).mean(axis=0) @ power(self._shape)
        return removed

    @property
    def pattern(self) -> NDArray[Any]:
        """Of its strongest signal, across the bins."""
        return np.array(self._shape[0])

    @property
    def swing_power(self) -> NDArray[np.float64]:
        """What it had in each bin while it ran."""
        return np.asarray(self._first_powers @ power(self._shape))

    @property
    def trace_power(self) -> NDArray[np.float64]:
        removed = self.removed_power()
        trace = _GHOST_TRACE * removed
        trace[self._own] = _OWN_TRACE * removed.max()
        return trace

    @property
    def latest_change(self) -> NDArray[Any]:
        """What cancelling added to the last frame."""
        change: NDArray[Any] = self.offset - self._signals.last(1)[0] @ self._shape
        return change

    @property
    def is_fading(self) -> bool:
        latest, before = (remove_clutter(self.heard(s), 0) for s in (2, 10))
        return bool(power(latest).mean() < _QUIET_SHARE * power(before).mean())

    def heard(self, seconds: float) -> NDArray[Any]:
        """Its own signals, as time × signals."""
        return self._signals.last(self._axes.samples_in(seconds))

    def repeats(self, source: NDArray[Any]) -> bool:
        """Whether it has lately moved just as these bins have, as a ghost of theirs would."""
        own = remove_clutter(self._signals.last(len(source))[:, :1], 0)
        moving = remove_clutter(source[-len(own) :], 0)
        basis = np.linalg.qr(moving @ principal_axes(moving, _SOURCE_SIGNALS))[0]
        return bool(power(basis.conj().T @ own).sum() > _GHOSTS_SHARE * power(own).sum())

    def uncancelled(self, seconds: float, later: Sequence["Interferer"]) -> NDArray[Any]:
        """The bins in which it hides a body, with it still in them, but not those found `later`."""
        window = self._uncancelled.last(self._axes.samples_in(seconds))
        others = [other.heard(seconds) for other in later if other.reaches[self._hidden].any()]
        if not others:
            return window
        count = min(map(len, [window, *others]))
        signals = remove_clutter(np.hstack([other[-count:] for other in others]), 0)
        basis = np.linalg.qr(signals)[0]
        return np.asarray(window[-count:] - basis @ (basis.conj().T @ window[-count:]))

    @property
    def running_s(self) -> float:
        """How far back its signals hold its flicker, or all of them if it has none."""
        fast = power(filter_rows(self.heard(HISTORY_S), self._bands[0])).sum(axis=1)
        span = self._axes.samples_in(_ONSET_S)
        levels = np.convolve(fast, np.ones(span) / span, "valid")
        # Somebody who walked past as it was found has raised its first level.
        quiet = np.flatnonzero(levels < _UNSTARTED_SHARE * min(self._fast_level, levels[-1]))
        return (len(levels) - quiet[-1]) / self._axes.sample_rate_hz if len(quiet) else HISTORY_S

    @property
    def moving_s(self) -> float:
        """How far back its signals have moved without a rest."""
        least = _RESTING_SHARE * float(self._first_powers.sum())
        moving_s = since_rest_s(self.heard(HISTORY_S), self._axes.sample_rate_hz, least)
        return HISTORY_S if moving_s is None else moving_s

    def cancel_past(self, past: NDArray[Any]) -> None:
        """In place. The oldest frame stays as it is, and with it the static room."""
        self._uncancelled.append(past[:, self._hidden])
        self._signals.append(past[:, self._core] @ self._weights)
        echo = self._signals.last(len(past)) @ self._shape
        self.offset = echo[0]
        past -= echo - self.offset

    def restore_past(self, past: NDArray[Any]) -> None:
        """In place, so that it leads up to frames from which nothing is taken."""
        past += self._signals.last(len(past)) @ self._shape - self.offset

    def note_people(self, ranges_m: Sequence[float]) -> None:
        """Call each second."""
        is_visited = any(abs(at_m - self.range_m) < _VISITED_M for at_m in ranges_m)
        self._visited_s = self._visited_s + 1 if is_visited else 0
        self._alone_s += not is_visited
        if self._visited_s == 1:
            self._most_left = _OVER_LEFT * self._left_power(_APPROACH_S)
        if is_visited and self.telltale.swings:
            self._listen_for_its_end()

    def _listen_for_its_end(self) -> None:
        if self._switch_off is None:
            alone = self.heard(ALONE_S + _APPROACH_S)[: -self._axes.samples_in(_APPROACH_S)]
            self._switch_off = SwitchOff(alone, self._axes.sample_rate_hz)
        self._switch_off.update(self.heard(LATEST_S))

    @property
    def is_switched_off(self) -> bool:
        """Though something still moves in its bins."""
        return self._switch_off is not None and self._switch_off.has_happened

    def _left_power(self, ago_s: float) -> float:
        """The most that cancelling leaves in a bin beside it, over some seconds until then."""
        count, span = self._axes.samples_in(_LEFT_S + ago_s), self._axes.samples_in(_LEFT_S)
        own = self._signals.last(count) @ self._shape[:, self._hidden]
        return float(np.var((self._uncancelled.last(count) - own)[:span], axis=0).max())

    @property
    def is_visited(self) -> bool:
        """It has run by itself, and somebody has lately come to it."""
        return bool(self._alone_s) and 0 < self._visited_s < _LONGEST_VISIT_S

    @property
    def is_proven(self) -> bool:
        """A chest would have shown while it ran by itself, so what is uneven is its visitor."""
        has_run_on = self._switch_off is not None and self._switch_off.has_run_on
        return self.is_visited and self._alone_s > (_PROVING_S / 2 if has_run_on else _PROVING_S)

    def cancel(self, second: NDArray[Any], noise_power: float) -> NDArray[Any]:
        """Learn from a new second, and return it without this interferer."""
        joined = np.vstack([self._tail, second])
        self._tail = joined[-len(self._tail) :]
        earlier = self._shape.copy()
        # A shape learned from a body beside it would leave a swing once that lies still.
        if not (self.is_visited and self._left_power(0) > self._most_left):
            self._learn(joined, second, noise_power)
        change = self._shape - earlier
        signals = second[:, self._core] @ self._weights
        self._signals.append(signals)
        self._uncancelled.append(second[:, self._hidden])
        self._note_steadiness(len(second), noise_power)
        self.age_s += 1
        # A new shape must neither shift the static room nor put a step in the stream.
        middle = self._signals.last(self._recent).mean(axis=0)
        self.offset = self.offset + middle @ change
        easing = np.linspace(1, 0, len(second))[:, None] * ((signals - middle) @ change)
        cleaned: NDArray[Any] = second - signals @ self._shape + self.offset + easing
        return cleaned

    def _learn(self, joined: NDArray[Any], second: NDArray[Any], noise_power: float) -> None:
        gram, cross = self._evidence_in(joined, noise_power)
        # A shape that has stopped fitting makes new evidence look poor, and would last.
        moving = remove_clutter(second, 0)
        left = moving - moving[:, self._core] @ self._weights @ self._shape
        does_harm = power(left).mean(axis=0) > _HARM * power(moving).mean(axis=0) + noise_power
        memory = np.where(does_harm, _HARMFUL_MEMORY, _SHAPE_MEMORY)[self.reaches]
        self._gram = memory[:, None, None] * self._gram + gram
        self._cross = memory[:, None] * self._cross + cross
        self._solve_shape()

    def _note_steadiness(self, new: int, noise_power: float) -> None:
        span = self._axes.samples_in(self.telltale.span_s) + len(self.telltale.kernel)
        level = self._power_in(self.telltale.kernel, self._signals.last(span)) / self._level
        # Or the noise in its signals would keep a weak one running for ever.
        noise_share = min(self._weights.shape[1] * noise_power / self._level, _MOST_NOISE_SHARE)
        least = noise_share + _QUIET_SHARE * (1 - noise_share)
        self.absent_s = 0 if least < level < self.telltale.most else self.absent_s + 1
        fast_power = self._power_in(self._bands[0], self._signals.last(new + len(self._bands[0])))
        is_level = _QUIET_SHARE < level < self.telltale.most
        is_upset = not is_level or fast_power > _UPSET * self._fast_level
        self.steady_s = 0 if is_upset else self.steady_s + 1

    def _evidence_in(
        self, window: NDArray[Any], noise_power: float
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each bin's normal equations. A second counts most where nothing else moves in it."""
        gram: Any = 0.0
        cross: Any = 0.0
        seconds = max(int(len(window) / self._axes.sample_rate_hz) - 1, 1)
        for kernel, weight in zip(self._bands, (1.0, _SLOW_WEIGHT), strict=True):
            filtered = filter_rows(window[len(self._tail) + 1 - len(kernel) :], kernel)
            powers = power(filtered[:, self._core] @ self._weights).mean(axis=0) + 1e-300
            # Signals that are mostly noise in this band would pull the shape towards zero.
            worth = weight * np.maximum(1 - noise_power / powers, 0) ** 4
            for rows in np.array_split(filtered, seconds):
                signals, heard = rows[:, self._core] @ self._weights, rows[:, self.reaches]
                residual = heard - signals @ self._shape[:, self.reaches]
                trust = 1 / (power(residual).mean(axis=0) + noise_power)
                weighed = (signals * worth).conj().T
                gram = gram + trust[:, None, None] * (weighed @ signals)
                cross = cross + (trust * (weighed @ heard)).T
        return gram, cross

    def _solve_shape(self) -> None:
        limit = self._limit[self.reaches]
        prior = np.eye(len(self._shape)) * (2 / limit[:, None, None]) ** 2
        shape = np.linalg.solve(self._gram + prior, self._cross[:, :, None])[:, :, 0].T
        self._shape[:, self.reaches] = shape * np.minimum(1, limit / (np.abs(shape) + 1e-12))

    @staticmethod
    def _power_in(kernel: NDArray[np.float64], signals: NDArray[Any]) -> float:
        return float(power(filter_rows(signals, kernel)).sum(axis=1).mean()) + 1e-300


def may_be_ghost(range_m: float, origin_m: float) -> bool:
    return 0 < range_m - origin_m < GHOST_REACH_M
