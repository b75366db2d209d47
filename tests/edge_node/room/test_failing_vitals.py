"""Breaths that turn slow or quick, hearts that slow to a breath's pace, and fits."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.close_calls import close_call
from edge_node.simulation.body import TYPICAL, Posture
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch, watch_presence


def infant_scene(seconds, seed):
    scene = Scene("test", seconds, seed, subject=Subject.INFANT, areas=())
    return scene, scene.person(0.9)


@pytest.mark.parametrize("rate_bpm", [5.5, 7.5])
def test_breaths_that_turn_slow_and_shallow_are_counted_at_their_new_rate(rate_bpm):
    scene = Scene("test", 150)
    scene.person(1.9, rate_bpm=18).until(45).breathe(rate_bpm, depth=0.45)
    readings = watch(scene)
    assert alarm_s(readings) is None
    assert max(reading.pause_s for reading in during(readings, 80)) < 8
    rates_bpm = [reading.breathing_rate_bpm for reading in during(readings, 120)]
    assert np.median(rates_bpm) == pytest.approx(rate_bpm, abs=1)


def test_a_stop_after_slow_and_shallow_breaths_is_timed():
    scene = Scene("test", 130)
    scene.person(1.9, rate_bpm=18).until(45).breathe(6.5, depth=0.45).until(100).stop_breathing()
    assert 116 <= alarm_s(watch_presence(scene)) <= 123


@pytest.mark.parametrize(
    ("story", "seed"),
    [("heart-in-bed", 2), ("heart-in-crib", 2), ("heart-fallen", 9), ("heart-put-down", 1)],
)
def test_a_heart_that_slows_after_a_stop_is_no_breathing(story, seed):
    scene = close_call(story, seed, stops=True)
    stop_s = int(Simulation(scene).truth().stops_s[-1])
    assert min(reading.pause_s for reading in during(watch_presence(scene), stop_s + 26)) >= 20


def test_an_infants_heart_that_slows_to_its_own_breathing_rate_is_no_breathing():
    scene, infant = infant_scene(100, seed=2)
    infant.breathe(58).until(40).stop_breathing().wait(6).heart_rate(60)
    assert watch_presence(scene)[100].pause_s == pytest.approx(60, abs=3)


def test_a_heart_that_slows_while_the_breaths_fade_is_no_breathing():
    scene = Scene("test", 230)
    strong_heart = replace(TYPICAL[Subject.ADULT], heart_share=0.13)
    person = scene.person(1.9, physique=strong_heart).until(40)
    for share in np.linspace(0.1, 1, 10):
        person.breathe(14 - 6 * share, 1 - 0.7 * share).heart_rate(64 - 30 * share).wait(14)
    person.stop_breathing()
    assert min(reading.pause_s for reading in during(watch_presence(scene), 206)) >= 20


def test_breaths_that_come_back_under_a_slow_heart_end_the_alarm():
    scene = Scene("test", 110)
    person = scene.person(1.9).until(35).turn_over(Posture.SIDE).wait(5).stop_breathing()
    person.wait(6).heart_rate(32).until(85).breathe(12, depth=0.6)
    readings = watch_presence(scene)
    assert readings[84].pause_s > 35
    assert max(reading.pause_s for reading in during(readings, 95)) < 6


@pytest.mark.parametrize("rate_bpm", [38, 45])
def test_panting_is_no_pulse(rate_bpm):
    scene = Scene("test", 100)
    scene.person(1.9).until(40).breathe(rate_bpm, depth=0.6)
    assert alarm_s(watch_presence(scene)) is None


@pytest.mark.parametrize("seed", range(3))
def test_an_infants_twitch_does_not_turn_an_alarm_off_for_a_moment(seed):
    scene, infant = infant_scene(110, seed)
    infant.until(35).stop_breathing().until(58)
    for size_m in (0.003, 0.004, 0.006, 0.003, 0.005):
        infant.wait(8).twitch(0.5, size_m)
    assert min(reading.pause_s for reading in during(watch_presence(scene), 60)) >= 20


@pytest.mark.parametrize("seed", [2, 7, 14, 20])
def test_an_infant_who_thrashes_is_no_tap_that_hides_a_stop(seed):
    assert alarm_s(watch_presence(close_call("thrashes", seed, stops=False))) is None


@pytest.mark.parametrize("seed", [5, 7, 10])
def test_sit_ups_are_no_machine_that_hides_a_stop(seed):
    assert alarm_s(watch_presence(close_call("sit-ups", seed, stops=False))) is None
