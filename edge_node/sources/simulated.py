"""A simulated scene, delivered as a sensor would."""

import math
import threading
import time
from collections.abc import Iterator

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from edge_node.sources.base import Outage

_TICK_S = 0.1
_MAX_CHUNK_S = 5.0


class SimulatedSource:
    """The source `sim:SCENE`. It never ends: the room stays as the script left it."""

    def __init__(self, scene: str, speed: float = 1.0, seed: int = 0) -> None:
        if not 0 < speed < math.inf:
            raise BreathwatchError(f"the speed must be a number above 0, not {speed:g}")
        self._speed = speed
        self._simulation = Simulation(make_scene(scene, seed))
        self.format = self._simulation.format
        self.subject = self._simulation.scene.subject
        self.areas = self._simulation.scene.areas

    @property
    def identity(self) -> reading_pb2.Source:
        return reading_pb2.Source(
            kind=reading_pb2.SOURCE_KIND_SIMULATED, name=self._simulation.scene.name
        )

    def read(self, stop: threading.Event) -> Iterator[Frames | Outage]:
        rate_hz = self.format.frame_rate_hz
        started_s, sent = time.monotonic(), 0
        while not stop.is_set():
            due = (time.monotonic() - started_s) * self._speed * rate_hz
            end = int(min(due, sent + _MAX_CHUNK_S * rate_hz))
            if end > sent:
                yield from self._simulation.between(sent, end)
                sent = end
            if due - sent < 1:
                stop.wait(_TICK_S)
