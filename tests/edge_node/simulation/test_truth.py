import numpy as np
import pytest
from scipy.signal import find_peaks

from breathwatch.errors import BreathwatchError
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.chest_waveform import ChestWaveform
from edge_node.simulation.person import Activity
from edge_node.simulation.random_scenes import random_activity, random_quiet, random_stop
from edge_node.simulation.render import Simulation
from edge_node.simulation.truth import truth_of


@pytest.mark.parametrize("name", ["apnea", "infant-apnea", "apnea-twitches", "arrest"])
def test_the_pause_counts_from_the_last_movement_of_the_chest(name):
    scene = make_scene(name)
    truth = truth_of(scene)
    assert truth.stops_s.tolist() == [60]
    assert truth.resumes_s.tolist() == [np.inf]
    assert np.array_equal(truth.pause_s, np.maximum(truth.elapsed_s - 60, 0))
    assert np.isnan(truth.breathing_rate_bpm[60:]).all()
    assert np.isnan(truth.heart_rate_bpm[-1]) == (name == "arrest")
    time_s = np.arange(50, 70, 0.01)
    moving_s = time_s[scene.people[0].body.breathing.height(time_s) > 0.02]
    assert 59.6 < moving_s[-1] <= 60


@pytest.mark.parametrize("name", ["sleeper", "infant", "slow-deep", "fast-breathing"])
def test_the_true_rate_is_the_count_of_breaths(name):
    scene = make_scene(name, 2)
    heights = scene.people[0].body.breathing.height(np.arange(0, 600, 0.02))
    counted_bpm = len(find_peaks(heights, prominence=0.1)[0]) / 10
    assert truth_of(scene, 600).breathing_rate_bpm.mean() == pytest.approx(counted_bpm, rel=0.025)


def test_the_demo_stops_again_and_again():
    truth = truth_of(make_scene("demo-apnea"), 600)
    assert truth.stops_s.tolist() == [18, 258, 498]
    assert truth.resumes_s.tolist() == [63, 303, 543]
    assert truth.pause_s[278 - 1] == 20


def test_only_the_last_one_out_is_an_exit():
    visit = truth_of(make_scene("visitor"))
    assert (visit.people.max(), visit.people[-1], len(visit.exits_s)) == (2, 1, 0)
    assert np.allclose(visit.range_m, 1.9)
    lifted = truth_of(make_scene("infant-lifted"))
    (exit_s,) = lifted.exits_s
    assert np.array_equal(lifted.occupied, lifted.elapsed_s < exit_s)
    assert truth_of(make_scene("collapse-at-door")).occupied.all()


def test_a_recorded_chest_sets_rate_and_pauses():
    time_s = np.arange(0, 100, 0.04)
    chest = np.where(time_s < 85, 0.5 - 0.5 * np.cos(2 * np.pi * 0.2 * time_s), 0)
    scene = make_scene("sleeper", chest=ChestWaveform(chest, 25))
    truth = truth_of(scene, 200)
    assert truth.breathing_rate_bpm[[40, 150]] == pytest.approx(12, abs=0.1)
    assert truth.pause_s[[96, 196]] == pytest.approx(12, abs=0.5)
    heights = scene.people[0].body.breathing.height(time_s)
    assert np.corrcoef(heights, chest)[0, 1] > 0.99


@pytest.mark.parametrize(
    ("chest", "rate_hz", "cause"),
    [
        (np.zeros((500, 2)), 25, "one row"),
        (np.zeros(500), 25, "no breath"),
        (np.zeros(20), 25, "must last"),
        (np.full(500, np.nan), 25, "NaN"),
        (np.zeros(500), 0, "rate"),
        (1e6 * np.sin(np.arange(500)), 25, "scale"),
    ],
)
def test_a_bad_chest_waveform_is_refused(chest, rate_hz, cause):
    with pytest.raises(BreathwatchError, match=cause):
        ChestWaveform(chest, rate_hz)


def test_random_stops_have_one_lone_lasting_stop():
    scenes = [random_stop(seed) for seed in range(200)]
    for scene in scenes:
        truth = truth_of(scene)
        (stop_s,) = truth.stops_s
        after = truth.elapsed_s > stop_s
        assert after.sum() >= 45
        assert (truth.people[after] == 1).all()
        assert truth.pause_s[after] == pytest.approx(truth.elapsed_s[after] - stop_s)
        assert 0.4 < truth.range_m[-1] < scene.depth_m - 0.2
    assert len({scene.name.split("-", 2)[2] for scene in scenes}) == 7
    assert len({(scene.sensor.signal, scene.sensor.carrier_hz) for scene in scenes}) == 5


def test_quiet_stretches_are_eventful_but_have_no_long_pause():
    truths = [truth_of(random_quiet(seed)) for seed in range(40)]
    assert 10 < max(np.nanmax(truth.pause_s) for truth in truths) <= 13
    assert sum(len(truth.exits_s) for truth in truths) > 40
    assert sum((truth.people == 2).any() for truth in truths) > 20
    assert sum(truth.interference.any() for truth in truths) > 20
    for truth in truths:
        assert len(truth.exits_s) == np.sum(np.diff(truth.occupied.astype(int)) == -1)


@pytest.mark.parametrize("activity", [kind for kind in Activity if kind is not Activity.NONE])
def test_training_stretches_carry_their_label(activity):
    labels = [truth_of(random_activity(seed, activity)).activity[12:] for seed in range(30)]
    assert np.mean(np.array(labels) == activity) > 0.85


def test_a_seed_gives_the_same_random_scene():
    first, second = (Simulation(random_quiet(5, 200)).samples() for _ in range(2))
    assert np.array_equal(first, second)
