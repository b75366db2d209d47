import json

import numpy as np
import pytest

from breathwatch.client import CallError, NodeClient
from edge_node.recordings.npz import write_npz
from edge_node.service.wording import as_dict
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from tests.edge_node.camera.filming import write_video
from tests.support import NODE, free_port, run, running, wait_for


def test_a_node_fuses_a_video_as_analyze_does_and_outlives_it(tmp_path):
    scene = Scene("test", 35, seed=3)
    breathing = scene.person(1.7, rate_bpm=15).body.breathing
    true_bpm = Simulation(scene).truth().breathing_rate_bpm
    write_npz(tmp_path / "radar.npz", Simulation(scene).frames())
    write_video(tmp_path / "chest.mp4", breathing.height(np.arange(280) / 10))
    done = run(NODE, "analyze", "radar.npz", "--camera", "chest.mp4", "--out", ".", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    written = [json.loads(line) for line in (tmp_path / "radar.jsonl").read_text().splitlines()]
    assert [part["sensor"] for part in written[25]["contributions"]] == ["radar", "camera"]
    assert written[25]["breathing_rate_bpm"] == pytest.approx(true_bpm[25], abs=1)
    assert written[-1]["warnings"] == ["the camera's file has ended"]
    assert written[-1]["breathing_rate_bpm"] == pytest.approx(true_bpm[-1], abs=1)

    address = f"127.0.0.1:{free_port()}"
    config = tmp_path / "node.toml"
    config.write_text('source = "radar.npz"\nspeed = 100\n[camera]\nsource = "chest.mp4"\n')
    with running(NODE, "run", "--config", config, "--listen", address), NodeClient(address) as node:
        wait_for(node.description, ignoring=(CallError,))
        stream = node.watch_readings(boot_id="an earlier boot")
        served = [as_dict(next(stream)) for _ in written]
    assert [each.get("contributions") for each in served] == [
        each.get("contributions") for each in written
    ]
    assert served[-1]["warnings"] == written[-1]["warnings"]
