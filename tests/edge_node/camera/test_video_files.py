import numpy as np
import pytest

from benchmarks.film import Shot, film
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import node_pb2
from edge_node.recordings import FileFacts, open_recording
from edge_node.room.setup import RoomSetup
from edge_node.service.analysis import Analysis
from tests.edge_node.camera.filming import breaths, write_video
from tests.support import NODE, SHARED, assert_one_line_error, run


def analyse(path, **facts):
    return list(Analysis(path, FileFacts(**facts), RoomSetup()).seconds())


def test_a_video_gives_a_rate_a_pause_and_no_millimetres(tmp_path):
    height = np.append(breaths(18, 20, 25), np.zeros(14 * 25))
    path = write_video(tmp_path / "a.mp4", height, 25).rename(tmp_path / "rtsp:50%d \udcff")
    seconds = analyse(path)
    assert len(seconds) == 34
    assert seconds[18].reading.breathing_rate_bpm == pytest.approx(18, abs=0.5)
    assert seconds[18].waveform.unit == node_pb2.WAVEFORM_UNIT_RELATIVE
    assert seconds[-1].reading.pause_s == pytest.approx(14, abs=3)
    assert not seconds[-1].reading.HasField("breathing_rate_bpm")


def test_a_stated_frame_rate_overrides_the_videos(tmp_path):
    path = write_video(tmp_path / "a.avi", breaths(15, 4), codec="MJPG")
    assert len(analyse(path)) == 4
    assert len(analyse(path, frame_rate_hz=20)) == 2


def test_depth_alone_carries_the_rate_of_rgbd_arrays(tmp_path):
    shot = Shot(breath_px=0, sway_px=0, breath_depth_m=0.006)
    images = list(film(breaths(20, 18), 10, shot, seed=1))
    np.savez(
        tmp_path / "rgbd.npz",
        images=[image.pixels for image in images],
        depth=np.array([1000 * image.depth_m for image in images]).round().astype(np.uint16),
        frame_rate_hz=10,
    )
    rate_bpm = analyse(tmp_path / "rgbd.npz")[-1].reading.breathing_rate_bpm
    assert rate_bpm == pytest.approx(20, abs=0.5)


def test_a_still_room_gives_no_rate(tmp_path):
    images = [image.pixels for image in film(np.zeros(400), 10, Shot(sway_px=0), seed=5)]
    np.savez(tmp_path / "still.npz", images=images, frame_rate_hz=10)
    assert not any(
        s.reading.HasField("breathing_rate_bpm") for s in analyse(tmp_path / "still.npz")
    )


DARK = np.zeros((30, 40, 40), np.uint8)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"images": DARK}, "--frame-rate"),
        ({"images": DARK, "frame_rate_hz": 10}, "too dark"),
        ({"images": DARK[:, :1, :1], "frame_rate_hz": 10}, "too dark"),
        ({"images": DARK, "frame_rate_hz": 1}, "images a second"),
        ({"images": DARK / 2, "frame_rate_hz": 10}, "uint8"),
        ({"images": DARK, "depth": DARK[:5], "frame_rate_hz": 10}, "one for each image"),
        ({"images": DARK, "frame_rate_hz": 10, "format_version": 2}, "update breathwatch"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, arrays, words):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(BreathwatchError, match=words):
        open_recording(tmp_path / "a.npz")


def test_a_cut_off_video_gets_one_line(tmp_path):
    path = write_video(tmp_path / "a.mp4", breaths(15, 2))
    path.write_bytes(path.read_bytes()[:3000])
    assert_one_line_error(run(NODE, "analyze", path), "a.mp4", "damaged")


def test_a_playlist_is_not_handed_to_the_decoder(tmp_path):
    write_video(tmp_path / "a.mp4", breaths(15, 2))
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile a.mp4\n")
    with pytest.raises(BreathwatchError, match="neither a video"):
        open_recording(tmp_path / "list.mp4")


def test_a_real_torso():
    if not (path := SHARED / "recordings/camera/torso.mp4").exists():
        pytest.skip("the shared recordings are absent")
    rates_bpm = [second.reading.breathing_rate_bpm for second in analyse(path)[14:]]
    assert rates_bpm == pytest.approx([15] * 12, abs=1)
