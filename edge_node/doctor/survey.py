"""What a sensor's frames show about the link, the noise and the room. No I/O."""

import collections
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.doctor.finding import Finding, Verdict
from edge_node.frames import FrameFormat, Frames
from edge_node.room.front_end import FrontEnd
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import RoomSetup

_PROFILE_S = 5  # about one slow breath
_MAX_LOSS = 0.01
_WEAK_CHEST_DB = 15


@dataclass(frozen=True)
class RangeProfile:
    """Each bin's static echo and its movement, in dB above the noise."""

    ranges_m: NDArray[np.float64] | None
    echo_db: NDArray[np.float64]
    movement_db: NDArray[np.float64]
    noise_rms: float  # in the sensor's own units


class Survey:
    def __init__(self, frame_format: FrameFormat, setup: RoomSetup) -> None:
        self.format = frame_format
        self.frame_count = 0  # lost frames included
        self.lost_count = 0
        self.readings: list[reading_pb2.Reading] = []
        self._pipeline = Pipeline(frame_format, setup)
        self._front_end = FrontEnd(frame_format)
        self._rows: list[NDArray[Any]] = []
        self._seconds: collections.deque[NDArray[Any]] = collections.deque(maxlen=_PROFILE_S)

    def push(self, frames: Frames) -> list[reading_pb2.Reading]:
        if frames.format != self.format:
            raise BreathwatchError("the sensor came back with another format: run this again")
        usable = frames.samples[np.isfinite(frames.samples).all(axis=1)]
        arrived = frames.lost_before + len(frames.samples)
        self.frame_count += arrived
        self.lost_count += arrived - len(usable)
        self._rows.extend(usable)
        per_second = self.format.frames_in(1)
        while len(self._rows) >= per_second:
            rows = np.array(self._rows[:per_second])
            del self._rows[:per_second]
            self._seconds.append(self._front_end.process(rows, np.ones(rows.shape, bool)).samples)
        readings = [second.reading for second in self._pipeline.push(frames)]
        self.readings += readings
        return readings

    def profile(self) -> RangeProfile | None:
        if not self._seconds:
            return None
        samples = np.concatenate(self._seconds)
        # A second difference holds six times the power of white noise, and next to no breathing.
        noise = float(np.median(np.mean(np.abs(np.diff(samples, 2, axis=0)) ** 2, axis=0))) / 6
        if not noise > 0:
            return None
        axes = self._front_end.axes
        return RangeProfile(
            axes.ranges_m if axes.has_range else None,
            _decibels(np.abs(samples.mean(axis=0)) ** 2 / noise),
            _decibels(samples.var(axis=0) / noise),
            noise**0.5,
        )

    def findings(self) -> list[Finding]:
        return [self._loss(), self._signal(), *self._occupant()]

    def _loss(self) -> Finding:
        share = self.lost_count / max(1, self.frame_count)
        text = f"{self.lost_count} of {self.frame_count} frames lost or damaged ({share:.1%})"
        if share > _MAX_LOSS:
            return Finding(Verdict.PROBLEM, f"{text}: try a shorter cable, no hub, a better supply")
        return Finding(Verdict.OK, text)

    def _signal(self) -> Finding:
        if self.readings and self.readings[-1].sensor_state > reading_pb2.SENSOR_STATE_OK:
            last = self.readings[-1]
            state = reading_pb2.SensorState.Name(last.sensor_state).rpartition("_")[2].lower()
            return Finding(Verdict.PROBLEM, f"sensor {state}: {last.sensor_detail}")
        if (profile := self.profile()) is None:
            return Finding(Verdict.PROBLEM, "the frames are too few, or they never change")
        return Finding(
            Verdict.OK,
            f"noise {profile.noise_rms:.2g} rms, {profile.echo_db.max():.0f} dB below the "
            "strongest echo",
        )

    def _occupant(self) -> list[Finding]:
        last = self.readings[-1] if self.readings else reading_pb2.Reading()
        if last.occupancy != reading_pb2.OCCUPANCY_OCCUPIED:
            return [Finding(Verdict.NOTE, "nobody seen: check again with someone lying in the bed")]
        text = "someone"
        if last.HasField("range_m"):
            text += f" at {last.range_m:.2f} m" + (f" ({last.area})" if last.area else "")
        if last.HasField("breathing_rate_bpm"):
            text += f", {last.breathing_rate_bpm:.0f} breaths a minute"
        if last.HasField("signal_to_noise_db"):
            text += f", {last.signal_to_noise_db:.0f} dB above the noise"
            if last.signal_to_noise_db < _WEAK_CHEST_DB:
                return [Finding(Verdict.NOTE, f"{text}: weak, so aim at the chest or move closer")]
        return [Finding(Verdict.OK, text)]


def _decibels(ratio: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.maximum(ratio, 1)), np.float64)
