from dataclasses import replace

import numpy as np
import pytest

from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY, OCCUPANCY_OCCUPIED, OCCUPANCY_UNSPECIFIED
from edge_node.room.occupancy import TRANSITIONS, Event, State, after
from edge_node.room.setup import BED, Area
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from tests.edge_node.room.watching import (
    alarm_s,
    during,
    has_vitals,
    readings_of,
    watch,
    watch_named,
)


def occupancies(readings, first_s, last_s=None):
    return {reading.occupancy for reading in during(readings, first_s, last_s)}


def test_the_only_way_to_empty_leads_through_a_walk_out():
    def ways_into(state):
        return [pair for pair, target in TRANSITIONS.items() if target is state]

    assert ways_into(State.EMPTY) == [(State.LEAVING, Event.ROOM_CLEAR)]
    assert ways_into(State.LEAVING) == [(State.OCCUPIED, Event.WALKED_OUT)]
    assert {after(state, Event.LIFE) for state in State} == {State.OCCUPIED}


@pytest.mark.parametrize("name", ["sleeper", "infant", "arrest", "visitor", "collapse-at-door"])
def test_a_room_stays_occupied(name):
    assert occupancies(watch_named(name), 10) == {OCCUPANCY_OCCUPIED}


def test_a_collapse_beside_the_door_raises_the_alarm():
    assert 67 <= alarm_s(watch_named("collapse-at-door")) <= 75


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["empty", "empty-fan", "empty-water", "door-slam"])
def test_interference_makes_no_occupant(name, seed):
    readings = watch_named(name, seed)
    assert occupancies(readings, 1) == {OCCUPANCY_UNSPECIFIED}
    assert not any(map(has_vitals, readings.values()))


@pytest.mark.parametrize("name", ["enter-and-leave", "infant-lifted"])
def test_empty_soon_after_an_exit_and_no_vital_lingers(name):
    readings, exit_s = watch_named(name), Simulation(make_scene(name)).truth().exits_s[0]
    assert alarm_s(readings) is None
    assert occupancies(readings, 30, exit_s) == {OCCUPANCY_OCCUPIED}
    assert occupancies(readings, exit_s + 20) == {OCCUPANCY_EMPTY}
    assert not any(map(has_vitals, during(readings, exit_s)))
    assert not any(reading.HasField("pause_s") for reading in during(readings, exit_s + 20))


def test_without_a_door_the_way_out_is_out_of_range():
    scene = Scene("test", 70, areas=(Area(BED, 1.2, 2.6),))
    scene.person(1.9).until(30).leave()
    assert watch(scene)[70].occupancy == OCCUPANCY_EMPTY


def test_a_visitor_does_not_take_away_someone_who_has_stopped_breathing():
    scene = Scene("test", 100)
    scene.person(1.9).until(30).arrest()
    scene.person().until(35).enter(2.3).fidget(5).leave()
    readings = watch(scene)
    assert occupancies(readings, 10) == {OCCUPANCY_OCCUPIED}
    assert readings[100].pause_s > 40
    assert readings[100].area == BED


def test_a_sensor_without_range_sees_no_exit_and_alarms_instead():
    readings = watch_named("enter-and-leave", sensor="iq")
    assert occupancies(readings, 40) == {OCCUPANCY_OCCUPIED}
    assert readings[180].pause_s > 20
    assert not readings[180].HasField("range_m")


def test_two_people_are_reported_and_one_with_ghosts_is_not():
    assert all(reading.multiple_occupants for reading in during(watch_named("two-people"), 40))
    assert not any(reading.multiple_occupants for reading in watch_named("restless").values())


def test_a_fan_that_starts_in_a_pause_does_not_stand_in():
    scene = Scene("test", 90)
    scene.person(2.2).until(40).stop_breathing()
    scene.fan(1.3, 43)
    assert 57 <= alarm_s(watch(scene)) <= 65


@pytest.mark.parametrize(
    ("tracker", "sensor", "within_m", "share"),
    [
        ("continuous", "x4", 0.375, 0.97),
        ("continuous", "cw-zones", 0.75, 0.9),
        ("zone-energy", "x4", 0.75, 0.9),
    ],
)
def test_a_walker_is_followed(tracker, sensor, within_m, share):
    scene = make_scene("pacing", sensor=sensor)
    simulation = Simulation(scene)
    readings = readings_of(
        scene.format, simulation.samples(), replace(scene.setup, tracker=tracker)
    )
    found_m = np.array([reading.range_m for reading in during(readings, 8)])
    assert np.mean(np.abs(found_m - simulation.truth().range_m[7:]) <= within_m) >= share


def test_a_still_sleeper_keeps_range_zone_and_area():
    for reading in during(watch_named("arrest"), 10):
        assert reading.range_m == pytest.approx(1.9, abs=0.15)
        assert (reading.zone, reading.area, reading.bed_marked) == (3, BED, True)
