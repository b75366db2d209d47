"""The built wheel, run away from the checkout. It needs no package index."""

import os
import sys
import sysconfig
import urllib.request
import zipfile
from importlib.metadata import PathDistribution

import pytest

from breathwatch.client import CallError, NodeClient
from tests.support import ROOT, assert_one_line_error, free_port, run, running, wait_for

MODULES_OF_EXTRA = {
    "node": ["numpy", "scipy", "h5py", "onnxruntime", "serial"],
    "controller": ["aiohttp", "aiomqtt"],
    "emd": ["PyEMD"],
    "report": ["matplotlib"],
    "camera": ["cv2"],
}
LAUNCHER = """
import sys

class Absent:
    def find_spec(name, path, target=None):
        if name in {absent}:
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, Absent)
sys.path += {paths}
from {entry.module} import {entry.attr} as main
main()
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    built = run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, ROOT)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def installed(site, tmp_path, monkeypatch):
    """A command of the wheel, as if only the given extras had been installed."""
    monkeypatch.chdir(tmp_path)
    entries = PathDistribution(next(site.glob("*.dist-info"))).entry_points

    def command(program, *extras):
        left_out = MODULES_OF_EXTRA.keys() - extras
        absent = [module for extra in left_out for module in MODULES_OF_EXTRA[extra]]
        paths = [str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
        code = LAUNCHER.format(absent=absent, paths=paths, entry=entries[f"breathwatch-{program}"])
        # -S skips the .pth file by which an editable install would lend its own files.
        return [sys.executable, "-I", "-S", "-c", code]

    return command


def test_the_wheel_holds_every_file_of_the_packages(site):
    for source in (ROOT / "proto/breathwatch", ROOT / "edge_node", ROOT / "controller"):
        for folder, _, names in os.walk(source):
            inside = site / os.path.relpath(folder, source.parent)
            assert [n for n in names if not n.endswith(".pyc") and not (inside / n).exists()] == []


def test_a_node_alone_and_a_controller_alone_raise_the_alarm(installed):
    node, http = (f"127.0.0.1:{free_port()}" for _ in range(2))
    scene = ["--source", "sim:apnea", "--speed", 30, "--listen", node]
    wing = ["--node", f"cell={node}", "--profile", "cell", "--data-dir", "data", "--http", http]

    def page(path):
        with urllib.request.urlopen(f"http://{http}{path}", timeout=10) as answer:
            return answer.read().decode()

    with (
        running(*installed("node", "node"), "run", *scene),
        running(*installed("controller", "controller"), "run", *wing, "--listen", "127.0.0.1:0"),
        NodeClient(node) as client,
    ):
        alarm = 'breathwatch_alarm_active{room="cell",rule="no_breathing"} 1'
        wait_for(lambda: alarm in page("/metrics"))
        assert "main.js" in page("/")
        assert not wait_for(client.latest_reading, ignoring=(CallError,)).warnings


def test_the_activity_model_runs_from_the_wheel(installed, tmp_path):
    node = installed("node", "node")
    assert run(*node, "simulate", "pacing", "--duration", 20, "--out", "a.npz").returncode == 0
    assert run(*node, "analyze", "a.npz", "--out", ".").returncode == 0
    readings = (tmp_path / "a.jsonl").read_text()
    assert "ACTIVITY_WALKING" in readings
    assert "warnings" not in readings


@pytest.mark.parametrize(
    ("program", "extras", "arguments", "needed"),
    [
        ("node", [], "run --source sim:sleeper", "node"),
        ("node", [], "analyze night.npz", "node"),
        ("node", [], "doctor --source sim:sleeper", "node"),
        ("node", ["node"], "analyze night.npz --method emd", "emd"),
        ("controller", [], "demo", "controller"),
    ],
)
def test_a_missing_extra_is_named(installed, program, extras, arguments, needed):
    done = run(*installed(program, *extras), *arguments.split(), timeout=60)
    assert_one_line_error(done, f"pip install '.[{needed}]'")
