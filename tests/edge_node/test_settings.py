import re
from typing import get_args

import pytest

from breathwatch.errors import BreathwatchError
from edge_node.commands.options import DELIMITERS, SIGNALS, RoomFlags
from edge_node.frames import Signal
from edge_node.recordings import table_layout
from edge_node.room.setup import Area, RoomSetup
from edge_node.service.startup import prepare
from edge_node.settings import FileSettings, load_node_settings
from tests.support import ROOT


@pytest.fixture
def load(tmp_path):
    def loader(text):
        (tmp_path / "node.toml").write_text(text)
        return load_node_settings(tmp_path / "node.toml")

    return loader


def test_the_example_in_the_manual_is_valid(load):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/node.md").read_text(), re.DOTALL)[1]
    _, setup = prepare(load(example), RoomFlags())
    assert setup.area_named("bed") == Area("bed", 1.2, 2.6)


def test_paths_start_from_the_files_folder(load, tmp_path):
    settings = load('source = "a.npz"\nactivity_model = "m.onnx"\n[recording]\ndirectory = "raw"')
    settings = settings.overridden({"speed": 2})
    assert (settings.source, settings.activity_model) == (f"{tmp_path}/a.npz", tmp_path / "m.onnx")
    assert settings.recording.directory == tmp_path / "raw"
    assert settings.overridden({"source": "b.npz"}).source == "b.npz"


def test_every_path_may_start_from_home(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    settings = load(
        'source = "~/a.npz"\nactivity_model = "~/m.onnx"\n'
        'recording.directory = "~/raw"\ncamera.source = "~/v.mp4"'
    )
    assert (settings.source, settings.camera.source) == (f"{home}/a.npz", f"{home}/v.mp4")
    assert (settings.activity_model, settings.recording.directory.parent) == (home / "m.onnx", home)


@pytest.mark.parametrize("source", ["sim:empty", "xethru:/absent/port"])
def test_a_method_that_cannot_suit_the_source_is_refused_at_the_start(load, source):
    with pytest.raises(BreathwatchError, match="subband method"):
        prepare(load(f'source = "{source}"\nmethod = "subband"'), RoomFlags())


def test_flags_override_settings_and_settings_a_scene(load):
    settings = load('source = "sim:sleeper"\nsubject = "Infant"\n[areas]\nBed = "1:2"\nwc = [3, 4]')
    _, setup = prepare(settings, RoomFlags(areas=(Area("wc", 2.5, 3),), method="glrt"))
    areas = {area.name: (area.near_m, area.far_m) for area in setup.areas}
    assert (setup.subject, setup.method, setup.tracker) == ("infant", "glrt", RoomSetup().tracker)
    assert (areas["bed"], areas["wc"], "door" in areas) == ((1, 2), (2.5, 3), True)


def test_a_flag_changes_one_key_of_a_table(load):
    settings = load("[sensor]\nbaud = 9600\nframe_rate_hz = 20")
    sensor = settings.overridden({"sensor": {"frame_rate_hz": 30, "baud": None}}).sensor
    assert (sensor.baud, sensor.frame_rate_hz) == (9600, 30)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('subjekt = "adult"', "line 1.*did you mean 'subject'"),
        ("[areas]\nbed = [2.6, 1.2]", "near to far"),
        ("[areas]\nbed = 2", "line 2.*two ranges"),
        ('listen = "50051"', "HOST:PORT"),
        ("speed = nan", "speed"),
        ("version = 2", "newer"),
    ],
)
def test_mistakes_are_named(load, text, cause):
    with pytest.raises(BreathwatchError, match=cause):
        load(text)


def test_flags_and_settings_offer_what_the_readers_take():
    def choices(key):
        return set(get_args(get_args(FileSettings.model_fields[key].annotation)[0]))

    assert set(SIGNALS) == set(Signal) == choices("signal")
    assert set(DELIMITERS) == set(table_layout.DELIMITERS) == choices("delimiter")
