from dataclasses import replace

import numpy as np
import pytest

from edge_node.simulation.body import Posture
from edge_node.simulation.scene import Scene
from tests.edge_node.room.watching import (
    ONE_BIN,
    alarm_s,
    chest_m,
    during,
    echo_of,
    has_vitals,
    readings_of,
    watch,
    watch_named,
)


@pytest.mark.parametrize(
    "name", ["apnea", "arrest", "apnea-fan", "apnea-water", "apnea-twitches", "infant-apnea"]
)
def test_a_stop_at_60_s_is_timed_to_the_end(name):
    readings = watch_named(name)
    assert max(reading.pause_s for reading in during(readings, 10, 60)) < 6
    for reading in during(readings, 80):
        assert reading.pause_s == pytest.approx(reading.elapsed_s - 60, abs=3)
        assert not has_vitals(reading)
        assert not reading.signs_of_life


@pytest.mark.parametrize(
    "name",
    ["short-pauses", "infant-periodic", "slow-deep", "fast-breathing", "restless", "exercise"],
)
def test_daily_life_raises_nothing(name):
    assert max(reading.pause_s for reading in watch_named(name).values()) < 17


@pytest.mark.parametrize("carrier_hz", [7.29e9, 60e9])
def test_a_heartbeat_never_becomes_breathing(carrier_hz):
    samples = echo_of(chest_m(640, lambda time_s: time_s < 40), carrier_hz)
    readings = readings_of(replace(ONE_BIN, carrier_hz=carrier_hz), samples)
    assert readings[640].pause_s == pytest.approx(600, abs=2)


def test_breaths_that_fade_away_slowly_end_in_an_alarm():
    fading = chest_m(300, lambda time_s: np.clip((220 - time_s) / 180, 0, 1))
    assert readings_of(ONE_BIN, echo_of(fading))[300].pause_s > 60


def test_breaths_that_drop_to_a_third_are_still_breaths():
    shallow = chest_m(120, lambda time_s: np.where(time_s < 60, 1, 0.3))
    readings = readings_of(ONE_BIN, echo_of(shallow))
    assert alarm_s(readings) is None
    assert max(reading.pause_s for reading in during(readings, 85)) < 3


@pytest.mark.parametrize("rate_bpm", [4, 8, 30, 44])
def test_the_whole_adult_band_is_breathing(rate_bpm):
    readings = readings_of(ONE_BIN, echo_of(chest_m(90, rate_bpm=rate_bpm, breath_m=0.008)))
    assert readings[90].HasField("pause_s")
    assert max(reading.pause_s for reading in during(readings, 30)) < 6


def sleeper(seconds, seed=0):
    scene = Scene("test", seconds, seed)
    return scene, scene.person(1.9)


@pytest.mark.parametrize("twitch_s", [0.4, 1.5, 3.0])
def test_a_twitch_does_not_reset_the_clock(twitch_s):
    scene, person = sleeper(70)
    person.until(40).stop_breathing().wait(8).twitch(twitch_s, 0.02)
    assert 59 <= alarm_s(watch(scene)) <= 63


def test_sustained_movement_does():
    scene, person = sleeper(90)
    person.until(40).stop_breathing().wait(10).fidget(8, 0.04)
    readings = watch(scene)
    assert readings[58].pause_s < 2
    assert 76 <= alarm_s(readings) <= 81


def test_smaller_breaths_after_turning_over_are_found():
    scene, person = sleeper(100)
    person.until(40).turn_over(Posture.PRONE, 5).breathe(14, depth=0.5)
    assert max(reading.pause_s for reading in during(watch(scene), 55)) < 6


def test_a_sigh_does_not_make_the_next_breaths_a_pause():
    sighing = chest_m(90, lambda time_s: np.where((time_s > 40) & (time_s < 48), 3, 1))
    assert max(r.pause_s for r in during(readings_of(ONE_BIN, echo_of(sighing)), 10)) < 4


def test_spikes_are_neither_breaths_nor_movement():
    samples = echo_of(chest_m(70, lambda time_s: time_s < 40))
    samples[30::37] += 5
    readings = readings_of(ONE_BIN, samples)
    assert readings[39].breathing_rate_bpm == pytest.approx(15, abs=0.3)
    assert 59 <= alarm_s(readings) <= 62


def test_a_pause_is_timed_from_the_last_of_the_small_breaths_before_it():
    def depth(time_s):
        return np.select([time_s < 60, time_s < 68, time_s < 84], [1, 0.27, 0], 1)

    assert alarm_s(readings_of(ONE_BIN, echo_of(chest_m(100, depth)))) is None
