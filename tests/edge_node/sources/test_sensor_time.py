import threading
import types

import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.sources import sensor_time
from edge_node.sources.base import Outage

FRAME = Frames(FrameFormat(Signal.CW, 10, 1), np.ones((1, 1)))


def play(monkeypatch, script, news):
    clock = types.SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(sensor_time, "time", clock)

    def read(stop):
        for now_s, arrival in script:
            clock.monotonic = lambda now_s=now_s: now_s
            yield arrival

    source = types.SimpleNamespace(read=read)
    return list(sensor_time.on_sensor_time(source, threading.Event(), 8, news.append))


def test_an_outage_is_told_once_and_counted_once(monkeypatch):
    gone, news = Outage("gone"), []
    script = [(1, Outage("connecting")), (2, FRAME), (4, gone), (20, gone), (22, FRAME)]
    assert [block.lost_before for block in play(monkeypatch, script, news)] == [0, 20, 160, 19]
    assert news == ["gone", sensor_time.RESUMED]


def test_a_sensor_that_never_comes_is_an_error(monkeypatch):
    with pytest.raises(BreathwatchError, match="no permission"):
        play(monkeypatch, [(1, Outage("connecting")), (9, Outage("no permission"))], [])
