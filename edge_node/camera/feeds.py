"""The points' movement at the instants of a radar's frames, from a file or a live camera."""

import contextlib
import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from breathwatch._text import printable
from breathwatch.errors import BreathwatchError
from edge_node.camera.files import open_footage
from edge_node.camera.images import IMAGE_RATE_HZ, Images
from edge_node.camera.points import COLUMN_COUNT, PointTracker
from edge_node.frames import Frames
from edge_node.recordings.opening import naming

Rows = NDArray[np.float32]
Sample = tuple[float, Rows]  # a time, and the tracker's row

_LONGEST_STEP_S = 0.6  # between two images that are joined by a line
_DELAY_S = 0.3  # behind the clock, so that each instant has an image on either side
_MOST_SLIP_S = 1.0
_SLIP_MEMORY_S = 30.0
_KEPT_S = 10
_SILENT_AFTER_S = 5.0
_RETRY_S = 2.0
_JOIN_S = 1.0
_BLIND = "the camera sees nothing to follow: is it covered, or the room dark?"


def tracked(images: Images) -> Iterator[Sample]:
    tracker = PointTracker()
    with contextlib.closing(images):
        for image in images:
            yield image.time_s, tracker.track(image)


def rows_at(samples: Sequence[Sample], times_s: NDArray[np.float64]) -> Rows:
    """Interpolate between images, with NaN where there is none on one side."""
    if len(samples) < 2:
        return np.full((len(times_s), COLUMN_COUNT), np.nan, np.float32)
    known_s, rows = np.array([s[0] for s in samples]), np.array([s[1] for s in samples])
    after = np.searchsorted(known_s, times_s).clip(1, len(known_s) - 1)
    step_s = np.maximum(known_s[after] - known_s[after - 1], 1e-9)
    share = (times_s - known_s[after - 1]) / step_s
    share[(share < -1e-3) | (share > 1.001) | (step_s > _LONGEST_STEP_S)] = np.nan
    between = rows[after - 1] + share[:, None] * (rows[after] - rows[after - 1])
    return np.asarray(between, np.float32)


class Playhead:
    """Reads tracked samples as far as they are asked for. Times must not go back."""

    def __init__(self, samples: Iterator[Sample]) -> None:
        self._coming = samples
        self._held: list[Sample] = []
        self.end_s = math.inf  # known once it is reached

    def rows_at(self, times_s: NDArray[np.float64]) -> Rows:
        while self.end_s == math.inf and (len(self._held) < 2 or self._held[-1][0] < times_s[-1]):
            if (sample := next(self._coming, None)) is None:
                self.end_s = self._held[-1][0] if self._held else 0.0
            else:
                self._held = self._held[-1:] if sample[0] < times_s[0] else self._held
                self._held.append(sample)
        rows = rows_at(self._held, times_s)
        self._held = self._held[-2:]
        return rows


class FileFeed:
    """Footage beside a recording or a scene. It follows sensor time, at any speed."""

    def __init__(self, path: Path, offset_s: float = 0) -> None:
        with naming(path):
            self._playhead = Playhead(self._until_damaged(tracked(open_footage(path).images())))
        self._offset_s = offset_s
        self._frame_count = 0
        self.warning: str | None = None

    def attach(self, frames: Frames) -> Iterator[Frames]:
        """The same frames, the lost ones included, in pieces with the camera's rows."""
        rate_hz, lost = frames.format.frame_rate_hz, frames.lost_before
        edges = [*range(-lost, len(frames.samples), math.ceil(rate_hz)), len(frames.samples)]
        for start, end in itertools.pairwise(edges):
            times_s = (self._frame_count + np.arange(end - start)) / rate_hz - self._offset_s
            self._frame_count += end - start
            rows = self._playhead.rows_at(times_s)
            if times_s[0] > self._playhead.end_s + 1:
                self.warning = self.warning or "the camera's file has ended"
            samples = frames.samples[max(start, 0) : max(end, 0)]
            yield Frames(frames.format, samples, end - start - len(samples), rows)

    def running(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def cover(self, frames: Frames) -> Frames:
        """Once the recording has ended there is no sensor time to follow."""
        return frames

    def _until_damaged(self, samples: Iterator[Sample]) -> Iterator[Sample]:
        try:
            yield from samples
        except Exception as error:  # each decoder has its own; none may stop the radar
            self.warning = f"the camera's file is damaged ({_cause(error)})"


class LiveFeed:
    """A camera on a thread of its own, so that nothing it does can delay the radar."""

    def __init__(
        self, connect: Callable[[], Images], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._connect = connect
        self._clock = clock
        self._lock = threading.Lock()
        self._samples: deque[Sample] = deque(maxlen=round(_KEPT_S * IMAGE_RATE_HZ))
        self._failure: str | None = None
        self._image_s = self._seen_s = clock()
        self._cursor_s = -math.inf

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        stop = threading.Event()
        thread = threading.Thread(target=self._watch, args=(stop,), name="camera", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join(_JOIN_S)

    @property
    def warning(self) -> str | None:
        if self._failure:
            return f"the camera is lost ({self._failure})"
        if self._clock() - self._image_s > _SILENT_AFTER_S:
            return "the camera sends no images"
        return _BLIND if self._image_s - self._seen_s > _SILENT_AFTER_S else None

    def attach(self, frames: Frames) -> Iterator[Frames]:
        yield self.cover(frames)

    def cover(self, frames: Frames) -> Frames:
        """The frames that end now, with rows for them and for the latest lost ones."""
        rate_hz = frames.format.frame_rate_hz
        total = frames.lost_before + len(frames.samples)
        count = len(frames.samples) + min(frames.lost_before, round(_KEPT_S * rate_hz))
        with self._lock:
            # Frames come in bursts. Their count tells time, and the clock only corrects it.
            self._cursor_s += total / rate_hz
            due_s = self._clock() - _DELAY_S
            if abs(slip_s := due_s - self._cursor_s) > _MOST_SLIP_S:
                self._cursor_s = due_s
            else:
                share = min(total / rate_hz / _SLIP_MEMORY_S, 1) if slip_s > 0 else 1
                self._cursor_s += slip_s * share
            samples, end_s = list(self._samples), self._cursor_s
        rows = rows_at(samples, end_s - np.arange(count)[::-1] / rate_hz)
        return Frames(frames.format, frames.samples, frames.lost_before, rows)

    def _watch(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self._take(stop)
            except Exception as error:  # each driver has its own; none may stop the radar
                self._failure = _cause(error)
            stop.wait(_RETRY_S)

    def _take(self, stop: threading.Event) -> None:
        for time_s, row in tracked(self._connect()):
            with self._lock:
                self._samples.append((time_s, row))
            self._failure, self._image_s = None, time_s
            if np.isfinite(row).any():
                self._seen_s = time_s
            if stop.is_set():
                return
        raise BreathwatchError("its images have ended")


def _cause(error: Exception) -> str:
    return printable(str(error).strip()[:160]) or type(error).__name__
