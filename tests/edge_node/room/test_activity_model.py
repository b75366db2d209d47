"""Users' own models: good, wrong and broken."""

import json
import os
import sys
from dataclasses import replace

import numpy as np
import onnx
import pytest
from onnx import helper

from breathwatch.v1 import alarm_pb2
from breathwatch.v1 import reading_pb2 as pb
from controller.alarms.room import RoomSpec
from controller.alarms.thresholds import PROFILES
from controller.replay import replay
from edge_node.room.activity import threshold_rule
from edge_node.room.activity_features import Features
from edge_node.room.activity_model import BUILT_IN, CLASSES, MAX_BYTES, METADATA, load_model
from edge_node.room.pipeline import Pipeline
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from tests.support import NODE, run
from training.examples import observe
from training.export import package

STILL = np.eye(len(CLASSES))[0]
MOVING_1S = Features._fields.index("moving_1s")


def answering(answer, metadata=METADATA, per_movement=0.0):
    """A model that gives `answer`, plus `per_movement` times the feature `moving_1s`."""
    weights = np.zeros((len(Features._fields), len(answer)), np.float32)
    weights[MOVING_1S] = per_movement
    nodes = [helper.make_node("Gemm", ["features", "weights", "answer"], ["probabilities"])]
    return package(nodes, {"weights": weights, "answer": np.float32(answer)}, metadata)


def failing_on_movement():
    """It looks its answer up in a table that is too short."""
    weights = np.zeros(len(Features._fields), np.float32)
    weights[MOVING_1S] = 100
    nodes = [
        helper.make_node("MatMul", ["features", "weights"], ["place"]),
        helper.make_node("Cast", ["place"], ["row"], to=onnx.TensorProto.INT64),
        helper.make_node("Gather", ["table", "row"], ["probabilities"]),
    ]
    return package(nodes, {"weights": weights, "table": np.float32([STILL])})


def never_answering():
    def tensor(name, kind, shape):
        return helper.make_tensor_value_info(name, getattr(onnx.TensorProto, kind), shape)

    body = helper.make_graph(
        [
            helper.make_node("Identity", ["go"], ["go_on"]),
            helper.make_node("Identity", ["old"], ["new"]),
        ],
        "body",
        [tensor("turn", "INT64", []), tensor("go", "BOOL", []), tensor("old", "FLOAT", [1, 5])],
        [tensor("go_on", "BOOL", []), tensor("new", "FLOAT", [1, 5])],
    )
    loop = helper.make_node("Loop", ["", "yes", "answer"], ["probabilities"], body=body)
    return package([loop], {"yes": np.array(True), "answer": np.float32([STILL])})


def watch(name, model, seconds=None):
    scene = make_scene(name)
    setup = replace(scene.setup, activity_model=model)
    return list(observe(scene.format, Simulation(scene).frames(seconds), setup))


def saved(folder, content):
    (folder / "own.onnx").write_bytes(content)
    return folder / "own.onnx"


def assert_rule_took_over(seen, words):
    for reading, features in seen:
        (warning,) = reading.warnings
        assert words in warning and "threshold rule" in warning and "\n" not in warning
        assert reading.activity == threshold_rule(features)
    assert seen[-1][0].activity == pb.ACTIVITY_WALKING


def test_the_built_in_model_is_small_and_shared():
    assert BUILT_IN.stat().st_size < 300_000
    assert load_model(None) is load_model(None)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_onnxruntime_comes_late_and_starts_no_thread_not_even_for_telemetry():
    script = """
import os, sys
import edge_node.room.pipeline
from edge_node.room.activity_model import load_model
assert "onnxruntime" not in sys.modules
threads = len(os.listdir("/proc/self/task"))
load_model(None)
assert len(os.listdir("/proc/self/task")) == threads
"""
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    done = run(sys.executable, "-c", script, env=environment)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_changed_file_is_loaded_again(tmp_path):
    features = Features(occupied=1, infant=0)
    for index in (1, 3):
        path = saved(tmp_path, answering(np.eye(5)[index]))
        os.utime(path, (index, index))
        assert load_model(path).probabilities(features).argmax() == index


@pytest.fixture(scope="module")
def twitching():
    return [reading for reading, _ in watch("apnea-twitches", None)]


