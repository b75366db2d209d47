"""Two threads: one waits on the source, and one runs the pipeline on what comes, or fails to."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Sequence

from breathwatch.v1 import reading_pb2
from edge_node.camera.source import CameraSource
from edge_node.frames import FrameFormat, Frames
from edge_node.recorder.recorder import Recorder
from edge_node.room.pipeline import Second
from edge_node.room.setup import RoomSetup
from edge_node.service.metrics import SensorStatistics
from edge_node.service.timeline import Timeline
from edge_node.sources.base import Outage, Source

_QUEUED_BLOCKS = 64
_POLL_S = 0.25
_JOIN_S = 3.0


class Runner:
    def __init__(self, source: Source, setup: RoomSetup, recorder: Recorder, boot_id: str) -> None:
        self.statistics = SensorStatistics()
        self._source = source
        self._setup = setup
        self._recorder = recorder
        self._boot_id = boot_id
        self._timeline: Timeline | None = None
        self._arrivals: queue.Queue[tuple[Frames | Outage, float]] = queue.Queue(_QUEUED_BLOCKS)
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []

    @property
    def format(self) -> FrameFormat | None:
        return self._timeline.format if self._timeline else None

    def start(
        self, publish: Callable[[Second, float], object], fail: Callable[[Exception], object]
    ) -> None:
        """Both are called from other threads. After `fail` no more readings come."""

        def guarded(work: Callable[[], None]) -> None:
            try:
                work()
            except Exception as error:
                if not self._stop.is_set():
                    self._stop.set()
                    fail(error)

        for name, work in (("source", self._read), ("pipeline", lambda: self._process(publish))):
            # Daemons, so that one stuck in a driver cannot keep the process from ending.
            thread = threading.Thread(target=guarded, args=(work,), name=name, daemon=True)
            self._threads.append(thread)
            thread.start()

    def stop(self) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join(_JOIN_S)

    def _read(self) -> None:
        for item in self._source.read(self._stop):
            if not self._hand_over(item):
                return
        self._hand_over(Outage("the source has ended"))

    def _hand_over(self, item: Frames | Outage) -> bool:
        arrival = (item, time.monotonic())
        while not self._stop.is_set():
            with contextlib.suppress(queue.Full):
                self._arrivals.put(arrival, timeout=_POLL_S)
                return True
        return False

    def _process(self, publish: Callable[[Second, float], object]) -> None:
        identity = self._source.identity
        is_live = identity.kind == reading_pb2.SOURCE_KIND_LIVE
        camera = self._source if isinstance(self._source, CameraSource) else None
        timeline = self._timeline = Timeline(
            self._setup, is_live, time.monotonic(), self._observe, camera.cover if camera else None
        )
        item: Frames | Outage | None
        while not self._stop.is_set():
            try:
                # Silence is judged by when things came, not by when their turn came.
                item, now_s = self._arrivals.get(timeout=_POLL_S)
            except queue.Empty:
                item, now_s = None, time.monotonic()
            cpu_before_s = time.thread_time()
            seconds = timeline.take(item, now_s)
            self.statistics.processing_s += time.thread_time() - cpu_before_s
            for second in seconds:
                second.reading.boot_id = self._boot_id
                second.reading.source.CopyFrom(self._source.identity)
                if warning := self._recorder.warning:
                    second.reading.warnings.append(warning)
                if camera and (warning := camera.warning):
                    second.reading.warnings.append(warning)
                self.statistics.count_reading(second.reading, now_s)
                # A live reading is as old as its frames. A file's merely waited for its turn.
                publish(second, now_s if is_live else time.monotonic())

    def _observe(self, frames: Frames, readings: Sequence[reading_pb2.Reading]) -> None:
        self.statistics.count_frames(frames)
        self._recorder.add(frames, readings)
