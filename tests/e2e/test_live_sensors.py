"""Emulator, driver, node and controller as real processes."""

import contextlib
import signal
import subprocess
import urllib.request

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from edge_node.recordings import open_recording
from tests.support import (
    CONTROLLER,
    NODE,
    assert_one_line_error,
    free_port,
    run,
    running,
    wait_for,
)

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@contextlib.contextmanager
def emulating(link, source="sim:sleeper", speed=10):
    command = [NODE, "emulate", "--source", source, "--link", link, "--speed", speed]
    with running(*command, stdout=subprocess.PIPE, text=True) as emulator:
        assert emulator.stdout.readline().strip() == str(link)
        yield emulator


def metric(http, name, **labels):
    with urllib.request.urlopen(f"http://{http}/metrics", timeout=10) as response:
        families = text_string_to_metric_families(response.read().decode())
        samples = [sample for family in families for sample in family.samples]
    found = [s.value for s in samples if s.name == name and labels.items() <= s.labels.items()]
    return found[0] if found else None


def test_alarms_from_an_emulated_radar(tmp_path):
    link = tmp_path / "radar"
    node, listen, http = (f"127.0.0.1:{free_port()}" for _ in range(3))
    node_command = [NODE, "run", "--source", f"xethru:{link}", "--listen", node]
    controller_command = [CONTROLLER, "run", "--node", f"c1={node}", "--profile", "cell"]
    controller_command += ["--listen", listen, "--http", http, "--data-dir", tmp_path / "data"]

    def alarm(rule):
        return metric(http, "breathwatch_alarm_active", room="c1", rule=rule)

    def rate_bpm():
        return metric(http, "breathwatch_breathing_rate_bpm", room="c1")

    with running(*node_command), running(*controller_command):
        wait_for(lambda: metric(http, "breathwatch_node_up", room="c1"))
        with emulating(link) as emulator:
            assert wait_for(rate_bpm) == pytest.approx(14, abs=4)
            assert alarm("no_breathing") == 0
            emulator.terminate()
            emulator.wait()
        wait_for(lambda: alarm("sensor_fault"))
        assert rate_bpm() is None
        with emulating(link, "sim:apnea"):
            wait_for(rate_bpm)
            wait_for(lambda: alarm("no_breathing"))
            wait_for(lambda: alarm("sensor_fault") == 0)


def test_doctor_and_record_through_the_driver(tmp_path):
    link, out = tmp_path / "radar", tmp_path / "night.npz"
    record = [NODE, "record", "--source", f"xethru:{link}", "--out", out]
    with emulating(link):
        doctor = run(NODE, "doctor", "--source", f"xethru:{link}")
        assert doctor.returncode == 0, doctor.stdout + doctor.stderr
        for words in ("X4M300", "17.05", "0 of 341 frames lost", "someone at"):
            assert words in doctor.stdout
        assert run(*record, "--seconds", 10).returncode == 0
        assert np.load(out)["frames"].shape[0] == 171
        assert_one_line_error(run(*record), "--force")

        journal = out.with_suffix(".journal")
        with running(*record, "--force", **PIPES) as recorder:
            wait_for(lambda: journal.stat().st_size > 200_000)
            recorder.send_signal(signal.SIGINT)
            assert recorder.wait(60) == 0
        assert len(np.load(out)["frames"]) > 200 and not journal.exists()

        with running(*record, "--force", **PIPES):  # and killed
            wait_for(lambda: journal.stat().st_size > 200_000)
    assert run(NODE, "analyze", journal, "--out", tmp_path / "out").returncode == 0
    assert len((tmp_path / "out/night.jsonl").read_text().splitlines()) >= 10
    assert_one_line_error(run(*record, "--force"), "unfinished")


def test_a_cw_module_on_standard_input_that_ends_early(tmp_path):
    out = tmp_path / "iq.npz"
    flags = ["--source", "cw:-", "--frame-rate", 50, "--signal", "baseband", "--seconds", 4]
    lines = "I,Q\n" + "".join(f"{n},{-n}\n" for n in range(150))
    done = run(NODE, "record", *flags, "--out", out, input=lines)
    assert "4.0 s, 50 frames lost" in done.stdout and "input has ended" in done.stderr
    samples = np.concatenate([block.samples for block in open_recording(out).frames()])
    assert samples[:, 0].tolist() == [complex(n, -n) for n in range(150)]


def test_the_emulator_replaces_no_file(tmp_path):
    (path := tmp_path / "notes").write_text("keep")
    assert_one_line_error(run(NODE, "emulate", "--link", path), "exists")
    assert path.read_text() == "keep"
