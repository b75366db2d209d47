"""Mending of gaps and spikes in time × bins arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.strokes import distances

SPIKE_REACH = 2
_SPIKE_STEPS = 4.0


def bridge_gaps(samples: NDArray[Any], usable: NDArray[np.bool_]) -> NDArray[Any]:
    """Interpolate each column over its unusable samples, and hold its value at either end.

    A column with nothing usable becomes zero.
    """
    count = len(samples)
    rows = np.arange(count)[:, None]
    before = np.maximum.accumulate(np.where(usable, rows, -1), axis=0)
    after = np.minimum.accumulate(np.where(usable, rows, count)[::-1], axis=0)[::-1]
    before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
    known = np.where(usable, samples, 0)
    start, end = (np.take_along_axis(known, i.clip(0, count - 1), 0) for i in (before, after))
    bridged: NDArray[Any] = start + (end - start) * (rows - before) / np.maximum(after - before, 1)
    return bridged


def remove_spikes(samples: NDArray[Any]) -> NDArray[Any]:
    """Replace spikes of one or two frames by the most central of the five frames around them.

    A frame is a spike when it lies several typical steps from that one. Steps and ramps pass
    unchanged. The result lacks `SPIKE_REACH` frames at each end.
    """
    width = 2 * SPIKE_REACH + 1
    distance = distances(samples)
    around = np.arange(len(samples) - width + 1)[:, None] + np.arange(width)
    own = around[:, SPIKE_REACH]
    central = around[:, 0] + distance[around[:, :, None], around[:, None, :]].sum(2).argmin(1)
    typical_step = np.sort(distance.diagonal(1))[len(samples) // 2 - 1]
    return samples[np.where(distance[own, central] > _SPIKE_STEPS * typical_step, central, own)]
