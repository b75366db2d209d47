"""Many points on one chest into one trace or one rate, and two sensors' rates into one.

After Regev and Wulich (Sensors 2020, 20, 1229), who take every error as independent. Points on one
chest share its sway and its uneven breaths, so here the correlation enters the variance.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.pisarenko import estimate_tones

Floats = NDArray[np.float64]

_LEARNT_S = 20.0
_FIRST_S = 3.5
_BAND_HZ = (0.09, 1.6)
_LINE_WIDTH = 0.25  # relative: uneven breaths spread this far about their rate
_CLIP = 4.0  # times a column's median step
_LEAST_SEEN = 0.7
_LEAST_NOISE_SHARE = 0.1
_WEIGHT_GAIN = 0.35
_JOLT = 2.0  # times the speed of a brisk breath
_MEMORY = 0.995  # what a block keeps of the breaths' speed and clarity, to outlast a pause
_CLEAR_ENOUGH = 0.8
_OUTLIER = 0.25  # relative distance from the median rate
_TINY = 1e-30


class Fused(NamedTuple):
    value: float
    sd: float
    weights: Floats


def fuse(values: Floats, sds: Floats, correlation: Floats) -> Fused:
    """The inverse-variance mean, with the standard deviation that correlated errors leave it.

    The weights are the maximum-likelihood ones for independent errors. Those for a correlation
    that is only estimated can be negative, and lead outside the span of the values.
    """
    weights = sds**-2.0 / np.sum(sds**-2.0)
    shares = weights * sds
    return Fused(float(weights @ values), math.sqrt(shares @ correlation @ shares), weights)


def fuse_pair(values: Floats, sds: Floats, correlation: float) -> Fused:
    """The most likely value between two whose errors have a known correlation below 1."""
    covariance = np.outer(sds, sds) * np.array([[1, correlation], [correlation, 1]])
    weights = np.maximum(np.linalg.solve(covariance, np.ones(2)), 0)
    weights /= weights.sum()
    return Fused(float(weights @ values), math.sqrt(weights @ covariance @ weights), weights)


def fuse_points(paths: Floats, sample_rate_hz: float, band_hz: tuple[float, float]) -> Fused | None:
    """The paper's way: a tested Pisarenko rate for each column, then one rate in Hz from all."""
    tones = estimate_tones(paths, sample_rate_hz, band_hz)
    if not tones.detected.any():
        return None
    middle_hz = np.quantile(tones.rate_hz[tones.detected], 0.5, method="lower")
    kept = tones.detected & (np.abs(tones.rate_hz / middle_hz - 1) < _OUTLIER)
    # Two columns err together as far as what the tone and the trend leave of them is alike.
    times_s = np.arange(len(paths)) / sample_rate_hz
    angles = 2 * np.pi * middle_hz * times_s
    model = np.column_stack([np.cos(angles), np.sin(angles), times_s, np.ones(len(paths))])
    rest = paths[:, kept] - model @ np.linalg.lstsq(model, paths[:, kept])[0]
    rest /= np.linalg.norm(rest, axis=0) + _TINY
    return fuse(tones.rate_hz[kept], tones.sd_hz[kept], np.abs(rest.T @ rest))


