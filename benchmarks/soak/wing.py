"""The wing under test: sensors, nodes, links, controllers and an Alertmanager, all on loopback."""

import contextlib
import json
import shutil
import sys
from pathlib import Path

from benchmarks.loopback import free_ports
from benchmarks.soak.journal import Journal
from benchmarks.soak.link import Link
from benchmarks.soak.occupant import Occupant
from benchmarks.soak.processes import Service

ALERTMANAGER = "alertmanager"
ALERTMANAGER_PROGRAM = shutil.which("prometheus-alertmanager")


def _program(name: str) -> Path:
    return Path(sys.executable).with_name(f"breathwatch-{name}")


class Wing:
    def __init__(self, folder: Path, rooms: int, controllers: int) -> None:
        self.folder = folder
        self.journal = Journal()
        self.rooms = [f"cell-{number + 1}" for number in range(rooms)]
        self.controllers = [f"controller-{number + 1}" for number in range(controllers)]
        free = free_ports()
        self.ports = {name: next(free) for name in (*self.rooms, *self.controllers, ALERTMANAGER)}
        self.http_ports = {name: next(free) for name in self.controllers}
        self.services: dict[str, Service] = {}
        self.occupants: dict[str, Occupant] = {}
        self.links = {
            f"{controller}/{room}": Link(self.ports[room])
            for controller in self.controllers
            for room in self.rooms
        }

    def address(self, name: str) -> str:
        return f"127.0.0.1:{self.ports[name]}"

    def data(self, controller: str) -> Path:
        return self.folder / controller

    async def build(self, stack: contextlib.AsyncExitStack, seed: int, thresholds: str) -> None:
        """Make everything but the processes. `thresholds` is TOML for every room."""
        for link in self.links.values():
            await stack.enter_async_context(link.serving())
        for number, room in enumerate(self.rooms):
            port = self.folder / f"{room}.tty"
            self.occupants[room] = stack.enter_context(Occupant(seed * 100 + number, port))
            self._add(
                room,
                *(_program("node"), "run", "--source", f"xethru:{port}", "--room", room),
                *(
                    "--listen",
                    self.address(room),
                    "--area",
                    "bed=1.2:2.6",
                    "--area",
                    "door=3.6:4.4",
                ),
                *("--record-dir", self.folder / room, "--record-keep", "everything"),
            )
        for name in self.controllers:
            settings = self.folder / f"{name}.toml"
            settings.write_text(self._settings(name, thresholds))
            self._add(name, _program("controller"), "run", "--config", settings)
        routing = self.folder / "alertmanager.yml"
        routing.write_text(json.dumps({"route": {"receiver": "a"}, "receivers": [{"name": "a"}]}))
        self._add(
            ALERTMANAGER,
            *(ALERTMANAGER_PROGRAM, f"--config.file={routing}", "--log.level=error"),
            f"--storage.path={self.folder / ALERTMANAGER}",
            f"--web.listen-address={self.address(ALERTMANAGER)}",
            "--cluster.listen-address=",
        )

    def _add(self, name: str, *command: object) -> None:
        is_ours = name != ALERTMANAGER
        self.services[name] = Service(name, command, self.folder, self.journal, is_ours=is_ours)

    def _settings(self, name: str, thresholds: str) -> str:
        peers = [self.address(other) for other in self.controllers if other != name]
        lines = [
            f'name = "{name}"',
            'profile = "cell"',
            f'listen = "{self.address(name)}"',
            f'http = "127.0.0.1:{self.http_ports[name]}"',
            f'data_dir = "{name}"',
            f"peers = {json.dumps(peers)}",
            f'alertmanager.urls = ["http://{self.address(ALERTMANAGER)}"]',
            "alertmanager.resend_s = 3",
            "[profiles.cell]",
            thresholds,
        ]
        for room in self.rooms:
            port = self.links[f"{name}/{room}"].port
            lines += ["[[rooms]]", f'name = "{room}"', f'node = "127.0.0.1:{port}"']
        return "\n".join(lines)
