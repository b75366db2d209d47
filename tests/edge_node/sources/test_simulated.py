import threading
import time

import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from edge_node.sources.simulated import SimulatedSource
from edge_node.subject import Subject


def test_it_runs_past_the_script_and_never_ahead_of_the_clock():
    source, stop = SimulatedSource("infant", speed=400), threading.Event()
    assert source.subject is Subject.INFANT
    assert [area.name for area in source.areas] == ["bed"]
    assert source.identity.kind == reading_pb2.SOURCE_KIND_SIMULATED
    started_s, chunks = time.monotonic(), []
    for frames in source.read(stop):
        chunks.append(frames.samples)
        sensor_s = sum(map(len, chunks)) / source.format.frame_rate_hz
        assert sensor_s <= 400 * (time.monotonic() - started_s) + 0.1
        if sensor_s > 200:
            stop.set()
    samples = np.concatenate(chunks)
    assert sensor_s > 200
    assert np.array_equal(samples, Simulation(make_scene("infant")).samples(0, len(samples)))


@pytest.mark.parametrize(
    ("scene", "speed", "cause"),
    [("sleper", 1, "did you mean sleeper"), ("empty", 0, "speed"), ("empty", np.nan, "speed")],
)
def test_bad_settings_are_refused(scene, speed, cause):
    with pytest.raises(BreathwatchError, match=cause):
        SimulatedSource(scene, speed)
