"""Telling a door that is opened and shut from somebody who stands beside it."""

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S, block_means, quantile
from edge_node.dsp.clutter import power
from edge_node.room.echoes import WINDOW_S, Echoes

_REACH_M = 0.35
_JERK_OVER_REST, _JERK_SHARE = 10.0, 0.2
_STEP_S, _SWING_S = 0.5, 2.0
_BACK_OVER_NOISE = 3.0


def swings_like_a_door(echoes: Echoes, range_m: float) -> bool:
    """It has lately moved in jerks and come back to where it was. A body comes to rest anew."""
    bins = echoes.axes.bins_near(range_m, _REACH_M)
    fast = echoes.fast_blocks[-WINDOW_S * BLOCKS_PER_S :, bins].max(axis=1)
    least = max(_JERK_SHARE * echoes.variance[bins].max(), _JERK_OVER_REST * quantile(fast, 0.2))
    if fast.max() <= least:
        return False
    gaps = _gaps(echoes, bins)
    across_a_swing = gaps[np.triu_indices(len(gaps), round(_SWING_S / _STEP_S))]
    return bool(across_a_swing.min(initial=np.inf) < _BACK_OVER_NOISE * echoes.noise_power)


def is_as_before(echoes: Echoes, range_m: float, ago_s: float) -> bool:
    """It echoes just as it did at some moment before then, so nobody has fallen there since."""
    gaps = _gaps(echoes, echoes.axes.bins_near(range_m, _REACH_M))
    earlier = gaps[-1, : -round(ago_s / _STEP_S)]
    return bool(earlier.min(initial=np.inf) < _BACK_OVER_NOISE * echoes.noise_power)


def _gaps(echoes: Echoes, bins: slice) -> NDArray[np.float64]:
    """The largest change of a bin between every two steps of the window, in power."""
    window = echoes.window()[:, bins]
    steps = block_means(window, len(window) // echoes.axes.samples_in(_STEP_S))
    return np.asarray(power(steps[:, None] - steps).max(axis=2))
