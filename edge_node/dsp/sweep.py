"""Knowing a fan whose swing is so wide and quick that it hides the whir of its blades.

Such a swing turns the echo by several radians, so that two breaths differ plainly however alike
they are, whereas a machine goes over the same path again.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import fast_kernel
from edge_node.dsp.clutter import power
from edge_node.dsp.machines import FASTEST_FAN_BPM

FAST_SHARE = 0.012  # of its power; most slower swings show their whir
_CYCLES, _LONGEST_PERIOD_S = 3, 5.0  # two deep breaths on end can be that alike
SPAN_S = _CYCLES * _LONGEST_PERIOD_S
_COARSE_STEP_S, _FINE_STEPS = 0.04, 11
_SAME_PATH, _SIMILAR_PATH = 0.008, 0.25
_NOISE_IN_A_DIFFERENCE = 1.6  # under 2, since one side is interpolated


def sweeps(signal: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    """Whether the last cycles of one point's signal have been a wide, quick swing of clockwork."""
    latest = signal[-round(_LONGEST_PERIOD_S * sample_rate_hz) :]
    swing_power = float(np.var(latest))
    fast = power(np.convolve(latest, fast_kernel(sample_rate_hz, 1.0), "valid"))
    if fast.mean() - noise_power <= FAST_SHARE * swing_power:
        return False

    def mismatches(periods_s: NDArray[np.float64]) -> NDArray[np.float64]:
        change = _change_in_a_period(signal, periods_s * sample_rate_hz)
        return (change - _NOISE_IN_A_DIFFERENCE * noise_power) / (2 * swing_power)

    shortest_s = 60 / FASTEST_FAN_BPM
    longest_s = min(_LONGEST_PERIOD_S, len(signal) / sample_rate_hz / _CYCLES)
    if longest_s <= shortest_s:
        return False
    periods_s = np.arange(shortest_s, longest_s, _COARSE_STEP_S)
    period_s = periods_s[mismatches(periods_s).argmin()]
    around_s = period_s + _COARSE_STEP_S * np.linspace(-0.5, 0.5, _FINE_STEPS)
    if mismatches(around_s).min() > _SAME_PATH:
        return False
    # Quick breaths fit a longer period too, taken two or three at a time.
    return bool(mismatches(period_s / np.array([2.0, 3.0])).min() > _SIMILAR_PATH)


def _change_in_a_period(signal: NDArray[Any], periods: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each period, in samples, the power of what the last cycles differ by."""
    backwards, spans = signal[::-1], (_CYCLES - 1) * periods[:, None]
    ago = np.arange(int(spans.max()))
    earlier = np.interp(ago + periods[:, None], np.arange(len(signal)), backwards)
    return np.asarray(power(backwards[ago] - earlier).mean(axis=1, where=ago < spans))
