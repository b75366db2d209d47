import sys
import threading
import time
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest

from benchmarks.film import Shot, film
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.camera import devices, feeds
from edge_node.camera.images import Image
from edge_node.camera.settings import CameraSettings
from edge_node.camera.source import CameraSource, with_camera
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.room.seconds import SecondCutter
from edge_node.sources.base import Outage
from tests.edge_node.camera.filming import breaths, write_video
from tests.support import wait_for

FORMAT = FrameFormat(Signal.BASEBAND, 17.0, 1)


def frames(count, lost=0):
    return Frames(FORMAT, np.ones((count, 1), complex), lost)


def radar(items, kind=reading_pb2.SOURCE_KIND_REPLAY):
    return SimpleNamespace(identity=reading_pb2.Source(kind=kind), read=lambda _: iter(items))


@pytest.mark.parametrize(
    ("text", "source"),
    [
        (" ", None),
        ("V4L2:2", "v4l2:/dev/video2"),
        ("/dev/video0", "v4l2:/dev/video0"),
        ("realsense", "realsense:"),
        ("night.mp4", "night.mp4"),
    ],
)
def test_settings_as_people_type_them(text, source):
    assert CameraSettings(source=text).source == source


def test_the_camera_is_off_by_default():
    source = radar([])
    assert with_camera(source, CameraSettings()) is source


def test_a_file_cannot_pose_as_a_live_camera():
    with pytest.raises(BreathwatchError, match="same room"):
        with_camera(radar([], reading_pb2.SOURCE_KIND_LIVE), CameraSettings(source="a.mp4"))


def test_a_file_follows_sensor_time_through_lost_frames_in_any_chunking(tmp_path):
    settings = CameraSettings(source=str(write_video(tmp_path / "a.mp4", breaths(15, 5))))
    found = []
    for blocks in ([frames(136)], [frames(5), frames(29, lost=40), frames(0, 3), frames(59)]):
        source, cutter = with_camera(radar(blocks), settings), SecondCutter(FORMAT)
        pieces = source.read(threading.Event())
        found.append(np.vstack([s.camera for piece in pieces for s in cutter.cut(piece)]))
        assert source.warning == "the camera's file has ended"
    np.testing.assert_allclose(*found, atol=1e-6)
    assert np.isfinite(found[0]).any(axis=1).tolist() == [True] * 84 + [False] * 52


def test_a_lost_camera_is_a_warning_and_comes_back(monkeypatch):
    monkeypatch.setattr(feeds, "_RETRY_S", 0.01)
    plugged, pixels = threading.Event(), next(film(np.zeros(9), 10, Shot(), 1)).pixels

    def connect():
        while plugged.is_set():
            yield Image(time.monotonic(), pixels)
            time.sleep(0.05)
        raise RuntimeError("no\ndevice")

    endless = iter(lambda: frames(17), None)
    source = CameraSource(radar(endless, reading_pb2.SOURCE_KIND_LIVE), feeds.LiveFeed(connect))
    stream = source.read(threading.Event())
    assert np.isnan(next(stream).camera).all()
    wait_for(lambda: source.warning == "the camera is lost (no device)")
    plugged.set()
    wait_for(lambda: np.isfinite(next(stream).camera).any() and source.warning is None)
    wait_for(lambda: np.isfinite(source.cover(frames(0, lost=5)).camera).any())
    stream.close()
    wait_for(lambda: all(thread.name != "camera" for thread in threading.enumerate()))


def test_a_hung_camera_delays_no_frame():
    released, clock = threading.Event(), [0.0]

    def connect():
        released.wait()
        yield from ()

    items = [frames(3), Outage("unplugged")]
    source = CameraSource(radar(items), feeds.LiveFeed(connect, lambda: clock[0]))
    stream = source.read(threading.Event())
    assert (len(next(stream).samples), next(stream)) == (3, items[1])
    clock[0] = 6
    assert source.warning == "the camera sends no images"
    released.set()
    stream.close()


def test_a_v4l2_camera_is_released_when_it_fails(monkeypatch):
    capture = MagicMock()
    capture.grab.side_effect = [True, False]
    capture.retrieve.return_value = True, np.ones((4, 4, 3), np.uint8)
    monkeypatch.setattr(devices.cv2, "VideoCapture", lambda *_: capture)
    images = devices.v4l2_images("/fake")
    assert next(images).pixels.shape == (4, 4, 3)
    with pytest.raises(BreathwatchError, match="sends no images"):
        next(images)
    capture.release.assert_called_once()


def test_realsense_depth_is_aligned_and_in_metres(monkeypatch):
    rs = MagicMock()
    monkeypatch.setitem(sys.modules, "pyrealsense2", rs)
    rs.pipeline().start().get_device().first_depth_sensor().get_depth_scale.return_value = 0.00025
    aligned = rs.align().process()
    aligned.get_color_frame().get_data.return_value = np.ones((4, 4, 3), np.uint8)
    aligned.get_depth_frame().get_data.return_value = np.full((4, 4), 6000, np.uint16)
    images = devices.realsense_images("123")
    assert next(images).depth_m == pytest.approx(1.5)
    images.close()
    rs.config().enable_device.assert_called_once_with("123")
    rs.pipeline().stop.assert_called_once()
