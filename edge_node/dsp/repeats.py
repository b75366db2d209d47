"""What is new in a signal that otherwise repeats itself: time × coordinates, real or complex."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_node.dsp.bands import quantile
from edge_node.dsp.clutter import power

_SUBSTEPS = 4  # a cycle is no whole number of samples long
_REACH = 10  # of the interpolating filter, in samples
_OFFSETS = np.arange(-_REACH * _SUBSTEPS, _REACH * _SUBSTEPS + 1) / _SUBSTEPS
_KERNEL = np.sinc(_OFFSETS) * np.kaiser(len(_OFFSETS), 5.0)


def unrepeated(latest: NDArray[Any], past: NDArray[Any]) -> NDArray[Any]:
    """`latest` less the stretch of `past` that is most like it. Offsets do not count."""
    fine = _upsampled(past - past.mean(axis=0))
    centred = latest - latest.mean(axis=0)
    start = _most_alike(centred, fine)
    stretch = fine[start::_SUBSTEPS][: len(latest)]
    difference = centred - (stretch - stretch.mean(axis=0))
    # What remains of the shift in time looks like the slope.
    slope = np.gradient(stretch, axis=0)
    shift = np.vdot(slope, difference).real / (power(slope).sum() + 1e-300)
    left: NDArray[Any] = difference - shift * slope
    return left


def unrepeated_share(signal: NDArray[Any], shortest: float, longest: float) -> float:
    """Of one signal's usual power, what differs from a cycle before. Cycles are in samples."""
    fine = _upsampled(signal[:, None])[:, 0]
    lags = range(round(_SUBSTEPS * shortest), round(_SUBSTEPS * longest))
    # Medians leave out a machine's start and its running down.
    least = min(quantile(power((fine[lag:] - fine[:-lag])[::_SUBSTEPS]), 0.5) for lag in lags)
    return float(least / (2 * quantile(power(signal), 0.5) + 1e-300))


def _most_alike(centred: NDArray[Any], fine: NDArray[Any]) -> int:
    """Where that stretch starts. The squared difference is expanded, to spare forming each."""
    span = _SUBSTEPS * (len(centred) - 1) + 1

    def stretches(values: NDArray[Any]) -> NDArray[Any]:
        return sliding_window_view(values, span, axis=0)[..., ::_SUBSTEPS]

    energies = stretches(power(fine).sum(axis=1)).sum(axis=1)
    offsets = power(stretches(fine).sum(axis=2)).sum(axis=1) / len(centred)
    overlaps = np.einsum("sct,tc->s", stretches(fine), centred.conj()).real
    return int((energies - offsets - 2 * overlaps).argmin())


def _upsampled(signal: NDArray[Any]) -> NDArray[Any]:
    """SciPy's `resample_poly` would do, but importing it takes 50 MB of a node's memory."""
    rise = np.arange(1, _REACH + 1)[:, None] * (signal[-1] - signal[0]) / (len(signal) - 1)
    padded = np.vstack([signal[0] - rise[::-1], signal, signal[-1] + rise])
    spread = np.zeros((_SUBSTEPS * len(padded), signal.shape[1]), padded.dtype)
    spread[::_SUBSTEPS] = padded
    kernel = _SUBSTEPS * _KERNEL / _KERNEL.sum()
    return np.column_stack([np.convolve(column, kernel, "valid") for column in spread.T])
