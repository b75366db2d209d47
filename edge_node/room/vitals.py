"""Rates and the waveform of a resting occupant, left out whenever they could be stale."""

from breathwatch.v1 import node_pb2
from edge_node.frames import FrameFormat
from edge_node.methods import create_estimator
from edge_node.methods.base import HISTORY_S, ChestWindow, Vitals
from edge_node.room.echoes import Echoes
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace

_MIN_WINDOW_S = 4
_SCALE_HOLDS_S = 120
# A rate is withdrawn after this long without a breath, or most of a breath if that is longer.
_STALE_AFTER_S = 7.0
_STALE_AFTER_BREATHS = 0.8


class VitalsMeter:
    def __init__(self, echoes: Echoes, pace: Pace, method: str, frame_format: FrameFormat) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._pace = pace
        self._format = frame_format
        self._estimator = create_estimator(method, pace.subject)
        self._rate_bpm: float | None = None
        self._paused_until = 0
        self._mm_per_unit, self._scaled_s = 0.0, -_SCALE_HOLDS_S
        self._waveform_unit, self._waveform_end = node_pb2.WAVEFORM_UNIT_UNSPECIFIED, 0.0

    def measure(self, occupant: Occupant, elapsed_s: int) -> Vitals:
        history = self._echoes.history
        # A depth trace can be too noisy for single breaths and still give a rate.
        needs_breaths = self._axes.is_radar or occupant.timer.size.is_clear
        stale_after_s = _STALE_AFTER_S * self._pace.time_scale
        if self._rate_bpm:
            stale_after_s = max(stale_after_s, _STALE_AFTER_BREATHS * 60 / self._rate_bpm)
        if needs_breaths and occupant.timer.pause_s >= stale_after_s:
            if occupant.timer.size.is_known and occupant.timer.pause_s >= 1.5 * stale_after_s:
                self._paused_until = history.total
            return Vitals()
        count = min(
            occupant.rest.calm_samples,
            history.total - self._paused_until,
            len(history),
            self._axes.samples_in(HISTORY_S),
        )
        if count < _MIN_WINDOW_S * self._axes.sample_rate_hz:
            return Vitals()
        room = history.last(count)
        vitals = self._estimator.update(
            ChestWindow(
                elapsed_s=elapsed_s,
                sample_rate_hz=self._axes.sample_rate_hz,
                displacement=occupant.chest.displacement(count),
                body=room[:, occupant.chest.bins],
                room=room,
                noise_power=self._echoes.noise_power,
                format=self._format,
            )
        )
        if self._axes.is_radar and not occupant.timer.size.is_known:
            return Vitals()
        if vitals.breathing_rate_bpm and not needs_breaths:
            occupant.timer.note_life(self._echoes.seconds)
        self._rate_bpm = vitals.breathing_rate_bpm or self._rate_bpm
        return vitals

    def waveform(self, occupant: Occupant, count: int, elapsed_s: int) -> node_pb2.Waveform | None:
        if occupant.rest.calm_samples <= count:
            return None
        # Where the arc comes and goes, the last scale holds a while, so that the unit stays put.
        if mm_per_unit := occupant.chest.millimetres_per_unit:
            self._mm_per_unit, self._scaled_s = mm_per_unit, elapsed_s
        if elapsed_s - self._scaled_s < min(_SCALE_HOLDS_S, occupant.rest.still_s):
            unit, scale = node_pb2.WAVEFORM_UNIT_MILLIMETRES, self._mm_per_unit
        elif size := occupant.timer.size.usual:
            unit, scale = node_pb2.WAVEFORM_UNIT_RELATIVE, 1 / size
        else:
            return None
        if unit != self._waveform_unit:
            self._waveform_unit, self._waveform_end = unit, 0.0
        trace = occupant.chest.displacement(count + 1)
        # Each piece starts where the last one ended, and leaks towards zero to shed drift.
        samples = (trace[1:] - trace[0]) * scale + self._waveform_end
        samples -= [0.05 * self._waveform_end * (index + 1) / count for index in range(count)]
        self._waveform_end = float(samples[-1])
        return node_pb2.Waveform(
            elapsed_s=elapsed_s,
            sample_rate_hz=self._axes.sample_rate_hz,
            samples=samples.tolist(),
            unit=unit,
        )
