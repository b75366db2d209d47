"""Keeps a live sensor delivering: read it on a thread of its own and reconnect for ever."""

import dataclasses
import logging
import queue
import threading
import time
from collections.abc import Generator, Iterator
from typing import Protocol

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames
from edge_node.sources.base import Outage

SILENCE_S = 2.0
_RETRY_S = 1.0
_POLL_S = 0.2
_OUTAGE_EVERY_S = 0.5
# Longer than a sensor's own limit on silence, so that it names the cause when it can.
_STUCK_S = SILENCE_S + 1.0
_SHUTDOWN_S = 5.0
_QUEUE_BLOCKS = 2000

_log = logging.getLogger(__name__)


class SensorTrouble(BreathwatchError):
    """A connection failed or ended. Another attempt may succeed."""


class Sensor(Protocol):
    description: str  # model and firmware, once known

    def stream(self, stop: threading.Event) -> Iterator[Frames]:
        """Connect once and yield frames until `stop` is set. Raise when the connection fails."""
        ...


class LiveSource:
    """A `Source` around any sensor.

    Radars buffer only a frame or two, and vendor libraries can block, so the sensor gets its own
    thread. A slow reader then costs no frames and a stuck sensor is still reported.
    """

    def __init__(self, name: str, sensor: Sensor) -> None:
        self._name = name
        self.sensor = sensor

    @property
    def identity(self) -> reading_pb2.Source:
        return reading_pb2.Source(kind=reading_pb2.SOURCE_KIND_LIVE, name=self._name)

    def read(self, stop: threading.Event) -> Generator[Frames | Outage, None, None]:
        arrivals: queue.Queue[Frames | Outage] = queue.Queue(_QUEUE_BLOCKS)
        finished = threading.Event()
        reader = threading.Thread(
            target=self._keep_reading, args=(arrivals, finished), name="sensor", daemon=True
        )
        reader.start()
        try:
            yield from _deliver(arrivals, stop)
        finally:
            finished.set()
            reader.join(_SHUTDOWN_S)

    def _keep_reading(self, arrivals: queue.Queue[Frames | Outage], stop: threading.Event) -> None:
        last_cause = ""
        while not stop.is_set():
            dropped = 0
            try:
                for frames in self.sensor.stream(stop):
                    last_cause = ""
                    lost = frames.lost_before + dropped
                    queued = _offer(arrivals, dataclasses.replace(frames, lost_before=lost))
                    dropped = 0 if queued else lost + len(frames.samples)
            except Exception as error:  # Whatever a driver or vendor library raises, try again.
                cause = " ".join(str(error).split()) or type(error).__name__
                if cause != last_cause and not isinstance(error, BreathwatchError | OSError):
                    _log.exception("the sensor driver failed")
                last_cause = cause
                _offer(arrivals, Outage(cause))
            stop.wait(_RETRY_S)


def _offer(arrivals: queue.Queue[Frames | Outage], arrival: Frames | Outage) -> bool:
    try:
        arrivals.put_nowait(arrival)
    except queue.Full:
        return False
    return True


def _deliver(
    arrivals: queue.Queue[Frames | Outage], stop: threading.Event
) -> Iterator[Frames | Outage]:
    outage: Outage | None = Outage("connecting to the sensor")
    last_yield = time.monotonic()
    while not stop.is_set():
        try:
            arrival = arrivals.get(timeout=_POLL_S)
        except queue.Empty:
            if time.monotonic() - last_yield < (_OUTAGE_EVERY_S if outage else _STUCK_S):
                continue
            arrival = outage or Outage("the sensor has stopped sending frames")
        if isinstance(arrival, Outage):
            outage = arrival
        elif outage:
            # The caller has counted the outage by the clock; the counter would count it twice.
            arrival, outage = dataclasses.replace(arrival, lost_before=0), None
        last_yield = time.monotonic()
        yield arrival
