"""Fourier-series test for a periodic signal, whose search also gives the maximum-likelihood rate.

After Regev and Wulich, Sensors 2021. Unlike there, the constant term is clutter and is projected
out, the noise is estimated from the window, the number of harmonics is chosen, and the threshold
counts the search. Everything here assumes white noise, circular if the samples are complex.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

FALSE_ALARM_RATE = 1e-7
_GRID_POINTS_A_CELL = 4  # of the highest harmonic, whose cell is 1 / (harmonics * duration)
_HARMONIC_PRICE = 14.0  # log-likelihood; noise pays it about once in 100,000 windows
# Well above what the grid leaves unexplained, which a spare harmonic would soak up at a high SNR.
_GRID_MISFIT = 0.04
_TINY = 1e-12

Band = tuple[float, float]


@dataclass(frozen=True)
class Detection:
    """The outcome for each column of a window."""

    statistic: NDArray[np.float64]  # share of the variance that the best series explains, 0 to 1
    rate_hz: NDArray[np.float64]  # to the nearest grid point
    threshold: float  # noise alone passes it, in any column, at the stated false-alarm rate

    @property
    def detected(self) -> NDArray[np.bool_]:
        return self.statistic > self.threshold


@dataclass(frozen=True)
class RateFit:
    rate_hz: float
    rate_sd_hz: float
    harmonics: int
    statistic: float  # share of the variance that this series explains


def detect(
    samples: NDArray[Any],
    sample_rate_hz: float,
    band_hz: Band,
    *,
    harmonics: int = 2,
    false_alarm_rate: float = FALSE_ALARM_RATE,
) -> Detection:
    """Test each column of a time x signals window, real or complex, for a periodic signal.

    The basis is cached for each window length and sample rate, so keep those fixed.
    """
    count, columns = samples.shape
    rates_hz, explained = _search(samples, sample_rate_hz, band_hz, harmonics)
    is_complex = np.iscomplexobj(samples)
    best_of_order = explained.max(axis=0)
    order = _choose_order(best_of_order, count, is_complex)
    rate_hz = rates_hz[explained[:, order, np.arange(columns)].argmax(axis=0)]
    limit = threshold(
        count,
        sample_rate_hz,
        band_hz,
        harmonics=len(best_of_order),
        is_complex=is_complex,
        signals=columns,
        false_alarm_rate=false_alarm_rate,
    )
    return Detection(best_of_order[-1], rate_hz, limit)


def estimate_rate(
    signal: NDArray[Any], sample_rate_hz: float, band_hz: Band, *, harmonics: int = 2
) -> RateFit:
    """The maximum-likelihood rate of one signal, with at most `harmonics` harmonics.

    Half the true rate with twice the harmonics always fits as well, so the search demands strong
    evidence for each harmonic. With the fundamental settled, the polish can afford to use them all.
    """
    rates_hz, explained = _search(signal[:, None], sample_rate_hz, band_hz, harmonics)
    order = _choose_order(explained.max(axis=0), len(signal), np.iscomplexobj(signal))[0]
    start = explained[:, order, 0].argmax()
    # Akaike's criterion, doubled: a harmonic of pure noise would only add jitter to the rate.
    parts = 2 if np.iscomplexobj(signal) else 1
    misfit = np.log(np.maximum(1 - explained[start, :, 0], _TINY)) * parts * len(signal) / 2
    useful = int(np.argmin(misfit + 4 * parts * np.arange(len(misfit))))
    return refine_rate(signal, sample_rate_hz, rates_hz[start], max(order, useful) + 1)


def refine_rate(
    signal: NDArray[Any], sample_rate_hz: float, rate_hz: float, harmonics: int, steps: int = 4
) -> RateFit:
    """Climb to the nearest maximum of the likelihood by Gauss-Newton steps.

    The standard deviation is the Cramér-Rao bound at the fitted series and the residual noise.
    """
    columns = real_columns(signal[:, None])
    times_s = centred_times_s(len(signal), sample_rate_hz)
    longest_step_hz = 0.25 * sample_rate_hz / (len(signal) * harmonics)
    for _ in range(steps):
        residual, slope = _linearise(columns, times_s, rate_hz, harmonics)
        information = float(np.sum(slope**2))
        if information == 0:
            return RateFit(float(rate_hz), math.inf, harmonics, 0.0)
        step_hz = float(np.sum(slope * residual)) / information
        rate_hz += max(-longest_step_hz, min(longest_step_hz, step_hz))
    misfit = float(np.sum(residual**2))
    freedom = columns.shape[1] * (len(signal) - 2 * harmonics - 1) - 1
    sd_hz = math.sqrt(misfit / freedom / information)
    return RateFit(float(rate_hz), sd_hz, int(harmonics), 1 - misfit / float(np.sum(columns**2)))


def cramer_rao_sd_hz(
    clean: NDArray[Any], sample_rate_hz: float, rate_hz: float, harmonics: int, noise_power: float
) -> float:
    """The bound for a noiseless series, from the Fisher matrix with every coefficient unknown."""
    columns = real_columns(clean[:, None])
    _, slope = _linearise(columns, centred_times_s(len(clean), sample_rate_hz), rate_hz, harmonics)
    return math.sqrt(noise_power / columns.shape[1] / float(np.sum(slope**2)))


@lru_cache(maxsize=256)
def threshold(
    sample_count: int,
    sample_rate_hz: float,
    band_hz: Band,
    *,
    harmonics: int = 2,
    is_complex: bool = True,
    signals: int = 1,
    false_alarm_rate: float = FALSE_ALARM_RATE,
) -> float:
    """The statistic that noise passes this often, searched over the band and over the signals.

    At one rate the statistic follows a beta law. The search adds the expected number of upward
    crossings (Davies's bound), and the signals multiply the sum. Each step is an upper
    bound, so correlated signals only make it safer.
    """
    parts = 2 if is_complex else 1
    fitted = parts * harmonics  # half the degrees of freedom, as the beta law counts them
    left = parts * (sample_count - 1) / 2 - fitted
    spread_s = sample_count / sample_rate_hz / math.sqrt(12)
    speed = 2 * math.pi * spread_s * math.sqrt(2 * parts * sum(m * m for m in range(harmonics + 1)))
    log_crossings = (
        math.log((band_hz[1] - band_hz[0]) * speed / math.sqrt(2 * math.pi))
        + math.lgamma(fitted + left)
        - math.lgamma(fitted + 0.5)
        - math.lgamma(left + 0.5)
    )

    def false_alarms(share: float) -> float:
        log_share, log_rest = math.log(share), math.log1p(-share)
        at_one_rate = sum(
            math.exp(
                math.lgamma(left + j)
                - math.lgamma(left)
                - math.lgamma(j + 1)
                + j * log_share
                + left * log_rest
            )
            for j in range(fitted)
        )
        crossings = math.exp(log_crossings + (fitted - 0.5) * log_share + (left - 0.5) * log_rest)
        return signals * (at_one_rate + crossings)

    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if false_alarms(middle) > false_alarm_rate else (low, middle)
    return high


def real_columns(samples: NDArray[Any]) -> NDArray[np.float64]:
    """Time x signals without their means. A complex signal becomes two adjacent columns."""
    kind = np.complex128 if np.iscomplexobj(samples) else np.float64
    columns = np.array(samples, dtype=kind, order="C").view(np.float64)
    columns -= columns[0]  # so that a constant signal gives exact zeros
    columns -= columns.mean(axis=0)
    return columns


def centred_times_s(count: int, sample_rate_hz: float) -> NDArray[np.float64]:
    return (np.arange(count, dtype=np.float64) - (count - 1) / 2) / sample_rate_hz


def _search(
    samples: NDArray[Any], sample_rate_hz: float, band_hz: Band, harmonics: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The grid of rates, and the share explained: rates x number of harmonics x signals."""
    count, signals = samples.shape
    harmonics = max(1, min(harmonics, math.ceil(sample_rate_hz / 2 / band_hz[1]) - 1))
    rates_hz, basis = _orthonormal_basis(count, sample_rate_hz, band_hz, harmonics)
    columns = real_columns(samples)
    power = np.square(basis @ columns).reshape(len(rates_hz), harmonics, 2, -1)
    power = power[:, :, 0] + power[:, :, 1]
    total = np.square(columns).sum(axis=0)
    if len(total) > signals:
        power, total = power[..., ::2] + power[..., 1::2], total[::2] + total[1::2]
    return rates_hz, power.cumsum(axis=1) / np.where(total > 0, total, 1)


@lru_cache(maxsize=8)
def _orthonormal_basis(
    count: int, sample_rate_hz: float, band_hz: Band, harmonics: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each rate, rows whose first 2m span m harmonics with the constant projected out."""
    step_hz = sample_rate_hz / (count * harmonics * _GRID_POINTS_A_CELL)
    # Multiples of the step, so that half a rate never lands nearer the truth than the rate itself.
    steps = np.arange(
        math.ceil(band_hz[0] / step_hz - 1e-6), band_hz[1] / step_hz + 0.5, dtype=float
    )
    rates_hz = step_hz * steps
    series = _series(rates_hz[:, None] * centred_times_s(count, sample_rate_hz), harmonics)
    basis = np.linalg.qr(series - series.mean(axis=1, keepdims=True)).Q
    return rates_hz, basis.transpose(0, 2, 1).reshape(-1, count)


def _series(cycles: NDArray[np.float64], harmonics: int) -> NDArray[np.float64]:
    """Cosine and sine of each harmonic, along a new last axis."""
    phasors = np.exp(2j * np.pi * cycles[..., None] * np.arange(1, harmonics + 1))
    return phasors.view(np.float64)


def _choose_order(explained: NDArray[np.float64], count: int, is_complex: bool) -> NDArray[np.intp]:
    """The best row of a number of harmonics x signals table, for each signal."""
    parts = 2 if is_complex else 1
    misfit = np.log(1 - explained + _GRID_MISFIT) * parts * count / 2
    prices = _HARMONIC_PRICE * np.arange(len(explained))
    order: NDArray[np.intp] = (misfit + prices[:, None]).argmin(axis=0)
    return order


def _linearise(
    columns: NDArray[np.float64], times_s: NDArray[np.float64], rate_hz: float, harmonics: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The residual, and the part of the series' change with rate that no coefficient can mimic."""
    series = _series(rate_hz * times_s, harmonics)
    turning = (series.view(np.complex128) * (1j * np.arange(1, harmonics + 1))).view(np.float64)
    series = series - series.mean(axis=0)
    solve = np.linalg.solve(series.T @ series + _TINY * np.eye(2 * harmonics), series.T)
    coefficients = solve @ columns
    slope = 2 * np.pi * times_s[:, None] * (turning @ coefficients)
    slope -= slope.mean(axis=0)
    return columns - series @ coefficients, slope - series @ (solve @ slope)
