"""The rate of each of many real signals, as Regev and Wulich find it (Sensors 2020, 20, 1229).

Recursive least squares removes a trend, the reformed Pisarenko decomposition (So and Chan, 2004)
gives the rate and its variance, and a matched filter tests the result. Arrays are time x signals.
Each recursion is a running sum, so every step of every signal is computed at once.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_TREND_BREATHS = 2.0  # of the fastest rate: any drift that is left pulls the estimate down
_SAMPLES_A_FASTEST_BREATH = 2.5
_SAMPLES_A_BREATH = 4.5  # near the 4 at which the variance is least
_FEWEST_SAMPLES = 14
_PASSES = 3
_TINY = 1e-300


@dataclass(frozen=True)
class Tones:
    """One entry for each signal. Where `detected` is false the others mean nothing."""

    rate_hz: Floats
    sd_hz: Floats
    detected: NDArray[np.bool_]


def estimate_tones(
    signals: Floats,
    sample_rate_hz: float,
    band_hz: tuple[float, float],
    false_alarm_rate: float = 1e-3,
) -> Tones:
    """Detrend, decimate, estimate and test finite signals of a few seconds or more.

    The estimate is poor far below the Nyquist rate, so a first pass at the rate that the band
    needs is followed by others at what suits the signals' common breathing rate.
    """
    fastest = sample_rate_hz / band_hz[1]  # samples a breath
    span, factor = _TREND_BREATHS * fastest, fastest / _SAMPLES_A_FASTEST_BREATH
    for _ in range(_PASSES):
        flat = rls_detrend(signals, max(3, min(round(span), len(signals) // 4)))
        step = max(1, min(int(factor), len(flat) // _FEWEST_SAMPLES))
        tones = _tones(flat, sample_rate_hz, step, band_hz, false_alarm_rate)
        rates_hz = tones.rate_hz[tones.detected] if tones.detected.any() else tones.rate_hz
        breath = sample_rate_hz / max(float(np.median(rates_hz)), band_hz[0])
        span, factor = max(span, breath), max(factor, breath / _SAMPLES_A_BREATH)
    return tones


def rls_detrend(signals: Floats, span: int) -> Floats:
    """The middle of each `span` samples less their least-squares line, so `span` - 1 are lost.

    This is the sliding-window form of the recursion. Unlike the form that forgets gradually, it
    has no start-up transient, which would bias a short window. A line's middle is its mean.
    """
    sums = np.cumsum(signals - signals[0], axis=0)
    means = (sums[span - 1 :] - np.vstack([0 * sums[:1], sums[:-span]])) / span
    first, second = (span - 1) // 2, span // 2
    middles = (signals[first : first + len(means)] + signals[second : second + len(means)]) / 2
    return np.asarray(middles - signals[0] - means)


def reformed_pisarenko(signals: Floats) -> Floats:
    """The estimate in radians a sample after each sample from the third on."""
    newest, middle, oldest = signals[2:], signals[1:-1], signals[:-2]
    a = ((newest + oldest) * middle).cumsum(axis=0)
    b = ((newest + oldest) ** 2 - 2 * middle**2).cumsum(axis=0)
    root = np.sqrt(b**2 + 8 * a**2)
    # The paper's (b + root) / (4 a), in a form that holds at a quarter of the sample rate too.
    return np.asarray(np.arccos(np.clip(2 * a / np.maximum(root - b, _TINY), -1, 1)))


def pisarenko_variance(angle: Floats, snr: Floats, sample_count: int) -> Floats:
    """The variance in radians² of the last estimate. `snr` is the tone's power over the noise's."""
    steps = sample_count - 2
    sine2, cosine2 = np.maximum(np.sin(angle) ** 2, 1e-12), np.cos(2 * angle)
    shared = snr**2 * steps * (2 + cosine2) ** 2 * sine2
    return np.asarray(
        (cosine2**2 + np.cos(angle) ** 2) / shared
        + 1 / (snr * steps**2 * sine2)
        + (3 + 4 * cosine2 - np.cos(4 * angle)) / (4 * shared * steps)
    )


def tone_share(signals: Floats, angle: Floats) -> Floats:
    """The share of each signal's power that a quadrature matched filter finds at its angle."""
    phasors = np.exp(-1j * np.arange(len(signals))[:, None] * angle)
    found = 2 * np.abs((signals * phasors).sum(axis=0)) ** 2 / len(signals)
    return np.asarray(np.clip(found / np.maximum((signals**2).sum(axis=0), _TINY), 1e-6, 0.999))


def _tones(
    flat: Floats,
    sample_rate_hz: float,
    factor: int,
    band_hz: tuple[float, float],
    false_alarm_rate: float,
) -> Tones:
    # Block means keep the noise white, as the estimate and its variance assume.
    count = len(flat) // factor
    slow = flat[len(flat) - count * factor :].reshape(count, factor, -1).mean(axis=1)
    slow /= np.maximum(np.abs(slow).max(axis=0), _TINY)
    angle = reformed_pisarenko(slow)[-1]
    share = tone_share(slow, angle)
    hertz = sample_rate_hz / factor / (2 * math.pi)
    rate_hz = angle * hertz
    # The noise is estimated, and the angle was fitted to it: about one try for each cell.
    threshold = 1 - (false_alarm_rate * 2 / count) ** (2 / max(count - 3, 1))
    return Tones(
        rate_hz,
        np.sqrt(pisarenko_variance(angle, share / (1 - share), count)) * hertz,
        (share > threshold) & (rate_hz >= band_hz[0]) & (rate_hz <= band_hz[1]),
    )
