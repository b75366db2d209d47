"""The maximum-likelihood rate of several views that share one Fourier series' fundamental.

This is the fit of `glrt` with real noise in mind: each harmonic of each view is weighed against
the residual power beside it, not against one white level.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.breath_views import DRIFT_SIGMA, IN_PHASE, QUADRATURE, SPEED
from edge_node.dsp.fundamental import BIN_BPM
from edge_node.dsp.resample import GRID_RATE_HZ

_GRID_RATE_PER_MIN = 60 * GRID_RATE_HZ
_HARMONICS = 4
_SEARCH = np.linspace(0.86, 1.14, 71)
_NOISE_CELLS = 10  # resolution cells over which the residual power is averaged
_SLIGHT_SHARE = 0.1  # of a view's power
_ABSENT_RATIO = 4.0
_VIEW_INDEPENDENCE = 0.4  # what a further view's evidence is worth, as all share one noise


@dataclass(frozen=True)
class JointFit:
    rate_bpm: float
    sd_bpm: float  # the Cramér-Rao bound, as if the views' noises were independent
    # Log-likelihood ratios against white or drifting noise.
    view_ratios: NDArray[np.float64]
    ratio: float  # of all views together
    is_halved: bool  # only even harmonics are there, so twice the rate explains as much


def fit_views(
    views: NDArray[np.float64], spectra: NDArray[np.float64], near_bpm: float, slowest_bpm: float
) -> JointFit:
    """Fit views x time on the grid, given their power spectra and the rate within about a tenth."""
    count = views.shape[1]
    orders = np.arange(1, min(_HARMONICS, int(0.42 * _GRID_RATE_PER_MIN / near_bpm)) + 1)
    minutes = (np.arange(count) - (count - 1) / 2) / _GRID_RATE_PER_MIN
    cell_bpm = _GRID_RATE_PER_MIN / count
    rate_bpm = _highest_peak(spectra, near_bpm, orders, cell_bpm)

    phasors, amplitudes, residual = _fit_series(views, minutes, rate_bpm, len(orders))
    lines_bpm = rate_bpm * orders.astype(np.float64)
    noise, drifting_noise = _noise_beside(residual, lines_bpm, slowest_bpm)
    power = _pool(np.abs(amplitudes) ** 2) * (count / 4)
    # A harmonic that hardly stands above its noise would add more jitter than information.
    weights = power / (power + 2 * noise) / noise
    turning = 2 * np.pi * orders
    information = float(
        np.sum(weights * np.abs(amplitudes * turning) ** 2) * (minutes @ minutes) / 2
    )
    if information == 0:
        return JointFit(rate_bpm, math.inf, np.zeros(len(views)), 0.0, False)
    pull = ((residual * minutes) @ phasors.view(np.float64)).view(np.complex128)
    step_bpm = -float(np.sum(weights * turning * (amplitudes * pull).imag)) / information
    step_bpm = max(-cell_bpm / 4, min(cell_bpm / 4, step_bpm))

    ratios = _NOISE_CELLS * np.log1p(power / np.maximum(noise, drifting_noise) / _NOISE_CELLS)
    convincing = ratios[:, 0] + np.maximum(ratios[:, 1:] - 3, 0).sum(axis=1)
    best, *others = sorted(
        (ratio for view, ratio in enumerate(convincing.tolist()) if view != QUADRATURE),
        reverse=True,
    )
    together = best + _VIEW_INDEPENDENCE * sum(max(ratio - 2, 0) for ratio in others)
    # Speed is left out of this, since it peaks twice in every breath.
    odd, even = ratios[:SPEED, ::2].max(), ratios[:SPEED, 1::2].max(initial=0)
    is_halved = bool(odd < _ABSENT_RATIO and even > 2 * _ABSENT_RATIO)
    return JointFit(rate_bpm + step_bpm, information**-0.5, convincing, together, is_halved)


def _pool(power: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give both parts of the I/Q track their mean, which the carrier's phase cannot change."""
    if len(power) > 1:
        power[IN_PHASE] = power[QUADRATURE] = (power[IN_PHASE] + power[QUADRATURE]) / 2
    return power


