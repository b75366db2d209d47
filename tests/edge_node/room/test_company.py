"""A second person neither stands in for the occupant nor is lost when they go."""

import pytest

from benchmarks import comings_and_goings
from benchmarks.company import in_company, judge
from benchmarks.stops import watch
from edge_node.simulation.body import Posture
from edge_node.simulation.scene import Scene
from tests.edge_node.room.watching import watch_presence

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
}


@pytest.mark.parametrize("why", STORIES)
def test_a_stop_is_flagged_in_time_and_breathing_raises_no_alarm(why):
    assert judge(*STORIES[why]) == ALL_WELL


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
