"""Picks the frames around each long pause in breathing. No I/O."""

import collections
from collections.abc import Sequence

from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames
from edge_node.recorder.settings import RecordingSettings

MAX_HISTORY_BYTES = 32_000_000
# A pause that never ends must not push its own beginning out of the folder.
_LONGEST_PAUSE_KEPT_S = 600


def seconds_in(frames: Frames) -> float:
    return (frames.lost_before + len(frames.samples)) / frames.format.frame_rate_hz


class PauseClips:
    def __init__(self, settings: RecordingSettings) -> None:
        self._settings = settings
        self._history: collections.deque[Frames] = collections.deque()
        self._history_s = 0.0
        self._history_bytes = 0
        self._left_s: float | None = None  # of the open clip

    def select(
        self, frames: Frames, readings: Sequence[reading_pb2.Reading]
    ) -> list[Frames | None]:
        """What to write now. None ends a clip."""
        settings = self._settings
        limit_s = settings.pause_s + _LONGEST_PAUSE_KEPT_S
        in_pause = any(settings.pause_s <= reading.pause_s < limit_s for reading in readings)
        if self._left_s is None:
            self._remember(frames)
            if not in_pause:
                return []
            selected: list[Frames | None] = list(self._history)
            self._history.clear()
            self._history_s, self._history_bytes = 0.0, 0
        else:
            selected = [frames]
            self._left_s -= seconds_in(frames)
        if in_pause:
            self._left_s = settings.after_s + 1.5  # The next reading is a second away.
        elif self._left_s is not None and self._left_s <= 0:
            self._left_s = None
            selected.append(None)
        return selected

    def _remember(self, frames: Frames) -> None:
        self._history.append(frames)
        self._history_s += seconds_in(frames)
        self._history_bytes += frames.samples.nbytes
        wanted_s = self._settings.before_s + self._settings.pause_s
        while len(self._history) > 1 and (
            self._history_s - seconds_in(self._history[0]) >= wanted_s
            or self._history_bytes > MAX_HISTORY_BYTES
        ):
            oldest = self._history.popleft()
            self._history_s -= seconds_in(oldest)
            self._history_bytes -= oldest.samples.nbytes
