"""The shipped model in simulated rooms, and the features that it is given."""

import numpy as np
import pytest

from benchmarks.activity import raises_distress, real_runs
from breathwatch.v1 import reading_pb2 as pb
from edge_node.frames import Frames
from edge_node.room.activity import threshold_rule
from edge_node.room.activity_features import Features
from edge_node.simulation.body import Posture
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.simulation.sensors import sensor_named
from tests.support import SHARED
from training.examples import observe


def watch(scene, seconds=None):
    seen = observe(scene.format, Simulation(scene).frames(seconds), scene.setup)
    readings, features = zip(*seen, strict=True)
    assert not any(reading.warnings for reading in readings)
    return list(readings), features


def share(readings, activity):
    return np.mean([reading.activity == activity for reading in readings])


def struggler(frame_rate_hz=None):
    scene = Scene("struggle", 40, seed=3, sensor=sensor_named("x4", frame_rate_hz))
    scene.person(2.5, Posture.STANDING).until(15).struggle(25)
    return scene


@pytest.mark.parametrize("sensor", ["x4", "pulsed-60ghz", "cw-zones"])
def test_pacing_is_walking(sensor):
    readings, features = watch(make_scene("pacing", sensor=sensor), 50)
    moving = [each for each, seen in zip(readings, features, strict=True) if seen.moving_1s]
    assert len(moving) >= 30
    assert share(moving[6:], pb.ACTIVITY_WALKING) >= 0.85


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_struggle_is_agitated_and_raises_distress(seed):
    readings, _ = watch(make_scene("distress", seed), 110)
    # The struggle starts at 50 s, and counts once it has lasted 6 s.
    assert share(readings[55:64], pb.ACTIVITY_AGITATED) >= 0.8
    assert raises_distress(readings)


@pytest.mark.parametrize("name", ["exercise", "restless", "enter-and-leave"])
def test_everyday_movement_is_too_calm_to_arm_distress(name):
    readings, _ = watch(make_scene(name, 1), 130)
    activities = [reading.activity for reading in readings]
    assert pb.ACTIVITY_MOVING in activities
    assert activities.count(pb.ACTIVITY_AGITATED) < 5


@pytest.mark.parametrize("name", ["apnea-fan", "apnea-water"])
def test_a_sleeper_beside_a_machine_is_still(name):
    readings, _ = watch(make_scene(name, 1), 90)
    assert share(readings[15:], pb.ACTIVITY_STILL) == 1


def test_an_empty_quiet_room_has_no_activity():
    assert share(watch(make_scene("empty"), 60)[0], pb.ACTIVITY_UNSPECIFIED) == 1


def test_running_water_in_an_empty_room_is_non_human():
    assert share(watch(make_scene("empty-water"), 60)[0][21:], pb.ACTIVITY_NON_HUMAN) >= 0.9


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_features_ignore_the_amplitude_scale(scale):
    scene = struggler()
    samples = Simulation(scene).samples()
    plain, scaled = (
        [features for _, features in observe(scene.format, [Frames(scene.format, x)], scene.setup)]
        for x in (samples, samples * scale)
    )
    assert plain[-1].moving_1s == 1
    np.testing.assert_allclose(scaled, plain, atol=1e-6)


@pytest.mark.parametrize("frame_rate_hz", [10, 35, 200])
def test_a_struggle_looks_alike_at_any_frame_rate(frame_rate_hz):
    _, usual = watch(struggler())
    readings, features = watch(struggler(frame_rate_hz))
    assert share(readings[21:], pb.ACTIVITY_AGITATED) >= 0.9
    np.testing.assert_allclose(np.median(features[20:], 0), np.median(usual[20:], 0), atol=0.25)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"occupied": 0, "moving_1s": 0}, pb.ACTIVITY_UNSPECIFIED),
        ({"occupied": 0, "moving_1s": 0, "machine_present": 1}, pb.ACTIVITY_NON_HUMAN),
        ({"moving_1s": 0, "machine_present": 1}, pb.ACTIVITY_STILL),
        ({}, pb.ACTIVITY_MOVING),
        ({"travel_2s_m": 0.8}, pb.ACTIVITY_WALKING),
        ({"travel_12s_m": 0.8, "resolution_m": 0.75}, pb.ACTIVITY_WALKING),
        ({"moving_6s": 1, "roughness_lately": 1}, pb.ACTIVITY_AGITATED),
    ],
)
def test_the_threshold_rule(changes, expected):
    moving = Features(occupied=1, infant=0, resolution_m=0.05, moving_1s=1)
    assert threshold_rule(moving._replace(**changes)) == expected


@pytest.mark.skipif(not (SHARED / "recordings").is_dir(), reason="the recordings are absent")
def test_real_people_walk_and_stand_without_distress():
    folder = SHARED / "recordings"
    ((walker, _),) = real_runs(folder, "walking", None)
    assert share(walker[10:175], pb.ACTIVITY_WALKING) >= 0.9
    for stander, _ in real_runs(folder, "standing", None):
        assert sum(reading.activity == pb.ACTIVITY_AGITATED for reading in stander) < 5
