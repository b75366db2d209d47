"""The real driver against the emulator, through a pty."""

import os
import random
import threading
import time

import numpy as np
import pytest

from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.sources import ports, reconnecting
from edge_node.sources.live import SensorSettings, open_live
from edge_node.sources.xethru import chip, commands, driver, messages
from edge_node.sources.xethru.commands import Parameter
from edge_node.sources.xethru.firmware import MODELS, Firmware
from edge_node.sources.xethru.framing import pack, pack_bulk
from edge_node.sources.xethru.playback import Playback
from tests.support import wait_for
from tests.xethru_rig import X4, Reader, Rig, number_of, numbered, numbered_frames

START_UP = """
    7d01aeeaaaee7c7e 7d20134e7e 7d20124f7e 7d50200d7e 7d501013000000012f7e
    7d501016000000b50300009d7e 7d5010170000004c040000627e 7d501012000000100000003f7e
    7d501020000000031e7e 7d501021000000021e7e 7d50102500000010087e 7d5010110000002c010000017e
    7d501018000000ec51383e9e7e 7d501014000000000000bf0000a040767e 7d501114000000287e
    7d5011260000001a7e 7d50101000000000008841e47e 7d5011100000002c7e
"""
SHUT_DOWN = "7d501010000000000000002d7e 7d20134e7e"


@pytest.fixture(autouse=True)
def attached(monkeypatch):
    """Stands for the system's list of USB ports."""
    listed = []
    monkeypatch.setattr(ports, "usb_ports", lambda: list(listed))
    monkeypatch.setattr(reconnecting, "_RETRY_S", 0.1)
    return listed


@pytest.fixture
def link(tmp_path):
    return tmp_path / "radar"


@pytest.fixture
def heard(monkeypatch):
    """Every command that reaches the emulated firmware."""
    payloads, answer = [], Firmware.answer
    monkeypatch.setattr(Firmware, "answer", lambda self, p: payloads.append(p) or answer(self, p))
    return payloads


def answering(monkeypatch, override):
    answer = Firmware.answer
    monkeypatch.setattr(Firmware, "answer", lambda self, p: override(p) or answer(self, p))


def reading(port, **settings):
    return Reader(open_live(f"xethru:{port}", SensorSettings(**settings)))


def assert_time_is_kept(blocks):
    """Frames received plus frames lost must equal what the radar made."""
    position = number_of(blocks[0].samples[0])
    for block in blocks[1:]:
        position += block.lost_before + 1
        if np.isfinite(block.samples).all():
            assert number_of(block.samples[0]) == position


@pytest.mark.parametrize("model", MODELS)
def test_start_up_frames_and_shut_down(link, heard, model):
    with Rig(link, model=model), reading(link) as reader:
        reader.await_frames()
    sent = [pack(p).hex() for p in heard if not p.startswith(commands.INFO_PREFIX)]
    assert sent[sent.count(sent[0]) - 1 :] == (START_UP + SHUT_DOWN).split()
    first = reader.blocks()[0]
    assert first.format.frame_rate_hz == pytest.approx(17.04938)
    assert first.format.range_start_m == pytest.approx(-0.43728, abs=1e-5)
    assert first.format.range_step_m == pytest.approx(0.05144033)
    assert np.array_equal(first.samples[0], numbered(0))


def test_other_settings_are_read_back(link, heard):
    settings = {"frame_rate_hz": 30, "range_start_m": 0.4, "carrier_hz": 8.748e9, "baud": 921_600}
    with Rig(link), reading(link, **settings) as reader:
        block = reader.await_frames()[0]
    assert commands.set_baud(921_600) in heard
    assert block.format.frame_rate_hz == pytest.approx(30.0661)
    assert (block.format.bin_count, block.format.carrier_hz) == (91, 8.748e9)
    assert block.format.range_start_m == pytest.approx(0.38576, abs=1e-5)
    assert block.samples[0, 0].imag == pytest.approx(16e-4)


def test_old_firmware_without_getters(link, monkeypatch):
    answering(monkeypatch, lambda p: p.startswith(commands.GET_PREFIX) and messages.Error(1))
    with Rig(link), reading(link) as reader:
        frame_format = reader.await_frames()[0].format
    assert (frame_format.bin_count, frame_format.frame_rate_hz) == (107, pytest.approx(17.04938))


