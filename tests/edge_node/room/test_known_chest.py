"""A sleeper who is heard, and kept, under a tap or a fan at their own range."""

import math

import pytest

from benchmarks.close_calls import close_call
from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY, OCCUPANCY_OCCUPIED
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch


@pytest.mark.parametrize(
    ("story", "seed"), [("tap-at-the-crib", 29), ("fan-at-the-crib", 6), ("fan-at-the-crib", 25)]
)
def test_an_infant_is_heard_by_the_pattern_that_it_had_before(story, seed):
    assert alarm_s(watch(close_call(story, seed, stops=False))) is None


def test_a_fan_with_its_pattern_and_size_but_not_its_rate_is_not():
    scene = close_call("fan-at-the-crib", 4_100_108, stops=True)
    assert min(each.pause_s for each in during(watch(scene), scene.duration_s - 30)) >= 20


@pytest.mark.parametrize(
    ("story", "seed"),
    [
        ("visited-bed", 9),
        ("visited-bed", 29),
        ("visited-bed", 4_700_047),
        ("visited-bed", 4_700_053),
        ("visited-crib", 20),
        ("visited-crib", 28),
    ],
)
def test_a_visitor_who_walks_out_does_not_take_them_along(story, seed):
    readings = watch(close_call(story, seed, stops=True))
    assert {each.occupancy for each in during(readings, 15)} == {OCCUPANCY_OCCUPIED}
    assert readings[len(readings)].pause_s >= 20


def crib_with_a_tap(seed, *, is_brought_back):
    room = RandomRoom("crib", seed, Subject.INFANT, "x4")
    infant = room.occupant(room.bed_m)
    room.water(room.bed_m + 0.15, 55)
    carer = room.outsider().until(30).enter(room.bed_m + 0.35).carry_out(infant).wait(60)
    if is_brought_back:
        carer.carry_in(infant, room.bed_m)
    else:
        carer.enter(room.bed_m + 0.35).wait(3)
    room.scene.duration_s = math.ceil(carer.leave().now_s) + 45
    return during(watch(room.scene), room.scene.duration_s - 15)


@pytest.mark.parametrize("seed", [1, 6, 8, 9])
def test_an_infant_who_is_put_down_beside_a_running_tap_is_found(seed):
    readings = crib_with_a_tap(seed, is_brought_back=True)
    assert {each.occupancy for each in readings} == {OCCUPANCY_OCCUPIED}


@pytest.mark.parametrize("seed", [1, 6, 8, 9])
def test_the_tap_alone_is_no_infant(seed):
    readings = crib_with_a_tap(seed, is_brought_back=False)
    assert {each.occupancy for each in readings} == {OCCUPANCY_EMPTY}


def test_a_fan_does_not_take_over_their_signature_when_they_stop():
    scene = close_call("two-fans", 2_100_048, stops=True)
    assert min(each.pause_s for each in during(watch(scene), scene.duration_s - 35)) >= 20
