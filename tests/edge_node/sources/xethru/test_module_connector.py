"""The vendor's library is not on PyPI, so a stand-in follows its documented calls."""

import collections
import sys
import types

import pytest

from breathwatch.errors import BreathwatchError
from edge_node.sources import ports
from edge_node.sources.live import SensorSettings, open_live
from edge_node.sources.xethru import commands, messages
from edge_node.sources.xethru.commands import Info, Mode, Parameter
from edge_node.sources.xethru.firmware import Firmware
from tests.support import wait_for
from tests.xethru_rig import Reader


class Library:
    def __init__(self):
        self.firmware = Firmware("X4M03")
        self.queue = collections.deque()
        self.is_silent = self.would_have_hung = False
        self.opened = self.closed = 0

    def ModuleConnector(self, device, log_level):
        self.opened += 1
        return self

    def get_xep(self):
        return self

    get_x4m300 = get_xep

    def close(self):
        self.closed += 1

    def _ask(self, payload):
        answer = self.firmware.answer(payload)
        if isinstance(answer, messages.Error):
            raise RuntimeError("command failed")
        return getattr(answer, "value", None)

    def ping(self):
        return self._ask(commands.PING)

    def set_sensor_mode(self, mode, parameter):
        self._ask(commands.set_mode(Mode(mode)))

    def get_system_info(self, code):
        return self._ask(commands.get_info(Info(code)))

    def x4driver_init(self):
        self._ask(commands.INIT)

    def x4driver_get_frame_area(self):
        start, end = self._ask(commands.get_parameter(Parameter.FRAME_AREA))
        return types.SimpleNamespace(start=start, end=end)

    def __getattr__(self, name):
        if not name.startswith("x4driver_"):
            raise AttributeError(name)
        parameter = Parameter[name[13:].upper()]
        if name.startswith("x4driver_set_"):
            return lambda *values: self._ask(commands.set_parameter(parameter, *values))
        return lambda: self._ask(commands.get_parameter(parameter))[0]

    def peek_message_data_float(self):
        self.is_due = not vars(self).get("is_due")
        if self.is_due and self.firmware.frame_rate_hz and not self.is_silent:
            self.firmware.frame_counter += 1
            self.queue.append(self.firmware.frame_counter)
        return len(self.queue)

    def read_message_data_float(self):
        self.would_have_hung |= not self.queue
        data = (0.5,) * 107 + (-0.25,) * 107
        return types.SimpleNamespace(info=self.queue.popleft(), get_data=lambda: data)


def test_streams_and_outlives_silence_without_a_blocking_read(monkeypatch, tmp_path):
    library = Library()
    monkeypatch.setitem(sys.modules, "pymoduleconnector", library)
    monkeypatch.setattr(ports, "usb_ports", list)
    (port := tmp_path / "radar").touch()
    with Reader(open_live(f"xethru-mc:{port}", SensorSettings())) as reader:
        block = reader.await_frames()[0]
        library.is_silent = True
        reader.await_outage("sends no frames")
        library.is_silent = False
        reader.await_frames()
    assert (block.samples == 0.5 - 0.25j).all()
    assert block.format.frame_rate_hz == pytest.approx(17.04938)
    assert not library.would_have_hung
    wait_for(lambda: library.closed == library.opened)
    assert library.firmware.frame_rate_hz == 0


def test_a_missing_library_is_one_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoduleconnector", None)
    with pytest.raises(BreathwatchError, match=r"not usable here .*xethru:PORT works without"):
        open_live("xethru-mc:auto", SensorSettings())
