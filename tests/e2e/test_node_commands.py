import contextlib
import json
import os
import signal
import socket
import subprocess
import urllib.request

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

from breathwatch.client import CallError, NodeClient
from breathwatch.v1 import reading_pb2
from edge_node.service.wording import as_dict
from tests.support import NODE, assert_one_line_error, free_port, run, running, wait_for

DURATION_S = 40
FACTS = {"frame_rate_hz": 20.0, "signal": "baseband", "carrier_hz": 24e9}


def breathing():
    seconds = np.arange(DURATION_S * 20) / 20
    noise = np.random.default_rng(0).normal(0, 0.01, (len(seconds), 2)).view(complex)
    return 2 + np.exp(1.2j * np.sin(2 * np.pi * seconds / 4))[:, None] + noise


@pytest.fixture
def recording(tmp_path):
    np.savez(tmp_path / "night.npz", frames=breathing(), **FACTS)
    return tmp_path / "night.npz"


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_analyze_writes_the_good_inputs_and_reports_the_bad(recording, tmp_path):
    out = tmp_path / "new/out"
    np.savez(tmp_path / "nans.npz", frames=breathing() * np.nan, **FACTS)
    rows = [f"{n / 20},{z.real},{z.imag}" for n, z in enumerate(breathing()[:, 0])]
    (tmp_path / "table.csv").write_text("\n".join(["time,I,Q", *rows]))
    (tmp_path / "night.csv").write_text("\n".join(["time,I,Q", *rows[:100]]))
    (tmp_path / "late.csv").write_text("\n".join(["I,Q", *["1,2"] * 9000, "1,x", "1,2"]))
    names = ["nans.npz", "night.npz", "absent.mat", "night.csv", "table.csv", "late.csv"]
    flags = ["--carrier", "24e9", "--frame-rate", 20]
    done = run(NODE, "analyze", *names, *flags, "--out", out, cwd=tmp_path)
    assert done.returncode == 1
    causes = ["NaN", "No such file", "already holds", "line 9002"]
    for line, cause in zip(done.stderr.splitlines(), causes, strict=True):
        assert cause in line
    assert sorted(path.name for path in out.iterdir()) == ["night.jsonl", "table.jsonl"]
    readings = lines_of(out / "night.jsonl")
    assert [each["elapsed_s"] for each in readings] == [*range(1, DURATION_S + 1)]
    assert readings[-1]["source"] == {"kind": "SOURCE_KIND_REPLAY", "name": "night.npz"}
    assert readings[-1]["breathing_rate_bpm"] == pytest.approx(15, abs=0.5)
    text = (out / "night.jsonl").read_text()
    assert (out / "table.jsonl").read_text() == text.replace("night.npz", "table.csv")


def test_the_summary_gives_the_rate_and_mentions_nans(tmp_path):
    frames = breathing()
    frames[100:103] = np.nan
    np.savez(tmp_path / "a.npz", frames=frames, **FACTS)
    done = run(NODE, "analyze", tmp_path / "a.npz")
    assert done.returncode == 0
    assert "median 15.0 a minute" in done.stdout
    assert "3 frames lost or unusable" in done.stdout


