"""Finding serial ports by USB id, following them when renamed, and saying why one won't open."""

import errno
import grp
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import serial
from serial.tools import list_ports

from edge_node.sources.live import AUTO
from edge_node.sources.reconnecting import SensorTrouble

XETHRU_USB_ID = (0x03EB, 0x6124)
XETHRU_BOOTLOADER_USB_ID = (0x03EB, 0x2404)
_WRITE_TIMEOUT_S = 2.0


@dataclass(frozen=True)
class UsbPort:
    device: str
    usb_id: tuple[int, int]
    location: str | None  # the physical socket, which outlasts the device's name
    product: str = ""
    interface: str = ""

    @property
    def is_xethru(self) -> bool:
        return self.usb_id == XETHRU_USB_ID

    @property
    def is_acconeer(self) -> bool:
        # The XE125 board has a two-port USB bridge, and the radar is on its "enhanced" port.
        return "XE125" in self.product.upper() and "enhanced" in self.interface.lower()


def usb_ports() -> list[UsbPort]:
    """The USB serial ports that the system lists. None is opened."""
    return [
        UsbPort(p.device, (p.vid, p.pid), p.location, p.product or "", p.interface or "")
        for p in sorted(list_ports.comports())
        if p.vid is not None and p.pid is not None
    ]


def stable_name(device: str) -> str:
    """The name that stays with the physical socket, where the system gives one."""
    links = sorted(Path("/dev/serial/by-path").glob("*"))
    return next((str(link) for link in links if os.path.realpath(link) == device), device)


class PortFinder:
    """Turns a configured port, or `auto`, into the device to open now.

    A module that resets can return under another name, and two can swap names, so a sensor that
    has once delivered is looked for in the same USB socket first.
    """

    def __init__(self, port: str, sensor: str, matches: Callable[[UsbPort], bool]) -> None:
        self._port = port
        self._sensor = sensor
        self._matches = matches
        self._home: UsbPort | None = None

    def remember(self, device: str) -> None:
        real = os.path.realpath(device)
        self._home = next((p for p in usb_ports() if p.device == real and p.location), None)

    def find(self) -> str:
        attached = usb_ports()
        for port in attached:
            home = self._home
            if home and (port.location, port.usb_id) == (home.location, home.usb_id):
                return port.device
        found = [port.device for port in attached if self._matches(port)]
        names = ", ".join(map(stable_name, found))
        if self._port != AUTO:
            if os.path.exists(self._port):
                return self._port
            # Another sensor is named but never taken: it may watch another room.
            hint = f"there is a sensor at {names}" if found else "is the sensor plugged in?"
            raise SensorTrouble(f"{self._port} does not exist: {hint}")
        if len(found) > 1:
            raise SensorTrouble(f"more than one {self._sensor} is attached: name one of {names}")
        if not found:
            raise SensorTrouble(f"no {self._sensor} is attached by USB: check the cable")
        return found[0]


def open_port(device: str, baud: int, read_timeout_s: float) -> serial.Serial:
    try:
        return serial.Serial(
            device, baud, timeout=read_timeout_s, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise SensorTrouble(_explain(device, error)) from error


def read_available(port: serial.Serial) -> bytes:
    """What has arrived, after waiting at most the port's time-out for the first byte."""
    try:
        first = port.read(1)
        return first + port.read(port.in_waiting) if first else b""
    except OSError as error:
        raise SensorTrouble(f"{port.port} has gone: the sensor was unplugged or reset") from error


def permission_advice(device: str) -> str:
    try:
        group = grp.getgrgid(os.stat(device).st_gid).gr_name
    except (OSError, KeyError):
        group = "root"
    if group == "root":
        return f"no permission to open {device}: install the udev rule in deploy/"
    return (
        f"no permission to open {device}: run `sudo usermod -aG {group} $USER`, then log in again"
    )


def _explain(device: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.EACCES, errno.EPERM):
        return permission_advice(device)
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{device} is in use by another program, such as a running node or ModemManager"
    if code:
        return f"cannot open {device}: {os.strerror(code)}"
    if isinstance(error, ValueError):
        return f"cannot set up {device}: {error}"
    return f"{device} is not a serial port"