def test_a_refused_setting_is_named(link, monkeypatch):
    answering(monkeypatch, lambda p: p == commands.INIT and messages.Error(5))
    with Rig(link), reading(link) as reader:
        reader.await_outage("refused init with error 5 (the oscillator does not lock)")


def test_a_module_that_is_not_ready_is_waited_for(link, monkeypatch):
    pongs = [messages.Pong(messages.PONG_NOT_READY)] * 3
    answering(monkeypatch, lambda p: p == commands.PING and pongs and pongs.pop())
    with Rig(link), reading(link) as reader:
        reader.await_frames()
    assert not pongs


def test_frames_left_running_by_another_program_are_dropped(link):
    def start():
        for step in [(Parameter.DOWNCONVERSION, 1), (Parameter.FRAME_AREA, -0.5, 5)]:
            rig.emulator.firmware.answer(commands.set_parameter(*step))
        rig.emulator.firmware.frame_counter = 5000
        rig.emulator.firmware.answer(commands.set_parameter(Parameter.FPS, 17))

    with Rig(link, speed=4) as rig:
        rig.do(start)
        wait_for(lambda: rig.emulator.firmware.frame_counter > 5010)
        with reading(link) as reader:
            reader.await_frames(10)
    assert set(reader.causes()) <= {"connecting to the sensor"}
    assert_time_is_kept(reader.blocks())


def test_lost_frames_come_from_the_counter(link):
    with Rig(link, numbered_frames(skipping={5, 6, 7, 12})), reading(link) as reader:
        reader.await_frames(12)
    assert [block.lost_before for block in reader.blocks() if block.lost_before] == [3, 1]
    assert_time_is_kept(reader.blocks())


def test_garbage_and_cut_frames_cost_no_time(link):
    rng = random.Random(1)
    frame = pack_bulk(messages.encode(messages.RawFrame(9, np.zeros(214, np.float32))))
    with Rig(link, speed=3) as rig, reading(link) as reader:
        for garbage in [rng.randbytes(3000), b"AT+GCAP\r", b"\x7c" * 50, frame[:301], b"\x7d\x7f"]:
            reader.await_frames(3)
            rig.do(lambda garbage=garbage: rig.emulator.send(garbage))
        reader.await_frames()
    assert set(reader.causes()) <= {"connecting to the sensor"}
    assert sum(block.lost_before for block in reader.blocks()) == 1
    assert_time_is_kept(reader.blocks())


def test_impossible_values_become_nan(link):
    rows = np.array([numbered(n) for n in range(2000)])
    rows[3, 50] = 7
    with Rig(link, [Frames(X4, rows)]), reading(link) as reader:
        reader.await_frames()
    assert [bool(np.isnan(block.samples).all()) for block in reader.blocks()[:5]] == [0, 0, 0, 1, 0]


def test_unplugging_is_reported_until_the_module_returns(link):
    with reading(link) as reader:
        reader.await_outage("does not exist")
        with Rig(link) as rig:
            reader.await_frames()
            rig.unplug()
            reader.await_outage("unplugged", "takes no commands")
            reported = len(reader.causes())
            wait_for(lambda: len(reader.causes()) >= reported + 3)
            rig.plug()
            assert reader.await_frames()[0].lost_before == 0


def test_a_reset_on_a_uart_starts_the_radar_again(link):
    def reset():
        rig.emulator.firmware = Firmware("X4M300")
        rig.emulator.send(bytes.fromhex("7d30100000005d7e"))

    with Rig(link) as rig, reading(link) as reader:
        reader.await_frames()
        rig.do(reset)
        reader.await_outage("restarting")
        reader.await_frames()


def test_a_radar_that_stops_by_itself_is_started_again(link):
    with Rig(link) as rig, reading(link) as reader:
        reader.await_frames()
        rig.do(lambda: rig.emulator.firmware.answer(commands.set_parameter(Parameter.FPS, 0)))
        reader.await_outage("sends no frames", "stopped sending")
        reader.await_frames()


def test_a_module_that_answers_nothing_is_reported_and_recovers(link, monkeypatch):
    monkeypatch.setattr(driver, "_READY_TIMEOUT_S", 0.5)
    with Rig(link) as rig:
        rig.is_stalled = True
        rig.do(lambda: None)
        with reading(link) as reader:
            reader.await_outage("does not answer ping")
            rig.is_stalled = False
            reader.await_frames()


