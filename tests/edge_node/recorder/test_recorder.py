import errno
import os
import threading

import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from breathwatch.v1.reading_pb2 import Reading
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.recorder import recorder as recorder_module
from edge_node.recorder.folder import RecordingFolder
from edge_node.recorder.recorder import Recorder
from edge_node.recorder.settings import RecordingSettings
from edge_node.recorder.single_file import record_file
from edge_node.recordings import open_recording
from edge_node.recordings.journal import JournalWriter
from edge_node.room.pipeline import Pipeline
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from tests.support import wait_for

FORMAT = FrameFormat(Signal.CW, 10, 50, None, 0, 0.1)


def second(number):
    """One second of frames that hold its number."""
    return Frames(FORMAT, np.full((10, 50), number, np.float32))


def seconds_in(path):
    return np.load(path)["frames"][::10, 0].tolist()


def recording_everything(folder, **settings):
    return Recorder(RecordingSettings(directory=folder, keep="everything", **settings))


def test_recording_is_off_by_default():
    threads = set(threading.enumerate())
    recorder = Recorder(RecordingSettings())
    recorder.add(second(0), [Reading(pause_s=60)])
    assert (recorder.warning, set(threading.enumerate()) - threads) == (None, set())
    recorder.close()


def test_a_recording_replays_to_identical_readings(tmp_path):
    scene = make_scene("demo-apnea")
    samples = Simulation(scene).samples(0, 1000).copy()
    samples[300] = np.nan
    pipeline, recorder, live = (
        Pipeline(scene.format, scene.setup),
        recording_everything(tmp_path),
        [],
    )
    blocks = [Frames(scene.format, row[None], 3 * (n % 97 == 0)) for n, row in enumerate(samples)]
    blocks[500:500] = [Frames(scene.format, samples[:0], 17)] * 6  # an outage
    for block in blocks:
        readings = [each.reading for each in pipeline.push(block)]
        recorder.add(block, readings)
        live += readings
    recorder.close()
    (path,) = tmp_path.iterdir()
    assert np.load(path, allow_pickle=False)["signal"] == "baseband"
    recording = open_recording(path)
    replay = Pipeline(recording.format, scene.setup)
    assert [s.reading for block in recording.frames() for s in replay.push(block)] == live
    assert any(reading.HasField("breathing_rate_bpm") for reading in live)


def test_only_the_time_around_long_pauses_is_kept(tmp_path):
    recorder = Recorder(RecordingSettings(directory=tmp_path, before_s=30, after_s=10))
    pauses = [(50, 60), (200, 230), (400, 2000)]  # too short, long, endless
    for now in range(1500):
        pause_s = next((now - start for start, end in pauses if start <= now < end), 0)
        recorder.add(second(now), [Reading(pause_s=pause_s)])
    recorder.close()
    long, endless = map(seconds_in, sorted(tmp_path.iterdir()))
    assert long == list(range(171, 242))
    assert endless == list(range(371, 1027))


def test_the_cap_drops_our_oldest_files_and_nobody_elses(tmp_path):
    (tmp_path / "evidence.npz").write_bytes(b"keep")
    folder = RecordingFolder(tmp_path, 1_000_000)
    for now in range(1200):
        folder.append(second(now))
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 800_000 + 4
    folder.finish_file()
    kept = [now for path in sorted(tmp_path.glob("breathwatch-*")) for now in seconds_in(path)]
    assert kept == list(range(1200 - len(kept), 1200))
    assert len(kept) > 300
    assert (tmp_path / "evidence.npz").read_bytes() == b"keep"


def test_a_long_outage_pushes_nothing_out(tmp_path):
    folder = RecordingFolder(tmp_path, 1_000_000)
    folder.append(second(1))
    for _ in range(5000):
        folder.append(Frames(FORMAT, np.empty((0, 50)), 10))
    folder.append(second(2))
    folder.finish_file()
    assert [seconds_in(path)[0] for path in sorted(tmp_path.iterdir())] == [1, 2]


@pytest.fixture
def disk_is_full(monkeypatch):
    is_full, write = threading.Event(), JournalWriter._write

    def write_or_fail(self, data):
        if is_full.is_set():
            write(self, data[:30])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(self, data)

    monkeypatch.setattr(JournalWriter, "_write", write_or_fail)
    return is_full


def test_a_full_disk_is_a_warning_and_recording_resumes(tmp_path, monkeypatch, disk_is_full):
    monkeypatch.setattr(recorder_module, "_RETRY_S", 0.2)
    recorder = recording_everything(tmp_path)
    recorder.add(second(1), [])
    wait_for(lambda: any(path.stat().st_size > 2000 for path in tmp_path.glob("*.journal")))
    disk_is_full.set()
    warning = wait_for(lambda: recorder.add(second(2), []) or recorder.warning)
    assert warning == "recording has stopped: No space left on device"
    disk_is_full.clear()
    wait_for(lambda: recorder.warning is None)
    recorder.add(second(3), [])
    recorder.close()
    journal, npz = sorted(tmp_path.iterdir())
    assert next(open_recording(journal).frames()).samples[0, 0] == 1
    assert seconds_in(npz)[-1] == 3


def test_an_unusable_folder_is_known_before_any_pause(tmp_path):
    (tmp_path / "file").touch()
    recorder = Recorder(RecordingSettings(directory=tmp_path / "file" / "raw"))
    assert "Not a directory" in wait_for(lambda: recorder.warning)
    recorder.close()


def test_a_hung_disk_never_holds_up_the_watch(tmp_path, monkeypatch):
    released, append = threading.Event(), RecordingFolder.append
    monkeypatch.setattr(recorder_module, "_MAX_QUEUED_BYTES", 20_000)
    monkeypatch.setattr(RecordingFolder, "append", lambda *a: released.wait(60) and append(*a))
    recorder = recording_everything(tmp_path)
    for now in range(100):
        recorder.add(second(now), [])
    assert "too slow" in recorder.warning
    released.set()
    wait_for(recorder._queue.empty)
    recorder.add(second(100), [])
    recorder.close()
    (kept,) = map(seconds_in, tmp_path.iterdir())
    assert (kept[0], np.isnan(kept[50]), kept[100]) == (0, True, 100)


def test_one_file_stops_at_its_length_or_its_cap(tmp_path):
    out = tmp_path / "a.npz"
    assert record_file(map(second, range(99)), out, 2.5, 10**6).seconds == 2.5
    recorded = record_file(map(second, range(9999)), out, None, 100_000)
    assert "--max-megabytes" in recorded.cut_short
    assert 90_000 < out.stat().st_size <= 100_000


def test_one_file_on_a_full_disk_says_where_the_frames_are(tmp_path, disk_is_full):
    blocks = (second(now) for now in range(9) if now < 3 or not disk_is_full.set())
    with pytest.raises(BreathwatchError, match=r"No space left .*a\.journal"):
        record_file(blocks, tmp_path / "a.npz", None, 10**6)
    assert sum(len(b.samples) for b in open_recording(tmp_path / "a.journal").frames()) == 30
