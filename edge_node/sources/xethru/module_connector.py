"""The driver's calls through the vendor's `pymoduleconnector`, for those who have installed it."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.sources.live import SensorSettings
from edge_node.sources.reconnecting import SensorTrouble
from edge_node.sources.xethru.chip import BOOT_BAUD
from edge_node.sources.xethru.commands import Info, Mode, Parameter
from edge_node.sources.xethru.driver import LinkOpener
from edge_node.sources.xethru.link import NoAnswer, Refused
from edge_node.sources.xethru.messages import RawFrame

_POLL_S = 0.02


def vendor_link_opener(settings: SensorSettings) -> LinkOpener:
    settings.refuse("xethru-mc", "baud")
    try:
        import pymoduleconnector
    except ImportError as error:
        raise BreathwatchError(
            f"pymoduleconnector is not usable here ({error}): xethru:PORT works without it"
        ) from error

    def open_link(device: str, baud: int | None, stop: threading.Event) -> _VendorLink:
        if baud not in (None, BOOT_BAUD):
            raise SensorTrouble(f"these frames need a UART at {baud} baud: use xethru:{device}")
        try:
            return _VendorLink(pymoduleconnector.ModuleConnector(device, log_level=0), stop)
        except RuntimeError as error:
            raise SensorTrouble(f"pymoduleconnector cannot open {device}: {error}") from error

    return open_link


@contextlib.contextmanager
def _vendor_errors(what: str) -> Iterator[None]:
    """The library raises RuntimeError for everything, and only its text tells the cases apart."""
    try:
        yield
    except RuntimeError as error:
        if "timeout" in str(error).lower():
            raise NoAnswer(f"the XeThru does not answer {what}") from error
        raise Refused(f"the XeThru refused {what}: {error}") from error


class _VendorLink:
    def __init__(self, connector: Any, stop: threading.Event) -> None:
        self._connector = connector
        self._xep = connector.get_xep()
        self._sensor = connector.get_x4m300()  # It does not check the product.
        self._stop = stop
        self.other_messages: set[str] = set()

    def ping(self) -> int:
        with _vendor_errors("ping"):
            return int(self._xep.ping())

    def prepare_line(self) -> None:
        """The line stays at the rate that the library opened it with."""

    def set_mode(self, mode: Mode) -> None:
        with _vendor_errors(f"mode {mode.name.lower()}"):
            self._sensor.set_sensor_mode(int(mode), 0)

    def get_info(self, info: Info) -> str:
        with _vendor_errors(info.name.lower()):
            return str(self._xep.get_system_info(int(info)))

    def init(self) -> None:
        with _vendor_errors("init"):
            self._xep.x4driver_init()

    def set_parameter(self, parameter: Parameter, *values: float) -> None:
        name = parameter.name.lower()
        self._take_queued()  # They were made with other settings.
        with _vendor_errors(name):
            getattr(self._xep, f"x4driver_set_{name}")(*values)

    def get_parameter(self, parameter: Parameter) -> tuple[float, ...]:
        name = parameter.name.lower()
        with _vendor_errors(f"reading {name}"):
            value = getattr(self._xep, f"x4driver_get_{name}")()
        return (value.start, value.end) if parameter is Parameter.FRAME_AREA else (value,)

    def reset(self) -> None:
        with _vendor_errors("reset"):
            self._xep.module_reset()

    def read_frames(self) -> list[RawFrame]:
        if not (frames := self._take_queued()):
            self._stop.wait(_POLL_S)
        return frames

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):
            self._connector.close()

    def _take_queued(self) -> list[RawFrame]:
        frames = []
        with _vendor_errors("a read"):
            # The read ignores time-outs and would wait for ever, so take only what is queued.
            for _ in range(self._xep.peek_message_data_float()):
                message = self._xep.read_message_data_float()
                frames.append(RawFrame(message.info, np.array(message.get_data(), np.float32)))
        return frames
