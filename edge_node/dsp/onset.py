"""When a movement began."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

REST_S = 3


def since_rest_s(
    window: NDArray[Any], sample_rate_hz: float, least_power: float, rest_s: float = REST_S
) -> float | None:
    """Since the end of the last `rest_s` that moved less than this, if the window has any."""
    span, step = round(rest_s * sample_rate_hz), round(sample_rate_hz)
    for end in range(len(window), span - 1, -step):
        if np.var(window[end - span : end], axis=0).sum() < least_power:
            return (len(window) - end) / sample_rate_hz
    return None
