"""A swing that was cancelled as a machine's, while its place then seems to lie silent."""

import pytest

from edge_node.frames import Frames
from edge_node.room.pipeline import Pipeline
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene

CANCELLED_AT_S = 45


def pauses_after_cancelling(scene, range_m):
    """As if the swing there had just been taken for a fan that drowns the occupant."""
    samples = Simulation(scene).samples()
    cut = round(CANCELLED_AT_S * len(samples) / scene.duration_s)
    pipeline = Pipeline(scene.format, scene.setup)
    pipeline.push(Frames(scene.format, samples[:cut]))
    assert pipeline._echoes.interference.cancel_swing(range_m)
    pipeline._presence.occupant.note_stand_in(4)
    return [s.reading.pause_s for s in pipeline.push(Frames(scene.format, samples[cut:]))]


@pytest.mark.parametrize("seed", range(3))
def test_a_chest_is_given_back_before_an_alarm(seed):
    scene = Scene("test", 110, seed)
    scene.person(1.9, rate_bpm=18)
    pauses_s = pauses_after_cancelling(scene, 1.9)
    assert max(pauses_s) < 20
    assert max(pauses_s[-20:]) < 3


@pytest.mark.parametrize("seed", range(3))
def test_a_fan_is_not_given_back_when_the_chest_behind_it_stops(seed):
    scene = Scene("test", 110, seed)
    scene.person(1.9, rate_bpm=18).until(60).stop_breathing()
    scene.fan(1.2, 36)
    assert min(pauses_after_cancelling(scene, 1.2)[-25:]) >= 20
