import itertools
import os
import threading

import numpy as np
import pytest

a121 = pytest.importorskip("acconeer.exptool.a121")

import attrs  # noqa: E402

from breathwatch.errors import BreathwatchError  # noqa: E402
from edge_node.sources import ports  # noqa: E402
from edge_node.sources.acconeer import AcconeerSensor  # noqa: E402
from edge_node.sources.live import SensorSettings, open_live  # noqa: E402
from edge_node.sources.reconnecting import LiveSource  # noqa: E402
from tests.xethru_rig import Reader  # noqa: E402


@pytest.fixture
def mock_sensor(tmp_path, monkeypatch):
    """A sensor on the package's own mock client. `change` edits the nth result."""
    monkeypatch.setattr(ports, "usb_ports", list)
    (port := tmp_path / "radar").touch()

    def make(change=lambda number: {}, **settings):
        numbers = itertools.count()

        def open_client(device, baud):
            client = a121.Client.open(mock=True)
            get_next = client.get_next
            client.get_next = lambda: attrs.evolve(get_next(), **change(next(numbers)))
            return client

        return AcconeerSensor(str(port), SensorSettings(**settings), open_client)

    return make


def take(sensor, count):
    return list(itertools.islice(sensor.stream(threading.Event()), count))


def test_the_mocks_target_is_at_half_a_metre(mock_sensor):
    (block,) = take(mock_sensor(range_step_m=0.02, range_end_m=1), 1)
    facts = block.format
    assert (facts.frame_rate_hz, facts.carrier_hz, facts.bin_count) == (20, 60.5e9, 36)
    peak = np.abs(block.samples[0]).argmax()
    assert facts.range_start_m + peak * facts.range_step_m == pytest.approx(0.5)
    assert np.angle(block.samples[0, peak]) == pytest.approx(0.5, abs=0.01)


def test_losses_come_from_the_ticks_and_jitter_is_no_loss(mock_sensor):
    ticks_ms = [0, 52, 99, 250, 330, 350, 400]
    blocks = take(mock_sensor(lambda n: {"tick": 1000 * ticks_ms[n]}), 7)
    assert [block.lost_before for block in blocks] == [0, 0, 0, 2, 0, 0, 0]


def test_saturated_frames_are_unusable(mock_sensor):
    blocks = take(mock_sensor(lambda n: {"data_saturated": n == 1}), 3)
    assert [bool(np.isnan(block.samples).all()) for block in blocks] == [False, True, False]


def test_calibration_is_renewed_without_an_outage(mock_sensor, monkeypatch):
    sensor, sessions = mock_sensor(lambda n: {"calibration_needed": n == 2}), []
    session = sensor._session
    monkeypatch.setattr(sensor, "_session", lambda *args: sessions.append(1) or session(*args))
    assert len(take(sensor, 6)) == 6
    assert len(sessions) == 2


def test_a_failed_link_is_reported_and_reopened(mock_sensor):
    def change(number):
        if number == 3:
            raise RuntimeError("recv timeout")
        return {}

    with Reader(LiveSource("acconeer", mock_sensor(change))) as reader:
        reader.await_outage("failed: recv timeout")
        reader.await_frames()


def test_the_real_client_on_a_silent_port_names_the_firmware():
    ours, theirs = os.openpty()
    try:
        with Reader(open_live(f"acconeer:{os.ttyname(theirs)}", SensorSettings())) as reader:
            reader.await_outage("exploration server firmware")
    finally:
        os.close(ours)
        os.close(theirs)


def test_a_long_range_lowers_the_pulse_rate(mock_sensor):
    assert take(mock_sensor(range_end_m=6), 1)[0].format.bin_count == 96


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"range_step_m": 0.05}, "0.06 m"),
        ({"range_start_m": 4}, "near to far"),
        ({"acconeer": {"sweeps_per_frame": 200}}, "buffer"),
        ({"range_end_m": 30, "acconeer": {"sweeps_per_frame": 1}}, "cannot take"),
        ({"carrier_hz": 7e9}, "carrier_hz"),
    ],
)
def test_impossible_settings_are_refused_at_once(settings, words):
    with pytest.raises(BreathwatchError, match=words):
        open_live("acconeer:auto", SensorSettings(**settings))
