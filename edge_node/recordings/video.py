"""A video, or RGB-D arrays, as one trace of the chest. See docs/camera.md."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.camera.feeds import Playhead, tracked
from edge_node.camera.files import open_footage
from edge_node.camera.images import IMAGE_RATE_HZ
from edge_node.dsp.fusion import ChestTrace
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.recordings.base import Recording
from edge_node.recordings.facts import FileFacts


def open_video(path: Path, facts: FileFacts) -> Recording:
    if replace(facts, frame_rate_hz=None) not in (FileFacts(), FileFacts(Signal.DISPLACEMENT)):
        raise BreathwatchError("of the file facts, only --frame-rate applies to a video")
    footage = open_footage(path, facts.frame_rate_hz)
    frame_format = FrameFormat(Signal.DISPLACEMENT, IMAGE_RATE_HZ, 1, in_metres=False)

    def frames() -> Iterator[Frames]:
        playhead, chest = Playhead(tracked(footage.images())), ChestTrace(IMAGE_RATE_HZ)
        has_seen = False
        for second in itertools.count():
            times_s = second + np.arange(IMAGE_RATE_HZ) / IMAGE_RATE_HZ
            rows = playhead.rows_at(times_s)[times_s <= playhead.end_s + 1e-4]
            if not len(rows):
                break
            trace = chest.extend(rows)
            has_seen = has_seen or bool(np.isfinite(trace).any())
            yield Frames(frame_format, trace[:, None])
        if not has_seen and second > 1:
            raise BreathwatchError("the video shows nothing to follow: it is too dark or too plain")

    count = None if footage.duration_s is None else round(footage.duration_s * IMAGE_RATE_HZ)
    return Recording(frame_format, frames, count)
