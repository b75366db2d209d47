from dataclasses import replace

import numpy as np
import pytest

from breathwatch.v1 import reading_pb2
from edge_node.room.pipeline import Pipeline
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Fault, Scene


def sleeper(duration_s, stops_s=None, fault=None):
    scene = Scene("test", duration_s, seed=3)
    person = scene.person(1.7, rate_bpm=15)
    if stops_s:
        person.wait(stops_s).stop_breathing()
    if fault:
        scene.fault(*fault)
    return scene


def chest(scene):
    return scene.people[0].body.breathing.height


def curtain(times_s):
    return np.sin(2 * np.pi * 24 / 60 * times_s)


def readings(scene, seen, method="auto"):
    """Reading n under the key n, with a camera that watches `seen`."""
    samples = Simulation(scene).samples()
    camera = None
    if seen:
        rng = np.random.default_rng(1)
        height = seen(np.arange(len(samples)) / scene.format.frame_rate_hz)
        camera = height[:, None] * rng.normal(size=30) + rng.normal(0, 0.03, (len(samples), 30))
    (frames,) = Simulation(replace(scene, faults=[])).frames(chunk_s=1000)
    pipeline = Pipeline(scene.format, replace(scene.setup, method=method))
    seconds = pipeline.push(replace(frames, samples=samples, camera=camera))
    return {round(second.reading.elapsed_s): second.reading for second in seconds}


def weights(reading):
    return {part.sensor: part.weight for part in reading.contributions}


def rated(by_second, start):
    return [n for n, r in by_second.items() if n >= start and r.HasField("breathing_rate_bpm")]


@pytest.mark.parametrize("method", ["auto", "pisarenko", "fft"])
def test_the_reading_says_what_each_sensor_gave(method):
    scene = sleeper(30)
    reading = readings(scene, chest(scene), method)[30]
    assert list(weights(reading)) == ["radar", "camera"]
    assert sum(weights(reading).values()) == pytest.approx(1, abs=0.002)
    mean_bpm = sum(part.weight * part.breathing_rate_bpm for part in reading.contributions)
    assert reading.breathing_rate_bpm == pytest.approx(mean_bpm, abs=0.03)
    assert reading.breathing_rate_bpm == pytest.approx(15, abs=1.5)


def test_the_camera_carries_the_rate_through_a_fault_that_stays_a_fault():
    scene = sleeper(75, stops_s=45, fault=(Fault.MISSING, 25))
    found = readings(scene, chest(scene))
    assert found[40].sensor_state == reading_pb2.SENSOR_STATE_MISSING
    assert weights(found[40]) == {"camera": 1}
    assert found[40].breathing_rate_bpm == pytest.approx(15, abs=1.5)
    assert not found[40].HasField("pause_s")
    assert not rated(found, 51)


def test_the_radar_goes_on_without_the_camera():
    scene = sleeper(35)
    found = readings(scene, lambda times_s: np.where(times_s < 25, chest(scene)(times_s), np.nan))
    assert weights(found[27]) == {"radar": 1}
    assert found[35].breathing_rate_bpm == readings(scene, None)[35].breathing_rate_bpm


@pytest.mark.parametrize("fault", [None, (Fault.FROZEN, 42)])
def test_a_rhythm_in_the_picture_changes_nothing_of_a_pause(fault):
    scene = sleeper(70, stops_s=30, fault=fault)
    fused = readings(scene, lambda times_s: np.sin(2 * np.pi * 15 / 60 * times_s))
    assert not rated(fused, 39)
    alone = readings(scene, None)
    for reading in (*fused.values(), *alone.values()):
        for field in ("contributions", "breathing_rate_bpm", "breathing_rate_sd_bpm"):
            reading.ClearField(field)
    assert fused == alone


def test_a_camera_that_contradicts_the_radar_has_no_say_then_or_alone():
    found = readings(sleeper(45, fault=(Fault.MISSING, 30)), curtain)
    assert weights(found[28]) == {"radar": 1, "camera": 0}
    assert found[28].breathing_rate_bpm == pytest.approx(15, abs=1.5)
    assert not rated(found, 33)
