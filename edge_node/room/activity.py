"""What moves in the room: features of the last seconds, and a plain threshold rule on them."""

from collections import deque
from typing import NamedTuple

import numpy as np

from breathwatch.v1 import reading_pb2
from edge_node.room.echoes import Echoes
from edge_node.room.movement import Movement
from edge_node.room.tracker import TRAIL_S, Track

_SPAN_S = 6


class Features(NamedTuple):
    """None of them depends on the sensor's amplitude scale or frame rate."""

    moving_now: float  # share of the last second with gross movement
    moving_lately: float  # the same over the last 6 s
    travel_2s_m: float
    travel_6s_m: float
    travel_12s_m: float
    resolution_m: float
    roughness: float  # of the strongest movement, over the last 6 s
    extent_m: float  # of range within 10 dB of the strongest movement
    machine_present: float


class FeatureWindow:
    def __init__(self, echoes: Echoes) -> None:
        self._echoes = echoes
        self._seconds: deque[tuple[float, float, float]] = deque(maxlen=_SPAN_S)

    def update(self, movement: Movement, track: Track | None) -> Features:
        share = float(movement.power.any(axis=1).mean())
        roughness = extent_m = 0.0
        if share:
            profile = movement.power.sum(axis=0)
            roughness = float(movement.roughness[profile.argmax()])
            extent_m = np.count_nonzero(profile > profile.max() / 10) * self._echoes.axes.step_m
        self._seconds.append((share, roughness, extent_m))
        lately, roughness, extent_m = (
            sum(column) / _SPAN_S for column in zip(*self._seconds, strict=True)
        )
        travel_m = [track.travel_m(span_s) if track else 0.0 for span_s in (2, 6, TRAIL_S)]
        machine_present = float(self._echoes.interference.is_present)
        return Features(
            share,
            lately,
            travel_m[0],
            travel_m[1],
            travel_m[2],
            self._echoes.axes.step_m,
            roughness,
            extent_m,
            machine_present,
        )


def threshold_rule(features: Features, occupied: bool) -> "reading_pb2.Activity.ValueType":
    if not occupied:
        stirs = features.machine_present or features.moving_now
        return reading_pb2.ACTIVITY_NON_HUMAN if stirs else reading_pb2.ACTIVITY_UNSPECIFIED
    if not features.moving_now:
        return reading_pb2.ACTIVITY_STILL
    if features.travel_2s_m > 0.5 or (features.travel_6s_m > 0.6 and features.travel_2s_m > 0.15):
        return reading_pb2.ACTIVITY_WALKING
    # A zoned radar shows a slow walker in one zone for seconds on end.
    if features.resolution_m > 0.4 and features.travel_12s_m > 0.6:
        return reading_pb2.ACTIVITY_WALKING
    if features.moving_lately > 0.9 and features.roughness > 0.8:
        return reading_pb2.ACTIVITY_AGITATED
    return reading_pb2.ACTIVITY_MOVING
