"""A second person neither stands in for the occupant nor is lost when they go."""

from dataclasses import replace

import pytest

from benchmarks import comings_and_goings
from benchmarks.company import in_company, judge
from benchmarks.stops import watch
from breathwatch.v1.reading_pb2 import OCCUPANCY_OCCUPIED
from edge_node.simulation.body import TYPICAL, Posture
from edge_node.simulation.random_scenes import random_quiet
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch_presence

ALL_WELL = {"flagged": 1, "within 25 s": 1, "stayed on": 1}
STORIES = {
    "a turn and a stop beside a visitor who stands": ("turns-visited", 11_000_008),
    "an infant's": ("crib-visited", 11_000_002),
    "one who turns as the carer comes in": ("crib-visited", 11_000_038),
    "a fall while somebody stands in the doorway": ("falls-visited", 11_000_004),
    "a ghost that breathes on in the bed": ("behind-a-visitor", 11_000_001),
    "a sleeper who is heard only once the nearer one has gone": ("stays-behind", 11_000_012),
    "one whom the nearer one walks past": ("stays-behind", 11_000_024),
    "one whose ghost breathes at the door": ("stays-behind", 11_000_036),
    "a fall behind a sleeper who must not be cancelled": ("falls-behind", 11_000_012),
    "one who was, and is given back": ("falls-behind", 11_000_000),
    "a fall so faint that its heart is much of what is left": ("falls-behind", 11_000_013),
    "a sleeper who is near enough to pass for a fan beside them": ("falls-behind", 11_000_035),
}


@pytest.mark.parametrize("why", STORIES)
def test_a_stop_is_flagged_in_time_and_breathing_raises_no_alarm(why):
    counts = judge(*STORIES[why])
    counts.pop("reported", None)  # in some stories the other has gone by then
    assert counts == ALL_WELL


@pytest.mark.parametrize(
    ("story", "seed"), [("walks-past", 11_000_000), ("walks-past", 11_000_001)]
)
def test_a_second_sleeper_is_still_reported_after_a_walk_past_them(story, seed):
    assert judge(story, seed) == ALL_WELL | {"reported": 1}


def test_a_visitor_who_stood_in_the_occupants_ghost_is_forgotten_once_they_have_gone():
    scene = random_quiet(11_600_029, 900, sensor="x4")
    scene.duration_s = 312
    readings = watch_presence(scene)
    assert readings[270].multiple_occupants
    assert not any(reading.multiple_occupants for reading in during(readings, 290))


@pytest.mark.parametrize(("size", "range_m"), [(0.25, 3.2), (0.15, 3.0)])
def test_a_far_weaker_sleeper_is_reported_and_watched_once_the_occupant_has_gone(size, range_m):
    scene = Scene("far-weaker", 110, 2)
    occupant = scene.person(1.3, rate_bpm=13)
    weaker = replace(TYPICAL[Subject.ADULT], breathing_rate_bpm=18, size=size)
    scene.person(range_m, physique=weaker)
    occupant.until(70).leave()
    readings = watch_presence(scene)
    assert all(reading.multiple_occupants for reading in during(readings, 61, 70))
    assert readings[70].range_m == pytest.approx(1.3, abs=0.3)
    assert {reading.occupancy for reading in during(readings, 11)} == {OCCUPANCY_OCCUPIED}
    assert readings[110].range_m == pytest.approx(range_m, abs=0.3)
    assert not readings[110].multiple_occupants
    assert alarm_s(readings) is None


@pytest.mark.parametrize(
    ("story", "seed"),
    [
        ("escorted", 10_600_001),
        ("escorted", 10_600_002),
        ("escorted", 10_600_004),
        ("fetched", 10_600_004),
        ("fetched", 10_600_023),
    ],
)
def test_the_room_empties_when_the_occupant_walks_out_with_a_visitor(story, seed):
    assert comings_and_goings.judge(story, seed) == "empty"


@pytest.mark.parametrize("seed", range(3))
def test_a_visitor_in_front_who_breathes_at_their_very_rate_raises_no_alarm(seed):
    scene = Scene("in-step", 150, seed)
    scene.person(2.0, rate_bpm=14)
    scene.person(rate_bpm=14).until(35).enter(1.2).take_posture(Posture.SITTING)
    assert not watch(scene).is_alarming.any()


@pytest.mark.parametrize(
    ("story", "seed"),
    [("shared-nursery", 11_000_203), ("shared-cell", 11_000_145), ("shared-cell", 11_000_151)],
)
def test_the_sleeper_in_the_bed_is_watched_though_the_other_was_found_sooner(story, seed):
    scene = in_company(story, seed, stops=False)
    scene.duration_s = 45
    assert watch_presence(scene)[44].range_m == pytest.approx(scene.people[0].range_m, abs=0.4)
