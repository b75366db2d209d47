"""A recording, played at the pace of its sensor or faster."""

import os
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from breathwatch._text import printable
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames
from edge_node.recordings import FileFacts, open_recording
from edge_node.sources.base import Outage

ENDED = "the recording has ended"
_OUTAGE_INTERVAL_S = 0.5


def replay_identity(path: Path) -> reading_pb2.Source:
    # A file name may hold control codes, or bytes that are no text at all.
    name = printable(Path(os.path.abspath(path)).name)
    return reading_pb2.Source(kind=reading_pb2.SOURCE_KIND_REPLAY, name=name)


class ReplaySource:
    """Plays a file. At its end the sensor counts as gone, unless it loops."""

    def __init__(self, path: Path, facts: FileFacts, speed: float = 1, loop: bool = False) -> None:
        self.identity = replay_identity(path)
        self._recording = open_recording(path, facts)
        self.format = self._recording.format
        self._speed = speed
        self._loop = loop

    def read(self, stop: threading.Event) -> Iterator[Frames | Outage]:
        cause = ENDED
        try:
            yield from paced(self._blocks(), self._speed, stop)
        except BreathwatchError as error:
            cause = str(error)
        while not stop.is_set():
            yield Outage(cause)
            stop.wait(_OUTAGE_INTERVAL_S)

    def _blocks(self) -> Iterator[Frames]:
        yield from self._recording.frames()
        while self._loop:
            yield from self._recording.frames()


def paced(blocks: Iterable[Frames], speed: float, stop: threading.Event) -> Iterator[Frames]:
    """The same frames, cut at each second of sensor time and released when that is due."""
    started = time.monotonic()
    position, second = 0, 1
    for block in blocks:
        lost, taken = block.lost_before, 0
        while lost or taken < len(block.samples):
            room = block.format.frames_in(second) - position
            lost_now = min(lost, room)
            end = min(len(block.samples), taken + room - lost_now)
            position += lost_now + end - taken
            second += position == block.format.frames_in(second)
            due = started + position / block.format.frame_rate_hz / speed
            if stop.wait(max(0.0, due - time.monotonic())):
                return
            camera = None if block.camera is None else block.camera[taken:end]
            yield Frames(block.format, block.samples[taken:end], lost_now, camera)
            lost, taken = lost - lost_now, end
