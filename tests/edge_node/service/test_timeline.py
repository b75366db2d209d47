import numpy as np
import pytest

from breathwatch.v1.reading_pb2 import SENSOR_STATE_MISSING, SENSOR_STATE_OK
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import RoomSetup
from edge_node.service.timeline import Timeline
from edge_node.sources.base import Outage

FORMAT = FrameFormat(Signal.BASEBAND, 20.0, 1, 24e9)


class Rig:
    """A timeline on a clock that moves a quarter of a second at a time."""

    def __init__(self, is_live=True):
        self.now_s, self.readings, self.pushed = 0.0, [], []
        self._random = np.random.default_rng(0)
        self._timeline = Timeline(RoomSetup(), is_live, 0.0, lambda f, _: self.pushed.append(f))

    def step(self, item):
        self.now_s += 0.25
        self.readings += [second.reading for second in self._timeline.take(item, self.now_s)]

    def send(self, seconds, frame_format=FORMAT, lost=0, count=None):
        for number in range(int(4 * seconds)):
            size = (count or int(frame_format.frame_rate_hz / 4), 2)
            samples = (10 + self._random.normal(size=size)).view(complex)
            self.step(Frames(frame_format, samples, lost if number == 0 else 0))

    def wait(self, seconds, cause=None):
        for _ in range(int(4 * seconds)):
            self.step(cause and Outage(cause))

    def assert_keeps_time(self):
        assert [each.sequence for each in self.readings] == [*range(1, len(self.readings) + 1)]
        assert all(each.elapsed_s == each.sequence for each in self.readings)
        assert len(self.readings) == int(self.now_s)


@pytest.mark.parametrize("cause", [None, "unplugged"])
def test_silence_gives_a_fault_each_second_and_then_recovery(cause):
    rig = Rig()
    rig.send(5)
    rig.wait(10, cause)
    rig.assert_keeps_time()
    assert rig.readings[-1].sensor_state == SENSOR_STATE_MISSING
    assert rig.readings[-1].sensor_detail == (cause or "the sensor sends no frames")
    rig.send(10)
    rig.assert_keeps_time()
    assert (rig.readings[-1].sensor_state, rig.readings[-1].sensor_detail) == (SENSOR_STATE_OK, "")


@pytest.mark.parametrize("buffered_s", [0, 0.25])
def test_a_loss_that_the_source_reports_later_counts_once(buffered_s):
    rig = Rig()
    rig.send(5)
    rig.wait(10)
    rig.send(buffered_s)
    rig.send(5, lost=200)
    rig.assert_keeps_time()
    assert sum(each.lost_frames for each in rig.readings) == 200


def test_a_short_reconnection_is_counted_and_a_short_delay_is_not():
    rig = Rig()
    rig.send(5)
    rig.wait(1, "reset")
    rig.send(5)
    rig.wait(1)
    rig.send(0.25, count=25)
    rig.send(4.75)
    rig.assert_keeps_time()
    assert sum(each.lost_frames for each in rig.readings) == 20


def test_numbers_run_on_from_before_the_first_frame_and_across_formats():
    rig = Rig()
    rig.wait(3, "no sensor found")
    assert [each.sensor_detail for each in rig.readings] == ["no sensor found"] * 3
    rig.send(5)
    rig.wait(3, "unplugged")
    rig.send(5, FrameFormat(Signal.BASEBAND, 40.0, 1, 24e9))
    rig.assert_keeps_time()
    assert rig.readings[-1].sensor_state == SENSOR_STATE_OK


def test_a_trickle_of_frames_is_a_fault():
    rig = Rig()
    rig.send(5)
    for _ in range(12):
        rig.send(0.25, count=1)
        rig.wait(0.75)
    assert len(rig.readings) >= 13
    assert rig.readings[-1].sensor_detail == "the sensor sends too few frames"


def test_a_file_that_is_late_loses_nothing_until_it_ends():
    rig = Rig(is_live=False)
    rig.send(5)
    rig.wait(10)
    assert len(rig.readings) == 5
    rig.send(1)
    rig.wait(3, "ended")
    # The pipeline bridges the first second of any gap.
    assert [each.sensor_detail for each in rig.readings[6:]] == ["", "ended", "ended"]


def test_the_observed_frames_replay_to_the_same_readings():
    rig = Rig()
    rig.send(12)
    rig.wait(4, "unplugged")
    rig.send(12)
    pipeline = Pipeline(FORMAT, RoomSetup())
    replayed = [second.reading for frames in rig.pushed for second in pipeline.push(frames)]
    for reading in [*replayed, *rig.readings]:
        reading.ClearField("sensor_detail")
    assert replayed == rig.readings
