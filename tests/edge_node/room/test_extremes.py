"""Bodies and fans at the ends of their ranges, which random rooms seldom draw."""

from dataclasses import replace

import pytest

from edge_node.simulation.body import TYPICAL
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
