"""A door that slams a moment after somebody near it has fallen, or has gone out."""

import math

import pytest

from benchmarks.close_calls import fall_before_a_slam, stand_near_the_door
from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch


def asleep(seed):
    room = RandomRoom("slam", seed, Subject.ADULT, "x4")
    return room, room.occupant(room.bed_m).wait(room.rng.uniform(25, 30))


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(6600009, id="the track leaps to the door"),
        pytest.param(6600183, id="by way of a ghost, with no door marked"),
        pytest.param(6600039, id="beside the bed, where the empty room's echo is not known"),
        pytest.param(6600563, id="the door swings almost to the body"),
        pytest.param(6600298, id="the slam overlaps the fall"),
        pytest.param(6600451, id="and leaves no leap"),
        pytest.param(6600134, id="the two line up as a walk in hindsight"),
    ],
)
def test_a_fall_and_a_slam_are_no_exit(seed):
    room, person = asleep(seed)
    fall_before_a_slam(room, person)
    stop_s = person.now_s
    person.stop_breathing()
    room.scene.duration_s = math.ceil(stop_s) + 32
    readings = watch(room.scene)
    assert OCCUPANCY_EMPTY not in {reading.occupancy for reading in readings.values()}
    assert 18 <= alarm_s(readings) - stop_s <= 25


@pytest.mark.parametrize("seed", [6600074, 6600027, 6600500])
def test_setting_off_briskly_from_a_standstill_is_no_leap(seed):
    room, person = asleep(seed)
    out_s = math.ceil(stand_near_the_door(room, person).leave(room.speed_m_s()).now_s)
    room.scene.slam_door(person.now_s + room.rng.uniform(-0.5, 3))
    room.scene.duration_s = out_s + 32
    readings = watch(room.scene)
    assert {reading.occupancy for reading in during(readings, out_s + 30)} == {OCCUPANCY_EMPTY}
    assert alarm_s(readings) is None
