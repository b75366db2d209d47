"""Live cameras. Each generator runs until its camera fails, and then raises."""

import time

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.camera.images import Image, Images, Thinner

import cv2  # isort: skip  (after `images`, which quietens it)

_WIDTH, _HEIGHT = 640, 480
_REALSENSE_RATE_HZ = 15  # the slowest above 10 that both of its streams offer
_TIMEOUT_MS = 3000


def v4l2_images(device: str) -> Images:
    capture = cv2.VideoCapture(device, cv2.CAP_V4L2)
    try:
        if not capture.isOpened():
            raise BreathwatchError(
                f"cannot open {device}: is it plugged in, free, and the user in the group video?"
            )
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, _WIDTH)
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, _HEIGHT)
        thinner = Thinner()
        # Every image is taken off the driver's queue, so that the tracked ones are fresh.
        while capture.grab():
            if thinner.is_due(now_s := time.monotonic()):
                decoded, pixels = capture.retrieve()
                if decoded:
                    yield Image(now_s, np.asarray(pixels, np.uint8))
        raise BreathwatchError(f"{device} sends no images")
    finally:
        capture.release()


def realsense_images(serial: str) -> Images:
    """Colour with the depth aligned to it. An empty serial number takes the first camera."""
    import pyrealsense2 as rs

    config = rs.config()
    if serial:
        config.enable_device(serial)
    config.enable_stream(rs.stream.color, _WIDTH, _HEIGHT, rs.format.bgr8, _REALSENSE_RATE_HZ)
    config.enable_stream(rs.stream.depth, _WIDTH, _HEIGHT, rs.format.z16, _REALSENSE_RATE_HZ)
    pipeline = rs.pipeline()
    profile = pipeline.start(config)
    try:
        unit_m = profile.get_device().first_depth_sensor().get_depth_scale()
        align, thinner = rs.align(rs.stream.color), Thinner()
        while True:
            frames = pipeline.wait_for_frames(_TIMEOUT_MS)
            if not thinner.is_due(now_s := time.monotonic()):
                continue
            frames = align.process(frames)
            colour, depth = frames.get_color_frame(), frames.get_depth_frame()
            if colour and depth:
                depth_m = np.asarray(depth.get_data(), np.float32) * np.float32(unit_m)
                yield Image(now_s, np.asarray(colour.get_data()), depth_m)
    finally:
        pipeline.stop()
