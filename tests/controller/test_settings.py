import codecs

import pytest

from breathwatch.errors import BreathwatchError
from controller.settings import read_settings

GOOD = """\
version = 1
profile = "cell"
data_dir = "data"

[profiles.cell]
low_rate_bpm = 7
enable = ["heart_rate"]

[[rooms]]
name = "Zelle Ä1"
node = "127.0.0.1:1001"

[[rooms]]
name = 102
node = "[::1]:1002"
wing = "east"
[rooms.thresholds]
no_breathing_s = 15
disable = ["distress"]
"""


def read(tmp_path, content, **flags):
    path = tmp_path / "wing.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_settings(path, flags)


@pytest.mark.parametrize(
    "content",
    [
        GOOD,
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.replace("\n", "\r\n").encode("utf-16"),
        GOOD.replace("\n", "\r").encode("utf-16-be"),
    ],
)
def test_thresholds_come_from_the_profile_then_the_room(tmp_path, content):
    settings = read(tmp_path, content)
    first, second = settings.room_specs()
    assert settings.data_dir == tmp_path / "data"
    assert (first.name, second.name, second.wing) == ("Zelle Ä1", "102", "east")
    assert (first.thresholds.no_breathing_s, first.thresholds.disable) == (20, set())
    assert (second.thresholds.no_breathing_s, second.thresholds.low_rate_bpm) == (15, 7)
    assert second.thresholds.disable == {"distress"}


def test_flags_override_the_file_and_add_rooms(tmp_path):
    settings = read(tmp_path, GOOD, profile="crib", rooms=[{"name": "c", "node": "localhost:3"}])
    assert [spec.thresholds.low_rate_bpm for spec in settings.room_specs()] == [15, 15, 15]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("no_breathing_s", "no_brething_s", "line 18: unknown setting .* mean 'no_breathing_s'"),
        ("low_rate_bpm", "low_rate", "line 6: unknown setting 'profiles.cell.low_rate'"),
        ('node = "[', 'nod = "[', "line 15: unknown setting 'rooms.nod'; did you mean 'node'"),
        ('node = "[::1]:1002"', "", "line 13: the setting 'rooms.node' is missing"),
        ("[::1]:1002", "nowhere", "line 15: rooms.node: 'nowhere' is not an address"),
        ("[::1]:1002", "127.0.0.1:1001", "2 rooms have the node"),
        ("102", '"Zelle Ä1"', "2 rooms have the name"),
        ("102", '" "', "line 14: .*needs a name"),
        ("= 15", "= nan", "line 18: .*finite"),
        ("= 15", "= true", "line 18: .*number"),
        ("= 15", "= 15,5", "line 18: .*decimal point"),
        ("= 7", "= 70", "low_rate_bpm must be below"),
        ('"distress"', '"no_breathing"', "line 19: .*not 'no_breathing'"),
        ('"east"', "“east”", "line 16: .*straight quotes"),
        ("version = 1", "version = 2", "line 1: .*newer"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(BreathwatchError, match=f"wing.toml.*{message}"):
        read(tmp_path, GOOD.replace(old, new))


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(BreathwatchError, match="line 10: not UTF-8"):
        read(tmp_path, GOOD.encode("cp1252"))


def test_no_profile_is_assumed(tmp_path):
    with pytest.raises(BreathwatchError, match="has no profile"):
        read(tmp_path, GOOD.replace('profile = "cell"', "")).room_specs()


def test_a_secret_is_never_shown(tmp_path):
    with pytest.raises(BreathwatchError, match="16") as caught:
        read(tmp_path, '[[webhooks]]\nurl = "http://localhost:1/"\nsecret = "hunter2"')
    assert "hunter2" not in str(caught.value)