def _highest_peak(
    spectra: NDArray[np.float64], near_bpm: float, orders: NDArray[np.int_], cell_bpm: float
) -> float:
    """Where the harmonics hold the largest share of the power around them."""
    rates_bpm = near_bpm * _SEARCH
    places = orders[:, None] * (rates_bpm / BIN_BPM)
    below = places.astype(int)
    reach = max(near_bpm / 2, 3 * cell_bpm) / BIN_BPM
    pooled = _pool(spectra[:, : int(places[-1, -1] + reach) + 2].copy())
    lower = pooled.take(below, axis=1)
    power = lower + (pooled.take(below + 1, axis=1) - lower) * (places - below)
    around = np.abs(np.arange(pooled.shape[1])[:, None] - orders * (near_bpm / BIN_BPM)) <= reach
    # Without a floor, a lone heartbeat would weigh as much as the breath and draw a harmonic to it.
    floor = _SLIGHT_SHARE * _GRID_RATE_PER_MIN / cell_bpm / 2
    total = (pooled @ around) * (1.2 * BIN_BPM / cell_bpm) + floor
    score = -np.log1p(-np.minimum(power / total[..., None], 0.97)).sum(axis=(0, 1))
    peak = min(max(int(score.argmax()), 1), len(score) - 2)
    before, top, after = score[peak - 1 : peak + 2].tolist()
    bend = 2 * top - before - after
    offset = max(-1.0, min(1.0, (after - before) / (2 * bend))) if bend > 0 else 0.0
    return float(rates_bpm[peak] + offset * (rates_bpm[1] - rates_bpm[0]))


def _fit_series(
    views: NDArray[np.float64], minutes: NDArray[np.float64], rate_bpm: float, harmonics: int
) -> tuple[NDArray[np.complex128], NDArray[np.complex128], NDArray[np.float64]]:
    """Phasors (time x harmonics), their amplitudes (views x harmonics) and the residual."""
    first = np.exp((2j * np.pi * rate_bpm) * minutes)
    phasors = first[:, None] ** np.arange(1, harmonics + 1)
    series = phasors.view(np.float64)
    coefficients = np.linalg.solve(series.T @ series, series.T @ views.T).T.copy()
    return phasors, coefficients.view(np.complex128).conj(), views - coefficients @ series.T


def _noise_beside(
    residual: NDArray[np.float64], lines_bpm: NDArray[np.float64], slowest_bpm: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The residual's power at each line, if it is level nearby and if it is white plus drift."""
    count = residual.shape[1]
    cells_bpm, passed = _cells(count, slowest_bpm)
    power = _pool(np.abs(np.fft.rfft(residual)[:, 1:]) ** 2) / count + 1e-4
    distance = np.abs(cells_bpm[:, None] - lines_bpm) / cells_bpm[0]
    near = np.maximum(1 - distance / _NOISE_CELLS, 0)
    # The fit has emptied one cell at each line, and the drift filter the lowest ones.
    left = np.maximum(1 - np.maximum(1 - distance, 0).sum(axis=1), 0) * passed
    near /= left @ near
    floor = power[:, count // 10 : count // 4].mean(axis=1, keepdims=True)
    drift = ((power - floor * left) * cells_bpm**2) @ near / lines_bpm**2
    return np.asarray(power @ near, dtype=np.float64), floor + np.maximum(drift, 0)


@lru_cache(maxsize=64)
def _cells(count: int, slowest_bpm: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The centre of each resolution cell, and the share of its power that the views keep."""
    cells_bpm = np.arange(1, count // 2 + 1, dtype=np.float64) * (_GRID_RATE_PER_MIN / count)
    return cells_bpm, np.expm1(-0.5 * (2 * np.pi * DRIFT_SIGMA * cells_bpm / slowest_bpm) ** 2) ** 2