@pytest.mark.parametrize("always", CLASSES)
def test_a_wrong_model_neither_delays_nor_clears_no_breathing(tmp_path, twitching, always):
    def course(readings):
        events = replay(readings, RoomSpec("cell", "cell", PROFILES["cell"]))
        return [(e.elapsed_s, e.transition) for e in events if e.rule == "no_breathing"]

    model = saved(tmp_path, answering(np.eye(5)[CLASSES.index(always)]))
    readings = [reading for reading, _ in watch("apnea-twitches", model)]
    # The twitches are put to the model, and are too brief to count as agitation.
    said = pb.ACTIVITY_WALKING if always == "walking" else pb.ACTIVITY_MOVING
    assert {reading.activity for reading in readings[60:]} == {pb.ACTIVITY_STILL, said}
    ((raised_s, transition),) = course(readings)
    assert 76 <= raised_s <= 85 and transition == alarm_pb2.TRANSITION_RAISED
    assert course(readings) == course(twitching)
    for reading, usual in zip(readings, twitching, strict=True):
        reading.activity = usual.activity
        assert reading == usual


def test_no_model_gives_an_empty_room_a_human_label(tmp_path):
    seen = watch("empty-water", saved(tmp_path, answering(np.eye(5)[3])), 40)
    assert any(features.moving_1s for _, features in seen)
    assert {r.activity for r, _ in seen} <= {pb.ACTIVITY_UNSPECIFIED, pb.ACTIVITY_NON_HUMAN}


def with_metadata(key, value):
    return answering(STILL, {**METADATA, f"breathwatch.{key}": value})


BROKEN = {
    "empty": (b"", "cannot be loaded"),
    "text": (b"<html>Not found</html>\n", "cannot be loaded"),
    "cut short": (answering(STILL)[:500], "cannot be loaded"),
    "foreign": (answering(STILL, {}), "has no breathwatch.format_version"),
    "newer": (with_metadata("format_version", "2"), "format_version 2, and this release reads 1"),
    "reordered": (with_metadata("features", ",".join(Features._fields[::-1])), "features"),
    "other classes": (with_metadata("classes", "cat,dog"), "classes"),
    "nan": (answering([np.nan] * 5), "probabilities"),
    "scores": (answering([2, -1, 0, 0, 0]), "probabilities"),
    "zeros": (answering([0] * 5), "probabilities"),
    "too few": (answering([1, 0, 0]), "probabilities"),
    "endless": (never_answering(), "took more than"),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_model_is_reported_and_the_rule_takes_over(tmp_path, capfd, case):
    content, words = BROKEN[case]
    assert_rule_took_over(watch("pacing", saved(tmp_path, content), 12), words)
    assert capfd.readouterr() == ("", "")


def test_so_is_a_path_that_holds_no_model(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    os.truncate(saved(tmp_path, b""), MAX_BYTES + 1)
    causes = {"gone": "No such file", "pipe": "not a file", ".": "not a file", "own.onnx": "16 MB"}
    for name, words in causes.items():
        assert_rule_took_over(watch("pacing", tmp_path / name, 12), words)


@pytest.mark.parametrize(
    ("content", "words"),
    [(failing_on_movement(), "failed to run"), (answering(STILL, per_movement=9), "probabilities")],
    ids=["error", "nonsense"],
)
def test_so_is_a_model_that_fails_later(tmp_path, content, words):
    seen = watch("enter-and-leave", saved(tmp_path, content), 23)
    first = next(index for index, (_, features) in enumerate(seen) if features.moving_1s)
    assert first > 10 and not any(reading.warnings for reading, _ in seen[:first])
    assert_rule_took_over(seen[first:], words)


def test_the_warning_outlasts_a_sensor_fault(tmp_path):
    scene = make_scene("frozen-sensor")
    pipeline = Pipeline(scene.format, replace(scene.setup, activity_model=tmp_path / "gone.onnx"))
    *_, last = (each for frames in Simulation(scene).frames(66) for each in pipeline.push(frames))
    assert last.reading.sensor_state == pb.SENSOR_STATE_FROZEN
    assert "gone.onnx" in last.reading.warnings[0]


def test_analyze_takes_a_model_and_names_a_broken_one(tmp_path):
    done = run(NODE, "simulate", "pacing", "--duration", 15, "--out", "a.npz", cwd=tmp_path)
    assert done.returncode == 0
    analyze = (NODE, "analyze", "a.npz", "--activity-model", "own.onnx")
    saved(tmp_path, answering(np.eye(5)[3]))
    assert run(*analyze, "--out", ".", cwd=tmp_path).returncode == 0
    last = json.loads((tmp_path / "a.jsonl").read_text().splitlines()[-1])
    assert last["activity"] == "ACTIVITY_AGITATED" and not last.get("warnings")
    saved(tmp_path, b"not a model")
    assert "activity model own.onnx cannot be loaded" in run(*analyze, cwd=tmp_path).stdout
