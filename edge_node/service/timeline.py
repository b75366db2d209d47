"""One unbroken run of readings, whatever the sensor does. It is told the time and does no I/O."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from breathwatch.v1 import reading_pb2
from edge_node.frames import FrameFormat, Frames
from edge_node.room.pipeline import Pipeline, Second
from edge_node.room.setup import RoomSetup
from edge_node.sources.base import Outage

SILENCE_S = 1.5
_LONGEST_SECOND_S = 2.5
# A loss shows in the sensor's counter only after the frames that were buffered before it.
_LATE_REPORT_S = 2.0
_NO_FRAMES = "the sensor sends no frames"
_TOO_FEW_FRAMES = "the sensor sends too few frames"

Observer = Callable[[Frames, Sequence[reading_pb2.Reading]], None]


class Timeline:
    """Feeds the pipeline, and stands in for the sensor's clock while no frames come.

    Times are from a monotonic clock. `observer` sees exactly what the pipeline took and gave.
    Only a live source is timed: a file that is late on a busy machine has lost nothing.
    """

    def __init__(
        self,
        setup: RoomSetup,
        is_live: bool,
        now_s: float,
        observer: Observer,
        cover: Callable[[Frames], Frames] | None = None,
    ) -> None:
        """`cover` adds a camera's samples to the frames that are counted as lost."""
        self._cover = cover
        self.format: FrameFormat | None = None
        self._setup = setup
        self._is_live = is_live
        self._observer = observer
        self._pipeline: Pipeline | None = None
        self._sequence = 0
        self._outage: str | None = None
        self._detail = _NO_FRAMES
        self._frames_at_s = self._reading_at_s = self._assumed_at_s = now_s
        self._assumed_in_silence = 0  # frames counted as lost since the last one that came
        self._assumed_unreported = 0  # frames counted as lost that the source may yet report

    def take(self, item: Frames | Outage | None, now_s: float) -> list[Second]:
        """Take what the source gave at `now_s`, or None for nothing. Call often."""
        seconds = []
        if isinstance(item, Outage):
            self._outage = item.cause
        elif item is not None and (len(item.samples) or item.lost_before):
            seconds = self._take_frames(item, now_s)
        if not seconds and (self._is_live or self._outage is not None):
            seconds = self._stand_in(now_s)
        for second in seconds:
            self._reading_at_s = now_s
            self._stamp(second)
        return seconds

    def _take_frames(self, frames: Frames, now_s: float) -> list[Second]:
        lost = frames.lost_before
        if now_s - self._assumed_at_s > _LATE_REPORT_S:
            self._assumed_unreported = 0
        if frames.format != self.format:
            self._pipeline = Pipeline(frames.format, self._setup)
            self.format = frames.format
            self._assumed_unreported = 0
            self._reading_at_s = now_s
        elif self._outage is not None:
            # The sensor's counter starts anew with a connection, so only the clock tells.
            lost = max(lost, self._silent_frames(now_s) - len(frames.samples))
            self._assumed_unreported = self._assumed_in_silence
        counted = min(lost, self._assumed_unreported)
        self._assumed_unreported -= counted
        self._outage, self._frames_at_s, self._assumed_in_silence = None, now_s, 0
        seconds = self._push(replace(frames, lost_before=lost - counted))
        if any(second.reading.sensor_state == reading_pb2.SENSOR_STATE_OK for second in seconds):
            self._detail = ""
        return seconds

    def _stand_in(self, now_s: float) -> list[Second]:
        silent_s = now_s - self._frames_at_s
        if self.format is None:
            self._detail = self._outage or _NO_FRAMES
            owed = int(silent_s) - self._sequence if silent_s >= SILENCE_S else 0
            missing = reading_pb2.SENSOR_STATE_MISSING
            return [Second(reading_pb2.Reading(sensor_state=missing), None) for _ in range(owed)]
        if silent_s >= SILENCE_S:
            self._detail = self._outage or _NO_FRAMES
            lost = self._silent_frames(now_s) - self._assumed_in_silence
        elif now_s - self._reading_at_s >= _LONGEST_SECOND_S:
            self._detail = self._outage or _TOO_FEW_FRAMES
            lost = self.format.frames_in(2)
        else:
            lost = 0
        if lost <= 0:
            return []
        self._assumed_in_silence += lost
        self._assumed_unreported += lost
        self._assumed_at_s = now_s
        dtype = np.complex64 if self.format.signal.is_complex else np.float32
        frames = Frames(self.format, np.empty((0, self.format.bin_count), dtype), lost)
        return self._push(self._cover(frames) if self._cover else frames)

    def _silent_frames(self, now_s: float) -> int:
        assert self.format is not None
        return int((now_s - self._frames_at_s) * self.format.frame_rate_hz)

    def _push(self, frames: Frames) -> list[Second]:
        assert self._pipeline is not None
        seconds = self._pipeline.push(frames)
        self._observer(frames, [second.reading for second in seconds])
        return seconds

    def _stamp(self, second: Second) -> None:
        """Number a second within the boot: a new pipeline counts from 1 again."""
        self._sequence += 1
        reading = second.reading
        reading.elapsed_s = reading.sequence = self._sequence
        if second.waveform is not None:
            second.waveform.elapsed_s = self._sequence
        if reading.sensor_state == reading_pb2.SENSOR_STATE_MISSING and self._detail:
            reading.sensor_detail = self._detail
