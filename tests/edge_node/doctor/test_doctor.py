import io
import os
import threading
import tomllib

import numpy as np
import pytest
from rich.console import Console

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.doctor import host, marking
from edge_node.doctor.examination import Examination
from edge_node.doctor.finding import Verdict
from edge_node.doctor.survey import Survey
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.room.setup import Area, RoomSetup
from edge_node.simulation.body import Posture
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.sources import ports
from edge_node.sources.ports import UsbPort

XETHRU = UsbPort("/nowhere/a", ports.XETHRU_USB_ID, "1-1")
BRIDGE = (0x10C4, 0xEA70)
XE125 = [
    UsbPort("/nowhere/b", BRIDGE, "1-2:1.0", "Acconeer XE125", "Enhanced Com Port"),
    UsbPort("/nowhere/c", BRIDGE, "1-2:1.1", "Acconeer XE125", "Standard Com Port"),
]


@pytest.fixture
def attached(monkeypatch):
    listed = []
    monkeypatch.setattr(ports, "usb_ports", lambda: listed)
    return listed


@pytest.fixture
def port(attached):
    """A pty that is listed as a XeThru."""
    ours, theirs = os.openpty()
    attached.append(UsbPort(os.ttyname(theirs), ports.XETHRU_USB_ID, "1-1"))
    yield os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def test_the_one_sensor_is_found(attached):
    attached += XE125
    assert host.resolve_source(None) == "acconeer:/nowhere/b"
    attached.append(XETHRU)
    assert host.resolve_source("xethru-mc:auto") == "xethru-mc:/nowhere/a"
    assert host.resolve_source("xethru:/named") == "xethru:/named"


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ([], "not only power"),
        ([XETHRU, *XE125], "xethru:/nowhere/a or acconeer:/nowhere/b"),
        ([UsbPort("/nowhere/d", ports.XETHRU_BOOTLOADER_USB_ID, None)], "bootloader"),
        ([UsbPort("/nowhere/e", (0x0403, 0x6001), None)], "--source xethru:/nowhere/e"),
    ],
)
def test_no_single_sensor_is_explained(attached, listed, words):
    attached += listed
    with pytest.raises(BreathwatchError, match=words):
        host.resolve_source(None)


def test_missing_permission_is_explained(port, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    (finding,) = host.check_port(port, tmp_path)
    assert finding.verdict is Verdict.PROBLEM and "no permission" in finding.text


def test_modem_manager_is_explained_until_it_ignores_the_port(port, tmp_path):
    (process := tmp_path / "proc/4194305/fd").mkdir(parents=True)
    (process.parent / "comm").write_text("ModemManager\n")
    (process / "7").symlink_to(port)
    holding, running = host.check_port(port, tmp_path)
    assert "ModemManager (process 4194305)" in holding.text and "udev rule" in running.text
    (process / "7").unlink()
    (udev := tmp_path / "run/udev/data").mkdir(parents=True)
    number = os.stat(port).st_rdev
    (udev / f"c{os.major(number)}:{os.minor(number)}").write_text("E:ID_MM_DEVICE_IGNORE=1\n")
    assert host.check_port(port, tmp_path) == []


def test_noise_echo_movement_and_loss_are_measured():
    facts = FrameFormat(Signal.BASEBAND, 20, 40, 7.29e9, 0, 0.1)
    samples = np.random.default_rng(0).normal(0, 0.003 / 2**0.5, (200, 80)).view(complex)
    samples[:, 2] += 3
    samples[:, 18] += 0.03 * np.exp(2j * np.pi * np.arange(200) / 100)
    survey = Survey(facts, RoomSetup())
    survey.push(Frames(facts, samples, lost_before=10))
    profile = survey.profile()
    assert profile.noise_rms == pytest.approx(0.003, rel=0.1)
    assert profile.echo_db[2] == pytest.approx(60, abs=1)
    assert profile.ranges_m[profile.movement_db.argmax()] == pytest.approx(1.8)
    assert profile.movement_db.max() == pytest.approx(20, abs=1)
    assert survey.findings()[0].verdict is Verdict.PROBLEM
    assert "10 of 210" in survey.findings()[0].text


class Unpaced:
    identity = reading_pb2.Source(name="[bold]scene\x1b[2J")

    def __init__(self, scene):
        self.read = lambda stop: Simulation(scene).frames(chunk_s=1)


def examine(scene, seconds, marks=()):
    console = Console(file=io.StringIO(), width=80)
    examination = Examination(console, threading.Event())
    examination.examine(Unpaced(scene), RoomSetup(), seconds, marks, 8)
    return console.file.getvalue(), examination.problems


def test_marking_finds_the_bed_and_the_door():
    scene = Scene("marking", 75, seed=1)
    installer = scene.person(0.8, Posture.STANDING).until(4).walk_to(1.9)
    installer.take_posture(Posture.SUPINE).until(22).fidget(3).until(38).walk_to(3.9)
    installer.until(55).fidget(3).until(64).fidget(2)
    text, problems = examine(scene, 20, ["bed", "door"])
    areas = tomllib.loads(text[text.index("# As flags") :])["areas"]
    assert problems == []
    assert 1.2 <= areas["bed"][0] <= 1.7 and 2.1 <= areas["bed"][1] <= 2.6
    assert 3.2 <= areas["door"][0] <= 3.7 and 4.1 <= areas["door"][1] <= 4.6
    assert "[bold]scene?[2J" in text


def test_an_empty_room_marks_nothing():
    text, problems = examine(make_scene("empty"), 10, ["bed"])
    assert "nobody was located" in problems[0] and "[areas]" not in text


def test_a_frozen_sensor_is_a_problem():
    assert "frozen" in examine(make_scene("frozen-sensor"), 70)[1][0]


def test_a_door_at_the_distance_of_the_bed_is_a_problem():
    assert marking.check_areas([Area("bed", 1, 2.5), Area("door", 2.2, 3)])
    assert not marking.check_areas([Area("bed", 1, 2.5), Area("door", 2.5, 3), Area("wc", 2, 3)])
