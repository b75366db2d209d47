"""A recording through the pipeline, as fast as it goes."""

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from breathwatch.v1 import reading_pb2
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.recordings import FileFacts, open_recording
from edge_node.recordings.atomic import replacing
from edge_node.room.pipeline import Pipeline, Second
from edge_node.room.setup import RoomSetup
from edge_node.service.wording import json_line
from edge_node.sources.replay import paced, replay_identity

# Fixed, so that the same input gives the same bytes.
BOOT_ID = "analysis"


def require_known_setup(setup: RoomSetup) -> None:
    """Refuse an unknown method or tracker now, before any frame is waited for."""
    # Every method takes stepped-frequency sweeps, and one takes nothing else.
    Pipeline(FrameFormat(Signal.SFCW, 20.0, 32, 7.29e9, 0.0, 0.1), setup)


class Analysis:
    def __init__(
        self,
        path: Path,
        facts: FileFacts,
        setup: RoomSetup,
        camera: Path | None = None,
        camera_offset_s: float = 0,
    ) -> None:
        self.source = replay_identity(path)
        self.recording = open_recording(path, facts)
        self.setup = setup
        self.camera = camera
        self._camera_offset_s = camera_offset_s

    def seconds(self) -> Iterator[Second]:
        """Every second of the recording, with a progress bar on a terminal."""
        return (seconds[0] for seconds, _ in self.side_by_side(()))

    def side_by_side(self, methods: Sequence[str]) -> Iterator[tuple[list[Second], Pipeline]]:
        """Each second by the chosen method and then by `methods`, from one reading of the file.

        The chosen method's pipeline comes with them, as that very second left it.
        """
        setups = [self.setup, *(replace(self.setup, method=method) for method in methods)]
        pipelines = [Pipeline(self.recording.format, setup) for setup in setups]
        feed = None
        if self.camera is not None:
            from edge_node.camera.feeds import FileFeed  # OpenCV is an extra

            feed = FileFeed(self.camera, self._camera_offset_s)
        with _progress(self.source.name, self.recording.frame_count) as advance:
            for block in _by_the_second(self.recording.frames()):
                for frames in feed.attach(block) if feed else [block]:
                    for seconds in zip(*(each.push(frames) for each in pipelines), strict=True):
                        seconds[0].reading.boot_id = BOOT_ID
                        seconds[0].reading.source.CopyFrom(self.source)
                        if feed and feed.warning:
                            seconds[0].reading.warnings.append(feed.warning)
                        yield list(seconds), pipelines[0]
                advance(len(block.samples))

    def write(self, target: Path) -> None:
        with readings_file(target) as keep:
            for second in self.seconds():
                keep(second.reading)


@contextlib.contextmanager
def readings_file(target: Path) -> Iterator[Callable[[reading_pb2.Reading], object]]:
    with replacing(target) as file:
        yield lambda reading: file.write(f"{json_line(reading)}\n".encode())


def _by_the_second(blocks: Iterable[Frames]) -> Iterator[Frames]:
    return paced(blocks, math.inf, threading.Event())


@contextlib.contextmanager
def _progress(name: str, total: int | None) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(name, total=total)
        yield lambda count: bar.advance(task, count)
