"""Telling somebody who moves on one spot without a rest from running water.

Both flicker steadily, but a body echoes far more strongly, as its earlier movements have shown.
Echoes here are summed along the room and freed of their fall with range, so that neither a
posture nor a walker's speed changes them much.
"""

import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.room.echoes import Echoes
from edge_node.room.places import Place
from edge_node.room.track import Track
from edge_node.subject import Subject

_REMEMBERED_TRACKS = 3
_EVIDENCE_S, _MEASURED_S = 4, 6
_SOUGHT_M, _BODY_M, _WALKER_M = 0.3, 0.35, 0.7
_NEAR_FIELD_M = 0.5  # nearer than this, the beam no longer covers a body
_BUSY_SHARE = 0.38  # of the body's echo; a tap stays well under this
_WATER_SHARE, _WATER_ROUGHNESS, _UNRESTING_SHARE = 0.18, 0.25, 0.5
_PULSE_SHARE = 0.003  # a heartbeat moves less of the echo than this, and a turn far more
_ROUGHNESS = 0.1  # breathing and swaying stay under this
_OVER_NOISE, _SMOOTH, _OVER_TAP = 4.0, 0.02, 4.0


@dataclass(frozen=True)
class _Spot:
    """The echoes of the last seconds around a peak of flicker."""

    range_m: float
    moving: float
    fast: float
    steady: float  # the fast part that never rests


class Exertion:
    def __init__(self, echoes: Echoes, subject: Subject) -> None:
        self._subject = subject
        self._echoes = echoes
        self._spreading = (echoes.axes.ranges_m**2 + _NEAR_FIELD_M**2) ** 2
        # For each of the latest tracks that were sure, or only likely, to be a person's.
        self._sure: deque[list[float]] = deque(maxlen=_REMEMBERED_TRACKS)
        self._likely: deque[list[float]] = deque(maxlen=_REMEMBERED_TRACKS)
        self._strongest: list[float] = []  # the present track's two strongest seconds
        self._start_m: float | None = None

    @property
    def _body_echo(self) -> float:
        """0 if no body has moved yet."""
        return max((statistics.fmean(each) for each in (*self._sure, *self._likely)), default=0.0)

    def follow(self, track: Track, is_likely: bool, is_sure: bool) -> None:
        """Note a second of a track that is likely, or sure, to be a person's."""
        if track.start_m != self._start_m:
            self._start_m, self._strongest = track.start_m, []
        middle_m = statistics.median(list(track.trail_m)[-BLOCKS_PER_S:])
        echo = self._moving(self._echoes.axes.bins_near(middle_m, _WALKER_M), 1)
        # The strongest of many seconds would be far above the usual. But a tap can have held the
        # track until they turned.
        is_early = track.moving_s <= _MEASURED_S or not self._strongest
        if is_early or echo > _OVER_TAP * self._strongest[0]:
            self._strongest[:] = sorted([*self._strongest, echo])[-2:]
        for is_of_kind, tracks in ((is_sure, self._sure), (is_likely, self._likely)):
            if is_of_kind and not (tracks and tracks[-1] is self._strongest):
                tracks.append(self._strongest)

    def disown(self) -> None:
        """The present track has only covered a resting body, so it vouches for nothing."""
        if self._sure and self._sure[-1] is self._strongest:
            self._sure.pop()

    def busy_m(self, range_m: float) -> float | None:
        """Where, close to a range, a whole body is moving."""
        spot = self._spot_near(range_m) if self._sure else None
        return spot.range_m if spot and self._is_busy(spot) else None

    def water_m(self, range_m: float, place: Place | None = None) -> float | None:
        """Where, close to a range, something flickers without a rest that cannot be their body."""
        if (spot := self._spot_near(range_m)) is None:
            return None
        if spot.steady < max(_UNRESTING_SHARE * spot.fast, _WATER_ROUGHNESS * spot.moving):
            return None
        # Whatever part of a body flickers stops echoing steadily, whereas water takes nothing away.
        is_added = place is not None and place.is_flickered_over and not self._is_busy(spot)
        # An infant's limbs are so short that their thrashing is hardly faster than water.
        may_thrash = self._subject is Subject.INFANT and self._is_busy(spot)
        is_weak = spot.fast < _WATER_SHARE * self._body_echo and not may_thrash
        return spot.range_m if is_added or is_weak else None

    def is_slight(self, range_m: float) -> bool:
        """All that moves around a range is no more than the pulse of a body that has been seen."""
        axes, least = self._echoes.axes, _PULSE_SHARE * self._body_echo
        if not (axes.has_range and least):
            return False
        return self._moving(axes.bins_near(range_m, _WALKER_M), _EVIDENCE_S) < least

    def _is_busy(self, spot: _Spot) -> bool:
        return (
            bool(self._sure)  # a tap that passed for a body must never vouch for itself
            and spot.moving > _BUSY_SHARE * self._body_echo
            and spot.fast > _ROUGHNESS * spot.moving
            and not self._echoes.interference.is_point(spot.range_m)  # as a fan is
        )

    def _spot_near(self, range_m: float) -> _Spot | None:
        """None if nothing flickers there."""
        echoes, axes = self._echoes, self._echoes.axes
        sought = axes.bins_near(range_m, _SOUGHT_M)
        peak = sought.start + int(echoes.steady[sought].argmax())
        least = max(_OVER_NOISE * echoes.noise_power, _SMOOTH * echoes.variance[peak])
        if not axes.has_range or echoes.steady[peak] < least:
            return None
        near = axes.bins_near(range_m := float(axes.ranges_m[peak]), _BODY_M)
        fast_power = echoes.fast_blocks[-_EVIDENCE_S * BLOCKS_PER_S :, near].mean(axis=0)
        return _Spot(
            range_m,
            moving=self._moving(near, _EVIDENCE_S),
            fast=self._summed(fast_power, near),
            steady=self._summed(echoes.steady[near], near),
        )

    def _moving(self, near: slice, seconds: float) -> float:
        variance = np.var(self._echoes.window(seconds)[:, near], axis=0)
        return self._summed(variance + self._echoes.beyond_reach[:, near].mean(axis=0), near)

    def _summed(self, powers: NDArray[np.float64], near: slice) -> float:
        return float((powers - self._echoes.noise_power) @ self._spreading[near])
