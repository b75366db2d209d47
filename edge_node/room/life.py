"""Finding the places where something moves as slowly and smoothly as a living chest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp import glrt
from edge_node.dsp.bands import BLOCKS_PER_S, block_means, filter_rows, quantile, slow_kernel
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.ranging import is_peak, nearest_body_m
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.pace import Pace

MIN_EVIDENCE_S = 5
# Slow power against a bin's own steady fast power. Real empty rooms reach 4.4 in one channel;
# among many bins the worst is higher.
_ONE_CHANNEL_RATIO, _MANY_BINS_RATIO = 7.0, 25.0
_FAST_BREATH_RATIO = 12.0
# Fainter movement must also be periodic.
_FAINT_RATIO, _FAINT_SHARE, _DRIFT_MARGIN = 7.0, 0.5, 1.6
# Strong clutter wanders by this share of its power without being alive.
_CLUTTER_WANDER, _LEAKAGE_WANDER = 1e-4, 2e-3
_STEADY_BLOCKS = 14
_START_UP_S, _FITFUL_RATIO = 15, 6.0
_LEAKAGE_M = 0.4
_BODY_REACH_M = 0.3
_APART_M = 0.5
_COMPANION_WINDOW_S = 20
_COMPANION_SHARE = 0.02  # of the occupant's slow power; ghosts of ghosts are weaker
_UNEXPLAINED_SHARE, _GHOST_SHARE = 0.5, 0.2
_BODY_COMPONENTS = 3


class LifeSearch:
    def __init__(self, echoes: Echoes, pace: Pace) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._kernel = slow_kernel(self._axes.sample_rate_hz, pace.time_scale)
        low_bpm, high_bpm = pace.subject.breathing_band_bpm
        self._band_hz = (max(low_bpm / 60, 1 / WINDOW_S), high_bpm / 60)
        self._breath_is_slow = pace.breath_is_slow
        self._wander = np.where(self._axes.ranges_m < _LEAKAGE_M, _LEAKAGE_WANDER, _CLUTTER_WANDER)
        self._stride = self._axes.samples_in(pace.time_scale / BLOCKS_PER_S)

    def profile(self, seconds: float = WINDOW_S) -> NDArray[np.float64]:
        """Each bin's slow power over the last seconds, or 0 where it shows no life.

        The median over time keeps a slammed door or a step of drift from counting.
        """
        echoes = self._echoes
        slow = quantile(power(self._slow(min(seconds, WINDOW_S))), 0.5) / np.log(2)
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
            steady[self._axes.ranges_m < _LEAKAGE_M] *= 10
        least = echoes.interference.trace_power + self._wander * power(echoes.static)
        if self._breath_is_slow:
            alive = slow > least + _MANY_BINS_RATIO * steady
        else:
            # Here a chest's own fast power never quite stops.
            noise = _MANY_BINS_RATIO * echoes.noise_power
            alive = slow > least + np.maximum(_FAST_BREATH_RATIO * steady, noise)
        if is_start_up:
            alive |= (slow > least + _MANY_BINS_RATIO * echoes.noise_power) & self._is_fitful(
                blocks
            )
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

    def place_m(self, profile: NDArray[np.float64]) -> float | None:
        if not profile.any():
            return None
        if not self._axes.has_range:
            return 0.0
        return float(nearest_body_m(profile[None], self._axes.ranges_m)[0])

    def companion_m(self, occupant_m: float) -> float | None:
        """Where a second person breathes: life that is no echo of the occupant's own movement."""
        profile = self.profile()
        body = self._axes.bins_near(occupant_m, _BODY_REACH_M)
        others = profile > _COMPANION_SHARE * profile[body].max()
        others[self._axes.bins_near(occupant_m, _APART_M)] = False
        if not others.any():
            return None
        unexplained = self._unexplained(body, others, _COMPANION_WINDOW_S, _BODY_COMPONENTS)
        # Judged at the peaks alone, since the skirts of a ghost are mostly noise.
        peaks = is_peak(profile)[others]
        strength = profile[others] * (peaks & (unexplained > _UNEXPLAINED_SHARE))
        return float(self._axes.ranges_m[others][strength.argmax()]) if strength.any() else None

    def is_ghost(self, range_m: float, body_m: float) -> bool:
        """Whether the life at a range only repeats that of a body in front of it."""
        if range_m <= body_m + _BODY_REACH_M:
            return False
        there = np.zeros(len(self._axes.ranges_m), np.bool_)
        there[self._axes.bins_near(range_m, 0)] = True
        body = self._axes.bins_near(body_m, _BODY_REACH_M)
        return bool(self._unexplained(body, there, MIN_EVIDENCE_S, 2).min() < _GHOST_SHARE)

    def _unexplained(
        self, body: slice, others: NDArray[np.bool_], seconds: float, components: int
    ) -> NDArray[np.float64]:
        """For each of the other bins, the share of its movement that the body's cannot give."""
        slow = remove_clutter(self._slow(seconds), 0)
        # Each moment counts alike, or one shift of posture would outweigh all the breaths.
        slow /= np.sqrt(power(slow).sum(axis=1, keepdims=True))
        movements = np.linalg.svd(slow[:, body], full_matrices=False)[0][:, :components]
        explained = power(movements.conj().T @ slow[:, others]).sum(axis=0)
        shares: NDArray[np.float64] = 1 - explained / power(slow[:, others]).sum(axis=0)
        return shares

    def _slow(self, seconds: float) -> NDArray[Any]:
        return filter_rows(self._echoes.window(seconds), self._kernel, self._stride)
