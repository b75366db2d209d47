"""What is new in a signal that otherwise repeats itself: time × coordinates, real or complex."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import resample_poly

from edge_node.dsp.clutter import power

_SUBSTEPS = 4  # a cycle is no whole number of samples long


def unrepeated(latest: NDArray[Any], past: NDArray[Any]) -> NDArray[Any]:
    """`latest` less the stretch of `past` that is most like it. Offsets do not count."""
    fine = resample_poly(past - past.mean(axis=0), _SUBSTEPS, 1, axis=0, padtype="line")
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
