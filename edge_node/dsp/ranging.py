"""Where a body is, from profiles of moving power against range."""

import numpy as np
from numpy.typing import NDArray

# Ghosts lie behind the body and are seldom much stronger than it.
_NEAREST_STRONG_SHARE = 0.3
_BODY_REACH_M = 0.3


def is_peak(profile: NDArray[np.float64]) -> NDArray[np.bool_]:
    bounded = np.concatenate([[0], profile, [0]])
    peaks: NDArray[np.bool_] = (profile >= bounded[:-2]) & (profile >= bounded[2:])
    return peaks


def nearest_body_m(
    profiles: NDArray[np.float64], ranges_m: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For each row, the centre of the nearest strong echo. Each row must hold some power."""
    strong = profiles >= _NEAREST_STRONG_SHARE * profiles.max(axis=1, keepdims=True)
    front_m = ranges_m[strong.argmax(axis=1)][:, None]
    step_m = ranges_m[1] - ranges_m[0]
    reach_m = max(_BODY_REACH_M, 1.01 * step_m)
    in_body = (ranges_m >= front_m) & (ranges_m <= front_m + 1.5 * reach_m)
    peak_m = ranges_m[(profiles * in_body).argmax(axis=1)][:, None]
    weights = profiles * (np.abs(ranges_m - peak_m) <= reach_m)
    centres: NDArray[np.float64] = weights @ ranges_m / weights.sum(axis=1)
    return centres


def strongest_zone_m(
    profiles: NDArray[np.float64], ranges_m: NDArray[np.float64], zone_m: float
) -> NDArray[np.float64]:
    """For each row, the middle of the zone with the most energy (Zhang's thesis, 2017)."""
    zones, first_bins = np.unique(np.floor(ranges_m / zone_m), return_index=True)
    strongest = np.add.reduceat(profiles, first_bins, axis=1).argmax(axis=1)
    middles: NDArray[np.float64] = (zones[strongest] + 0.5) * zone_m
    return middles
