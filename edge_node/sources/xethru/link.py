"""One conversation with a XeThru module over pyserial."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from typing import Protocol

from edge_node.sources import ports
from edge_node.sources.reconnecting import SensorTrouble
from edge_node.sources.xethru import commands, messages
from edge_node.sources.xethru.chip import BOOT_BAUD
from edge_node.sources.xethru.commands import Info, Mode, Parameter
from edge_node.sources.xethru.framing import Deframer, pack
from edge_node.sources.xethru.messages import Ack, Answer, Error, Pong, RawFrame, Reply

_REPLY_TIMEOUT_S = 2.0
_PING_TIMEOUT_S = 0.5
_READ_TIMEOUT_S = 0.1
_BAUD_SWITCH_S = 0.6  # The module switches 0.5 s after its ACK.
_MAX_OTHER_KINDS = 8
_ERRORS = {
    1: "not recognised or failed",
    3: "busy",
    4: "the chip does not answer",
    5: "the oscillator does not lock",
    6: "a regulator failed",
    7: "the chip's firmware check failed",
    17: "the range starts after its end",
    18: "the PRF divider is too low",
    20: "no such centre frequency",
    21: "no such power",
    **dict.fromkeys([27, 28, 29], "a PLL does not lock"),
    0x22: "restarting",
}


class Refused(SensorTrouble):
    """The module answered a command with an error."""


class NoAnswer(SensorTrouble):
    """The module did not answer a command."""


class Link(Protocol):
    """The calls that the driver makes. Each raises `SensorTrouble` when it fails."""

    other_messages: set[str]  # what has arrived apart from raw frames

    def ping(self) -> int: ...
    def prepare_line(self) -> None: ...
    def set_mode(self, mode: Mode) -> None: ...
    def get_info(self, info: Info) -> str: ...
    def init(self) -> None: ...
    def set_parameter(self, parameter: Parameter, *values: float) -> None: ...
    def get_parameter(self, parameter: Parameter) -> tuple[float, ...]: ...
    def reset(self) -> None: ...
    def close(self) -> None: ...

    def read_frames(self) -> list[RawFrame]:
        """Frames since the last setting was acknowledged. Waits only a fraction of a second."""
        ...


def is_uart(device: str) -> bool:
    name = os.path.basename(os.path.realpath(device))
    return name.startswith("tty") and not name.startswith("ttyACM")


class SerialLink:
    """`baud` is the rate to stream at over a UART, and None on USB, where it has no effect."""

    def __init__(self, device: str, baud: int | None, stop: threading.Event) -> None:
        self._port = ports.open_port(device, BOOT_BAUD, _READ_TIMEOUT_S)
        self._device = device
        self._baud = baud or BOOT_BAUD
        self._stop = stop
        self._deframer = Deframer()
        self._frames: list[RawFrame] = []
        self.other_messages: set[str] = set()

    def ping(self) -> int:
        try:
            pong = self._ask("ping", commands.PING, _is(Pong), _PING_TIMEOUT_S)
        except NoAnswer:
            # A module keeps the rate that an earlier run gave it, so try the two in turn.
            self._set_port_baud(self._baud if self._port.baudrate == BOOT_BAUD else BOOT_BAUD)
            raise
        assert isinstance(pong, Pong)
        return pong.value

    def prepare_line(self) -> None:
        if self._port.baudrate != self._baud:
            self._ask("the baud rate", commands.set_baud(self._baud), _is(Ack))
            self._stop.wait(_BAUD_SWITCH_S)
            self._set_port_baud(self._baud)

    def set_mode(self, mode: Mode) -> None:
        self._ask(f"mode {mode.name.lower()}", commands.set_mode(mode), _is(Ack))

    def get_info(self, info: Info) -> str:
        reply = self._ask(
            info.name.lower(),
            commands.get_info(info),
            lambda answer: isinstance(answer, Reply) and answer.info == info,
        )
        assert isinstance(reply, Reply)
        return str(reply.value)

    def init(self) -> None:
        self._ask("init", commands.INIT, _is(Ack))

    def set_parameter(self, parameter: Parameter, *values: float) -> None:
        self._ask(parameter.name.lower(), commands.set_parameter(parameter, *values), _is(Ack))

    def get_parameter(self, parameter: Parameter) -> tuple[float, ...]:
        reply = self._ask(
            f"reading {parameter.name.lower()}",
            commands.get_parameter(parameter),
            lambda answer: isinstance(answer, Reply) and answer.content_id == parameter,
        )
        return reply.value if isinstance(reply, Reply) and isinstance(reply.value, tuple) else ()

    def reset(self) -> None:
        self._ask("reset", commands.RESET, _is(Ack))

    def read_frames(self) -> list[RawFrame]:
        if not self._frames:
            self._receive(lambda answer: False)
        frames, self._frames = self._frames, []
        return frames

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()

    def _set_port_baud(self, baud: int) -> None:
        if baud != self._port.baudrate:
            self._port.baudrate = baud

    def _ask(
        self,
        what: str,
        payload: bytes,
        expected: Callable[[Answer], bool],
        timeout_s: float = _REPLY_TIMEOUT_S,
    ) -> Answer:
        try:
            self._port.write(pack(payload))
        except OSError as error:
            raise SensorTrouble(f"{self._device} takes no commands: {error}") from error
        deadline = time.monotonic() + timeout_s
        while True:
            # Looking once more after the deadline keeps a stall of ours from blaming the module.
            overdue = time.monotonic() > deadline
            answer = self._receive(lambda answer: isinstance(answer, Error) or expected(answer))
            if isinstance(answer, Error):
                meaning = _ERRORS.get(answer.code, "no known meaning")
                raise Refused(f"the XeThru refused {what} with error {answer.code} ({meaning})")
            if answer is not None:
                return answer
            if overdue:
                self._deframer = Deframer()  # It may be waiting for the end of a false frame.
                raise NoAnswer(f"the XeThru at {self._device} does not answer {what}")

    def _receive(self, wanted: Callable[[Answer], bool]) -> Answer | None:
        answer = None
        for payload in self._deframer.feed(ports.read_available(self._port)):
            message = messages.decode(payload)
            if isinstance(message, RawFrame):
                self._frames.append(message)
            elif isinstance(message, Answer):
                if answer is None and wanted(message):
                    answer = message
                    if isinstance(message, Ack):
                        # Earlier frames were made with other settings.
                        self._frames.clear()
                        self.other_messages.clear()
            elif message == messages.System(messages.SYSTEM_BOOTING):
                raise SensorTrouble("the XeThru is restarting")
            elif len(self.other_messages) < _MAX_OTHER_KINDS:
                self.other_messages.add(payload[:5].hex(" "))
        return answer


def _is(kind: type) -> Callable[[Answer], bool]:
    return lambda answer: isinstance(answer, kind)
