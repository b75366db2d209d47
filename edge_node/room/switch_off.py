"""Noticing that a fan has been switched off while somebody breathes in its bins.

Their chest keeps its level up, but no stretch of its own swing fits that.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows, hann_kernel
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.repeats import unrepeated

ALONE_S, LATEST_S = 28, 8
_SMOOTHING_S, _STEP_S = 0.5, 0.1
_FITS_SHARE, _EXACT_SHARE = 0.6, 0.03  # of the power, what its swing leaves unexplained
_QUIETER = 0.6  # or a fan that changes its pace would be let loose on somebody who has stopped
_SURE_S = 3


class SwitchOff:
    def __init__(self, alone: NDArray[Any], sample_rate_hz: float) -> None:
        """`alone` is its signals before anybody came."""
        self._kernel = hann_kernel(_SMOOTHING_S, sample_rate_hz)
        self._stride = max(1, round(_STEP_S * sample_rate_hz))
        self._alone = filter_rows(alone, self._kernel, self._stride)
        self._swing_power = 0.0  # once it has been recognised beside them
        self._misfit_s = 0
        self.has_run_on = False  # exactly as before they came

    @property
    def has_happened(self) -> bool:
        return self._misfit_s >= _SURE_S

    def update(self, signals: NDArray[Any]) -> None:
        """Call each second with the last `LATEST_S`."""
        latest = remove_clutter(filter_rows(signals, self._kernel, self._stride), 0)
        if len(self._alone) < 2 * len(latest):
            return
        left = unrepeated(latest, self._alone)
        whole_power, left_power = _mean_power(latest), _mean_power(left)
        if left_power < _FITS_SHARE * whole_power:
            self._swing_power = _mean_power(latest - left)
        self.has_run_on |= left_power < _EXACT_SHARE * whole_power
        is_misfit = whole_power < min(left_power, _QUIETER * self._swing_power)
        self._misfit_s = self._misfit_s + 1 if is_misfit else 0


def _mean_power(signals: NDArray[Any]) -> float:
    return float(np.mean(power(signals)))
