"""A recording through the pipeline, as fast as it goes."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from edge_node.frames import FrameFormat, Signal
from edge_node.recordings import FileFacts, open_recording
from edge_node.recordings.atomic import replacing
from edge_node.room.pipeline import Pipeline, Second
from edge_node.room.setup import RoomSetup
from edge_node.service.wording import json_line
from edge_node.sources.replay import replay_identity

# Fixed, so that the same input gives the same bytes.
BOOT_ID = "analysis"


def require_known_setup(setup: RoomSetup) -> None:
    """Refuse an unknown method or tracker now, before any frame is waited for."""
    # Every method takes stepped-frequency sweeps, and one takes nothing else.
    Pipeline(FrameFormat(Signal.SFCW, 20.0, 32, 7.29e9, 0.0, 0.1), setup)


class Analysis:
    def __init__(self, path: Path, facts: FileFacts, setup: RoomSetup) -> None:
        self.source = replay_identity(path)
        self.recording = open_recording(path, facts)
        self._setup = setup

    def seconds(self) -> Iterator[Second]:
        """Every second of the recording, with a progress bar on a terminal."""
        pipeline = Pipeline(self.recording.format, self._setup)
        with _progress(self.source.name, self.recording.frame_count) as advance:
            for frames in self.recording.frames():
                for second in pipeline.push(frames):
                    second.reading.boot_id = BOOT_ID
                    second.reading.source.CopyFrom(self.source)
                    yield second
                advance(len(frames.samples))

    def write(self, target: Path) -> None:
        with replacing(target) as file:
            for second in self.seconds():
                file.write(f"{json_line(second.reading)}\n".encode())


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
