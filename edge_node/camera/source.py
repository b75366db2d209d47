"""A radar's source, with a camera's points beside its frames."""

import functools
import importlib
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.camera.settings import REALSENSE, CameraSettings
from edge_node.frames import Frames
from edge_node.sources.base import Outage, Source

if TYPE_CHECKING:
    from edge_node.camera.feeds import FileFeed, LiveFeed


def with_camera(radar: Source, settings: CameraSettings) -> Source:
    """`radar` itself unless a camera is set. No device is opened until the source is read."""
    if settings.source is None:
        return radar
    if settings.is_live != (radar.identity.kind == reading_pb2.SOURCE_KIND_LIVE):
        raise BreathwatchError(
            "the camera and the radar must watch the same room: a live camera goes with a live "
            "sensor, and a file with a recording or a scene"
        )
    from edge_node.camera import devices, feeds  # OpenCV is an extra

    if not settings.is_live:
        return CameraSource(radar, feeds.FileFeed(Path(settings.source), settings.offset_s))
    scheme, _, name = settings.source.partition(":")
    if scheme == REALSENSE:
        importlib.import_module("pyrealsense2")  # a missing extra is told at the start
    connect = devices.realsense_images if scheme == REALSENSE else devices.v4l2_images
    return CameraSource(radar, feeds.LiveFeed(functools.partial(connect, name)))


class CameraSource:
    def __init__(self, radar: Source, feed: "FileFeed | LiveFeed") -> None:
        self._radar = radar
        self._feed = feed

    @property
    def identity(self) -> reading_pb2.Source:
        return self._radar.identity

    @property
    def warning(self) -> str | None:
        return self._feed.warning

    def cover(self, lost: Frames) -> Frames:
        """Add the camera's rows to frames that the node counts as lost while the radar is gone."""
        return self._feed.cover(lost)

    def read(self, stop: threading.Event) -> Iterator[Frames | Outage]:
        with self._feed.running():
            for item in self._radar.read(stop):
                if isinstance(item, Outage):
                    yield item
                else:
                    yield from self._feed.attach(item)
