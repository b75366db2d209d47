import threading
import time

import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.recordings.npz import write_npz
from edge_node.sources import open_source
from edge_node.sources.base import Outage
from edge_node.sources.replay import ENDED, paced

FORMAT = FrameFormat(Signal.DISPLACEMENT, 17.05, 1)
SAMPLES = np.arange(100.0)[:, None]


def test_pacing_keeps_every_frame_and_loss_and_is_never_early():
    blocks = [Frames(FORMAT, SAMPLES[:40]), Frames(FORMAT, SAMPLES[40:], 60)]
    started, position, timeline = time.monotonic(), 0, []
    for frames in paced(blocks, 50, threading.Event()):
        assert frames.lost_before + len(frames.samples) <= 18
        position += frames.lost_before + len(frames.samples)
        assert time.monotonic() - started >= position / 17.05 / 50 - 1e-3
        timeline += [None] * frames.lost_before + frames.samples[:, 0].tolist()
    assert timeline == [*range(40), *[None] * 60, *range(40, 100)]


@pytest.mark.parametrize("loop", [False, True])
def test_the_end_is_an_outage_unless_it_loops(tmp_path, loop):
    write_npz(tmp_path / "a.npz", [Frames(FORMAT, SAMPLES)])
    source, _ = open_source(str(tmp_path / "a.npz"), speed=1000, loop=loop)
    items, count = source.read(threading.Event()), 0
    while count < 100:
        count += len(next(items).samples)
    after = next(items)
    assert after.samples[0, 0] == 0 if loop else after == Outage(ENDED)


@pytest.mark.parametrize(
    ("text", "options", "word"),
    [
        ("xetru:/dev/x", {}, "xethru:PORT"),
        ("cw:-", {"speed": 2}, "--speed"),
        ("sim:sleeper", {"loop": True}, "--loop"),
    ],
)
def test_a_source_that_cannot_be_is_refused(text, options, word):
    with pytest.raises(BreathwatchError, match=word):
        open_source(text, **options)
