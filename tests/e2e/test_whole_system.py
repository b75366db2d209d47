"""Real nodes and a real controller, from the radar's frames to a metric, a webhook or a screen."""

import os
import re
import signal
import subprocess
import time

import pytest

from breathwatch.client import ControllerClient, NodeClient
from tests.e2e.rig import (
    Rig,
    alertmanager,
    fetch,
    notified,
    real_node,
    web_receiver,
    webhook_settings,
)
from tests.support import CONTROLLER, free_port, running, wait_for

X4_BELT = (
    *("--signal", "rf", "--frame-rate", "25.042606", "--carrier", "7.29e9"),
    *("--range-step", "0.00643004", "--range-start", "0.495072", "--variable", "Data_Matrix"),
)


def test_from_the_20th_second_of_a_pause_to_the_webhooks(tmp_path):
    port = free_port()
    with web_receiver() as receiver, alertmanager(tmp_path, f"{receiver.url}/alertmanager") as url:
        settings = f'alertmanager.urls = ["{url}"]\n' + webhook_settings(f"{receiver.url}/own")
        with (
            Rig(tmp_path, f"127.0.0.1:{port}", settings).running(),
            real_node("sim:demo-apnea", "--speed", "8", port=port) as node,
            NodeClient(node.address) as client,
        ):
            from_the_start = client.watch_readings(boot_id="an earlier boot")
            twentieth = next(each for each in from_the_start if each.pause_s >= 20)
            made_s = time.monotonic() - twentieth.age_s
            [passed_on, *_] = wait_for(
                lambda: notified(receiver, "/alertmanager", "firing", rule="no_breathing", room="a")
            )
            [direct, *_] = wait_for(
                lambda: [post for post in receiver.posts if post.json.get("rule") == "no_breathing"]
            )
    assert direct.json["elapsed_s"] == twentieth.elapsed_s
    print(f"webhook {direct.at_s - made_s:.3f} s, Alertmanager {passed_on.at_s - made_s:.3f} s")


def test_a_real_recording_shows_the_belts_rate(tmp_path, recordings):
    with real_node(recordings / "files/x4-belt.mat", *X4_BELT, "--speed", "10", "--loop") as node:
        rig = Rig(tmp_path, node.address)
        with rig.running():
            wait_for(lambda: rig.client.list_rooms().rooms[0].reading.elapsed_s >= 60)
            metrics = wait_for(lambda: ("breathing_rate_bpm", "a") in (m := rig.metrics()) and m)
    assert metrics["occupied", "a"] == 1
    assert metrics["breathing_rate_bpm", "a"] == pytest.approx(15, abs=2)


def test_a_recorded_apnea_turns_the_metric_on(tmp_path, recordings):
    with real_node(recordings / "scene-alarms/apnea.npz", "--speed", "12", "--loop") as node:
        rig = Rig(tmp_path, node.address)
        with rig.running():
            wait_for(lambda: rig.metrics()["alarm_active", "a", "no_breathing"] == 1)


def test_a_controller_stops_cleanly_while_it_is_watched(tmp_path):
    with real_node("sim:sleeper") as node:
        rig = Rig(tmp_path, node.address)
        with (
            rig.running(stderr=subprocess.PIPE, text=True) as process,
            ControllerClient(rig.address) as client,
        ):
            streams = [client.watch_rooms(), client.watch_alarms()]
            assert all(next(stream) is not None for stream in streams)
            process.terminate()
            assert "Traceback" not in process.communicate(timeout=30)[1]
            assert process.returncode == 0


def test_the_demo_shows_an_alarm_and_leaves_no_process(tmp_path):
    shown = tmp_path / "shown"
    anywhere = ("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
    with (
        shown.open("w") as output,
        running(CONTROLLER, "demo", "--speed", "6", *anywhere, stdout=output) as demo,
    ):
        wait_for(lambda: "HIGH ALARM  cell-3  no_breathing" in shown.read_text(), timeout_s=150)
        metrics = fetch(re.search(r"http://[\d.:]+", shown.read_text())[0] + "/metrics")
        assert len(re.findall(r'^breathwatch_room_info.*"simulated"', metrics, re.M)) == 4
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
        with pytest.raises(ProcessLookupError):
            os.killpg(demo.pid, 0)
