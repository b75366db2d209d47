import numpy as np
import pytest

from breathwatch.v1 import reading_pb2 as pb
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from tests.edge_node.room.watching import (
    ONE_BIN,
    alarm_s,
    chest_m,
    during,
    echo_of,
    has_vitals,
    readings_of,
    watch_named,
)


def states(readings, first_s=1, last_s=None):
    return {reading.sensor_state for reading in during(readings, first_s, last_s)}


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("frozen-sensor", pb.SENSOR_STATE_FROZEN),
        ("missing-frames", pb.SENSOR_STATE_MISSING),
        ("saturated-sensor", pb.SENSOR_STATE_SATURATED),
        ("blocked-sensor", pb.SENSOR_STATE_BLOCKED),
    ],
)
def test_a_fault_at_60_s_shows_within_3_s_and_withdraws_the_vitals(name, state):
    readings = watch_named(name)
    assert states(readings, 1, 60) == {pb.SENSOR_STATE_OK}
    assert has_vitals(readings[60])
    for reading in during(readings, 63, 80):
        assert (reading.sensor_state, reading.occupancy) == (state, pb.OCCUPANCY_OCCUPIED)
        assert reading.sensor_detail
        assert not has_vitals(reading)
        assert not reading.HasField("pause_s")


def test_a_long_gap_is_no_pause_and_the_rate_comes_back():
    readings = watch_named("missing-frames")
    assert max(reading.pause_s for reading in during(readings, 81)) < 7
    assert readings[100].breathing_rate_bpm == pytest.approx(14, abs=2)


def test_a_long_gap_is_no_breath_either():
    samples = echo_of(chest_m(90, lambda time_s: time_s < 40))
    samples[1000:1200] = np.nan
    samples[1200:] += 0.5
    readings = readings_of(ONE_BIN, samples)
    assert readings[62].pause_s >= readings[50].pause_s > 8
    assert alarm_s(readings) <= 72


@pytest.mark.parametrize("gap_frames", [1, 4, 14])
def test_short_gaps_are_bridged(gap_frames):
    scene = make_scene("apnea")
    samples = Simulation(scene).samples()
    for start in range(100, len(samples), 97):
        samples[start : start + gap_frames] = np.inf
    readings = readings_of(scene.format, samples, scene.setup)
    assert states(readings) == {pb.SENSOR_STATE_OK}
    assert sum(reading.lost_frames for reading in readings.values()) >= 19 * gap_frames
    assert readings[58].breathing_rate_bpm == pytest.approx(14, abs=2)
    assert 78 <= alarm_s(readings) <= 83


def test_one_dead_bin_is_no_fault():
    scene = make_scene("apnea")
    samples = Simulation(scene).samples()
    samples[:, 70] = np.nan
    readings = readings_of(scene.format, samples, scene.setup)
    assert states(readings) == {pb.SENSOR_STATE_OK}
    assert 78 <= alarm_s(readings) <= 83


def test_one_channel_that_freezes():
    samples = echo_of(chest_m(40))
    samples[600:] = samples[600]
    assert states(readings_of(ONE_BIN, samples), 33) == {pb.SENSOR_STATE_FROZEN}


def test_a_module_that_holds_its_phase_in_a_pause_raises_the_pause():
    phasors = np.exp(300j * chest_m(70))[:, None]
    phasors[800:] = phasors[800]
    assert 59 <= alarm_s(readings_of(ONE_BIN, phasors)) <= 62
