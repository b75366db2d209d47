"""The one causal path from frames to readings."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from breathwatch.v1 import node_pb2, reading_pb2
from edge_node.frames import FrameFormat, Frames
from edge_node.methods.base import Vitals
from edge_node.room.activity import ActivityClassifier
from edge_node.room.echoes import Echoes
from edge_node.room.front_end import Axes, FrontEnd, WorkingSecond
from edge_node.room.fusion import CameraFusion
from edge_node.room.health import DETAIL, BlockageCheck, FrameCheck, usable_values, without_freezes
from edge_node.room.movement import MovementDetector
from edge_node.room.occupancy import REPORTED
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.presence import Presence
from edge_node.room.seconds import RawSecond, SecondCutter
from edge_node.room.setup import BED, ZONE_M, RoomSetup
from edge_node.room.vitals import VitalsMeter


@dataclass(frozen=True)
class Second:
    """The outcome of one second. Whoever runs the pipeline adds the boot id and the source."""

    reading: reading_pb2.Reading
    waveform: node_pb2.Waveform | None


class Pipeline:
    def __init__(self, frame_format: FrameFormat, setup: RoomSetup) -> None:
        self._setup = setup
        self._fusion = CameraFusion(frame_format, setup)
        self._cutter = SecondCutter(frame_format)
        self._frame_check = FrameCheck(frame_format)
        self._blockage = BlockageCheck()
        self._front_end = FrontEnd(frame_format)
        self._axes = self._front_end.axes
        self._area_warnings = _unseen_areas(setup, self._axes)
        pace = Pace.of(setup.subject, self._axes)
        self._echoes = Echoes(self._axes, pace)
        self._movement = MovementDetector(self._echoes, pace)
        self._presence = Presence(self._echoes, pace, setup)
        self.activity = ActivityClassifier(self._echoes, setup)
        self._vitals = VitalsMeter(self._echoes, pace, setup.method, frame_format)

    @property
    def range_profile(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each bin's range, and its latest moving power over the noise."""
        moving = np.var(self._echoes.window(2), axis=0)
        return self._axes.ranges_m, moving / self._echoes.noise_power

    def push(self, frames: Frames) -> list[Second]:
        """Take frames in any chunking and return each second that they complete."""
        return [self._process(second) for second in self._cutter.cut(frames)]

    def _process(self, raw: RawSecond) -> Second:
        reading = reading_pb2.Reading(
            elapsed_s=raw.elapsed_s,
            sequence=raw.elapsed_s,
            bed_marked=self._setup.area_named(BED) is not None,
        )
        self._fusion.watch(raw.elapsed_s, raw.camera)
        waveform = None
        if (working := self._sound_signal(raw, reading)) is not None:
            waveform = self._watch(working, reading)
        else:
            reading.sensor_detail = DETAIL[reading.sensor_state]
            self._front_end.restart()
            self._echoes.note_break()
            self._presence.note_break()
            if self._presence.is_occupied:
                self._report_rates(reading, Vitals(), None)
        reading.occupancy = REPORTED[self._presence.state]
        reading.warnings.extend(self._area_warnings)
        if self.activity.warning:
            reading.warnings.append(self.activity.warning)
        return Second(reading, waveform)

    def _sound_signal(self, raw: RawSecond, reading: reading_pb2.Reading) -> WorkingSecond | None:
        """Set the sensor's state, and return the signal unless that is a fault."""
        usable = usable_values(raw.samples)
        reading.lost_frames = int(np.count_nonzero(~usable.any(axis=1)))
        reading.sensor_state = self._frame_check.state(raw.samples, usable)
        if reading.sensor_state != reading_pb2.SENSOR_STATE_OK:
            return None
        working = self._front_end.process(raw.samples, without_freezes(raw.samples, usable))
        if self._axes.has_range and self._blockage.is_blocked(
            working.samples, self._echoes.noise_power
        ):
            reading.sensor_state = reading_pb2.SENSOR_STATE_BLOCKED
            self._front_end.unlearn()
            return None
        return working

    def _watch(
        self, working: WorkingSecond, reading: reading_pb2.Reading
    ) -> node_pb2.Waveform | None:
        presence = self._presence
        self._echoes.update(working, presence.people, self._movement.remembered_power)
        movement = self._movement.update(presence.occupant)
        presence.update(movement)
        occupant = presence.occupant if self._axes.is_radar else presence.assume_occupant()
        vitals = self._vitals.measure(occupant, int(reading.elapsed_s)) if occupant else Vitals()
        if vitals.breathing_rate_bpm and not self._axes.is_radar:
            presence.note_life()
        reading.activity = self.activity.update(
            working.samples, movement, presence.tracker.track, occupant, presence.is_occupied
        )
        if not presence.is_occupied:
            return None
        self._report_place(reading)
        if presence.masking.warning:
            reading.warnings.append(presence.masking.warning)
        is_still = occupant is not None and not occupant.rest.is_stirring
        self._report_rates(reading, vitals, occupant.timer.pause_s if occupant else 0.0, is_still)
        reading.multiple_occupants = presence.has_company
        if occupant is None:
            reading.pause_s, reading.signs_of_life = 0.0, True
            return None
        self._report_breathing(reading, occupant)
        return self._vitals.waveform(occupant, len(working.samples), int(reading.elapsed_s))

    def _report_rates(
        self,
        reading: reading_pb2.Reading,
        radar: Vitals,
        pause_s: float | None,
        is_still: bool = True,
    ) -> None:
        vitals, contributions = self._fusion.fuse(radar, pause_s, is_still)
        _report_vitals(reading, vitals)
        reading.contributions.extend(contributions)

    def _report_place(self, reading: reading_pb2.Reading) -> None:
        if not self._axes.has_range or (range_m := self._presence.range_m) is None:
            return
        reading.range_m = round(max(range_m, 0.0), 2)
        reading.zone = int(reading.range_m / ZONE_M) + 1
        if area := self._setup.area_at(reading.range_m):
            reading.area = area.name

    def _report_breathing(self, reading: reading_pb2.Reading, occupant: Occupant) -> None:
        reading.pause_s = round(occupant.timer.pause_s, 1)
        walks = self._presence.walker is not None
        reading.signs_of_life = occupant.shows_life or walks
        if occupant.timer.size.relative is not None:
            reading.relative_breath_size = round(occupant.timer.size.relative, 2)
        over_noise = self._echoes.variance[occupant.chest.bins].max() / self._echoes.noise_power
        reading.signal_to_noise_db = round(10 * math.log10(max(over_noise, 1.0)), 1)


def _unseen_areas(setup: RoomSetup, axes: Axes) -> list[str]:
    if not axes.has_range:
        return []
    near_m, far_m = axes.ranges_m[0] - axes.step_m, axes.ranges_m[-1] + axes.step_m
    seen = f"{max(near_m, 0):.1f} to {far_m:.1f} m"
    return [
        f"area {area.name!r} lies outside the sensor's range of {seen}"
        for area in setup.areas
        if area.near_m > far_m or area.far_m < near_m
    ]


def _report_vitals(reading: reading_pb2.Reading, vitals: Vitals) -> None:
    for name, value in vars(vitals).items():
        if value is not None and math.isfinite(value):
            setattr(reading, name, round(value, 3))
