"""The one causal path from frames to readings."""

from dataclasses import dataclass

from breathwatch.v1 import node_pb2, reading_pb2
from edge_node.frames import FrameFormat, Frames
from edge_node.room.setup import RoomSetup


@dataclass(frozen=True)
class Second:
    """The outcome of one second. Whoever runs the pipeline adds the boot id and the source."""

    reading: reading_pb2.Reading
    waveform: node_pb2.Waveform | None


class Pipeline:
    def __init__(self, frame_format: FrameFormat, setup: RoomSetup) -> None:
        self._format = frame_format
        self._frames_seen = 0
        self._elapsed_s = 0

    def push(self, frames: Frames) -> list[Second]:
        """Take frames in any chunking and return each second that they complete."""
        self._frames_seen += frames.lost_before + len(frames.samples)
        seconds = []
        while self._format.frames_in(self._elapsed_s + 1) <= self._frames_seen:
            self._elapsed_s += 1
            reading = reading_pb2.Reading(elapsed_s=self._elapsed_s, sequence=self._elapsed_s)
            seconds.append(Second(reading, None))
        return seconds
