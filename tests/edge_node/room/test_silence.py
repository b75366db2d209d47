"""Stops under two machines at the bed's range, which no canceller gets rid of."""

import pytest

from benchmarks.close_calls import close_call
from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY
from edge_node.simulation.scene import Scene
from tests.edge_node.room.watching import alarm_s, during, watch_presence

DROWNED = {
    "a fan that a tap keeps from being cancelled": ("tap-then-fan", 14),
    "a tap's listener that hears the fan": ("fan-then-tap", 15),
    "a watch that has been drawn to a fan": ("fan-then-tap", 57),
    "cancellers that spoil each other": ("two-fans", 30),
    "leftovers that come and go": ("two-fans", 8),
    "a watch that leaps to a ghost during the alarm": ("two-fans", 39),
    "two fans of which neither is ever cancelled": ("two-fans", 95),
}


def drowned(story, seed):
    scene = close_call(story, seed, stops=False)
    return scene, scene.people[0], round(scene.people[0].now_s)


@pytest.mark.parametrize("why", DROWNED)
def test_the_alarm_comes_in_time_and_stays(why):
    scene, person, stop_s = drowned(*DROWNED[why])
    person.stop_breathing()
    readings = watch_presence(scene)
    assert stop_s + 18 < alarm_s(readings) <= stop_s + 25
    assert min(each.pause_s for each in during(readings, stop_s + 25)) >= 20


def test_it_stays_for_minutes():
    scene, person, stop_s = drowned("two-fans", 30)
    person.stop_breathing()
    scene.duration_s = stop_s + 300
    assert min(each.pause_s for each in during(watch_presence(scene), stop_s + 25)) >= 20


@pytest.mark.parametrize("seed", [8, 30, 95])
def test_it_ends_when_they_breathe_again(seed):
    scene, person, stop_s = drowned("two-fans", seed)
    person.hold_breath(35)
    readings = watch_presence(scene)
    assert readings[stop_s + 30].pause_s >= 20
    assert max(each.pause_s for each in during(readings, stop_s + 45)) < 20


@pytest.mark.parametrize("seed", range(4))
def test_one_of_two_fans_can_be_switched_off(seed):
    scene = Scene("test", 130, seed)
    scene.person(1.9)
    scene.fan(2.25, 30)
    scene.fan(1.55, 45, 95, swings_per_min=17)
    assert alarm_s(watch_presence(scene)) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_fan_that_ran_unnoticed_at_the_bed_does_not_keep_them_from_leaving(seed):
    scene = Scene("test", 105, seed)
    left_s = scene.person(1.9).until(60).leave().now_s
    scene.fan(1.9, 40, swing_m=0.003, echo=0.3)
    readings = watch_presence(scene)
    assert alarm_s(readings) is None
    assert {each.occupancy for each in during(readings, left_s + 30)} == {OCCUPANCY_EMPTY}
