import base64
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from edge_node.recordings.npz import write_npz
from edge_node.report.drawing import TimeAxis, as_svg, new_figure
from edge_node.report.series import RangeTime
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from tests.support import NODE, assert_one_line_error, require_program, run

NAME = "<img src=x onerror=alert(1)>&.npz"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, scene = tmp_path_factory.mktemp("report"), Scene("test", 80, seed=3)
    scene.person(1.7, rate_bpm=15).wait(60).stop_breathing()
    write_npz(folder / NAME, Simulation(scene).frames())
    times_s = np.arange(0, 80, 0.05)
    belt = np.column_stack([times_s, scene.people[0].body.breathing.height(times_s)])
    np.savetxt(folder / "belt.csv", belt, "%.4f", ",", header="time,<b>belt</b>", comments="")
    return folder


@pytest.fixture(scope="module")
def report(folder):
    flags = ["--reference", "belt.csv", "--compare", "fft,peaks", "--area", "$<b>\\x$=1:2"]
    done = run(NODE, "analyze", NAME, "--report", "new/r.html", "--out", "out", *flags, cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return folder / "new/r.html"


def test_the_page_shows_its_figures_and_loads_nothing(report):
    sync_api = pytest.importorskip("playwright.sync_api")
    with sync_api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=require_program("chromium")).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 4
        assert page.inner_text("h1") == NAME
        assert "<b>belt</b>" in page.inner_text("main")
        pauses, agreement, _ = (
            [row.split("\t") for row in table.splitlines()[1:]]
            for table in page.locator("table").all_inner_texts()
        )
    ((_, end, length_s),) = pauses
    assert (end, float(length_s)) == ("the end", pytest.approx(20, abs=3))
    assert [row[0] for row in agreement] == ["auto", "fft", "peaks"]
    assert float(agreement[0][2].removesuffix(" %")) > 90
    assert float(agreement[0][3]) < 0.5


def test_each_figure_is_sound_svg(report):
    figures = re.findall(r"svg\+xml;base64,([^\"]+)", report.read_text())
    tags = {ElementTree.fromstring(base64.b64decode(figure)).tag for figure in figures}
    assert tags == {"{http://www.w3.org/2000/svg}svg"}


def test_readings_are_written_beside_it(report, folder):
    lines = next((folder / "out").iterdir()).read_text().splitlines()
    assert [json.loads(line)["elapsed_s"] for line in lines] == list(range(1, 81))


def test_one_second_of_an_empty_room_has_a_report(tmp_path):
    write_npz(tmp_path / "a.npz", Simulation(Scene("empty", 1)).frames())
    done = run(NODE, "analyze", "a.npz", "--report", "r.html", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "not measured" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--report", "belt.csv"], ".html"),
        (["--reference", "belt.csv"], "needs --report"),
        ([NAME, "--report", "r.html"], "one input"),
        (["--report", "r.html", "--compare", "nope"], "no method 'nope'"),
        (["--report", "r.html", "--reference", "none.csv"], "none.csv"),
        (["--report", "r.html", "--reference", "belt.csv", "--reference-offset", "500"], "no br"),
    ],
)
def test_mistakes_get_one_line_and_no_file(folder, flags, words):
    assert_one_line_error(run(NODE, "analyze", NAME, *flags, cwd=folder), words)
    assert not list(folder.glob("*r.html*"))


def test_a_week_draws_no_larger_than_an_hour():
    def size(duration_s):
        values = np.random.default_rng(1).normal(size=duration_s)
        figure, time = new_figure(2), TimeAxis(duration_s)
        axes = figure.subplots()
        time.line(axes, values)
        time.band(axes, values, values, 0.02)
        time.shade(axes, [(start, start + 6) for start in range(0, duration_s, 60)])
        return len(as_svg(lambda: figure))

    assert size(7 * 86400) < 1.5 * size(3600)


def test_the_picture_keeps_its_times_as_it_is_thinned():
    picture = RangeTime()
    for second in range(1, 5001):
        picture.add(second, np.arange(2.0), np.array([1, 100 if second > 4000 else 1]))
    done = picture.finish(5000)
    assert done.column_s == 8
    assert done.decibels[:, 1].tolist() == [0] * 500 + [20] * 125
