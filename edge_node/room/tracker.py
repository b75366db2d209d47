"""Following gross movement along the room."""

import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import replace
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
from edge_node.room.track import FIRST_S, HUMAN_TRAVEL_M, LEAP_M, ONE_SPOT_M, TRAIL_S, Track

_Ranges = NDArray[np.float64]
TRACKERS: dict[str, Callable[[_Ranges, _Ranges], _Ranges]] = {
    "continuous": nearest_body_m,
    "zone-energy": partial(strongest_zone_m, zone_m=ZONE_M),
}
_ENDS_AFTER_S = 2
# How far a body reaches from where it was a quarter second ago, and further for each idle second.
_GATE_M, _GATE_GROWTH_M = 0.7, 0.25
_ZONE_STEP_M = 0.8
_OUTDONE = 3.0
_ALREADY_S, _RETRACE_S = 3, 20
_SNAGGED_S, _LONGEST_SNAG_S, _HIDDEN_S = 2, 6, 5
_OVER_SNAG = 6.0  # times the power of what moves on the spot
_STRIDE_M, _ONWARD_STRIDES = 0.06, 4
_STILL_MOVING_SHARE = 0.5
_LEAD_SHARE = 0.25  # of the way covered in the last half second


class Tracker:
    def __init__(self, axes: Axes, name: str, is_at_a_body: Callable[[Track], bool]) -> None:
        if name not in TRACKERS:
            raise BreathwatchError(
                f"there is no tracker {name!r}: choose from {', '.join(TRACKERS)}"
            )
        self._axes = axes
        self._is_at_a_body = is_at_a_body
        self._locate = TRACKERS[name]
        self._is_continuous = name == "continuous" and axes.step_m < ZONE_M / 2
        self._longest_step_m = LEAP_M if self._is_continuous else _ZONE_STEP_M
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
        earlier = [past.trackable for _, past in list(self._record)[-1 - _ALREADY_S : -1]]
        is_known = self.track is not None and len(earlier) == _ALREADY_S
        earlier_power = (
            2 * quantile(np.vstack(earlier), 0.25) if is_known else 0 * movement.freshest
        )
        self.track, ended = self._follow(self.track, movement, earlier_power)
        track = self.track or ended
        if track is None or not self._is_continuous:
            return ended
        retraced = None
        if cancelled_power is not None:
            retraced = self._without_interferer(track, cancelled_power)
        elif self.track is not None and track.is_human:
            retraced = self._past_a_snag(track)
            if retraced is None or retraced.idle_s:
                before = track.before_its_leap()
                retraced = before if before and not self._is_at_a_body(track) else retraced
            if retraced is None and track.is_rooted:
                retraced = replace(track, idle_s=_ENDS_AFTER_S)
        if retraced is None:
            if ended is not None and ended.is_human:
                self._record.clear()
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
        """The track that goes on, and the one that has ended.

        `earlier` is the power of what was moving already.
        """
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
        if movement.trackable.max() > _OUTDONE * max(power for _, power in places):
            return True
        if track.is_passing or track.travel_m(TRAIL_S) >= ONE_SPOT_M:
            return False
        # From one spot, by way of a ghost, to something stronger.
        steps_m = np.diff([track.trail_m[-1], *(range_m for range_m, _ in places)])
        leaps = abs(steps_m.sum()) > HUMAN_TRAVEL_M and np.abs(steps_m).max() > LEAP_M
        strides = np.count_nonzero(steps_m * np.sign(steps_m.sum()) > 2 * _STRIDE_M)
        is_walk = strides >= BLOCKS_PER_S - 1 and np.abs(steps_m).max() < _GATE_M
        return bool(leaps and not is_walk and places[-1][1] > _OUTDONE * track.echo_power)

    def _without_interferer(self, track: Track, fast_power: NDArray[np.float64]) -> Track | None:
        """The track as it would have gone, if it has stuck to what is now known to be no person."""
        if not track.is_human:
            return self._retrace(len(self._record), fast_power)  # a walk that it kept from view
        there = self._axes.bins_near(track.range_m, ONE_SPOT_M)
        if _OVER_SNAG * fast_power[there].max() < track.echo_power:
            return None
        spurious = replace(track, is_human=False, is_spurious=True, idle_s=_ENDS_AFTER_S)
        return self._retrace(len(self._record), fast_power) or spurious

    def _past_a_snag(self, track: Track) -> Track | None:
        """A tap, or somebody else who moves, holds the track while the walker goes on."""
        stuck_s = next(
            (s for s in range(_LONGEST_SNAG_S + 1) if track.travel_m(s + 1) > ONE_SPOT_M), 0
        )
        if not _SNAGGED_S <= stuck_s < len(self._record):
            return None
        lately = np.vstack([movement.trackable for _, movement in list(self._record)[-stuck_s:]])
        onward = self._retrace(stuck_s + 1, quantile(lately, 0.4))
        if onward is None or abs(onward.range_m - track.range_m) < HUMAN_TRAVEL_M:
            return None
        # A ghost that flares up is reached in one jump, and a walk takes many steps.
        way = np.sign(onward.range_m - track.range_m)
        beyond_m = (np.array(onward.trail_m)[-stuck_s * BLOCKS_PER_S :] - track.range_m) * way
        gains_m = np.diff(np.maximum.accumulate(np.maximum(beyond_m, 0)))
        strides = (gains_m > _STRIDE_M) & (gains_m < _GATE_M)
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
            # The skirt of something outside the gate must not pull the track over to it.
            peaks = is_peak(profile)
            if last_m is not None and track and track.is_human and self._is_continuous:
                likely = gated * self._is_no_leap(track, last_m, profile, earlier)
                # Whoever turns on their heel does go back, and echoes as before.
                spreading = min(last_m / max(float(ranges_m[gated.argmax()]), _GATE_M), 1) ** 4
                if likely[peaks].any() or _OUTDONE * gated.max() < spreading * track.powers[-1]:
                    gated = likely
            if gated[peaks].any():
                last_m = float(self._locate(gated[None], ranges_m)[0])
                places.append((last_m, float(gated.max())))
        return places

    def _is_no_leap(
        self,
        track: Track,
        last_m: float,
        profile: NDArray[np.float64],
        earlier: NDArray[np.float64],
    ) -> NDArray[np.bool_]:
        """A walker does not leap to where something was moving already, least of all back."""
        ways_m = self._axes.ranges_m - last_m
        is_back = (ways_m * track.speed_m_s < 0) & track.is_passing
        is_near = np.abs(ways_m) < np.where(is_back, ONE_SPOT_M, LEAP_M)
        return np.asarray(is_near | (profile > _OVER_SNAG * earlier))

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
        track.bout_points = len(places) + (0 if track.idle_s else track.bout_points)
        track.trail_m.extend(ranges_m)
        track.powers.extend(peak_power for _, peak_power in places)
        track.range_m, track.idle_s = track.last_seen_m, 0
        if track.moving_s <= FIRST_S:
            track.first_echo = max(track.first_echo, track.range_free_power)
        track.has_strode = track.has_strode or track.is_striding
        # What shows for a moment now and then is a machine and its ghosts, by turns.
        track.is_human = track.is_human or (len(places) > 1 and track.has_travelled)
        return track
