"""A breathing source that has fallen silent among others that go on, in time × bins.

Weights that null all that still moves leave only what has gone, however many machines remain.
They come from the generalised eigenvectors of the covariances before and after.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import quantile
from edge_node.dsp.beam import (
    BREATHS_S,
    SLOW_NOISE,
    breath_kernel,
    breath_levels,
    breath_share,
    covariance,
    is_breathing,
    running_mean,
    slow_movement,
)
from edge_node.dsp.clutter import power
from edge_node.dsp.machines import whir_kernel
from edge_node.dsp.shift import is_in_place

_GAP_S, AFTER_S = 3, 14
SPAN_S = BREATHS_S + _GAP_S + AFTER_S + 3  # with room for the filter
_STRAY_SHARE = 1e-4  # no null is trusted to be deeper than this
# In power, against the breaths before. Shallow breaths keep more than this, a heartbeat less.
_LEFT_SHARE, _LOUD_SHARE, _LOUD_S = 0.017, 0.06, 2
_SLOW_HEART, _HEART_SHARE = 2.0, 0.2  # a slow, strong one gets through the filter for breaths
_LEAST_DROP, _MAIN_DROP, _CHANCE_DROP = 12.0, 25.0, 5.0
_STEADY = 4.0
_WHIR_RISE, _JOLT_RISE, _BREATHS_WHIR = 1.5, 8.0, 2e-4


@dataclass(frozen=True)
class Vanished:
    weights: NDArray[Any]
    kernel: NDArray[np.float64]
    sample_rate_hz: float
    breath_power: float

    def silent_s(self, window: NDArray[Any]) -> float:
        """For how much of the window it has not been heard."""
        powers = power(np.convolve(window @ self.weights, self.kernel, "valid"))
        levels = running_mean(powers, _LOUD_S * self.sample_rate_hz)
        loud = np.flatnonzero(levels > _LOUD_SHARE * self.breath_power)
        quiet = len(levels) - 1 - (int(loud[-1]) if len(loud) else -1)
        lag_s = (len(self.kernel) / self.sample_rate_hz + _LOUD_S) / 2
        return quiet / self.sample_rate_hz + lag_s if quiet else 0.0


def find_vanished(
    window: NDArray[Any], sample_rate_hz: float, time_scale: float, noise_power: float
) -> Vanished | None:
    """What breathed until 15 to 19 s before the end of the window, and has not since."""
    if len(window) < (SPAN_S - 1) * sample_rate_hz:
        return None
    kernel = breath_kernel(sample_rate_hz, time_scale)
    window, earlier, later = split_at_stop(window, sample_rate_hz, time_scale)
    slow_before, slow_after = (
        slow_movement(part, sample_rate_hz, time_scale) for part in (earlier, later)
    )
    if (weights := _null_the_rest(slow_before, slow_after, noise_power)) is None:
        return None
    levels = breath_levels(slow_before @ weights, BREATHS_S)
    found = Vanished(weights, kernel, sample_rate_hz, float(quantile(levels, 0.5)))
    left_share = float(power(slow_after @ weights).mean()) / found.breath_power
    has_only_a_heart = breath_share(later @ weights, sample_rate_hz, time_scale) < _HEART_SHARE
    is_found = (
        left_share < _LEFT_SHARE * (_SLOW_HEART if has_only_a_heart else 1)
        and found.breath_power < _STEADY * levels.min()
        and _STEADY * found.breath_power > levels.max()
        and found.silent_s(window) > AFTER_S + 1
        and keeps_running(slow_after)
        and is_in_place(earlier, later, noise_power)
        and is_smooth(window @ weights, sample_rate_hz)
        and is_breathing(earlier @ weights, sample_rate_hz, time_scale)
    )
    return found if is_found else None


def split_at_stop(
    window: NDArray[Any], sample_rate_hz: float, time_scale: float
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The part of a window that is judged, its last breaths, and its last `AFTER_S`."""
    lead = len(breath_kernel(sample_rate_hz, time_scale))
    before, gap, after = (round(s * sample_rate_hz) for s in (BREATHS_S, _GAP_S, AFTER_S))
    window = window[-before - gap - after - lead :]
    return window, window[: before + lead], window[-after - lead :]


def _null_the_rest(
    before: NDArray[Any], after: NDArray[Any], noise_power: float
) -> NDArray[Any] | None:
    """The weights under which the power has dropped most, if it has dropped far."""
    earlier, later = covariance(before), covariance(after)
    floor = np.eye(len(later)) * (SLOW_NOISE * noise_power + _STRAY_SHARE * later.trace().real)
    whitening = np.linalg.inv(np.linalg.cholesky(later + floor)).conj().T
    drops, axes = np.linalg.eigh(whitening.conj().T @ (earlier + floor) @ whitening)
    weights = whitening @ axes
    # Breaths that only grow shallow lose their overtones, but not their main pattern.
    lost = power(earlier @ weights).sum(axis=0) / drops * (drops > _CHANCE_DROP)
    main = int(lost.argmax())
    has_gone = drops[-1] > _LEAST_DROP and drops[main] >= min(_MAIN_DROP, drops[-1])
    return weights[:, -1] if has_gone else None


def keeps_running(after: NDArray[Any]) -> bool:
    """A body that moves fills every pattern for a while, and so would be nulled like a machine."""
    levels = breath_levels(after, AFTER_S)
    return bool(levels.max() < _STEADY * levels.min())


def is_smooth(signal: NDArray[Any], sample_rate_hz: float) -> bool:
    """Neither blades nor splashes went with it, and it did not end in a jolt."""
    before, after = (round(s * sample_rate_hz) for s in (BREATHS_S, AFTER_S))
    whir = power(np.convolve(signal, whir_kernel(sample_rate_hz), "valid"))
    own = _BREATHS_WHIR * float(np.var(signal[:before]))
    levels = running_mean(whir[before // 2 :], sample_rate_hz)
    has_whirred = whir[:before].mean() > _WHIR_RISE * (whir[-after:].mean() + own)
    return not (has_whirred or levels.max() > _JOLT_RISE * (quantile(levels, 0.3) + own))
