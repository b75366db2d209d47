"""A simulated scene, delivered as a sensor would."""

import itertools
import math
import threading
from collections.abc import Iterator

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from edge_node.sources.base import Outage
from edge_node.sources.replay import paced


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
        return paced(self._endless(), self._speed, stop)

    def _endless(self) -> Iterator[Frames]:
        step = self.format.frames_in(1)
        for start in itertools.count(0, step):
            yield from self._simulation.between(start, start + step)
