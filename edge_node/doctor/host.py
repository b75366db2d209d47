"""What the host says about a sensor's port. Nothing here opens a device."""

import contextlib
import os
from pathlib import Path

from breathwatch.errors import BreathwatchError
from edge_node.doctor.finding import Finding, Verdict
from edge_node.sources import ports
from edge_node.sources.live import AUTO

_FTDI_CABLES = ((0x0403, 0x6001), (0x0403, 0x6014))
_IGNORED_BY_MODEM_MANAGER = ("E:ID_MM_DEVICE_IGNORE=1", "E:ID_MM_PORT_IGNORE=1")


def find_source(scheme: str | None = None) -> str:
    """The `--source` of the one attached sensor, of any kind or of this one."""
    attached = ports.usb_ports()
    found = [
        f"{scheme or kind}:{ports.stable_name(port.device)}"
        for port in attached
        for kind, matches in (("xethru", port.is_xethru), ("acconeer", port.is_acconeer))
        if matches and (scheme or kind).startswith(kind)
    ]
    if len(found) == 1:
        return found[0]
    if found:
        raise BreathwatchError(f"several sensors are attached: give --source {' or '.join(found)}")
    if any(port.usb_id == ports.XETHRU_BOOTLOADER_USB_ID for port in attached):
        raise BreathwatchError(
            "a XeThru is in its bootloader: plug it in again, or load its firmware if that recurs"
        )
    if cables := [port.device for port in attached if port.usb_id in _FTDI_CABLES]:
        raise BreathwatchError(
            f"no sensor found, but {cables[0]} is a serial cable: if a XeThru is on it, "
            f"give --source xethru:{cables[0]}"
        )
    raise BreathwatchError(
        "no sensor found on USB: check that the cable carries data and not only power, "
        "or name the port with --source"
    )


def resolve_source(source: str | None) -> str:
    scheme, _, port = (source or "").partition(":")
    if source is None:
        return find_source()
    is_radar = scheme in ("xethru", "xethru-mc", "acconeer")
    return find_source(scheme) if is_radar and port in ("", AUTO) else source


def check_port(port: str, root: Path = Path("/")) -> list[Finding]:
    """`root` holds /proc and /run."""
    device = os.path.realpath(port)
    if not os.path.exists(device):
        return []  # The driver says what else is attached.
    findings = []
    if not os.access(device, os.R_OK | os.W_OK):
        findings.append(Finding(Verdict.PROBLEM, ports.permission_advice(port)))
    programs = _programs(root / "proc")
    is_on_usb = any(usb.device == device for usb in ports.usb_ports())
    if is_on_usb:
        findings += [
            Finding(
                Verdict.PROBLEM, f"{name} (process {folder.name}) has {port} open: stop it first"
            )
            for folder, name in programs.items()
            if folder.name != str(os.getpid()) and _has_open(folder, device)
        ]
    if is_on_usb and "ModemManager" in programs.values() and not _is_ignored(device, root):
        findings.append(
            Finding(
                Verdict.NOTE,
                "ModemManager may take the sensor for a modem and hold it for a while each time it "
                "is plugged in: install the udev rule in deploy/, or run "
                "`sudo systemctl disable --now ModemManager`",
            )
        )
    if (name := ports.stable_name(device)) != device and port == device:
        findings.append(Finding(Verdict.NOTE, f"{port} can change its name, but {name} will not"))
    return findings


def _programs(proc: Path) -> dict[Path, str]:
    names = {}
    for folder in proc.glob("[0-9]*"):
        with contextlib.suppress(OSError):  # It has just ended.
            names[folder] = (folder / "comm").read_text(errors="replace").strip()
    return names


def _has_open(process: Path, device: str) -> bool:
    with contextlib.suppress(OSError):  # Other users' processes are hidden from all but root.
        return any(os.readlink(link) == device for link in (process / "fd").iterdir())
    return False


def _is_ignored(device: str, root: Path) -> bool:
    number = os.stat(device).st_rdev
    try:
        record = (root / f"run/udev/data/c{os.major(number)}:{os.minor(number)}").read_text()
    except (OSError, ValueError):
        return False
    return any(line in _IGNORED_BY_MODEM_MANAGER for line in record.splitlines())