def test_a_node_serves_what_analyze_writes_and_then_the_end(recording, tmp_path):
    address, http = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    config = tmp_path / "node.toml"
    config.write_text(f'room = "Cell 1"\nsource = "night.npz"\nlisten = "{address}"\nspeed = 1')
    assert "Cell 1" in run(NODE, "check-config", config).stdout
    run(NODE, "analyze", recording, "--out", tmp_path, check=True)
    with contextlib.ExitStack() as stack:
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(f"\0breathwatch-test-{os.getpid()}")
        systemd.settimeout(60)
        command = [NODE, "run", "--config", config, "--speed", 100, "--http", http]
        environment = os.environ | {"NOTIFY_SOCKET": f"@breathwatch-test-{os.getpid()}"}
        process = stack.enter_context(running(*command, env=environment, stderr=subprocess.PIPE))
        assert [systemd.recv(64), systemd.recv(64)] == [b"READY=1", b"WATCHDOG=1"]

        node = stack.enter_context(NodeClient(address))
        stream = node.watch_readings(boot_id="an earlier boot")
        for analysed in lines_of(tmp_path / "night.jsonl"):
            ignored = {"boot_id": "", "age_s": 0}
            assert as_dict(next(stream)) | ignored == analysed | ignored
        ended = [next(stream) for _ in range(3)][-1]
        assert ended.sequence == DURATION_S + 3
        assert ended.sensor_state == reading_pb2.SENSOR_STATE_MISSING
        assert ended.sensor_detail == "the recording has ended"
        assert not ended.HasField("breathing_rate_bpm")

        described = node.description()
        assert (described.room, described.speed, described.sensor.signal) == (
            "Cell 1",
            100,
            "baseband",
        )
        assert f"127.0.0.1:{described.metrics_port}" == http
        with grpc.insecure_channel(address) as channel:
            health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health_pb2.HealthCheckResponse.SERVING

        with urllib.request.urlopen(f"http://{http}/metrics") as page:
            families = text_string_to_metric_families(page.read().decode())
        metrics = {sample.name: sample.value for family in families for sample in family.samples}
        assert metrics["breathwatch_node_frames_total"] == DURATION_S * 20
        assert metrics["breathwatch_node_lost_frames_total"] >= 60
        assert metrics["breathwatch_node_sensor_ok"] == 0
        assert metrics["breathwatch_node_processing_seconds_total"] > 0
        assert "breathwatch_node_signal_level" not in metrics

        assert "the recording has ended" in run(NODE, "status", address).stdout
        assert json.loads(run(NODE, "watch", address, "--json", "--count", 1).stdout)["boot_id"]
        process.send_signal(signal.SIGTERM)
        assert (process.wait(60), process.stderr.read()) == (0, b"")


def test_a_simulated_room_streams_its_waveform_and_stops_on_ctrl_c():
    address = f"127.0.0.1:{free_port()}"
    command = [NODE, "run", "--source", "sim:sleeper", "--listen", address, "--speed", 10]
    with running(*command, stderr=subprocess.PIPE) as process, NodeClient(address) as node:
        reading = wait_for(node.latest_reading, ignoring=(CallError,))
        assert reading.source.kind == reading_pb2.SOURCE_KIND_SIMULATED
        assert "bed" in [area.name for area in node.description().areas]
        assert len(next(node.watch_waveform()).samples) >= 9
        assert "sleeper (simulated)" in run(NODE, "watch", address, "--count", 1).stdout
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("run", "--source"),
        ("run --source night.npz --listen {taken}", "in use"),
        ("run --source night.npz --listen 127.0.0.1:0 --http {taken}", "in use"),
        ("run --source night.npz --listen 0.0.0.0:0", "--allow-insecure"),
        ("run --source night.npz --speed 0", "speed"),
        ("run --source sim:sleeper --method nope", "nope"),
        ("run --config misspelt.toml", "did you mean 'source'"),
        ("analyze night.npz --area bed=1,2", "NAME=NEAR:FAR"),
        ("status {free}", "unavailable"),
    ],
)
def test_a_mistake_gives_one_line(recording, tmp_path, arguments, word):
    (tmp_path / "misspelt.toml").write_text('sorce = "night.npz"')
    with socket.create_server(("127.0.0.1", 0)) as taken:
        addresses = {
            "taken": f"127.0.0.1:{taken.getsockname()[1]}",
            "free": f"127.0.0.1:{free_port()}",
        }
        done = run(NODE, *arguments.format(**addresses).split(), cwd=tmp_path, timeout=120)
    assert_one_line_error(done, word)


def test_every_real_file_opens_with_its_listed_flags(recordings, tmp_path):
    cases = json.loads((recordings / "cases.json").read_text())
    for case in (case for case in cases if case["file"].startswith("files/")):
        path = recordings / case["file"]
        done = run(NODE, "analyze", path, *case["args"], "--out", tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        assert len(lines_of(tmp_path / f"{path.stem}.jsonl")) >= 30
