"""Whether the sensor's frames can be trusted."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_opening

from breathwatch.v1 import reading_pb2
from edge_node.dsp.clutter import power
from edge_node.frames import FrameFormat

MAX_BRIDGED_GAP_S = 1.0
_MIN_USABLE_SHARE = 0.4  # of the last two seconds
_MIN_USABLE_BINS = 0.75  # of a frame
# Squares of larger values would overflow.
_MAX_MAGNITUDE = 1e100
# A single coarse channel can rest on one value for a while. Many bins cannot.
_FROZEN_S, _FROZEN_ONE_CHANNEL_S = 0.9, 1.5
_MANY_BINS, _SHORTEST_FREEZE_S = 16, 0.25
# Some modules send phase alone and hold it while nothing moves. That is a pause, so it must get
# the time to raise its own alarm.
_FROZEN_HOLDING_CHANNEL_S = 30.0
_CLIPPED_SHARE, _CLIPPED_ONE_CHANNEL_SHARE = 0.08, 0.6
_BLOCKED_BELOW = 0.1  # of the room's weakest recent echo
_STEADY_SHARE = 0.9
_ECHO_MEMORY_S = 60
_MIN_ECHO_OVER_NOISE = 20.0

DETAIL = {
    reading_pb2.SENSOR_STATE_MISSING: "frames are missing or not finite",
    reading_pb2.SENSOR_STATE_FROZEN: "the sensor repeats one frame",
    reading_pb2.SENSOR_STATE_SATURATED: "the receiver is clipping",
    reading_pb2.SENSOR_STATE_BLOCKED: "the room's echo has gone: is the sensor covered?",
}


def usable_values(frames: NDArray[Any]) -> NDArray[np.bool_]:
    """Which values to keep. A frame with many bad values is dropped whole."""
    usable: NDArray[np.bool_] = np.abs(frames.view(np.float64)) < _MAX_MAGNITUDE
    if np.iscomplexobj(frames):
        usable = usable[:, ::2] & usable[:, 1::2]
    if not usable.all():
        usable &= (usable.mean(axis=1) >= _MIN_USABLE_BINS)[:, None]
    return usable


def without_freezes(frames: NDArray[Any], usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """In one second. They have no noise, so the noise after them would pass for movement."""
    if frames.shape[1] < _MANY_BINS:
        return usable
    is_repeat = np.append(False, (frames[1:] == frames[:-1]).all(axis=1))
    if not is_repeat.any():
        return usable
    # A slow sensor may send each frame a few times.
    shortest = np.ones(max(round(_SHORTEST_FREEZE_S * len(frames)), 1), np.bool_)
    return np.asarray(usable & ~binary_opening(is_repeat, shortest)[:, None])


class FrameCheck:
    """Finds the faults that show in the raw frames."""

    def __init__(self, frame_format: FrameFormat) -> None:
        self._frame_rate_hz = frame_format.frame_rate_hz
        self._one_channel = frame_format.bin_count == 1
        self._gap_frames = 0
        self._repeats = 0
        self._holds_values = False
        self._clipped_s = 0
        self._last_share = 1.0
        self._last_frame: NDArray[Any] | None = None

    def state(
        self, frames: NDArray[Any], usable: NDArray[np.bool_]
    ) -> "reading_pb2.SensorState.ValueType":
        present = np.asarray(usable.any(axis=1))
        if self._is_missing(present):
            return reading_pb2.SENSOR_STATE_MISSING
        if not present.any():
            return reading_pb2.SENSOR_STATE_OK
        if not usable.all():
            frames = np.where(usable, frames, 0)[present]
        frozen, clipped = self._is_frozen(frames), self._is_clipped(frames)
        if frozen:
            return reading_pb2.SENSOR_STATE_FROZEN
        return reading_pb2.SENSOR_STATE_SATURATED if clipped else reading_pb2.SENSOR_STATE_OK

    def _is_missing(self, present: NDArray[np.bool_]) -> bool:
        arrivals = np.flatnonzero(present)
        gap_frames = self._gap_frames + (arrivals[0] if len(arrivals) else len(present))
        self._gap_frames = len(present) - 1 - int(arrivals[-1]) if len(arrivals) else gap_frames
        share, last_share = len(arrivals) / len(present), self._last_share
        self._last_share = share
        nothing_to_hold = self._last_frame is None and not len(arrivals)
        return bool(
            gap_frames > MAX_BRIDGED_GAP_S * self._frame_rate_hz + 1
            or share + last_share < 2 * _MIN_USABLE_SHARE
            or nothing_to_hold
        )

    def _is_frozen(self, frames: NDArray[Any]) -> bool:
        previous = frames[0] if self._last_frame is None else self._last_frame
        self._last_frame = frames[-1]
        if self._one_channel and not self._holds_values:
            self._holds_values = _holds_values(frames[:, 0])
        if len(frames) > 1 and (frames[-1] != frames[-2]).any():
            self._repeats = 0
            return False
        changes = np.flatnonzero(np.diff(frames, axis=0, prepend=previous[None]).any(axis=1))
        self._repeats = (
            len(frames) - int(changes[-1]) if len(changes) else self._repeats + len(frames)
        )
        limit_s = _FROZEN_ONE_CHANNEL_S if self._one_channel else _FROZEN_S
        if self._holds_values:
            limit_s = _FROZEN_HOLDING_CHANNEL_S
        return self._repeats >= limit_s * self._frame_rate_hz

    def _is_clipped(self, frames: NDArray[Any]) -> bool:
        values = frames.view(np.float64)
        at_rail = (values == values.max()) | (values == values.min())
        share = np.count_nonzero(at_rail) / at_rail.size
        if self._one_channel:
            clipped = share > _CLIPPED_ONE_CHANNEL_SHARE and not self._holds_values
        else:
            # One channel that rests on its rail, as a CW radar's nearest zone can, is no fault.
            clipped = share > _CLIPPED_SHARE and np.count_nonzero(at_rail.any(axis=0)) > 4
        self._clipped_s = self._clipped_s + 1 if clipped else 0
        return self._clipped_s >= (2 if self._one_channel else 1)


def _holds_values(channel: NDArray[Any]) -> bool:
    """Whether a live channel has no noise of its own: it is phase alone, or coarsely quantised."""
    levels = np.unique(channel)
    if len(levels) < 3:
        return False
    if np.iscomplexobj(channel):
        magnitudes = np.abs(levels)
        if np.ptp(magnitudes) < 1e-5 * magnitudes.max() and len(levels) > 4:
            return True
    steps = np.abs(np.diff(channel))
    inner_repeats = np.count_nonzero((steps[:-1] == 0) & (steps[1:] > 0))
    return bool(inner_repeats > 1 and steps.max() < 4 * steps[steps > 0].min())


class BlockageCheck:
    """Finds that the echo of the room as a whole has gone. One person cannot hide that much."""

    def __init__(self) -> None:
        self._levels: deque[float] = deque(maxlen=_ECHO_MEMORY_S)
        self._was_blocked = self._is_steady = False

    def is_blocked(self, samples: NDArray[Any], noise_power: float) -> bool:
        """For any part of this second, since the step at either end would pass for a huge move."""
        powers = power(samples)
        lowest = level = _middle(powers.mean(axis=0))
        if self._is_steady:
            lowest = min(level, *map(_middle, powers if self._was_blocked else powers[-1:]))
        # The latest second may already be part covered.
        usual = min(list(self._levels)[:-1], default=0.0)
        is_known = usual > _MIN_ECHO_OVER_NOISE * noise_power
        self._was_blocked = is_known and lowest < _BLOCKED_BELOW * usual
        if not self._was_blocked:
            self._levels.append(level)
            self._is_steady = _is_steady(samples, level)
        return self._was_blocked


def _is_steady(samples: NDArray[Any], level: float) -> bool:
    """Only then does one frame tell. Few bins fade, and so do those whose clutter was removed."""
    has_many = np.iscomplexobj(samples) and samples.shape[1] >= _MANY_BINS
    return has_many and _middle(power(samples.mean(axis=0))) > _STEADY_SHARE * level


def _middle(bin_powers: NDArray[np.float64]) -> float:
    return float(np.sort(bin_powers)[len(bin_powers) // 2])
