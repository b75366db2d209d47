"""Notifications to systemd (see sd_notify(3)). Without systemd they do nothing."""

import contextlib
import os
import socket


def notify_ready() -> None:
    _notify("READY=1")


def feed_watchdog() -> None:
    """Call only after real progress: a timer alone would vouch for a hung process."""
    _notify("WATCHDOG=1")


def notify_stopping() -> None:
    _notify("STOPPING=1")


def _notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.setblocking(False)
        link.sendto(state.encode(), address)
