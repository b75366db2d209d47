"""What every source of frames offers."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames


@dataclass(frozen=True)
class Outage:
    """The sensor delivers nothing now. `cause` is for a person to read."""

    cause: str


class Source(Protocol):
    @property
    def identity(self) -> reading_pb2.Source:
        """Live, replayed or simulated, and from what."""
        ...

    def read(self, stop: threading.Event) -> Iterator[Frames | Outage]:
        """Yield frames as they come, blocking in between, until `stop` is set.

        A live source never ends or raises by itself. While it has no sensor it yields an
        `Outage` at least once a second and keeps trying. It counts in `lost_before` what the
        sensor's own counter shows missing within one connection; the time between two
        connections is the caller's to account for.
        """
        ...
