"""Chest displacement from I/Q.

A chest turns its echo about the clutter, so the samples trace an arc whose angle is the
displacement. Where the arc is too short or too distorted to give a centre, the projection on
its long axis takes its place. Both are lengths in the I/Q plane, so either can follow the other.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The scatter about the circle, against the scatter about the best line, that proves an arc.
_MAX_ARC_MISFIT = 0.5
_MIN_ARC_RAD = 0.9
# Below this scatter against its radius, a circle is certain even if the track goes round it.
_CLEAN_CIRCLE = 0.1
# A track that mostly turns one way is a loop made by two parts of a body, not an arc.
_MAX_NET_TURN = 0.5
# A cloud at least this round surrounds its centre, if the carrier lets a breath go round.
_ROUND_CLOUD = 0.4
_SLIP_RAD = 0.7


@dataclass(frozen=True)
class Arc:
    centre: complex
    radius: float


def combining_weights(moving: NDArray[Any]) -> NDArray[Any]:
    """Unit weights that add the columns of a clutter-free window to the best signal-to-noise."""
    return principal_axes(moving, 1)[:, 0]


def principal_axes(moving: NDArray[Any], count: int) -> NDArray[Any]:
    """Columns of unit weights for up to `count` independent movements, the strongest first."""
    if moving.shape[1] == 1:
        return np.ones((1, 1), moving.dtype)
    axes: NDArray[Any] = np.linalg.eigh(moving.conj().T @ moving)[1][:, ::-1][:, :count]
    return axes


def fit_arc(track: NDArray[np.complex128], may_wrap: bool) -> Arc | None:
    """The circle that a track follows, by Taubin's algebraic fit, or None if it shows none.

    `may_wrap` says that the carrier is high enough for one breath to go all the way round.
    """
    mean = complex(track.mean())
    centred = track - mean
    squares = centred.real**2 + centred.imag**2
    spread = float(squares.mean())
    if spread == 0:
        return None
    scale = spread**0.5
    design = np.stack([(squares - spread) / (2 * scale), centred.real, centred.imag])
    curvature, along_i, along_q = np.linalg.eigh(design @ design.T)[1][:, 0]
    line_misfit = (spread - abs(complex((centred * centred).mean()))) / 2
    is_round = may_wrap and line_misfit > _ROUND_CLOUD * (spread - line_misfit)
    if abs(curvature) < 1e-3:
        return Arc(mean, scale) if is_round else None
    centre = -complex(along_i, along_q) * scale / curvature
    spokes = centred - centre
    radii = np.abs(spokes)
    radius = float(radii.mean())
    misfit = float(((radii - radius) ** 2).mean())
    if misfit > _MAX_ARC_MISFIT**2 * line_misfit:
        if not is_round:
            return None
        # The fit of a filled cloud can stray outside it.
        return Arc(mean + centre, radius) if abs(centre) < scale / 2 else Arc(mean, scale)
    turns = np.angle(spokes[1:] * spokes[:-1].conj())
    if np.ptp(np.cumsum(turns)) < _MIN_ARC_RAD:
        return None
    loops = abs(turns.sum()) > max(3 * np.pi, _MAX_NET_TURN * np.abs(turns).sum())
    if loops and not (may_wrap and misfit < (_CLEAN_CIRCLE * radius) ** 2):
        return None
    return Arc(mean + centre, radius)


def along_arc(track: NDArray[np.complex128], arc: Arc) -> NDArray[np.float64]:
    """Distance travelled along the arc, from 0. Divide by the radius for radians."""
    spokes = track - arc.centre
    products = spokes[1:] * spokes[:-1].conj()
    turns = np.angle(products)
    # A chest cannot jump. A turn unlike both of its neighbours is a phase slip.
    before, after = turns[:-2], turns[2:]
    usual = np.clip(turns[1:-1], np.minimum(before, after), np.maximum(before, after))
    turns[1:-1] = np.where(np.abs(turns[1:-1] - usual) > _SLIP_RAD, usual, turns[1:-1])
    # In a fade the track nears the centre and its angle is noise, so it counts for less.
    lever = np.minimum(arc.radius, 4 * np.abs(products) / arc.radius)
    return np.concatenate([[0.0], np.cumsum(turns * lever)])


def along_axis(track: NDArray[Any]) -> NDArray[np.float64]:
    """The projection on the direction in which a real or complex track moves most."""
    centred = track - track.mean()
    if np.iscomplexobj(track):
        centred = (centred * np.exp(-0.5j * np.angle((centred * centred).sum()))).real
    return np.asarray(centred, dtype=np.float64)
