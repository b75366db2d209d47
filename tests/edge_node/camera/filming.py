"""Footage for tests."""

import numpy as np

from benchmarks.film import Shot, film

import cv2  # isort: skip


def breaths(rate_bpm, seconds, rate_hz=10.0):
    return 0.5 - 0.5 * np.cos(2 * np.pi * rate_bpm / 60 * np.arange(seconds * rate_hz) / rate_hz)


def write_video(path, height, rate_hz=10.0, codec="mp4v"):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), rate_hz, (160, 120), False)
    for image in film(height, rate_hz, Shot(breath_px=2), seed=1):
        writer.write(image.pixels)
    writer.release()
    return path
