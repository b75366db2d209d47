"""When a second source fell silent beside one that goes on: time × bins, real or complex."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows, quantile, slow_kernel
from edge_node.dsp.clutter import power
from edge_node.dsp.displacement import principal_axes

_NOW_S, _BEFORE_S = 8, 14
_AXES = 2  # a point that swings shifts its echo as well as turning it
_HEARD, _DROP = 6.0, 3.5  # in power, over what is left now
_STEP_S, _SLOWER = 0.2, 1.5


def silent_s(window: NDArray[Any], sample_rate_hz: float, time_scale: float) -> float:
    """How long nothing has moved but what moves now. 0 if nothing else has been seen to.

    Each source has its own pattern across the bins, so it can be nulled without the other.
    """
    stride = max(1, round(_STEP_S * time_scale * sample_rate_hz))
    kernel, rate_hz = slow_kernel(sample_rate_hz, _SLOWER * time_scale), sample_rate_hz / stride
    now, before = round(_NOW_S * rate_hz), round(_BEFORE_S * rate_hz)
    if len(window) < len(kernel) + stride * (now + before) or window.shape[1] <= _AXES:
        return 0.0
    moving = filter_rows(window, kernel, stride)
    axes = principal_axes(moving[-now:], _AXES)
    others = power(moving - moving @ axes @ axes.conj().T).sum(axis=1)
    heard = np.flatnonzero(others > _HEARD * others[-now:].mean())
    if not len(heard) or not before <= (end := int(heard[-1]) + 1) <= len(others) - now:
        return 0.0
    # A sigh strays from the usual pattern too, but not for long.
    if quantile(others[end - before : end], 0.4) < _DROP * quantile(others[end:], 0.4):
        return 0.0
    return (len(others) - end) / rate_hz
