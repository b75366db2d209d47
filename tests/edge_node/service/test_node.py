import pytest

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import RoomSetup
from edge_node.service import node
from edge_node.settings import NodeSettings
from edge_node.sources import open_source

SETTINGS = NodeSettings(listen="127.0.0.1:0")


class StuckSource:
    identity = reading_pb2.Source(kind=reading_pb2.SOURCE_KIND_REPLAY)

    def read(self, stop):
        stop.wait()
        yield from ()


def explode(*_):
    raise ZeroDivisionError


async def test_an_error_in_the_pipeline_ends_the_node(monkeypatch):
    monkeypatch.setattr(Pipeline, "push", explode)
    with pytest.raises(ZeroDivisionError):
        await node.Node(SETTINGS, *open_source("sim:sleeper")).run()


async def test_an_error_in_the_source_ends_the_node(monkeypatch):
    monkeypatch.setattr(StuckSource, "read", explode)
    with pytest.raises(ZeroDivisionError):
        await node.Node(SETTINGS, StuckSource(), RoomSetup()).run()


async def test_a_node_without_progress_feeds_no_watchdog_and_ends(monkeypatch):
    monkeypatch.setattr(node, "HUNG_AFTER_S", 2)
    monkeypatch.setattr(node._systemd, "feed_watchdog", explode)
    with pytest.raises(BreathwatchError, match="hung"):
        await node.Node(SETTINGS, StuckSource(), RoomSetup()).run()