def chest_weights(steps: Floats, sample_rate_hz: float) -> tuple[Floats, float]:
    """Weights that add up the columns' common rhythm in step, and its share of their power.

    `steps` is time x columns, in any units, NaN where unseen. Each column counts by its part in
    the rhythm over the power of all else in it, so furniture and sway count for little. The
    weights' magnitudes sum to 1, or to 0 if nothing is seen.
    """
    seen = np.isfinite(steps)
    usable = seen.sum(axis=0) >= max(_LEAST_SEEN * seen.sum(axis=0).max(), 3)
    weights = np.zeros(steps.shape[1])
    if not usable.any():
        return weights, 0.0
    moves = np.nan_to_num(steps[:, usable])
    limit = _CLIP * np.quantile(np.abs(moves), 0.75, axis=0)
    moves = moves.clip(-limit, limit)
    taper = np.hanning(len(moves) + 2)[1:-1, None] ** 0.5
    length = max(2 * len(moves), round(20 * sample_rate_hz))
    hertz = np.fft.rfftfreq(length, 1 / sample_rate_hz)
    # Between velocity, in which noise is loudest, and position, in which sway is.
    tilt = np.maximum(hertz, 2 * _BAND_HZ[0])[:, None] ** -0.5
    spectra = np.fft.rfft((moves - moves.mean(axis=0)) * taper, length, axis=0) * tilt
    spectra, hertz = spectra[hertz <= 2 * _BAND_HZ[1]], hertz[hertz <= 2 * _BAND_HZ[1]]
    sizes = np.linalg.norm(spectra, axis=0) + _TINY
    spectra /= sizes
    votes = (np.abs(spectra) ** 4).sum(axis=1) * (hertz >= _BAND_HZ[0]) * (hertz <= _BAND_HZ[1])
    line_hz = hertz[votes.argmax()]
    line = spectra[
        np.abs(hertz - line_hz) <= max(_LINE_WIDTH * line_hz, sample_rate_hz / len(moves))
    ]
    parts = np.vstack([line.real, line.imag])
    loadings = np.linalg.eigh(parts @ parts.T)[1][:, -1] @ parts
    # The square leaves out the many columns that hold the rhythm only by chance.
    gains = loadings**3 / np.maximum(1 - loadings**2, _LEAST_NOISE_SHARE)
    # A column that barely moves may be clean, but must not set the trace's scale.
    say = np.abs(gains) / (np.abs(gains).sum() + _TINY)
    typical = say @ sizes + _TINY
    weights[usable] = gains * sizes / (sizes**2 + (typical / 2) ** 2)
    return weights / (np.abs(weights).sum() + _TINY), float(say @ loadings**2)


class ChestTrace:
    """One causal trace from the paths of many points.

    Each block is weighted as the blocks before it suggest. Weights fitted to the very samples
    that they add up would find a rhythm in any noise of this many columns.
    """

    def __init__(self, sample_rate_hz: float) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._steps = self._weights = self._last_row = np.zeros(0)
        self._speeds = np.zeros(0)
        self._level = self._brisk = self._clearest = 0.0

    def extend(self, rows: NDArray[Any]) -> Floats:
        """Take about a second of time x columns, NaN where unseen, and give the trace for it."""
        if not self._last_row.size:
            self._last_row, self._weights = rows[0].astype(np.float64), np.zeros(rows.shape[1])
            self._steps = np.zeros((0, rows.shape[1]))
        steps = np.diff(rows, axis=0, prepend=self._last_row[None])
        self._last_row = rows[-1].astype(np.float64)
        is_new = np.isfinite(self._steps).any(axis=1).sum() < _FIRST_S * self._sample_rate_hz
        self._steps = np.vstack([self._steps, steps])[-round(_LEARNT_S * self._sample_rate_hz) :]
        if is_new:
            self._learn(1.0)
        seen_share = np.isfinite(steps) @ np.abs(self._weights)
        moves = np.nan_to_num(steps) @ self._weights / np.maximum(seen_share, 0.3)
        trace = self._level + self._without_jolts(moves).cumsum()
        self._level = float(trace[-1])
        if not is_new:
            self._learn(_WEIGHT_GAIN)
        return np.where(np.isfinite(steps).any(axis=1), trace, np.nan)

    def _without_jolts(self, moves: Floats) -> Floats:
        """A knock on the camera would outweigh every breath near it. Longer movement passes."""
        self._speeds = np.append(self._speeds, np.abs(moves))[-len(self._steps) :]
        self._brisk = max(float(np.quantile(self._speeds, 0.85)), _MEMORY * self._brisk)
        return np.asarray(moves.clip(-_JOLT * self._brisk, _JOLT * self._brisk))

    def _learn(self, gain: float) -> None:
        weights, clarity = chest_weights(self._steps, self._sample_rate_hz)
        if gain < 1:
            # A pause teaches nothing, and the first breath after it needs the old weights.
            self._clearest = max(clarity, _MEMORY * self._clearest, _TINY)
            gain *= min(clarity / (_CLEAR_ENOUGH * self._clearest), 1) ** 4
        if weights @ self._weights < 0:
            weights = -weights
        weights = self._weights + gain * (weights - self._weights)
        self._weights = weights / (np.abs(weights).sum() + _TINY)
