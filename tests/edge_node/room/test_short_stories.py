"""Random rooms in which one or two things happen, soon after the start."""

import math

from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY
from edge_node.simulation.body import LYING
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.random_scenes import _interfere, _live
from tests.edge_node.room.watching import during, watch


def an_exit(seed):
    room = RandomRoom("x", seed, None, "x4")
    person, other = room.occupant(room.bed_m).wait(room.rng.uniform(22, 35)), room.outsider()
    if not room.is_crib and room.chance(0.5):
        person.take_posture(room.pick(LYING), seconds=2).turn_over(seconds=3)
        person.wait(room.rng.uniform(15, 25))
    _live(room, "exit", person, other.until(person.now_s), longest_out_s=46)
    room.scene.duration_s = math.ceil(max(person.now_s, other.now_s)) + (
        25 if room.is_crib else -22
    )
    if room.chance(0.4):
        _interfere(room, 150, 2, 0.3)
    return room.scene


def two_events(seed):
    room = RandomRoom("y", seed, None, "x4")
    person, other = room.occupant(room.bed_m).wait(room.rng.uniform(22, 35)), room.outsider()
    first = room.pick(["turn", "turn", "fidget", "visit", "pace"])
    for event in (first, room.pick(["one-pause", "one-pause", "turn", "visit"])):
        _live(room, event, person, other.until(person.now_s), longest_visit_s=20)
        person.until(other.now_s).wait(room.rng.uniform(20, 26))
    room.scene.duration_s = math.ceil(person.now_s)
    if room.chance(0.3):
        _interfere(room, 150, 2, 0.3)
    return room.scene


def test_what_a_fan_beside_a_tap_leaves_in_the_bed_does_not_outlast_the_tap():
    assert {reading.occupancy for reading in during(watch(an_exit(1233)), 90)} == {OCCUPANCY_EMPTY}


def test_a_heartbeat_in_a_short_pause_does_not_cost_the_size_of_their_breaths():
    assert max(reading.pause_s for reading in watch(two_events(305)).values()) < 13


def test_a_first_breath_counts_though_a_tap_hides_the_next():
    room = RandomRoom("p", 184, None, "x4")
    rng = room.rng
    person = room.occupant(room.bed_m).wait(rng.uniform(25, 32))
    held_s = person.now_s
    person.hold_breath(rng.uniform(7, 13))
    rng.random()
    tap_m = room.bed_m + room.pick([-1, -1, 1]) * rng.uniform(0.6, 1.0)
    rng.random()
    room.water(tap_m, held_s + rng.uniform(3, 16))
    room.scene.duration_s = 55
    assert max(reading.pause_s for reading in watch(room.scene).values()) < 12
