"""Leaving, and not leaving, where the door or a tap makes it hard to tell."""

import pytest

from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY, OCCUPANCY_OCCUPIED
from edge_node.room.setup import BED, Area
from edge_node.simulation.scene import Levels, Scene
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch_presence

SEEDS = range(3)


def occupancies(readings, first_s):
    return {reading.occupancy for reading in during(readings, first_s)}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("wait_s", [3, 8])
def test_waiting_at_the_door_and_then_stepping_out_empties_the_room(wait_s, seed):
    scene = Scene("test", 75, seed)
    left_s = scene.person(1.9).until(25).walk_to(3.85).wait(wait_s).leave().now_s
    readings = watch_presence(scene)
    assert occupancies(readings, int(left_s) + 30) == {OCCUPANCY_EMPTY}
    assert alarm_s(readings) is None


@pytest.mark.parametrize("seed", SEEDS)
def test_waiting_at_the_door_and_then_falling_raises_the_alarm(seed):
    scene = Scene("test", 65, seed, levels=Levels(chest_db=35))
    person = scene.person(1.9).until(25).walk_to(3.85).wait(3.5).collapse().arrest()
    readings = watch_presence(scene)
    assert occupancies(readings, 10) == {OCCUPANCY_OCCUPIED}
    assert 12 <= alarm_s(readings) - person.now_s <= 25


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("tap_s", [26, 32, 33])
def test_a_tap_that_is_turned_on_beside_the_way_out_hides_no_exit(tap_s, seed):
    scene = Scene("test", 70, seed, areas=(Area(BED, 1.0, 2.2),))
    scene.person(1.6).until(30).leave(1.1)
    scene.water(2.5, tap_s)
    readings = watch_presence(scene)
    assert occupancies(readings, 65) == {OCCUPANCY_EMPTY}
    assert alarm_s(readings) is None


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("machine", "echo"), [("fan", 0.8), ("water", 0.2)])
def test_someone_at_a_fan_or_a_tap_is_heard_until_they_stop(machine, echo, seed):
    scene = Scene("test", 125, seed)
    getattr(scene, machine)(2.9, 10, echo=echo)
    scene.person(1.7).until(50).walk_to(2.9).wait(3).collapse(by_m=0).until(95).stop_breathing()
    readings = watch_presence(scene)
    assert occupancies(readings, 10) == {OCCUPANCY_OCCUPIED}
    assert 107 <= alarm_s(readings) <= 125


@pytest.mark.parametrize("seed", SEEDS)
def test_an_infant_who_is_laid_down_past_a_fan_keeps_the_room_occupied(seed):
    scene = Scene("test", 100, seed, Subject.INFANT, areas=(Area(BED, 0.8, 1.5),))
    infant, carer = scene.person(), scene.person()
    scene.fan(3.4, 20, swings_per_min=22, swing_m=0.012)
    carer.until(30).carry_in(infant, 1.15).leave()
    readings = watch_presence(scene)
    assert occupancies(readings, 36) == {OCCUPANCY_OCCUPIED}
    assert readings[100].range_m == pytest.approx(1.15, abs=0.2)
    assert alarm_s(readings) is None


@pytest.mark.parametrize(("machine", "echo", "seed"), [("fan", 0.8, 15), ("water", 0.2, 10)])
def test_breaths_that_are_faint_in_every_bin_are_heard_beside_a_machine(machine, echo, seed):
    test_someone_at_a_fan_or_a_tap_is_heard_until_they_stop(machine, echo, seed)
