"""Bodies, fans and timings at the ends of their ranges, which random rooms seldom draw."""

from dataclasses import replace

import pytest

from benchmarks.close_calls import stage
from edge_node.simulation.body import LYING, TYPICAL, Posture
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch_presence


@pytest.mark.parametrize("seed", range(4))
def test_an_infants_quick_breaths_between_two_pauses_are_no_twitches(seed):
    scene = Scene("test", 80, seed, Subject.INFANT, areas=())
    quick = replace(TYPICAL[Subject.INFANT], breathing_rate_bpm=70, breath_m=0.0026)
    scene.person(0.8, physique=quick).until(40).hold_breath(12).wait(8).hold_breath(12)
    assert alarm_s(watch_presence(scene)) is None


@pytest.mark.parametrize("seed", range(4))
def test_a_sleeper_goes_before_a_nearer_fan_that_never_looks_even(seed):
    scene = Scene("test", 85, seed, areas=())
    scene.person(1.9).until(54).stop_breathing()
    fan = scene.fan(0.86, swings_per_min=23.5, swing_m=0.002, echo=0.2)
    fan._blade_hz = 3 * scene.format.frame_rate_hz - 0.1  # almost in step with the frames
    assert min(each.pause_s for each in during(watch_presence(scene), 79)) >= 20


def _lie_down_as_the_node_starts(room, person):
    rng = room.rng
    person.body.range_m.move(-9, -8, room.place_m())
    person.now_s = -5
    person.take_posture(Posture.STANDING)
    person.now_s = rng.uniform(-2, 8)
    person.walk_to(room.bed_m + rng.uniform(-0.15, 0.15), room.speed_m_s())
    person.take_posture(room.pick(LYING), seconds=rng.uniform(2, 5))


def test_a_step_in_the_very_second_that_they_are_found_sets_no_size_of_a_breath():
    scene = stage("su_walk", Subject.ADULT, _lie_down_as_the_node_starts, 16, stops=False)
    assert alarm_s(watch_presence(scene)) is None
