import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from edge_node.methods import create_estimator
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation


def estimate(scene, seconds=40, scale=1.0):
    frame_format = scene.format
    sweeps = Simulation(scene).samples(0, frame_format.frames_in(seconds))
    room = scale * np.fft.ifft(sweeps)
    rate_hz = frame_format.frame_rate_hz
    window = ChestWindow(seconds, rate_hz, np.zeros(len(room)), room, room, 1.0, frame_format)
    return create_estimator("subband", scene.subject).update(window)


@pytest.mark.parametrize("seed", range(4))
def test_it_reads_the_rate_through_a_wall_at_any_scale(seed):
    scene = make_scene("through-wall", seed)
    true_bpm = Simulation(scene).truth().breathing_rate_bpm[39]
    assert estimate(scene, scale=1000.0 ** (seed - 1)).breathing_rate_bpm == pytest.approx(
        true_bpm, abs=1
    )


def test_it_follows_an_infant():
    scene = make_scene("infant", sensor="sfcw")
    true_bpm = Simulation(scene).truth().breathing_rate_bpm[39]
    assert estimate(scene).breathing_rate_bpm == pytest.approx(true_bpm, abs=5)


def test_no_rate_without_a_person_a_signal_or_enough_time():
    scene = make_scene("through-wall")
    assert estimate(scene, seconds=5) == Vitals()
    assert estimate(scene, scale=0.0) == Vitals()
    scene.people.clear()
    assert estimate(scene) == Vitals()


def test_other_radars_are_refused():
    with pytest.raises(BreathwatchError, match="needs sfcw frames, not baseband"):
        estimate(make_scene("sleeper"), seconds=5)
