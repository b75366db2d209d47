"""What a running node hands its frames to."""

from collections.abc import Sequence

from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames
from edge_node.recorder.settings import RecordingSettings


class Recorder:
    def __init__(self, settings: RecordingSettings) -> None:
        self._settings = settings

    @property
    def warning(self) -> str | None:
        return None

    def add(self, frames: Frames, readings: Sequence[reading_pb2.Reading]) -> None:
        pass

    def close(self) -> None:
        pass
