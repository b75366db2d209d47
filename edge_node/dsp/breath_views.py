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
DRIFT_SIGMA = 1 / 6  # of the longest breath that the subject can take
_LEVEL_SIGMAS = 1.6  # times that
_QUIETEST = 0.05  # of the mean power, so that a pause is not raised to the size of a breath
_STRAIGHT = 0.7  # from 0 for a circle to 1 for a line
_AGREEMENT = 0.7  # a squared correlation
_CLIP = 3.0  # times the local root mean square


def breath_views(
    displacement: NDArray[np.float64],
    track: NDArray[Any],
    sample_rate_hz: float,
    seconds: int,
    slowest_bpm: float,
) -> NDArray[np.float64]:
    """Views x time on the grid, free of drift and of unit power. A real track gives one view."""
    count = round(seconds * sample_rate_hz) + 1
    chest = displacement[-count:]
    drift_s = DRIFT_SIGMA * 60 / slowest_bpm
    if not np.iscomplexobj(track):
        return _level(to_grid(chest[None], sample_rate_hz, seconds), drift_s)
    # A short wavelength can turn the track too fast for the grid, so motion is taken before it.
    track = _without_spikes(track[-count:])
    velocity = np.empty_like(track)
    velocity[1:-1] = track[2:] - track[:-2]
    velocity[0], velocity[-1] = velocity[1], velocity[-2]
    track -= track[-1]  # as the grid will have it
    rotation = (velocity * track.conj()).imag
    rows = np.array(
        [chest, track.real, track.imag, rotation, np.abs(velocity), velocity.real, velocity.imag]
    )
    gridded = to_grid(rows, sample_rate_hz, seconds)
    views, (along_i, along_q) = gridded[:-2], gridded[-2:] + rows[-2:, -1:]
    # Move the pivot of the rotation to the track's own drifting middle.
    centre_i, centre_q = local_mean(views[IN_PHASE:ROTATION], drift_s)
    views[ROTATION] -= along_q * centre_i - along_i * centre_q
    views = _level(views, drift_s)
    _mend_displacement(views)
    return views


def principal_signal(body: NDArray[Any]) -> NDArray[Any]:
    """The bins of a time x bins window, added in step with the liveliest one, without clutter."""
    moving = np.subtract(body.T, body[-1:].T, dtype=np.result_type(body, np.float64), order="C")
    moving -= moving.sum(axis=1, keepdims=True) / len(body)
    parts = moving.view(np.float64)
    powers = np.vecdot(parts, parts)
    liveliest = moving[powers.argmax()]
    if len(moving) == 1 or not powers.any():
        return np.asarray(liveliest)
    return np.asarray((moving @ liveliest.conj() / powers.max()).conj() @ moving)


def follows_track(views: NDArray[np.float64]) -> bool:
    """Whether the displacement is a projection of the track, or keeps step with its rotation.

    Otherwise demodulation may have slipped, and a slip looks like an odd breath.
    """
    if len(views) == 1:
        return True
    chest, track = views[DISPLACEMENT], views[IN_PHASE] + 1j * views[QUADRATURE]
    if _agree(chest, (track * np.conj(chest @ track)).real):
        return True
    return _agree(chest[2:] - chest[:-2], views[ROTATION, 1:-1])


def _agree(one: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
    return bool((one @ other) ** 2 > _AGREEMENT * (one @ one) * (other @ other))


def _mend_displacement(views: NDArray[np.float64]) -> None:
    """A straight track is the chest's path, even if a jolt has misled the demodulator."""
    track = views[IN_PHASE] + 1j * views[QUADRATURE]
    squares = track @ track
    if abs(squares) > _STRAIGHT * np.vdot(track, track).real:
        along = (track * np.conj(squares / abs(squares)) ** 0.5).real
        if not _agree(views[DISPLACEMENT], along):
            views[DISPLACEMENT] = along


def _without_spikes(track: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Bridge each sample that lies much farther from both neighbours than they from each other."""
    steps = np.abs(track[1:] - track[:-1])
    spikes = np.minimum(steps[1:], steps[:-1]) > 1.5 * np.abs(track[2:] - track[:-2])
    bridged = track.copy()
    bridged[1:-1] = np.where(spikes, (track[2:] + track[:-2]) / 2, track[1:-1])
    return bridged


def _level(views: NDArray[np.float64], drift_s: float) -> NDArray[np.float64]:
    """Even out the power over time, so that no burst outweighs the breaths around it."""
    views = views - local_mean(views, drift_s)
    power = views**2
    if len(views) > 1:
        # One gain for both parts keeps the result free of the carrier's phase.
        power[IN_PHASE] = power[QUADRATURE] = power[IN_PHASE] + power[QUADRATURE]
    local = local_mean(power, _LEVEL_SIGMAS * drift_s) + power.sum(axis=1, keepdims=True) * (
        _QUIETEST / power.shape[1]
    )
    local = np.maximum(local, power / _CLIP**2)
    return np.asarray(views / np.sqrt(np.where(local > 0, local, 1)))
