"""A controller with real node processes on simulated rooms, and a live table."""

import asyncio
import contextlib
import ctypes
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from breathwatch._server import check_listen_address, stop_on_signals
from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError
from controller.app import Controller
from controller.settings import ControllerSettings, read_settings
from controller.terminal import LiveWard

# The room, its profile and its scene.
ROOMS = (
    ("cell-1", "cell", "sleeper"),
    ("cell-2", "cell", "pacing"),
    ("cell-3", "cell", "demo-apnea"),
    ("crib-1", "crib", "infant"),
)
_STOPS_BREATHING_S = 18
_LOOPBACK = "127.0.0.1"
_START_TIMEOUT_S = 90.0
_STOP_TIMEOUT_S = 5.0
_PR_SET_PDEATHSIG = 1


class _Node(NamedTuple):
    room: str
    address: Address
    process: subprocess.Popen[bytes]
    log: IO[bytes]


def run_demo(listen: str | None, http: str | None, speed: float) -> None:
    """Run until Ctrl-C, SIGTERM or the loss of the terminal, and leave nothing behind."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    defaults = ControllerSettings()
    addresses = {"listen": _choose(listen, defaults.listen), "http": _choose(http, defaults.http)}
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="breathwatch-demo-"))
        print(f"Starting {len(ROOMS)} simulated rooms...", flush=True)
        nodes, rooms = [], []
        for (room, profile, scene), address in zip(ROOMS, _free_addresses(), strict=True):
            nodes.append(stack.enter_context(_node(room, profile, scene, address, speed)))
            rooms.append({"name": room, "profile": profile, "node": address})
        for node in nodes:
            _wait_until_listening(node)
        flags = {**addresses, "rooms": rooms, "data_dir": Path(folder)}
        asyncio.run(_show(read_settings(None, flags), speed))


async def _show(settings: ControllerSettings, speed: float) -> None:
    stop = stop_on_signals()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, stop.set)
    async with Controller(settings) as controller:
        usual = controller.grpc_address == ControllerSettings().listen
        where = "" if usual else f" --controller {controller.grpc_address}"
        footer = (
            f"The occupant of cell-3 stops breathing {_STOPS_BREATHING_S / speed:.0f} s after "
            "the start. Ctrl-C ends the demo.\n"
            f"The ward board is at {controller.board_url} (metrics at /metrics).\n"
            "Answer the alarm there, or with:\n"
            f"  {_program('breathwatch-controller')} acknowledge cell-3{where}"
        )
        running = asyncio.create_task(controller.run_until(stop))
        with LiveWard(footer) as display:
            while not running.done():
                await asyncio.wait([running], timeout=1)
                # A terminal that is held with Ctrl-S must not stop the controller.
                rooms, others = controller.ward.rooms(), controller.ward.other_alarms()
                await asyncio.to_thread(display.show, rooms, others)
        await running


def _choose(asked: str | None, usual: Address) -> Address:
    """The address that was asked for, else the usual one, else any free port."""
    address = Address.parse(asked) if asked else usual
    if not address.is_loopback:
        raise BreathwatchError(
            f"the demo has no TLS, so it listens on loopback only, not {address}"
        )
    try:
        check_listen_address(address, tls=False, allow_insecure=False)
    except BreathwatchError:
        if asked:
            raise
        return Address(_LOOPBACK, 0)
    return address


def _free_addresses() -> list[Address]:
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server((_LOOPBACK, 0))) for _ in ROOMS]
        return [Address(_LOOPBACK, probe.getsockname()[1]) for probe in probes]


def _program(name: str) -> str:
    path = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    if path is None:
        raise BreathwatchError(f"the demo needs {name}, which is not on PATH")
    return path


@contextlib.contextmanager
def _node(room: str, profile: str, scene: str, address: Address, speed: float) -> Iterator[_Node]:
    command = [_program("breathwatch-node"), "run", "--source", f"sim:{scene}", "--room", room]
    command += ["--listen", str(address), "--http", f"{_LOOPBACK}:0", "--speed", str(speed)]
    if profile == "crib":
        command += ["--subject", "infant"]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, preexec_fn=_die_with_parent
        )
        try:
            yield _Node(room, address, process, log)
        finally:
            # A simulated node has nothing to save.
            process.kill()
            process.wait(_STOP_TIMEOUT_S)


def _die_with_parent() -> None:
    """So that even `kill -9` of the demo leaves no node running."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _wait_until_listening(node: _Node) -> None:
    """A controller that started first would rightly call the node offline."""
    deadline_s = time.monotonic() + _START_TIMEOUT_S
    while node.process.poll() is None and time.monotonic() < deadline_s:
        with contextlib.suppress(OSError):
            socket.create_connection((node.address.host, node.address.port), timeout=1).close()
            return
        time.sleep(0.1)
    node.log.seek(0)
    lines = node.log.read().decode(errors="replace").strip().splitlines() or ["it did not start"]
    raise BreathwatchError(f"the node of {node.room} failed: {lines[-1].removeprefix('error: ')}")
