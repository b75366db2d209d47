"""A camera's breathing rate, joined to the radar's.

The camera adds to the rate and to nothing else: pauses, occupancy and faults are the radar's.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from breathwatch.v1 import reading_pb2
from edge_node.dsp.fusion import ChestTrace, fuse_pair, fuse_points
from edge_node.dsp.peaks import smooth
from edge_node.frames import FrameFormat, Signal
from edge_node.methods.auto_breathing import BreathingTracker, Rate
from edge_node.methods.base import HISTORY_S, ChestWindow, Vitals
from edge_node.methods.common import SEGMENT_S, SHORTEST_S, in_hz
from edge_node.room.history import History
from edge_node.room.setup import RoomSetup
from edge_node.subject import Subject

_WORKING_RATE_HZ = 10.0
_LEAST_SEEN = 0.5  # of a second's samples
# The camera's rate is withdrawn once the chest has moved this little for this long.
_STILL_SHARE, _STILL_S, _STILL_BREATHS = 0.3, 4.0, 0.7
_LURCH = 5.0  # times a usual breath
_PAUSE_S = 5.0  # by the radar's clock; an infant's is half of it
# Both sensors watch the same uneven breaths, so their errors are far from independent.
_CORRELATION = 0.5
_BRIDGED_S = 4
_RELEARN_AFTER_S = 15
_UNSTATED_SD_BPM = 1.0
_LEAST_SD_BPM = 0.05
_AGREEMENT_SDS, _AGREEMENT_BPM, _MOST_DISAGREEMENT = 3.0, 1.0, 0.25


class CameraFusion:
    """Call `watch` for every second, and then `fuse` where a rate may be reported."""

    def __init__(self, frame_format: FrameFormat, setup: RoomSetup) -> None:
        self._format = frame_format
        self._setup = setup
        self._camera: CameraMeter | None = None
        self._pause_s = _PAUSE_S if setup.subject is Subject.ADULT else _PAUSE_S / 2
        self._in_pause = False
        self._is_trusted = True  # it has not contradicted the radar since they last agreed
        self._now_s = 0
        self._agreed_s, self._agreed_bpm = -math.inf, math.nan

    def watch(self, elapsed_s: int, points: NDArray[np.float32] | None) -> None:
        """Take one second's block, time x points at the radar's instants, or None."""
        self._now_s = elapsed_s
        if self._camera is None and points is not None:
            self._camera = CameraMeter(self._format.frame_rate_hz, self._setup)
        if self._camera is not None:
            self._camera.watch(elapsed_s, points)

    def fuse(
        self, radar: Vitals, pause_s: float | None, is_still: bool = True
    ) -> tuple[Vitals, list[reading_pb2.Contribution]]:
        """`pause_s` is the radar's, or None while it is at fault: its last word then stands."""
        if (camera := self._camera) is None:
            return radar, []
        if pause_s is not None:
            self._in_pause = pause_s >= self._pause_s and radar.breathing_rate_bpm is None
        if self._in_pause or not is_still:
            camera.restart()
        rates = {}
        if radar.breathing_rate_bpm is not None:
            sd_bpm = radar.breathing_rate_sd_bpm or _UNSTATED_SD_BPM
            rates["radar"] = Rate(radar.breathing_rate_bpm, sd_bpm)
        if camera.rate is not None and (rates or self._is_trusted):
            rates["camera"] = camera.rate
        if "radar" in rates and camera.motionless_s >= _RELEARN_AFTER_S:
            camera.forget_size()  # they breathe, so it is the view that has changed
        weights = [1.0] * len(rates)
        fused = rates.get("camera")
        if len(rates) == 2:
            fused, weights = self._join(*rates.values())
        contributions = [
            reading_pb2.Contribution(
                sensor=sensor,
                breathing_rate_bpm=round(rate.bpm, 3),
                breathing_rate_sd_bpm=round(rate.sd_bpm, 3),
                weight=round(weight, 3),
            )
            for (sensor, rate), weight in zip(rates.items(), weights, strict=True)
        ]
        if fused is not None:
            radar = replace(radar, breathing_rate_bpm=fused.bpm, breathing_rate_sd_bpm=fused.sd_bpm)
        return radar, contributions

    def _join(self, radar: Rate, camera: Rate) -> tuple[Rate | None, list[float]]:
        """The fused rate, or None for the radar's as it is, and the two weights."""
        allowed_bpm = max(_AGREEMENT_SDS * math.hypot(radar.sd_bpm, camera.sd_bpm), _AGREEMENT_BPM)
        allowed_bpm = min(allowed_bpm, _MOST_DISAGREEMENT * radar.bpm)
        self._is_trusted = abs(radar.bpm - camera.bpm) <= allowed_bpm
        if self._is_trusted:
            values, sds = np.array([radar, camera]).T
            fused = fuse_pair(values, np.maximum(sds, _LEAST_SD_BPM), _CORRELATION)
            self._agreed_s, self._agreed_bpm = self._now_s, fused.value
            return Rate(fused.value, fused.sd), fused.weights.tolist()
        # The mean of a chest and a curtain is neither. For a moment the one that has not jumped
        # is believed; after that the radar, which alone knows where the body is.
        is_recent = self._now_s - self._agreed_s <= _BRIDGED_S
        if is_recent and abs(camera.bpm - self._agreed_bpm) < abs(radar.bpm - self._agreed_bpm):
            self._is_trusted = True
            return camera, [0.0, 1.0]
        return None, [1.0, 0.0]


