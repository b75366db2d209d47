"""Count the breaths of a chest on the grid, be they deep or shallow."""

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.peaks import BreathCount, count_breaths, count_flanks, flank_times_s, smooth
from edge_node.dsp.resample import GRID_RATE_HZ

# The most power that a wave may have above its first harmonics, against the power of its breaths.
_ROUGHNESS = 0.1
_QUIETEST = 0.2  # of the mean power, so that a pause is not raised to the size of a breath
SLOW_BPM = 11.0
_SLOW_SPAN_S = 12
_SLOW_IRREGULARITY = 0.1
_SHORTER_HALF = 0.5  # of the longer one. A breath and a pause are more lopsided.


def count_near(chest: NDArray[np.float64], near_bpm: float, span_s: float) -> BreathCount | None:
    """The breaths of the last `span_s`, or None if the wave is too rough to count."""
    wave = _even_wave(chest, near_bpm, span_s)
    return None if wave is None else count_breaths(wave, GRID_RATE_HZ, span_s)


def count_slow(chest: NDArray[np.float64]) -> BreathCount | None:
    """The last breath and a half, if they are slow and alike, with no smaller breath between."""
    if (wave := _even_wave(chest, SLOW_BPM, _SLOW_SPAN_S)) is None:
        return None
    times_s = flank_times_s(wave, GRID_RATE_HZ)[-4:]
    count = count_flanks(times_s, len(wave) / GRID_RATE_HZ)
    if count is None or count.rate_bpm > SLOW_BPM or count.irregularity > _SLOW_IRREGULARITY:
        return None
    halves_s = np.diff(times_s)
    return count if halves_s.min() > _SHORTER_HALF * halves_s.max() else None


def _even_wave(
    chest: NDArray[np.float64], near_bpm: float, span_s: float
) -> NDArray[np.float64] | None:
    period = 60 * GRID_RATE_HZ / near_bpm
    span = round(span_s * GRID_RATE_HZ)
    rough = (chest - smooth(chest, period / 16))[-span:]
    wave = smooth(chest, period / 8)
    wave -= smooth(wave, 0.4 * period)
    power = wave**2
    if rough @ rough >= _ROUGHNESS * power[-span:].sum():
        return None
    # Without this, the breaths beside a sigh would be too small to count.
    wave /= np.sqrt(smooth(power, period / 2) + _QUIETEST * power.sum() / len(power))
    return wave
