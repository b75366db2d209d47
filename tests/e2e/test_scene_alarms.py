"""Simulated scenes through `analyze` and `replay`: what must raise an alarm, and what must not."""

import json

import pytest

from tests.support import CONTROLLER, NODE, run

AREAS = ("--area", "bed=1.2:2.6", "--area", "door=3.6:4.4")


def raised(folder, scene):
    """When each rule is first raised."""
    for command in (
        (NODE, "simulate", scene, "--out", "scene.npz"),
        (NODE, "analyze", "scene.npz", *AREAS, "--out", "readings"),
        (CONTROLLER, "replay", "readings/scene.jsonl", "--profile", "cell", "--out", "events"),
    ):
        done = run(*command, cwd=folder)
        assert done.returncode == 0, done.stderr
    events = map(json.loads, reversed((folder / "events/scene.jsonl").read_text().splitlines()))
    return {e["rule"]: e["elapsed_s"] for e in events if e["transition"] == "TRANSITION_RAISED"}


def test_distress_comes_long_before_breathing_stops(tmp_path):
    # The struggle ends at 65 s, and the last breath is at 170 s.
    first = raised(tmp_path, "distress")
    assert 80 <= first["distress"] <= 100
    assert 186 <= first["no_breathing"] <= 195


def test_a_collapse_with_breathing_is_found_by_its_stillness(tmp_path):
    # The occupant stops walking at 44 s, and falls on the spot at 50 s.
    first = raised(tmp_path, "collapse")
    assert list(first) == ["still_away_from_bed"]
    assert 130 <= first["still_away_from_bed"] <= 150


@pytest.mark.parametrize("scene", ["exercise", "toilet", "standing-at-door"])
def test_everyday_life_is_quiet(tmp_path, scene):
    assert raised(tmp_path, scene) == {}