class CameraMeter:
    """The rate that the points give alone, withdrawn as soon as they keep still."""

    def __init__(self, frame_rate_hz: float, setup: RoomSetup) -> None:
        self.rate: Rate | None = None
        self.motionless_s = 0
        self._setup = setup
        self._group = max(1, int(frame_rate_hz / _WORKING_RATE_HZ))
        self._format = FrameFormat(Signal.DISPLACEMENT, frame_rate_hz / self._group, 1)
        self._rate_hz = self._format.frame_rate_hz
        self._chest = ChestTrace(self._rate_hz)
        self._tracker = BreathingTracker(setup.subject.breathing_band_bpm)
        self._trace = History(round(HISTORY_S * self._rate_hz))
        self._points = History(round(SEGMENT_S * self._rate_hz))
        self._ungrouped = np.zeros((0, 0), np.float32)
        self._steady_from = 0
        self._sizes: deque[float] = deque(maxlen=SEGMENT_S)
        self._breath_s = 0.0

    def restart(self) -> None:
        """Nothing that was seen until now may count towards a rate."""
        self.rate, self._steady_from = None, self._trace.total

    def forget_size(self) -> None:
        self._sizes.clear()
        self.motionless_s = 0

    def watch(self, elapsed_s: int, points: NDArray[np.float32] | None) -> None:
        self.rate = None
        if points is None or not self._append(points):
            self.restart()
            return
        span = round(max(_STILL_S, _STILL_BREATHS * self._breath_s) * self._rate_hz)
        size = float(np.ptp(smooth(self._trace.last(span), 0.1 * self._rate_hz)))
        usual = float(np.median(self._sizes)) if self._sizes else None
        if usual is not None and not _STILL_SHARE * usual < size < _LURCH * usual:
            self.motionless_s += 1
            if size > usual:
                self.forget_size()  # another posture has another size
            self.restart()
            return
        self.motionless_s = 0
        self.rate = self._measure(
            elapsed_s, self._trace.last(self._trace.total - self._steady_from)
        )
        if self.rate is not None:
            self._sizes.append(size)
            self._breath_s = 60 / self.rate.bpm

    def _append(self, points: NDArray[np.float32]) -> bool:
        """Add a second to the histories, and tell whether enough of it was seen."""
        rows = np.vstack([self._ungrouped, points]) if len(self._ungrouped) else points
        whole = len(rows) - len(rows) % self._group
        self._ungrouped = rows[whole:]
        rows = rows[:whole].reshape(-1, self._group, rows.shape[1]).mean(axis=1, dtype=np.float64)
        trace = self._chest.extend(rows)
        seen = np.flatnonzero(np.isfinite(trace))
        if len(seen) < _LEAST_SEEN * len(trace):
            return False
        self._trace.append(np.interp(np.arange(len(trace)), seen, trace[seen]))
        self._points.append(rows)
        return True

    def _measure(self, elapsed_s: int, trace: NDArray[np.float64]) -> Rate | None:
        window = ChestWindow(
            elapsed_s, self._rate_hz, trace, trace[:, None], trace[:, None], 0.0, self._format
        )
        if self._setup.method != "pisarenko":
            return self._tracker.update(window)
        paths = self._points.last(len(trace))
        paths = paths[:, np.isfinite(paths).all(axis=0)]
        if window.duration_s + 0.1 < SHORTEST_S or not paths.size:
            return None
        fused = fuse_points(paths, self._rate_hz, in_hz(self._setup.subject.breathing_band_bpm))
        return None if fused is None else Rate(60 * fused.value, 60 * fused.sd)
