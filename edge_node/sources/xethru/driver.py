"""Starts an X4M300, X4M200 or X4M03 and streams its raw baseband frames."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.sources.live import SensorSettings
from edge_node.sources.ports import PortFinder
from edge_node.sources.reconnecting import SILENCE_S, SensorTrouble
from edge_node.sources.xethru import chip, messages
from edge_node.sources.xethru.commands import Info, Mode, Parameter
from edge_node.sources.xethru.counter import FrameCounter
from edge_node.sources.xethru.link import Link, NoAnswer, Refused, SerialLink, is_uart

LinkOpener = Callable[[str, int | None, threading.Event], Link]

_READY_TIMEOUT_S = 4.0  # The firmware is silent for about 2 s after it boots.
_PING_EVERY_S = 0.2
_FAILURES_BEFORE_RESET = 3
_LONGEST_GAP_S = 10.0
_RATE_TOLERANCE = 0.02
_SENSOR_FIRMWARES = ("Annapurna", "X4M200", "X4M300")
_RECOMMENDED_VERSION = "1.6.8"

_log = logging.getLogger(__name__)


class XethruSensor:
    def __init__(
        self, port: str, settings: SensorSettings, open_link: LinkOpener = SerialLink
    ) -> None:
        self._plan = chip.plan_chip(settings)
        self._baud_is_given = settings.baud is not None
        self._finder = PortFinder(port, "XeThru", lambda usb: usb.is_xethru)
        self._open_link = open_link
        self._failures = 0
        self.description = "XeThru"

    def stream(self, stop: threading.Event) -> Iterator[Frames]:
        device = self._finder.find()
        with contextlib.closing(self._open_link(device, self._baud_for(device), stop)) as link:
            if not _wait_until_ready(link, stop):
                return
            if self._failures >= _FAILURES_BEFORE_RESET:
                self._failures = 0
                # The port closes at once, or Linux would give the module a new name.
                link.reset()
                raise SensorTrouble("the XeThru answers but sends no frames: resetting it")
            self._failures += 1
            self._finder.remember(device)
            try:
                for frames in _read_frames(link, self._start(link), stop):
                    self._failures = 0
                    yield frames
            finally:
                if stop.is_set():
                    _switch_off(link)

    def _baud_for(self, device: str) -> int | None:
        if not (self._baud_is_given or is_uart(device)):
            return None
        if self._plan.uart_baud is None:
            raise SensorTrouble("no UART can carry these frames: lower the frame rate or use USB")
        return self._plan.uart_baud

    def _start(self, link: Link) -> FrameFormat:
        plan = self._plan
        for mode in (Mode.STOP, Mode.MANUAL):
            with contextlib.suppress(Refused):  # The X4M03's firmware has no modes.
                link.set_mode(mode)
        link.init()
        link.prepare_line()
        self._identify(link)
        for parameter, values in plan.steps.items():
            link.set_parameter(parameter, *values)
        area = plan.area
        start_m, end_m = _read_back(link, Parameter.FRAME_AREA, area.start_m, area.end_m)
        spanned = round((end_m - start_m) / chip.BASEBAND_STEP_M) + 1
        (bin_count,) = _read_back(link, Parameter.FRAME_BIN_COUNT, spanned)
        if bin_count != spanned or not 1 <= bin_count <= chip.MAX_BASEBAND_BINS:
            raise SensorTrouble(
                f"the XeThru reports {bin_count:g} bins from {start_m:.2f} to {end_m:.2f} m, "
                "which is not a baseband frame"
            )
        link.set_parameter(Parameter.FPS, plan.frame_rate_hz)
        expected_hz = chip.actual_frame_rate_hz(plan.frame_rate_hz)
        (rate_hz,) = _read_back(link, Parameter.FPS, expected_hz)
        if not math.isclose(rate_hz, expected_hz, rel_tol=_RATE_TOLERANCE):
            raise SensorTrouble(
                f"the XeThru runs at {rate_hz:g} frames a second, not {plan.frame_rate_hz:g}"
            )
        # Rounded, so that a value computed once and read the next time is still the same format.
        rate_hz, start_m = round(rate_hz, 5), round(start_m, 5)
        return FrameFormat(
            Signal.BASEBAND, rate_hz, int(bin_count), plan.carrier_hz, start_m, chip.BASEBAND_STEP_M
        )

    def _identify(self, link: Link) -> None:
        known = {}
        for info in Info:
            with contextlib.suppress(Refused):  # The X4M03 has no order code or serial number.
                known[info] = "".join(filter(str.isprintable, link.get_info(info)))[:40]
        description = " ".join(["XeThru", *known.values()])
        is_sensor = known.get(Info.FIRMWARE) in _SENSOR_FIRMWARES
        if is_sensor and not known.get(Info.VERSION, "").startswith(_RECOMMENDED_VERSION):
            description += f" (firmware {_RECOMMENDED_VERSION} is less noisy and more reliable)"
        if description != self.description:
            _log.info("found %s", description)
        self.description = description


def _wait_until_ready(link: Link, stop: threading.Event) -> bool:
    deadline = time.monotonic() + _READY_TIMEOUT_S
    while not stop.is_set():
        try:
            pong = link.ping()
        except (NoAnswer, Refused):
            if time.monotonic() > deadline:
                raise
        else:
            # Safe mode turns off only the sensor's own profiles, so raw frames are worth a try.
            if pong in (messages.PONG_READY, messages.PONG_SAFE_MODE):
                return True
            if time.monotonic() > deadline:
                raise SensorTrouble("the XeThru says that it is not ready")
        stop.wait(_PING_EVERY_S)
    return False


def _read_back(link: Link, parameter: Parameter, *computed: float) -> tuple[float, ...]:
    try:
        values = link.get_parameter(parameter)
    except Refused:  # Old firmware lacks some getters.
        return computed
    if len(values) != len(computed) or not all(map(math.isfinite, values)):
        raise SensorTrouble(f"the XeThru reports {values} for {parameter.name.lower()}")
    return values


def _read_frames(link: Link, frame_format: FrameFormat, stop: threading.Event) -> Iterator[Frames]:
    counter = FrameCounter(round(_LONGEST_GAP_S * frame_format.frame_rate_hz))
    deadline = time.monotonic() + SILENCE_S
    trouble = "the XeThru sends no frames"
    while not stop.is_set():
        overdue = time.monotonic() > deadline
        for arrived in link.read_frames():
            if len(arrived.values) != 2 * frame_format.bin_count:
                trouble = f"the XeThru sends frames of the wrong size ({len(arrived.values)})"
                continue
            for lost, frame in counter.accept(arrived):
                deadline, overdue = time.monotonic() + SILENCE_S, False
                yield Frames(frame_format, _to_baseband(frame.values), lost)
        if overdue:
            others = ", ".join(sorted(link.other_messages))
            raise SensorTrouble(trouble + (f", only messages that begin {others}" * bool(others)))


def _to_baseband(values: NDArray[np.float32]) -> NDArray[np.complex64]:
    samples = np.full((1, len(values) // 2), np.nan, np.complex64)
    # Sound samples are normalised to well under 1, so anything else is damage in transit.
    with np.errstate(invalid="ignore"):
        if np.all(np.abs(values) <= 1):
            samples.real, samples.imag = values.reshape(2, -1)
    return samples


def _switch_off(link: Link) -> None:
    """Closing the port alone would leave the radar transmitting."""
    with contextlib.suppress(SensorTrouble):
        link.set_parameter(Parameter.FPS, 0)
        link.set_mode(Mode.STOP)
