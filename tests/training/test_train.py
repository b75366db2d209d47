import sys

import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier

from edge_node.room.activity_features import Features
from edge_node.room.activity_model import CLASSES, ActivityModel, load_model
from tests.support import ROOT, assert_one_line_error, run
from training.export import standardise, to_onnx


def train(*arguments):
    return run(sys.executable, "-m", "training.train", *arguments, cwd=ROOT)


def test_training_twice_gives_the_same_usable_file(tmp_path):
    paths = [tmp_path / "first.onnx", tmp_path / "second.onnx"]
    for path in paths:
        done = train("--scenes", 12, "--out", path)
        assert done.returncode == 0, done.stderr
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert load_model(paths[0]).probabilities(Features(1, 0)).sum() == pytest.approx(1)


def test_too_few_scenes_write_nothing(tmp_path):
    assert_one_line_error(train("--scenes", 1, "--out", tmp_path / "a.onnx"), "--scenes")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_export_answers_as_the_networks_do_and_holds_features_in_range():
    rows = np.random.default_rng(0).normal(3, 2, (200, len(Features._fields))).astype(np.float32)
    labels, inputs = rows[:, : len(CLASSES)].argmax(axis=1), standardise(rows)
    networks = [MLPClassifier((8, 6), random_state=seed).fit(inputs, labels) for seed in (0, 1)]
    model = ActivityModel(to_onnx(networks, rows), has_deadline=False)

    def answer(row):
        return model.probabilities(Features(*row))

    expected = np.mean([network.predict_proba(inputs) for network in networks], axis=0)
    np.testing.assert_allclose([answer(row) for row in rows], expected, atol=1e-5)
    np.testing.assert_array_equal(answer(rows[0] + 1000), answer(rows.max(axis=0)))
