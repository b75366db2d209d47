"""Footage from a video file, or from RGB-D arrays in an .npz. See docs/camera.md."""

import contextlib
import itertools
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.camera.images import MAX_PIXELS, MIN_IMAGE_RATE_HZ, Footage, Image, Images, Thinner
from edge_node.frames import MAX_FRAME_RATE_HZ
from edge_node.recordings.base import MAX_GAP_S
from edge_node.recordings.npy import Header
from edge_node.recordings.npz import IMAGES_KEY, read_fact, read_headers
from edge_node.recordings.opening import is_video

import cv2  # isort: skip  (after `images`, which quietens it)

_DEPTH_KEY = "depth"
_MOST_DAMAGED_IMAGES = 30  # in a row; more is the end of the file


def open_footage(path: Path, frame_rate_hz: float | None = None) -> Footage:
    """`frame_rate_hz` overrides the file's own clock."""
    if path.exists() and not path.is_file():
        raise BreathwatchError("not a regular file")
    with path.open("rb") as file:
        head = file.read(512)
    if head.startswith(b"PK\x03\x04"):
        return _open_arrays(path, frame_rate_hz)
    # FFmpeg would also take a playlist, and fetch whatever that names.
    if not is_video(head):
        raise BreathwatchError("neither a video (MP4, MOV, AVI, MKV, WebM) nor RGB-D arrays (.npz)")
    return _open_video(path, frame_rate_hz)


def _require_sound(rate_hz: float, pixel_count: float) -> None:
    if not MIN_IMAGE_RATE_HZ <= rate_hz <= MAX_FRAME_RATE_HZ:
        raise BreathwatchError(
            f"{rate_hz:g} images a second are outside {MIN_IMAGE_RATE_HZ:g} to "
            f"{MAX_FRAME_RATE_HZ:g}: if that is wrong, give --frame-rate"
        )
    if pixel_count > MAX_PIXELS:
        raise BreathwatchError(f"its images are past the limit of {MAX_PIXELS:,} pixels")


@contextlib.contextmanager
def _capture(path: Path) -> Iterator[cv2.VideoCapture]:
    # By descriptor, so that FFmpeg reads no meaning into a name like "rtsp:1" or "50%d.mp4".
    with path.open("rb") as file:
        capture = cv2.VideoCapture(f"/dev/fd/{file.fileno()}", cv2.CAP_FFMPEG)
        try:
            if not capture.isOpened():
                raise BreathwatchError("the video is damaged, or its codec is not supported")
            yield capture
        finally:
            capture.release()


def _open_video(path: Path, stated_hz: float | None) -> Footage:
    with _capture(path) as capture:
        rate_hz = capture.get(cv2.CAP_PROP_FPS) if stated_hz is None else stated_hz
        width, height = map(capture.get, (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT))
        _require_sound(rate_hz, width * height)
        count = capture.get(cv2.CAP_PROP_FRAME_COUNT)
        if not capture.grab():
            raise BreathwatchError("the video is damaged, or its codec is not supported")

    def images() -> Images:
        thinner, time_s, last_stamp_s = Thinner(), -1 / rate_hz, math.inf
        with _capture(path) as capture:
            while any(capture.grab() for _ in range(_MOST_DAMAGED_IMAGES)):
                # Phones vary their rate with the light, so each image's own time counts.
                stamp_s = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                step_s, last_stamp_s = stamp_s - last_stamp_s, stamp_s
                time_s += step_s if stated_hz is None and 0 < step_s < MAX_GAP_S else 1 / rate_hz
                if thinner.is_due(time_s):
                    decoded, pixels = capture.retrieve()
                    if decoded:
                        yield Image(time_s, np.asarray(pixels, np.uint8))

    return Footage(images, count / rate_hz if count > 0 else None)


def _open_arrays(path: Path, stated_hz: float | None) -> Footage:
    with zipfile.ZipFile(path) as archive:
        headers = read_headers(archive)
        facts = {
            key: _one_number(key, read_fact(archive, key, headers[key]))
            for key in ("frame_rate_hz", "depth_unit_m")
            if key in headers
        }
        _require_stacks(headers)
        for key in headers.keys() & {IMAGES_KEY, _DEPTH_KEY}:
            headers[key].require_data(archive.getinfo(f"{key}.npy").file_size)
    rate_hz = facts.get("frame_rate_hz") if stated_hz is None else stated_hz
    if rate_hz is None:
        raise BreathwatchError("the file has no frame_rate_hz: give --frame-rate")
    shape, depth = headers[IMAGES_KEY].shape, headers.get(_DEPTH_KEY)
    _require_sound(rate_hz, max(math.prod(shape[1:3]), math.prod(depth.shape[1:]) if depth else 0))
    unit_m = facts.get("depth_unit_m", 1.0 if depth and depth.dtype.kind == "f" else 1e-3)

    def images() -> Images:
        thinner = Thinner()
        depths = _layers(path, _DEPTH_KEY) if depth else itertools.repeat(None)
        for number, (pixels, raw) in enumerate(
            zip(_layers(path, IMAGES_KEY), depths, strict=False)
        ):
            if thinner.is_due(number / rate_hz):
                depth_m = None if raw is None else (raw * unit_m).astype(np.float32)
                yield Image(number / rate_hz, pixels, depth_m)

    return Footage(images, shape[0] / rate_hz)


def _one_number(key: str, value: NDArray[Any]) -> float:
    if value.size != 1 or value.dtype.kind not in "iuf" or not 0 < value.item() < math.inf:
        raise BreathwatchError(f"{key} must be one positive number")
    return float(value.item())


def _require_stacks(headers: dict[str, Header]) -> None:
    images, depth = headers.get(IMAGES_KEY), headers.get(_DEPTH_KEY)
    if not (
        images
        and images.dtype == np.uint8
        and len(images.shape) >= 3
        and images.shape[3:] in ((), (3,))
        and all(images.shape)
    ):
        raise BreathwatchError("`images` must be uint8, time x rows x columns, grey or x 3 colours")
    if depth and not (
        depth.dtype.kind in "iuf"
        and len(depth.shape) == 3
        and depth.shape[0] == images.shape[0]
        and all(depth.shape)
    ):
        raise BreathwatchError("`depth` must be numbers, time x rows x columns, one for each image")
    if images.fortran_order or (depth and depth.fortran_order):
        raise BreathwatchError("the arrays are stored by column: save numpy.ascontiguousarray(...)")


def _layers(path: Path, key: str) -> Iterator[NDArray[Any]]:
    with zipfile.ZipFile(path) as archive, archive.open(f"{key}.npy") as file:
        header = Header.read(file)
        size = math.prod(header.shape[1:]) * header.dtype.itemsize
        for _ in range(header.shape[0]):
            yield np.frombuffer(file.read(size), header.dtype).reshape(header.shape[1:])
