"""What a running node hands its frames to. The disk is only ever touched by a thread of its own."""

import dataclasses
import logging
import queue
import threading
import time
from collections.abc import Sequence

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames
from edge_node.recorder.folder import RecordingFolder
from edge_node.recorder.pauses import MAX_HISTORY_BYTES, PauseClips
from edge_node.recorder.settings import RecordingSettings

_MAX_QUEUED_BYTES = 2 * MAX_HISTORY_BYTES
_BLOCK_OVERHEAD_BYTES = 400
_RETRY_S = 30.0
_POLL_S = 0.5
_CLOSE_TIMEOUT_S = 60.0
_SLOW_DISK = "recording has gaps: the disk is too slow"

_log = logging.getLogger(__name__)


def _cost(frames: Frames | None) -> int:
    return _BLOCK_OVERHEAD_BYTES + (frames.samples.nbytes if frames else 0)


class Recorder:
    """Does nothing unless the settings name a directory."""

    def __init__(self, settings: RecordingSettings) -> None:
        self._clips = PauseClips(settings) if settings.keep == "pauses" else None
        self._queue: queue.SimpleQueue[Frames | None] = queue.SimpleQueue()
        # Each of the two totals has one thread that writes it, so they need no lock.
        self._bytes_queued = self._bytes_taken = 0
        self._dropped = 0
        self._dropped_at: float | None = None
        self._failure: str | None = None
        self._closing = threading.Event()
        self._writer: threading.Thread | None = None
        if settings.directory is not None:
            folder = RecordingFolder(settings.directory, int(settings.max_megabytes * 1e6))
            self._writer = threading.Thread(
                target=self._write, args=(folder,), name="recorder", daemon=True
            )
            self._writer.start()

    @property
    def warning(self) -> str | None:
        """What is wrong with the recording now, for a person to read."""
        dropped_at = self._dropped_at
        is_slow = dropped_at is not None and time.monotonic() - dropped_at < _RETRY_S
        return self._failure or (_SLOW_DISK if is_slow else None)

    def add(self, frames: Frames, readings: Sequence[reading_pb2.Reading]) -> None:
        """Take the frames that the pipeline took and the readings they gave. Never waits."""
        if self._writer is None or not (frames.lost_before or len(frames.samples)):
            return
        # A copy, because a view would keep its whole parent alive, and sources may reuse theirs.
        frames = Frames(frames.format, frames.samples.copy(), frames.lost_before)
        for block in self._clips.select(frames, readings) if self._clips else [frames]:
            if block is not None:
                lost = self._dropped + block.lost_before
                if self._bytes_queued - self._bytes_taken > _MAX_QUEUED_BYTES:
                    self._dropped, self._dropped_at = lost + len(block.samples), time.monotonic()
                    continue
                block = dataclasses.replace(block, lost_before=lost)
            self._dropped = 0
            self._bytes_queued += _cost(block)
            self._queue.put(block)

    def close(self) -> None:
        """Write what is queued and finish the open file."""
        if self._writer is not None:
            self._queue.put(None)
            self._closing.set()
            self._writer.join(_CLOSE_TIMEOUT_S)

    def _write(self, folder: RecordingFolder) -> None:
        retry_at = 0.0
        is_checked = False
        while not (self._closing.is_set() and self._queue.empty()):
            try:
                if not is_checked and time.monotonic() >= retry_at:
                    folder.check()
                    is_checked, self._failure = True, None
                self._write_next(folder, discard=not is_checked)
            except Exception as error:  # Nothing that befalls a recording may end the watch.
                folder.abandon_file()
                is_checked, retry_at = False, time.monotonic() + _RETRY_S
                cause = getattr(error, "strerror", None) or str(error)
                if (failure := f"recording has stopped: {cause}") != self._failure:
                    is_bug = not isinstance(error, OSError | BreathwatchError)
                    _log.warning("%s", failure, exc_info=is_bug)
                self._failure = failure

    def _write_next(self, folder: RecordingFolder, discard: bool) -> None:
        try:
            block = self._queue.get(timeout=_POLL_S)
        except queue.Empty:
            folder.sync_if_due()
            return
        self._bytes_taken += _cost(block)
        if block is None:
            folder.finish_file()
        elif not discard:
            folder.append(block)
