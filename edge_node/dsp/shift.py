"""Whether a body has moved under a machine, from the mean echo in a window of time × bins.

A machine and a chest move about their mean. A turn shifts it, also where neither of them moves.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.beam import covariance
from edge_node.dsp.clutter import power, remove_clutter

_DRIFT_SHARE = 2e-4
_MOST_IN_PLACE, _LEAST_TURN = 14.0, 30.0  # in power, against the spread about the mean
BEFORE_TURN_S, _AFTER_TURN_S = 5, 3


def is_in_place(earlier: NDArray[Any], later: NDArray[Any], noise_power: float) -> bool:
    """A chest stops somewhere along its path. A turn or an exit shifts the whole echo."""
    shift = _shifts(earlier, later, earlier.mean(axis=0)[None], noise_power)[0]
    return bool(shift < _MOST_IN_PLACE)


def since_turn_s(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> float | None:
    """None unless the echo has shifted for good since the first `BEFORE_TURN_S` of the window."""
    second = round(sample_rate_hz)
    earlier, later = window[: BEFORE_TURN_S * second], window[-_AFTER_TURN_S * second :]
    means = window[len(window) % second :].reshape(-1, second, window.shape[1]).mean(axis=1)
    is_elsewhere = _shifts(earlier, later, means, noise_power) > _LEAST_TURN
    if not is_elsewhere[:BEFORE_TURN_S].all():
        return None
    return float(is_elsewhere[::-1].argmax())


def _shifts(
    earlier: NDArray[Any], later: NDArray[Any], means: NDArray[Any], noise_power: float
) -> NDArray[np.float64]:
    """How far each of these means lies from the later one."""
    middle = earlier.mean(axis=0)
    spread = covariance(earlier - middle) + covariance(remove_clutter(later, 0))
    spread += np.diag(noise_power + _DRIFT_SHARE * power(middle))
    ways = later.mean(axis=0) - means
    return np.asarray((ways * np.linalg.solve(spread, ways.conj().T).T).sum(axis=1).real)
