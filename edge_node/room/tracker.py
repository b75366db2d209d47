"""Following gross movement along the room."""

import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.dsp.ranging import is_peak, nearest_body_m, strongest_zone_m
from edge_node.room.front_end import Axes
from edge_node.room.movement import Movement
from edge_node.room.setup import ZONE_M

_Ranges = NDArray[np.float64]
TRACKERS: dict[str, Callable[[_Ranges, _Ranges], _Ranges]] = {
    "continuous": nearest_body_m,
    "zone-energy": partial(strongest_zone_m, zone_m=ZONE_M),
}
TRAIL_S = 12
_ENDS_AFTER_S = 2
# How far a body reaches from where it was a quarter second ago, and further for each idle second.
_GATE_M, _GATE_GROWTH_M = 0.7, 0.25
_MAX_STEP_M = 0.8  # in a quarter second; a longer one is a jump to something else
# Nothing but a person travels this far through a room.
_HUMAN_TRAVEL_M = 0.7
_MIN_HUMAN_S = 1.5
_STILL_MOVING_SHARE = 0.5
_LEAD_SHARE = 0.25  # of the way covered in the last half second


@dataclass
class Track:
    start_m: float
    range_m: float
    is_human: bool = False
    idle_s: int = 0
    # Range and peak power of the latest quarter seconds that showed movement.
    trail_m: deque[float] = field(default_factory=lambda: deque(maxlen=TRAIL_S * BLOCKS_PER_S))
    powers: deque[float] = field(default_factory=lambda: deque(maxlen=TRAIL_S * BLOCKS_PER_S))

    def travel_m(self, seconds: float) -> float:
        """The stretch covered lately without a jump, with single outliers left out."""
        trail = np.array(self.trail_m)[-round(seconds * BLOCKS_PER_S) - 2 :]
        if len(trail) < 4:
            return 0.0
        smooth = np.sort(np.stack([trail[:-2], trail[1:-1], trail[2:]]), axis=0)[1]
        jumps = np.flatnonzero(np.abs(np.diff(smooth)) > _MAX_STEP_M)
        return float(np.ptp(smooth[jumps[-1] + 1 :] if len(jumps) else smooth))

    @property
    def last_seen_m(self) -> float:
        return statistics.median(list(self.trail_m)[-3:])

    @property
    def has_travelled(self) -> bool:
        if self.moving_s >= _MIN_HUMAN_S and self.travel_m(TRAIL_S) >= _HUMAN_TRAVEL_M:
            return True
        # A brisk step is over in a second, but leads one way throughout.
        steps_m = np.diff(list(self.trail_m)[-BLOCKS_PER_S:])
        one_way = len(steps_m) == BLOCKS_PER_S - 1 and abs(np.sign(steps_m).sum()) == len(steps_m)
        return bool(
            one_way and np.abs(steps_m).min() > 0.1 and abs(steps_m.sum()) > _HUMAN_TRAVEL_M
        )

    @property
    def moving_s(self) -> float:
        return len(self.trail_m) / BLOCKS_PER_S

    @property
    def echo_power(self) -> float:
        return statistics.median(list(self.powers)[-2 * BLOCKS_PER_S :])

    @property
    def speed_m_s(self) -> float:
        """Over its last second and a half; positive away from the sensor."""
        trail = list(self.trail_m)[-7:]
        return (trail[-1] - trail[0]) * BLOCKS_PER_S / max(len(trail) - 1, 1)


class Tracker:
    def __init__(self, axes: Axes, name: str) -> None:
        if name not in TRACKERS:
            raise BreathwatchError(
                f"there is no tracker {name!r}: choose from {', '.join(TRACKERS)}"
            )
        self._axes = axes
        self._locate = TRACKERS[name]
        self._is_continuous = name == "continuous" and axes.step_m < ZONE_M / 2
        self.track: Track | None = None

    def update(self, movement: Movement) -> Track | None:
        """Follow one more second. Returns the track that has just ended, if one has."""
        if not self._axes.has_range:
            return None
        track, ended, moving_power = self.track, None, movement.trackable
        places = self._places(moving_power, track)
        if not places and track is not None and not track.is_human and moving_power.any():
            track, ended = None, track
            places = self._places(moving_power, None)
        if places:
            track = self._extend(track, places)
            if self._is_continuous and len(places) == BLOCKS_PER_S and track.travel_m(2) > 0.3:
                self._catch_up(track, movement.freshest)
        elif track is not None:
            track.idle_s += 1
            track.range_m = track.last_seen_m
            if track.idle_s >= _ENDS_AFTER_S:
                track, ended = None, track
        self.track = track
        return ended

    def _places(
        self, moving_power: NDArray[np.float64], track: Track | None
    ) -> list[tuple[float, float]]:
        """Range and power in each quarter second whose movement continues the track."""
        ranges_m = self._axes.ranges_m
        places = []
        last_m = track.trail_m[-1] if track else None
        reach_m = _GATE_M + (track.idle_s * _GATE_GROWTH_M if track else 0) + self._axes.step_m
        for profile in moving_power[moving_power.any(axis=1)]:
            gated = profile if last_m is None else profile * (np.abs(ranges_m - last_m) <= reach_m)
            # The skirt of something outside the gate must not pull the track over to it.
            if (is_peak(profile) & (gated > 0)).any():
                last_m = float(self._locate(gated[None], ranges_m)[0])
                places.append((last_m, float(gated.max())))
        return places

    def _catch_up(self, track: Track, freshest: NDArray[np.float64]) -> None:
        """The filters see a walker 0.4 s late, and extrapolating that far overshoots each turn."""
        ranges_m = self._axes.ranges_m
        near = freshest * (np.abs(ranges_m - track.trail_m[-1]) <= _GATE_M)
        # Once they have stopped, the freshest change is only noise.
        if near.max() > _STILL_MOVING_SHARE * track.powers[-1] and near.max() > 10 * np.median(
            freshest
        ):
            latest_m = float(self._locate(near[None], ranges_m)[0])
            ahead_m = latest_m + (latest_m - track.trail_m[-2]) * _LEAD_SHARE
            track.range_m = min(ahead_m, float(ranges_m[-1]))

    def _extend(self, track: Track | None, places: list[tuple[float, float]]) -> Track:
        ranges_m = [range_m for range_m, _ in places]
        track = track or Track(ranges_m[0], ranges_m[0])
        track.trail_m.extend(ranges_m)
        track.powers.extend(peak_power for _, peak_power in places)
        track.range_m, track.idle_s = track.last_seen_m, 0
        track.is_human = track.is_human or track.has_travelled
        return track
