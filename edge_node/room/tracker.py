"""Following gross movement along the room."""

import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from breathwatch.errors import BreathwatchError
from edge_node.dsp.bands import BLOCKS_PER_S, quantile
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
_LEAP_M = 0.45  # in a quarter second; a longer step is a jump to something else
_OUTDONE = 3.0
_PASSING_M_S = 0.3
_LATELY_S, _STUCK_S = 5, 8
# Nothing but a person travels this far through a room.
_HUMAN_TRAVEL_M = 0.7
_MIN_HUMAN_S = 1.5
_RETRACE_S = 20
_SNAGGED_S, _LONGEST_SNAG_S, _HIDDEN_S = 2, 6, 5
_SNAG_M, _OVER_SNAG = 0.3, 6.0
_STRIDE_M, _ONWARD_STRIDES = 0.06, 4
_STILL_MOVING_SHARE = 0.5
_LEAD_SHARE = 0.25  # of the way covered in the last half second


@dataclass
class Track:
    start_m: float
    range_m: float
    longest_step_m: float
    is_human: bool = False
    is_spurious: bool = False  # it passed for a walk until an interferer was found
    idle_s: int = 0
    # Range and peak power of the latest quarter seconds that showed movement.
    trail_m: deque[float] = field(default_factory=lambda: deque(maxlen=TRAIL_S * BLOCKS_PER_S))
    powers: deque[float] = field(default_factory=lambda: deque(maxlen=TRAIL_S * BLOCKS_PER_S))

    def copy(self) -> "Track":
        return replace(self, trail_m=self.trail_m.copy(), powers=self.powers.copy())

    def travel_m(self, seconds: float) -> float:
        """The stretch covered lately without a jump, with single outliers left out."""
        trail = np.array(self.trail_m)[-round(seconds * BLOCKS_PER_S) - 2 :]
        if len(trail) < 4:
            return 0.0
        smooth = np.sort(np.stack([trail[:-2], trail[1:-1], trail[2:]]), axis=0)[1]
        steps_m = np.diff(smooth)
        is_jump = np.abs(steps_m) > self.longest_step_m
        # A walker who is hidden for a moment comes out further on.
        is_onward = np.minimum(steps_m[:-2] * steps_m[2:], steps_m[1:-1] * steps_m[2:]) > 0
        is_jump[2:] &= ~is_onward | (np.abs(steps_m[2:]) > 2 * self.longest_step_m)
        jumps = np.flatnonzero(is_jump)
        return float(np.ptp(smooth[jumps[-1] + 1 :] if len(jumps) else smooth))

    @property
    def last_seen_m(self) -> float:
        last_m = list(self.trail_m)[-4:]
        steps_m = np.diff(last_m)
        is_striding = len(steps_m) == 3 and (steps_m * steps_m[0] > 0).all()
        return (
            last_m[-1]
            if is_striding and abs(steps_m[-1]) < _LEAP_M
            else statistics.median(last_m[-3:])
        )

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
    def is_stuck(self) -> bool:
        """On one spot for long, which may be a tap's. A walker who stops there echoes as before."""
        if self.moving_s <= _STUCK_S:
            return False
        if not self.is_human:
            return self.travel_m(_STUCK_S) < _SNAG_M
        has_weakened = _OUTDONE * self.echo_power < max(self.powers)
        return self.travel_m(_STUCK_S if has_weakened else TRAIL_S) < _SNAG_M / 2

    @property
    def is_passing(self) -> bool:
        return abs(self.speed_m_s) > _PASSING_M_S

    @property
    def nearest_m(self) -> float:
        return statistics.median_low(sorted(list(self.trail_m)[-2 * BLOCKS_PER_S :])[:4])

    @property
    def farthest_m(self) -> float:
        """Lately, leaving out a single point on a ghost."""
        return sorted(list(self.trail_m)[-_LATELY_S * BLOCKS_PER_S :])[-2:][0]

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
        self._longest_step_m = _LEAP_M if name == "continuous" and axes.step_m < ZONE_M / 2 else 0.8
        self._is_continuous = name == "continuous" and axes.step_m < ZONE_M / 2
        self.track: Track | None = None
        # The latest seconds, each with the track as it was before them.
        self._record: deque[tuple[Track | None, Movement]] = deque(maxlen=_RETRACE_S)

    def update(
        self, movement: Movement, cancelled_power: NDArray[np.float64] | None = None
    ) -> Track | None:
        """Follow one more second. Returns the track that has just ended, if one has.

        `cancelled_power` is the fast power of an interferer that was just found.
        """
        if not self._axes.has_range:
            return None
        self._record.append((self.track and self.track.copy(), movement))
        earlier = [past.trackable.mean(axis=0) for _, past in list(self._record)[-3:-1]]
        earlier_power = np.minimum(*earlier) if len(earlier) > 1 else 0 * movement.freshest
        self.track, ended = self._follow(self.track, movement, earlier_power)
        track = self.track or ended
        if track is None or not track.is_human or not self._is_continuous:
            return ended
        retraced = None
        if cancelled_power is not None:
            retraced = self._without_interferer(track, cancelled_power)
        elif self.track is not None:
            retraced = self._past_a_snag(track)
        if retraced is None:
            return ended
        self._record.clear()
        has_ended = retraced.idle_s >= _ENDS_AFTER_S
        self.track = None if has_ended else retraced
        return retraced if has_ended else None

    def _follow(
        self,
        track: Track | None,
        movement: Movement,
        earlier: NDArray[np.float64],
        ends_after_s: int = _ENDS_AFTER_S,
    ) -> tuple[Track | None, Track | None]:
        """The track that goes on, and the one that has ended."""
        ended, moving_power = None, movement.trackable
        if track is not None and self._is_continuous:
            is_missing = ~moving_power.any(axis=1, keepdims=True)
            moving_power = np.where(is_missing, movement.faint, moving_power)
        places = self._places(moving_power, track, earlier)
        if track is not None and not track.is_human and self._is_outdone(track, places, movement):
            track, ended = None, track
            places = self._places(movement.trackable, None, earlier)
        if places:
            track = self._extend(track, places)
            if self._is_continuous and len(places) == BLOCKS_PER_S and track.travel_m(2) > 0.3:
                self._catch_up(track, movement.freshest)
        elif track is not None:
            track.idle_s += 1
            track.range_m = track.last_seen_m
            if track.idle_s >= ends_after_s:
                track, ended = None, track
        return track, ended

    def _is_outdone(
        self, track: Track, places: list[tuple[float, float]], movement: Movement
    ) -> bool:
        """Something else moves more, so what is not yet known to be a walk makes way for it."""
        if not places or not self._is_continuous:
            return not places and bool(movement.trackable.any())
        leaps = (
            abs(places[-1][0] - track.trail_m[-1]) > _HUMAN_TRAVEL_M
            and places[-1][1] > _OUTDONE * track.echo_power
        )
        is_weaker = movement.trackable.max() > _OUTDONE * max(power for _, power in places)
        return bool(
            is_weaker
            or (
                leaps
                and track.travel_m(TRAIL_S) < _SNAG_M
                and not track.is_passing
                and np.abs(np.diff([track.trail_m[-1], *(m for m, _ in places)])).max() > _LEAP_M
            )
        )

    def _without_interferer(self, track: Track, fast_power: NDArray[np.float64]) -> Track | None:
        """The track as it would have gone, if it has stuck to what is now known to be no person."""
        there = self._axes.bins_near(track.range_m, _SNAG_M)
        if _OVER_SNAG * fast_power[there].max() < track.echo_power:
            return None
        spurious = replace(track, is_human=False, is_spurious=True, idle_s=_ENDS_AFTER_S)
        return self._retrace(len(self._record), fast_power) or spurious

    def _past_a_snag(self, track: Track) -> Track | None:
        """A tap, or somebody else who moves, holds the track while the walker goes on."""
        stuck_s = next(
            (s for s in range(_LONGEST_SNAG_S + 1) if track.travel_m(s + 1) > _SNAG_M), 0
        )
        if not _SNAGGED_S <= stuck_s < len(self._record):
            return None
        lately = np.vstack([movement.trackable for _, movement in list(self._record)[-stuck_s:]])
        onward = self._retrace(stuck_s + 1, quantile(lately, 0.4))
        if onward is None or abs(onward.range_m - track.range_m) < _HUMAN_TRAVEL_M:
            return None
        # A ghost that flares up is reached in one jump, and a walk takes many steps.
        way = np.sign(onward.range_m - track.range_m)
        beyond_m = (np.array(onward.trail_m)[-stuck_s * BLOCKS_PER_S :] - track.range_m) * way
        strides = np.diff(np.maximum.accumulate(np.maximum(beyond_m, 0))) > _STRIDE_M
        return onward if np.count_nonzero(strides) >= _ONWARD_STRIDES else None

    def _retrace(self, seconds: int, ignored_power: NDArray[np.float64]) -> Track | None:
        """The last human track of these seconds, with all left out that this power can explain."""
        record = list(self._record)[-seconds:]
        track, latest = record[0][0] and record[0][0].copy(), None
        least = _OVER_SNAG * maximum_filter1d(ignored_power, 3)
        for _, movement in record:
            if latest is not None:
                latest.idle_s += 1
            trackable = movement.trackable * (movement.trackable > least)
            is_passing = track is not None and track.is_passing
            if track is not None and is_passing and track.idle_s:
                # Hidden for a moment, they come out on the other side.
                trackable *= (self._axes.ranges_m - track.range_m) * track.speed_m_s > 0
            faint = movement.faint * (movement.faint > _OVER_SNAG * least)
            rest = replace(movement, trackable=trackable, faint=faint, freshest=0 * least)
            track, ended = self._follow(
                track, rest, least, _HIDDEN_S if is_passing else _ENDS_AFTER_S
            )
            if ended is not None and ended.is_human:
                latest = ended
        return track if track is not None and track.is_human else latest

    def _places(
        self, moving_power: NDArray[np.float64], track: Track | None, earlier: NDArray[np.float64]
    ) -> list[tuple[float, float]]:
        """Range and power in each quarter second whose movement continues the track."""
        ranges_m = self._axes.ranges_m
        places = []
        last_m = track.trail_m[-1] if track else None
        reach_m = _GATE_M + (track.idle_s * _GATE_GROWTH_M if track else 0) + self._axes.step_m
        for profile in moving_power[moving_power.any(axis=1)]:
            gated = profile if last_m is None else profile * (np.abs(ranges_m - last_m) <= reach_m)
            if last_m is not None and track and track.is_human and self._is_continuous:
                # A walker does not leap to where something was moving already, least of all back.
                is_back = (ranges_m - last_m) * np.sign(track.speed_m_s) * track.is_passing < 0
                is_near = np.abs(ranges_m - last_m) < np.where(is_back, _LEAP_M / 2, _LEAP_M)
                gated = gated * (is_near | (profile > _OVER_SNAG * earlier))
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
        track = track or Track(statistics.median(ranges_m[:3]), ranges_m[0], self._longest_step_m)
        track.trail_m.extend(ranges_m)
        track.powers.extend(peak_power for _, peak_power in places)
        track.range_m, track.idle_s = track.last_seen_m, 0
        track.is_human = track.is_human or track.has_travelled
        return track
