"""Shi–Tomasi points, followed by Lucas–Kanade flow and renewed as they are lost."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.camera.images import Image

import cv2  # isort: skip  (after `images`, which quietens it)

POINT_COUNT = 64
COLUMN_COUNT = 3 * POINT_COUNT  # x and y in pixels, then depth in millimetres

_LONGEST_SIDE_PX = 480
_WINDOW_PX = 21
_LEAST_QUALITY = 0.003  # against the best corner: bedding is dull beside a window frame
_ROUND_TRIP_PX = 0.5
_RENEW_EVERY = 5  # images
_DEPTH_REACH_PX = 4
_DEPTH_EDGE_MM = 60.0  # a larger change is another surface, not a breath
_FLOW: dict[str, Any] = {
    "winSize": (_WINDOW_PX, _WINDOW_PX),
    "maxLevel": 2,
    "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 0.003),
}

Points = NDArray[np.float32]


class PointTracker:
    """Turns each image into how far each point has moved in all.

    A new point takes a lost one's columns and carries on from its total, so they never jump.
    """

    def __init__(self) -> None:
        cv2.setNumThreads(1)  # the radar needs the other cores more
        self._grey: NDArray[Any] | None = None
        self._points: Points = np.full((POINT_COUNT, 2), np.nan, np.float32)
        self._depths_mm = np.full(POINT_COUNT, np.nan)
        self._totals = np.zeros((3, POINT_COUNT))
        self._image_count = 0

    def track(self, image: Image) -> NDArray[np.float32]:
        """One row of `COLUMN_COUNT` values, NaN for the points that are not seen now."""
        grey = _small_grey(image.pixels)
        earlier, self._grey = self._grey, grey
        before, depths_before_mm = self._points, self._depths_mm
        if earlier is None or earlier.shape != grey.shape:
            self._points, self._image_count = np.full_like(before, np.nan), 0
        else:
            self._points = _follow(earlier, grey, before)
        followed = np.isfinite(self._points[:, 0])
        if self._image_count % _RENEW_EVERY == 0 and not followed.all():
            self._renew(grey, followed)
        self._depths_mm = _depths_mm(image.depth_m, self._points, grey.shape)
        depth_steps_mm = self._depths_mm - depths_before_mm
        depth_steps_mm[np.abs(depth_steps_mm) > _DEPTH_EDGE_MM] = np.nan
        steps = np.where(followed, np.vstack([(self._points - before).T, depth_steps_mm]), np.nan)
        if self._image_count == 0:
            steps = 0 * np.vstack([self._points.T, self._depths_mm])
        self._image_count += 1
        self._totals += np.nan_to_num(steps)
        return np.where(np.isnan(steps), np.nan, self._totals).astype(np.float32).ravel()

    def _renew(self, grey: NDArray[Any], followed: NDArray[np.bool_]) -> None:
        # Spread out, so that a chest gets its share however many corners the furniture has.
        spacing = max(3, round(0.7 * math.sqrt(grey.size / POINT_COUNT)))
        free = np.zeros_like(grey)
        margin = _WINDOW_PX // 2
        free[margin:-margin, margin:-margin] = 255
        for x, y in self._points[followed]:
            cv2.circle(free, (round(x), round(y)), spacing, (0,), -1)
        vacant = np.flatnonzero(~followed)
        found = cv2.goodFeaturesToTrack(
            grey, len(vacant), _LEAST_QUALITY, spacing, mask=free, blockSize=7
        )
        if found is not None:
            self._points[vacant[: len(found)]] = found.reshape(-1, 2)


def _small_grey(pixels: NDArray[Any]) -> NDArray[Any]:
    grey = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY) if pixels.ndim == 3 else pixels
    factor = math.ceil(max(grey.shape) / _LONGEST_SIDE_PX)
    size = max(grey.shape[1] // factor, 1), max(grey.shape[0] // factor, 1)
    # A copy also when the size stays: a driver may reuse its buffer.
    return cv2.resize(grey, size, interpolation=cv2.INTER_AREA)


def _follow(earlier: NDArray[Any], later: NDArray[Any], points: Points) -> Points:
    """Where the points went. One that does not come back the same way is lost."""
    followed = np.full_like(points, np.nan)
    live = np.flatnonzero(np.isfinite(points[:, 0]))
    if not len(live):
        return followed
    start = points[live]
    there, found, _ = cv2.calcOpticalFlowPyrLK(earlier, later, start, start.copy(), **_FLOW)
    back, returned, _ = cv2.calcOpticalFlowPyrLK(later, earlier, there, there.copy(), **_FLOW)
    inside = ((there >= 0) & (there <= np.array(later.shape[::-1]) - 1)).all(axis=1)
    sound = np.logical_and(found, returned).ravel() & inside
    sound &= np.linalg.norm(back - start, axis=1) < _ROUND_TRIP_PX
    followed[live[sound]] = there[sound]
    return followed


def _depths_mm(
    depth_m: NDArray[np.float32] | None, points: Points, shape: tuple[int, ...]
) -> NDArray[np.float64]:
    """The mean over each point's own surface nearby, which is finer than one pixel's steps."""
    depths_mm = np.full(len(points), np.nan)
    if depth_m is None:
        return depths_mm
    live = np.flatnonzero(np.isfinite(points[:, 0]))
    reach = np.arange(-_DEPTH_REACH_PX, _DEPTH_REACH_PX + 1)
    rows, columns = (
        np.rint(points[live, 1 - axis, None] * size / shape[axis] + reach).clip(0, size - 1)
        for axis, size in enumerate(depth_m.shape)
    )
    patches = 1000.0 * depth_m[rows.astype(int)[:, :, None], columns.astype(int)[:, None, :]]
    patches = patches.reshape(len(live), len(reach) ** 2).astype(np.float64)
    known = np.isfinite(patches) & (patches > 0)
    enough = known.mean(axis=1) > 0.5
    patches = np.where(known, patches, np.nan)[enough]
    if len(patches):
        middle = np.nanquantile(patches, 0.5, axis=1, keepdims=True, method="lower")
        near = np.abs(patches - middle) < _DEPTH_EDGE_MM
        depths_mm[live[enough]] = patches.mean(axis=1, where=near)
    return depths_mm
