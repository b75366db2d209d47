"""Telling a door that is opened and shut from somebody who stands beside it."""

import numpy as np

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
    window = echoes.window()[:, bins]
    steps = block_means(window, len(window) // echoes.axes.samples_in(_STEP_S))
    gaps = power(steps[:, None] - steps).max(axis=2)
    across_a_swing = gaps[np.triu_indices(len(steps), round(_SWING_S / _STEP_S))]
    return bool(across_a_swing.min(initial=np.inf) < _BACK_OVER_NOISE * echoes.noise_power)
