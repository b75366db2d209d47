"""Breath counting, which follows irregular breathing better than any spectral line."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_HYSTERESIS = 0.3  # of the root mean square, on each side of zero
_OVERDUE_BREATHS = 1.5  # with no flank for this long, the count speaks only of the past


@dataclass(frozen=True)
class BreathCount:
    rate_bpm: float
    sd_bpm: float
    breaths: int
    irregularity: float  # the standard deviation of a breath's length over its mean


def smooth(signal: NDArray[np.float64], sigma_samples: float) -> NDArray[np.float64]:
    """A Gaussian mean that does not sag at the ends."""
    kernel, weight = _gaussian(len(signal), round(sigma_samples, 1))
    return np.asarray(np.convolve(signal, kernel, "same") / weight)


@lru_cache(maxsize=64)
def _gaussian(count: int, sigma_samples: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    reach = min(math.ceil(3 * sigma_samples), (count - 1) // 2)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_samples) ** 2)
    return kernel, np.convolve(np.ones(count), kernel, "same")


def count_breaths(
    wave: NDArray[np.float64], sample_rate_hz: float, span_s: float
) -> BreathCount | None:
    """The rate over the last `span_s` of a smooth wave about zero, or None under two breaths."""
    times_s, now_s = flank_times_s(wave, sample_rate_hz), len(wave) / sample_rate_hz
    recent = int(np.count_nonzero(times_s >= now_s - span_s))
    return count_flanks(times_s[-max(recent, 5) :], now_s)


def flank_times_s(wave: NDArray[np.float64], sample_rate_hz: float) -> NDArray[np.float64]:
    """When each flank passes zero, which is sharper than a rounded peak.

    Using both flanks makes a count the same for either sign of the wave.
    """
    decided = np.flatnonzero(np.abs(wave) > _HYSTERESIS * math.sqrt(wave @ wave / len(wave)))
    high = wave[decided] > 0
    flanks = np.flatnonzero(high[1:] != high[:-1])
    before, after = decided[flanks], decided[flanks + 1]
    passes = before + (after - before) * wave[before] / (wave[before] - wave[after])
    return np.asarray(passes / sample_rate_hz)


def count_flanks(times_s: NDArray[np.float64], now_s: float) -> BreathCount | None:
    if len(times_s) < 4:
        return None
    lengths_s = times_s[2:] - times_s[:-2]
    mean_s = float(lengths_s.sum()) / len(lengths_s)
    if now_s - times_s[-1] > _OVERDUE_BREATHS * mean_s:
        return None
    excess = lengths_s / mean_s - 1
    irregularity = math.sqrt(excess @ excess / (len(excess) - 1))
    breaths = len(times_s) // 2
    return BreathCount(
        60 / mean_s, 60 / mean_s * irregularity / math.sqrt(breaths), breaths, irregularity
    )
