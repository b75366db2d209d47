"""Scenes and plain arrays through the pipeline."""

from functools import cache
from unittest.mock import patch

import numpy as np

from breathwatch.v1.reading_pb2 import ACTIVITY_UNSPECIFIED
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.methods.base import Vitals
from edge_node.room.activity import ActivityClassifier
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import RoomSetup
from edge_node.room.vitals import VitalsMeter
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation

RATE_HZ = 20.0
ONE_BIN = FrameFormat(Signal.BASEBAND, RATE_HZ, 1, carrier_hz=7.29e9)


def seconds_of(frame_format, samples, setup=None):
    return Pipeline(frame_format, setup or RoomSetup()).push(Frames(frame_format, samples))


def readings_of(frame_format, samples, setup=None):
    """Keyed by `elapsed_s`."""
    return {int(s.reading.elapsed_s): s.reading for s in seconds_of(frame_format, samples, setup)}


def watch(scene):
    return readings_of(scene.format, Simulation(scene).samples(), scene.setup)


def watch_presence(scene):
    """For the many tests that read neither rates nor activity, and are spared their cost."""
    with (
        patch.object(ActivityClassifier, "update", lambda *_: ACTIVITY_UNSPECIFIED),
        patch.object(VitalsMeter, "measure", lambda *_: Vitals()),
        patch.object(VitalsMeter, "waveform", lambda *_: None),
    ):
        return watch(scene)


@cache
def watch_named(name, seed=0, sensor=None):
    return watch(make_scene(name, seed, sensor=sensor))


def during(readings, first_s, last_s=None):
    chosen = [r for at_s, r in readings.items() if first_s <= at_s <= (last_s or len(readings))]
    assert chosen
    return chosen


def alarm_s(readings):
    return next((at_s for at_s, reading in readings.items() if reading.pause_s >= 20), None)


def has_vitals(reading):
    return reading.HasField("breathing_rate_bpm") or reading.HasField("heart_rate_bpm")


def chest_m(seconds, depth=lambda time_s: 1.0, breath_m=0.005, rate_bpm=15):
    """Breaths scaled by `depth`, and a heartbeat a tenth of a breath high that never stops."""
    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    breath = depth(time_s) * np.sin(2 * np.pi * rate_bpm / 60 * time_s)
    return breath_m / 2 * (breath + 0.1 * np.sin(2 * np.pi * 1.13 * time_s))


def echo_of(displacement_m, carrier_hz=7.29e9, noise=0.004):
    rng = np.random.default_rng(0)
    hiss = rng.normal(0, noise, (len(displacement_m), 2)).view(complex)
    return 3 - 2j + np.exp(4j * np.pi * carrier_hz / 299_792_458 * displacement_m)[:, None] + hiss
