import numpy as np
import pytest

from edge_node.simulation.catalogue import scene_summaries
from tests.support import NODE, ROOT, assert_one_line_error, run


def test_it_writes_frames_and_truth(tmp_path):
    chest, out = tmp_path / "chest.npz", tmp_path / "new" / "scene.npz"
    np.savez(chest, chest=0.5 * np.sin(2 * np.pi * 0.3 * np.arange(0, 60, 0.04)), sample_rate_hz=25)
    options = ["--sensor", "cw-zones", "--frame-rate", 50, "--duration", 70, "--chest", chest]
    done = run(NODE, "simulate", "apnea", "--out", out, *options)
    assert "--area bed=1.2:2.6" in done.stdout, done.stderr
    with np.load(out) as saved:
        assert saved["frames"].shape == (3500, 9)
        assert saved["signal"] == "cw"
        assert saved["truth_pause_s"][-1] == 10
        assert saved["truth_breathing_rate_bpm"][30] == pytest.approx(18, abs=0.1)


def test_every_scene_is_listed_and_documented():
    listed = [line.split()[0] for line in run(NODE, "simulate", "--list").stdout.splitlines()]
    assert listed == list(scene_summaries())
    manual = (ROOT / "docs" / "simulator.md").read_text()
    assert [name for name in listed if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["apnoea"], "did you mean apnea"),
        (["apnea", "--sensor", "x5"], "choose from x4"),
        (["apnea", "--frame-rate", "nan"], "frame rate"),
        (["apnea", "--duration", "9999999"], "--duration"),
        (["apnea", "--chest", __file__], "sample_rate_hz"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, arguments, cause):
    assert_one_line_error(run(NODE, "simulate", *arguments, "--out", tmp_path / "a.npz"), cause)
    assert not list(tmp_path.iterdir())
