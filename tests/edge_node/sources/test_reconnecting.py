import threading

import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.sources import reconnecting
from edge_node.sources.live import SensorSettings, is_live, open_live
from edge_node.sources.reconnecting import LiveSource
from tests.support import wait_for
from tests.xethru_rig import Reader

CW = FrameFormat(Signal.CW, 20, 1)


def frame(value, lost=0):
    return Frames(CW, np.array([[value]], float), lost)


class Scripted:
    def __init__(self, stream):
        self.stream = stream


def test_a_stuck_library_is_an_outage_and_its_gap_is_not_counted_twice(monkeypatch):
    monkeypatch.setattr(reconnecting, "_STUCK_S", 0.3)
    released = threading.Event()

    def stream(stop):
        yield frame(1)
        released.wait(60)
        yield frame(2, lost=40)
        stop.wait()

    with Reader(LiveSource("stuck", Scripted(stream))) as reader:
        wait_for(reader.blocks)
        since = len(reader.arrivals)
        wait_for(lambda: any("stopped sending" in cause for cause in reader.causes(since)))
        released.set()
        assert wait_for(lambda: reader.blocks(since))[0].lost_before == 0


def test_a_full_queue_turns_frames_into_losses(monkeypatch):
    monkeypatch.setattr(reconnecting, "_QUEUE_BLOCKS", 4)
    started, flooded, drained = threading.Event(), threading.Event(), threading.Event()

    def stream(stop):
        yield frame(0)
        started.wait(60)
        yield from (frame(n) for n in range(1, 20))
        flooded.set()
        drained.wait(60)
        yield frame(20)
        stop.wait()

    arrivals = LiveSource("flood", Scripted(stream)).read(threading.Event())
    blocks = (each for each in arrivals if isinstance(each, Frames))
    next(blocks)
    started.set()
    flooded.wait(60)
    assert [next(blocks).samples.item() for _ in range(4)] == [1, 2, 3, 4]
    drained.set()
    assert next(blocks).lost_before == 15
    arrivals.close()


def test_only_known_schemes_are_live():
    assert is_live("xethru:") and is_live("cw:-")
    assert not any(map(is_live, ["xethru", "sim:sleeper", "night:1.npz"]))
    with pytest.raises(BreathwatchError, match="xethru:PORT"):
        open_live("radar:auto", SensorSettings())
