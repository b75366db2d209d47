"""When a movement began."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

REST_S = 3


def since_rest_s(window: NDArray[Any], sample_rate_hz: float, least_power: float) -> float | None:
    """Since the end of the last `REST_S` that moved less than this, if the window has any."""
    span, step = round(REST_S * sample_rate_hz), round(sample_rate_hz)
    for end in range(len(window), span - 1, -step):
        if np.var(window[end - span : end], axis=0).sum() < least_power:
            return (len(window) - end) / sample_rate_hz
    return None
