"""Neither end of a sensor fault passes for movement, and whoever moved meanwhile is found."""

import numpy as np
import pytest

from benchmarks.faults import around_a_fault, judge
from breathwatch.v1 import reading_pb2 as pb
from edge_node.room.health import BlockageCheck
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Fault, Scene
from tests.edge_node.room.watching import alarm_s, during, readings_of, watch_presence

STORIES = {
    "a stop just after a cover has gone": ("in-bed", 12_100_016),
    "an infant's": ("in-a-crib", 12_100_024),
    "an unseen walk from the bed": ("falls", 12_100_000),
    "another": ("falls", 12_100_002),
    "an unseen way in": ("comes-in", 12_100_006),
    "a body that would have been learned as the room": ("comes-in", 12_100_008),
    "faults of under a second": ("stutters", 12_100_000),
}


@pytest.mark.parametrize("why", STORIES)
def test_a_stop_is_flagged_in_time_and_breathing_raises_no_alarm(why):
    assert judge(*STORIES[why]) == {"flagged": 1, "within 25 s": 1, "stayed on": 1}


def test_whoever_came_in_unseen_is_found_by_a_faint_pulse_in_the_end():
    readings = watch_presence(around_a_fault("comes-in", 12_100_042, stops=True))
    assert readings[len(readings)].pause_s > 20


@pytest.mark.parametrize("seed", range(3))
def test_the_noise_after_a_freeze_is_no_walk(seed):
    scene = Scene("test", 60, seed)
    scene.fault(Fault.FROZEN, 20.2, 23.92)
    assert pb.OCCUPANCY_OCCUPIED not in {r.occupancy for r in watch_presence(scene).values()}


def test_a_sensor_that_sends_each_frame_three_times_still_shows_a_walk():
    scene = Scene("test", 40, 0)
    scene.person(1.5).until(25).walk_to(3.0)
    samples = Simulation(scene).samples()
    samples = samples[np.arange(len(samples)) // 3 * 3]
    readings = readings_of(scene.format, samples, scene.setup)
    assert readings[32].range_m == pytest.approx(3.0, abs=0.375)


def test_a_second_that_was_covered_in_part_is_blocked():
    scene = Scene("test", 40, 0)
    scene.person(1.5)
    scene.fault(Fault.BLOCKED, 30.6, 33.3)
    blocked_s = [
        at_s
        for at_s, reading in watch_presence(scene).items()
        if reading.sensor_state == pb.SENSOR_STATE_BLOCKED
    ]
    assert blocked_s == [31, 32, 33, 34]


def test_an_echo_with_no_clutter_may_fade_for_a_frame():
    rng, check = np.random.default_rng(0), BlockageCheck()
    seconds = rng.normal(size=(10, 20, 64)).view(complex)
    seconds[5:, -1] *= 0.1
    assert not any(check.is_blocked(second, noise_power=0.001) for second in seconds)


def test_an_exit_that_a_fault_has_hidden_empties_no_room():
    scene = Scene("test", 75, 0)
    scene.fault(Fault.MISSING, 30, scene.person(1.5).until(31).leave().now_s + 2)
    readings = watch_presence(scene)
    assert {reading.occupancy for reading in during(readings, 10)} == {pb.OCCUPANCY_OCCUPIED}
    assert alarm_s(readings) is not None
