"""Several views of one chest, each periodic at the breathing rate and each failing differently.

Displacement is best when demodulation works. The I/Q track needs no demodulation, but a deep
breath moves its power into harmonics. The track's rotation is the chest's velocity without an
arc centre, and is clean just then. Its speed marks each turn of the breath, so it times well.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.resample import local_mean, to_grid

DISPLACEMENT, IN_PHASE, QUADRATURE, ROTATION, SPEED = range(5)
DRIFT_SIGMA_S = 2.5
_LEVEL_SIGMA_S = 4.0
_CLIP = 3.0  # times the local root mean square


def breath_views(
    displacement: NDArray[np.float64], body: NDArray[Any], sample_rate_hz: float, seconds: int
) -> NDArray[np.float64]:
    """Views x time on the grid, free of drift and of unit power. A real body gives one view."""
    count = round(seconds * sample_rate_hz) + 1
    chest = to_grid(displacement[-count:], sample_rate_hz, seconds)
    if not np.iscomplexobj(body):
        return _level((chest - chest[-1])[None])
    fast = _without_spikes(principal_signal(body[-count:]))
    track = to_grid(fast, sample_rate_hz, seconds)
    # A short wavelength can turn the track too fast for the grid, so motion is taken before it.
    real, imaginary = local_mean(np.array([track.real, track.imag]), DRIFT_SIGMA_S)
    places = np.arange(len(fast)) * ((len(track) - 1) / (len(fast) - 1))
    centred = fast - np.interp(places, np.arange(len(track)), real + 1j * imaginary)
    velocity = np.empty_like(fast)
    velocity[1:-1] = fast[2:] - fast[:-2]
    velocity[0], velocity[-1] = velocity[1], velocity[-2]
    rotation = to_grid((velocity * centred.conj()).imag, sample_rate_hz, seconds)
    speed = to_grid(np.abs(velocity), sample_rate_hz, seconds)
    return _level(np.array([chest - chest[-1], track.real, track.imag, rotation, speed]))


def principal_signal(body: NDArray[Any]) -> NDArray[Any]:
    """The bins of a time x bins window, added in step with the liveliest one, without clutter."""
    moving = body - body[-1].astype(np.result_type(body, np.float64))
    moving -= moving.mean(axis=0)
    products = moving.conj().T @ moving
    weights = products[:, products.diagonal().real.argmax()]
    size = np.abs(weights).max()
    return np.asarray(moving @ (weights / size) if size > 0 else moving[:, 0])


def _without_spikes(track: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Bridge each sample that lies much farther from both neighbours than they from each other."""
    steps = np.abs(track[1:] - track[:-1])
    spikes = np.minimum(steps[1:], steps[:-1]) > 1.5 * np.abs(track[2:] - track[:-2])
    bridged = track.copy()
    bridged[1:-1] = np.where(spikes, (track[2:] + track[:-2]) / 2, track[1:-1])
    return bridged


def _level(views: NDArray[np.float64]) -> NDArray[np.float64]:
    """Even out the power over time, so that no burst outweighs the breaths around it."""
    views = views - local_mean(views, DRIFT_SIGMA_S)
    power = views**2
    if len(views) > 1:
        # One gain for both parts keeps the result free of the carrier's phase.
        power[IN_PHASE] = power[QUADRATURE] = power[IN_PHASE] + power[QUADRATURE]
    local = local_mean(power, _LEVEL_SIGMA_S) + 0.05 * power.mean(axis=1, keepdims=True)
    local = np.maximum(local, power / _CLIP**2)
    return np.asarray(views / np.sqrt(np.where(local > 0, local, 1)))