def test_a_module_that_never_streams_is_reset(link, heard, monkeypatch):
    monkeypatch.setattr(driver, "SILENCE_S", 0.5)
    start = commands.set_parameter(Parameter.DOWNCONVERSION, 1)
    stuck = lambda p: p == start and commands.RESET not in heard and messages.Ack()  # noqa: E731
    answering(monkeypatch, stuck)
    with Rig(link), reading(link) as reader:
        reader.await_frames()
    assert heard.count(commands.RESET) == 1


def usb(rig, location):
    return ports.UsbPort(os.path.realpath(rig.emulator.port), ports.XETHRU_USB_ID, location)


@pytest.mark.parametrize("by_name", [False, True])
def test_a_renamed_port_is_followed_by_its_socket(tmp_path, attached, by_name):
    with Rig(None) as first, Rig(None) as renamed, Rig(None) as neighbour:
        attached[:] = [usb(first, "1-1")]
        with reading(first.emulator.port if by_name else "auto") as reader:
            reader.await_frames()
            attached[:] = [usb(neighbour, "1-2"), usb(renamed, "1-1")]
            first.unplug()
            wait_for(lambda: renamed.emulator.firmware.frame_counter)
            reader.await_frames()
            assert not neighbour.emulator.firmware.frame_counter


def test_auto_never_guesses(attached):
    with Rig(None) as one, Rig(None) as other, reading("auto") as reader:
        reader.await_outage("no XeThru is attached")
        attached[:] = [usb(one, "1-1"), usb(other, "1-2")]
        reader.await_outage("more than one XeThru")
    assert not reader.blocks()


def test_a_port_in_use_and_a_plain_file_are_explained(link, tmp_path):
    (plain := tmp_path / "plain").write_text("keep")
    with Rig(link), reading(link) as owner:
        owner.await_frames()
        with reading(link) as second, reading(plain) as third:
            second.await_outage("in use by another program")
            third.await_outage("not a serial port")
        owner.await_frames()
    assert plain.read_text() == "keep"


def test_a_slow_consumer_loses_no_frames(link):
    with Rig(link, speed=20) as rig:
        arrivals = open_live(f"xethru:{link}", SensorSettings()).read(threading.Event())
        next(each for each in arrivals if isinstance(each, Frames))
        time.sleep(1)
        made = rig.emulator.firmware.frame_counter
        blocks = [next(arrivals) for _ in range(made)]
        arrivals.close()
    assert_time_is_kept(blocks)


def test_playback_keeps_the_time_range_and_scale_of_another_radar():
    other = FrameFormat(Signal.BASEBAND, 50, 40, 60e9, 0.3, 0.06)
    rows = np.full((500, 40), 10, complex)
    rows[:, 20] = 4000 * np.exp(2j * np.pi * 0.25 * np.arange(500) / 50)
    playback = Playback(other, [Frames(other, rows)])
    area = chip.actual_frame_area(*playback.reach_m)
    played = np.array([playback.next_frame(17.0, area) for _ in range(169)])
    peak = np.abs(played[0]).argmax()
    assert area.start_m + peak * chip.BASEBAND_STEP_M == pytest.approx(1.5, abs=0.03)
    expected = 0.05 * np.exp(2j * np.pi * 0.25 * np.arange(169) / 17)
    assert played[:, peak] == pytest.approx(expected, abs=1e-4)
    with pytest.raises(EOFError):
        for _ in range(3):
            playback.next_frame(17.0, area)


def test_playback_turns_rf_frames_into_baseband():
    rf = FrameFormat(Signal.RF, 17, 846, 7.29e9, X4.range_start_m, chip.RF_STEP_M)
    offset_m = rf.range_start_m + chip.RF_STEP_M * np.arange(846) - 2.0
    echo = 0.01 * np.exp(-((offset_m / 0.08) ** 2)) * np.cos(4 * np.pi * offset_m / 0.04112)
    playback = Playback(rf, [Frames(rf, np.tile(echo, (3, 1)))])
    area = chip.actual_frame_area(*playback.reach_m)
    peak = np.abs(playback.next_frame(17.0, area)).argmax()
    assert area.start_m + peak * chip.BASEBAND_STEP_M == pytest.approx(2.0, abs=0.03)
