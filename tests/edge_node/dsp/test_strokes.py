import numpy as np

from edge_node.dsp.strokes import distances, distinct_turns


def test_each_turn_of_a_slow_breath_counts_once():
    path = np.sin(2 * np.pi * np.arange(101) / 50)[:, None]
    turns = distinct_turns(distances(path), stroke=0.8, steps=30)
    early = np.array([12.5, 37.5, 62.5, 87.5]) - turns
    assert ((early >= 0) & (early < 12.5)).all()


def test_a_steady_creep_has_no_turn():
    assert len(distinct_turns(distances(np.arange(80.0)[:, None]), stroke=5, steps=30)) == 0
