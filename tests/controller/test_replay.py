import json

import pytest
from click.testing import CliRunner

from controller.commands.replay import command

APNEA = "".join(
    json.dumps({"elapsed_s": n, "occupancy": "OCCUPANCY_OCCUPIED", "pause_s": max(n - 10, 0)})
    + "\n"
    for n in range(1, 41)
)


def replay(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_events_are_written_and_the_end_is_no_fault(tmp_path, encoding):
    (tmp_path / "a.jsonl").write_text(APNEA + "\n", encoding, newline="\r\n")
    assert (
        replay(tmp_path / "a.jsonl", "--profile", "cell", "--out", tmp_path / "x/y").exit_code == 0
    )
    event = json.loads((tmp_path / "x/y/a.jsonl").read_text())
    assert [event[key] for key in ("elapsed_s", "rule", "priority", "transition")] == [
        30,
        "no_breathing",
        "PRIORITY_HIGH",
        "TRANSITION_RAISED",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no readings"),
        (b'{"elapsed_s": 1}\n{"elaps', "line 2: not JSON"),
        (b"PK\x03\x04\xff", "line 1: not JSON"),
        (b"[1]", "no elapsed_s"),
        (b'{"elapsed_s": 1, "occupancy": "OCCUPIED"}', "OCCUPIED"),
        (b'{"elapsed_s": 1, "pause_s": "NaN"}', "pause_s is nan"),
        (b'{"elapsed_s": 1, "pause_s": [2]}', "pause_s"),
    ],
)
def test_a_bad_input_is_reported_and_the_others_run(tmp_path, content, message):
    (tmp_path / "bad.jsonl").write_bytes(content)
    (tmp_path / "good.jsonl").write_text(APNEA)
    done = replay(tmp_path / "bad.jsonl", tmp_path / "good.jsonl", "--profile", "crib")
    assert done.exit_code == 1
    [line] = done.stderr.splitlines()
    assert "bad.jsonl" in line
    assert message in line
    assert "30 s  no_breathing" in done.stdout


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "a.jsonl").write_text(APNEA)
    done = replay(tmp_path / "a.jsonl", "--profile", "cell", "--out", tmp_path)
    assert (done.exit_code, (tmp_path / "a.jsonl").read_text()) == (1, APNEA)


def test_a_rooms_own_thresholds(tmp_path):
    (tmp_path / "a.jsonl").write_text(APNEA)
    (tmp_path / "wing.toml").write_text(
        '[[rooms]]\nname = "a"\nnode = "localhost:1"\nprofile = "cell"\n'
        "thresholds.no_breathing_s = 12"
    )
    done = replay(tmp_path / "a.jsonl", "--config", tmp_path / "wing.toml", "--room", "a")
    assert "22 s  no_breathing" in done.stdout
