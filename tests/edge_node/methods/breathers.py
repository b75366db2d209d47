"""Chests made of formulas, and the windows that a pipeline would cut from them."""

import numpy as np

from edge_node.frames import FrameFormat, Signal
from edge_node.methods import create_estimator
from edge_node.methods.base import HISTORY_S, ChestWindow
from edge_node.subject import Subject

RATE_HZ = 17.3


def times_s(seconds, rate_hz=RATE_HZ):
    return np.arange(round(seconds * rate_hz) + 1) / rate_hz


def chest(rate_bpm, seconds=40, heart_bpm=0, rate_hz=RATE_HZ):
    """A wave about 2 high. The rate may be an array with one entry a sample."""
    times = times_s(seconds, rate_hz)
    turns = 2 * np.pi * np.cumsum(rate_bpm + 0 * times) / 60 / rate_hz
    beats = 2 * np.pi * heart_bpm / 60 * times
    heart = 0.06 * (np.sin(beats) + 0.3 * np.sin(2 * beats) + 0.1 * np.sin(3 * beats))
    return np.cos(turns) + 0.25 * np.cos(2 * turns + 0.5) + 0.06 * np.cos(3 * turns) + heart


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def echo(wave, radians=0.7, noise_size=0.02):
    """Three bins that turn with the chest."""
    hiss = noise((len(wave), 6), seed=1).view(complex)
    return np.outer(np.exp(1j * radians * wave), [0.5j, 1, -0.4]) + noise_size * hiss


def follow(
    displacement,
    body=None,
    method="auto",
    subject=Subject.ADULT,
    rate_hz=RATE_HZ,
    first_s=4,
    real_signal=Signal.DISPLACEMENT,
):
    """A method's vitals for each second."""
    body = displacement[:, None] if body is None else body
    signal = Signal.BASEBAND if np.iscomplexobj(body) else real_signal
    frame_format = FrameFormat(signal, rate_hz, body.shape[1], None, 1.0, 0.05)
    estimator = create_estimator(method, subject)
    results = {}
    for second in range(first_s, int(len(body) / rate_hz) + 1):
        part = slice(max(0, int((second - HISTORY_S) * rate_hz)), int(second * rate_hz))
        results[second] = estimator.update(
            ChestWindow(
                second, rate_hz, displacement[part], body[part], body[part], 1e-3, frame_format
            )
        )
    return results


def rates(results, first_s=0, vital="breathing_rate_bpm"):
    """From a second on, with NaN where none was given."""
    found = [getattr(vitals, vital) for second, vitals in results.items() if second >= first_s]
    return np.array(found, dtype=float)
