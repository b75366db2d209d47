"""What is new in a signal that otherwise repeats itself: time × coordinates, real or complex."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_node.dsp.clutter import power

_SUBSTEPS = 4  # a cycle is no whole number of samples long
_REACH = 10  # of the interpolating filter, in samples
_OFFSETS = np.arange(-_REACH * _SUBSTEPS, _REACH * _SUBSTEPS + 1) / _SUBSTEPS
_KERNEL = np.sinc(_OFFSETS) * np.kaiser(len(_OFFSETS), 5.0)


def unrepeated(latest: NDArray[Any], past: NDArray[Any]) -> NDArray[Any]:
    """`latest` less the stretch of `past` that is most like it. Offsets do not count."""
    fine = _upsampled(past - past.mean(axis=0))
    span = _SUBSTEPS * (len(latest) - 1) + 1
    stretches = sliding_window_view(fine, span, axis=0)[:, :, ::_SUBSTEPS].transpose(0, 2, 1)
    differences = latest - stretches
    differences = differences - differences.mean(axis=1, keepdims=True)
    best = int(power(differences).sum(axis=(1, 2)).argmin())
    # What remains of the shift in time looks like the slope.
    slope = np.gradient(stretches[best], axis=0)
    shift = np.vdot(slope, differences[best]).real / (power(slope).sum() + 1e-300)
    left: NDArray[Any] = differences[best] - shift * slope
    return left


def _upsampled(signal: NDArray[Any]) -> NDArray[Any]:
    """SciPy's `resample_poly` would do, but importing it takes 50 MB of a node's memory."""
    rise = np.arange(1, _REACH + 1)[:, None] * (signal[-1] - signal[0]) / (len(signal) - 1)
    padded = np.vstack([signal[0] - rise[::-1], signal, signal[-1] + rise])
    spread = np.zeros((_SUBSTEPS * len(padded), signal.shape[1]), padded.dtype)
    spread[::_SUBSTEPS] = padded
    kernel = _SUBSTEPS * _KERNEL / _KERNEL.sum()
    return np.column_stack([np.convolve(column, kernel, "valid") for column in spread.T])
