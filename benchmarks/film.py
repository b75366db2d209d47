"""Simulated footage of a chest: a textured patch that breathes and sways in a still room."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from edge_node.camera.images import Image

_ROWS, _COLUMNS = 120, 160
_ROOM_DEPTH_M, _CHEST_DEPTH_M = 2.5, 1.7


@dataclass(frozen=True)
class Shot:
    breath_px: float = 1.0
    sway_px: float = 0.15  # of the whole body, over a few seconds
    grain: float = 2.0  # in grey levels, against a texture of 30
    breath_depth_m: float | None = None  # None films no depth
    depth_noise_m: float = 0.004


def film(height: NDArray[np.float64], rate_hz: float, shot: Shot, seed: int) -> Iterator[Image]:
    """An image for each entry of `height`, in which a usual breath goes from 0 to 1."""
    rng = np.random.default_rng([seed, 77])

    def unit_noise(shape: tuple[int, ...], sigmas: tuple[float, ...]) -> NDArray[np.float64]:
        values = ndimage.gaussian_filter(rng.normal(size=shape), sigmas)
        return np.asarray(values / values.std())

    room, cloth = (128 + 30 * unit_noise((_ROWS, _COLUMNS), (2, 2)) for _ in range(2))
    sway_px = shot.sway_px * unit_noise((len(height), 2), (1.5 * rate_hz, 0))
    rows, columns = np.mgrid[:_ROWS, :_COLUMNS].astype(np.float32)
    from_middle = np.hypot((rows - 65) / 42, (columns - 80) / 50)
    on_body, swell = from_middle < 1, np.exp(-0.7 * from_middle**2)
    for number, full in enumerate(height):
        across, down = sway_px[number]
        # OpenCV's own warp rounds to 1/32 pixel, which is not small beside a faint breath.
        source = [rows + down + shot.breath_px * full * swell, columns + across]
        body = ndimage.map_coordinates(cloth, source, order=1, mode="nearest")
        pixels = np.where(on_body, body, room) + rng.normal(0, shot.grain, room.shape)
        depth_m = None
        if shot.breath_depth_m is not None:
            depth = np.where(
                on_body, _CHEST_DEPTH_M - shot.breath_depth_m * full * swell, _ROOM_DEPTH_M
            )
            depth += rng.normal(0, shot.depth_noise_m, room.shape)
            depth_m = depth.round(3).astype(np.float32)
        yield Image(number / rate_hz, pixels.clip(0, 255).round().astype(np.uint8), depth_m)
