"""Movement too small or too brief to count as activity, yet far stronger than the breaths.

An infant who turns over can go unnoticed by the room, and would drown every breath in a window.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_LAG_S = 0.12
_JOLT = 3.0  # times the usual jerk. A sigh is deeper but also slower, and stays below it.


def jolted_seconds(track: NDArray[Any], sample_rate_hz: float, seconds: int) -> NDArray[np.bool_]:
    """For each of the last seconds of a real or complex track, whether it jerks unusually."""
    lag = max(1, round(_LAG_S * sample_rate_hz))
    jerk = np.abs(track[2 * lag :] - 2 * track[lag:-lag] + track[: -2 * lag])
    edges = np.maximum(len(jerk) - np.arange(seconds, 0, -1) * sample_rate_hz, 0).astype(np.intp)
    sums = np.add.reduceat(jerk, edges)
    return np.asarray(sums > _JOLT * np.sort(sums)[2 * seconds // 3])
