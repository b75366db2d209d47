"""A simulated sleeper behind an emulated XeThru. Their time runs on while nobody looks."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.soak.journal import Stop
from edge_node.frames import Frames
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.sources.xethru.emulator import Emulator
from edge_node.sources.xethru.playback import Playback

_BED_M = 1.9
_SCENE_S = 86_400
_MAX_SLIP_FRAMES = 20


class Occupant:
    def __init__(self, seed: int, port: Path) -> None:
        self.is_plugged = True
        self._seed = seed
        self._began_s = time.monotonic()
        self.script([])
        self._emulator = Emulator(Playback(self._simulation.format, self._frames()), port)
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> "Occupant":
        self._emulator.plug()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()
        self._emulator.unplug()

    def script(self, stops: Iterable[Stop]) -> None:
        """The seed is the same, so up to the first stop nothing changes."""
        scene = Scene("soak", _SCENE_S, self._seed)
        person = scene.person(_BED_M)
        for stop in stops:
            person.until(stop.start_s - self._began_s).hold_breath(stop.end_s - stop.start_s)
        self._simulation = Simulation(scene)

    def _frames(self) -> Iterator[Frames]:
        number = 0
        while True:
            rate_hz = self._simulation.format.frame_rate_hz
            due = math.floor((time.monotonic() - self._began_s) * rate_hz)
            number = number + 1 if abs(due - number) < _MAX_SLIP_FRAMES else due
            yield from self._simulation.between(number, number + 1)

    def _serve(self) -> None:
        while not self._ended.is_set():
            if self.is_plugged:
                self._emulator.step()
                continue
            self._emulator.unplug()
            while not (self._ended.wait(0.05) or self.is_plugged):
                pass
            self._emulator.plug()
