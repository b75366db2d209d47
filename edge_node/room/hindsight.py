"""A second look at a track that has ended: did it miss a walk out of the room, or invent one?

A tap can draw a track aside. In hindsight it is plain, since it stays and a walker passes.
A slammed door can draw one on from a fall, but only by a leap that no walker makes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.room.door import is_as_before
from edge_node.room.echoes import Echoes
from edge_node.room.exits import DOOR_SWING_M, Exits
from edge_node.room.history import History
from edge_node.room.track import LEAP_M, ONE_SPOT_M, TRAIL_S, Track
from edge_node.room.walks import BODY_GHOST_REACH_M

_RECORD_S, _STAYS_S = 20, 4
_SMOOTHING_M = 0.15
_OVER_STAYING = 5.0
_BODY_SHARE = 0.25  # of the strongest echo of the moment; ghosts are weaker, and lie behind
_WALKER_SHARE = 0.1  # of the walker's usual echo
_SLOW_PACE_M, _PACE_M, _BRISK_PACE_M = 0.12, 0.2, 0.35  # in a quarter second
_PACING_SHARE = 0.15
_SPEEDS_M_S = np.geomspace(0.3, 2.2, 16)
_STRETCH_M, _OFF_LINE_M = 1.5, 0.25
_LEAST_ON_LINE, _LEAST_POINTS = 0.75, 5
_LONGEST_GAP_BLOCKS, _PASSED_BLOCKS = 2, 2
_AFTERMATH_S, _THRESHOLD_M = 0.75, 0.35
_SLAM_S, _SWING_M, _STILL_M = 2, 0.8, 0.075


class Hindsight:
    def __init__(self, echoes: Echoes, exits: Exits) -> None:
        self._echoes = echoes
        self._exits = exits
        self._blocks = History(_RECORD_S * BLOCKS_PER_S)
        self._count = 0  # of blocks since the last walk out

    def record(self) -> None:
        self._blocks.append(self._echoes.fast_blocks[-BLOCKS_PER_S:])
        self._count += BLOCKS_PER_S

    def review(self, ended: Track) -> Track:
        """The track as it really went, which may be a walk out that it missed."""
        if self._echoes.axes.step_m < _OFF_LINE_M:
            ended = self._corrected(ended)
        if ended.is_human and self._exits.is_way_out(ended):
            self._count = 0
        return ended

    def missed_by(self, track: Track | None) -> Track | None:
        """A walk out that has passed a track which is stuck on a tap, and so will not end."""
        if track is None or track.is_human or not track.is_stuck or track.moving_s >= TRAIL_S:
            return None
        if self._echoes.axes.step_m >= _OFF_LINE_M or (walk_out := self._walk_out(track)) is None:
            return None
        self._count = 0
        return walk_out

    def _corrected(self, ended: Track) -> Track:
        if not self._exits.is_way_out(ended):
            return self._walk_out(ended) or self._back_to_a_body(ended) or ended
        if rested := self._at_rest_before_a_slam(ended):
            return rested
        if not ended.is_human:
            return self._walk_out(ended) or ended
        # A fan at the door can draw the track on from where they fell.
        short = self._back_to_a_body(ended)
        if short and self._exits.lies_there(short.range_m, short.echo_power, 0.0):
            return short
        return self._out_before_a_slam(ended) or ended

    def _may_be_their_ghost(self, walk_out: Track, ended: Track) -> bool:
        """Whoever stops beside a cancelled fan is hidden, and their ghost seems to walk on."""
        is_in_reach = walk_out.range_m - ended.range_m < BODY_GHOST_REACH_M
        return is_in_reach and self._exits.lies_there(ended.range_m, ended.echo_power, 0.0)

    def _out_before_a_slam(self, ended: Track) -> Track | None:
        """The door swings inwards behind them, so the track does not end in their stride."""
        bout_s, count = ended.bout_points / BLOCKS_PER_S, len(ended.trail_m) - ended.bout_points
        if bout_s > _SLAM_S or count < BLOCKS_PER_S or self._exits.went_through(ended):
            return None
        walk = replace(ended.cut_to(count), idle_s=ended.idle_s)
        strode_out = self._exits.is_way_out(walk) and self._exits.went_through(walk)
        is_door = strode_out and is_as_before(self._echoes, ended.range_m, ended.idle_s + bout_s)
        return walk if is_door else None

    def _at_rest_before_a_slam(self, ended: Track) -> Track | None:
        """The track as far as where they fell, if it leapt from there to a door that swung."""
        trail_m = np.array(ended.trail_m)
        for count in _leaps_from_rest(trail_m):
            door_m = trail_m[count + 1 : -1]  # the last point can be the door's ghost
            if not 0 < len(door_m) <= _SLAM_S * BLOCKS_PER_S + 1 or np.ptp(door_m) > _SWING_M:
                continue
            if self._walks_through_a_machine(trail_m[count - 1 :]):
                continue
            rested = ended.cut_to(count)
            has_body = self._exits.has_new_echo(rested)  # not known beside the bed
            has_swung = np.diff(trail_m[count:]).min() < _STILL_M
            if has_body or (has_body is None and has_swung):
                return rested
        return None

    def _walks_through_a_machine(self, trail_m: NDArray[np.float64]) -> bool:
        """Cancelling holds a track up and then lets it leap. No door swings out so far."""
        onward_m = trail_m[1:]
        goes_on = np.diff(onward_m).min() > -_STILL_M and np.ptp(onward_m) > DOOR_SWING_M
        return bool(goes_on) and self._echoes.interference.hides(float(trail_m[:2].mean()))

    def _back_to_a_body(self, ended: Track) -> Track | None:
        """The track as far as a hop, if what it hopped to is too weak to be that body."""
        trail_m = np.array(ended.trail_m)
        echoes = np.array(ended.powers) * trail_m**4
        hops = np.flatnonzero(np.abs(np.diff(trail_m)) > ONE_SPOT_M) + 1
        for count in hops[hops >= BLOCKS_PER_S][::-1].tolist():
            earlier = ended.cut_to(count)
            hop_m = ended.range_m - earlier.range_m
            was_heading_there = earlier.is_passing and earlier.speed_m_s * hop_m > 0
            if abs(hop_m) < LEAP_M or was_heading_there or not self._exits.may_rest_there(earlier):
                continue
            before = np.median(echoes[:count][-2 * BLOCKS_PER_S :])
            if echoes[count:].max() < _BODY_SHARE * before:
                return earlier
        return None

    def _walk_out(self, ended: Track) -> Track | None:
        if self._count < _STAYS_S * BLOCKS_PER_S:
            return None
        ranges_m, powers = self._passing()
        at_way_out = np.array([self._exits.is_at_way_out(range_m) for range_m in ranges_m])
        for last in np.flatnonzero(at_way_out)[::-1].tolist():
            if not self._exits.is_at_way_out(ranges_m[last] - _THRESHOLD_M):
                continue
            if (on_line := _line_to(ranges_m[: last + 1], self._echoes.interference.hides)) is None:
                continue
            echoes = powers * ranges_m**4
            # The ghost of somebody who has stopped goes no further.
            goes_on = np.diff(on_line[-2:])[0] == 1 and np.diff(ranges_m[on_line[-2:]])[0] > _PACE_M
            least_share = _PACING_SHARE if goes_on else _BODY_SHARE
            if echoes[on_line[-2:]].max() < least_share * np.median(echoes[on_line[:3]]):
                continue  # it ends on a ghost
            before_gap = on_line[: int(np.diff(on_line).argmax()) + 1]
            is_weaker = echoes[before_gap].max() < _BODY_SHARE * echoes[on_line].max()
            if np.diff(on_line).max() > _LONGEST_GAP_BLOCKS and (
                is_weaker
                or _never_strides(ranges_m[on_line], len(before_gap))
                or self._has_fallen(ranges_m[before_gap], powers[before_gap])
            ):
                continue  # a twitch or a fall, and then the door
            if self._is_a_fall_and_a_slam(ranges_m[: last + 1], on_line[0]):
                continue
            has_come_back = ~at_way_out & (echoes > _WALKER_SHARE * np.median(echoes[on_line]))
            # Whoever came back to a tap would show on the way, unlike its splashes.
            has_come_back &= ~np.array([self._echoes.interference.hides(m) for m in ranges_m])
            if ended.is_stuck and not ended.is_human:
                has_come_back &= ~(np.abs(ranges_m - ended.range_m) < ONE_SPOT_M)
            if has_come_back[last + round(_AFTERMATH_S * BLOCKS_PER_S) :].any():
                return None
            start_m = ended.start_m if ended.is_human else float(ranges_m[on_line[0]])
            idle_s = (len(ranges_m) - 1 - last) // BLOCKS_PER_S
            walk = Track(start_m, float(ranges_m[last]), LEAP_M, is_human=True, idle_s=idle_s)
            walk.trail_m.extend(ranges_m[on_line].tolist())
            walk.powers.extend(powers[on_line].tolist())
            # A track that has lost its walker does not begin anew in their last steps.
            has_passed = ended.is_human and last < len(ranges_m) - _PASSED_BLOCKS
            is_over = idle_s or has_passed
            return walk if is_over and not self._may_be_their_ghost(walk, ended) else None
        return None

    def _is_a_fall_and_a_slam(self, ranges_m: NDArray[np.float64], first: int) -> bool:
        """With no gap between them, they line up as a brisk walk would."""
        seen = np.flatnonzero(np.isfinite(ranges_m))
        return any(
            seen[count] > first
            and np.ptp(ranges_m[seen[count:]][1:]) < _SWING_M
            and not self._echoes.interference.hides(ranges_m[seen[count - 1]] + ONE_SPOT_M)
            for count in _leaps_from_rest(ranges_m[seen])
        )

    def _has_fallen(self, ranges_m: NDArray[np.float64], powers: NDArray[np.float64]) -> bool:
        return self._exits.lies_there(float(np.median(ranges_m[-3:])), float(powers.max()), 0.0)

    def _passing(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Range and power of the body that passed in each quarter second, or NaN."""
        axes = self._echoes.axes
        blocks = uniform_filter1d(self._blocks.last(self._count), round(_SMOOTHING_M / axes.step_m))
        staying = median_filter(blocks, (_STAYS_S * BLOCKS_PER_S + 1, 1))
        passing = blocks * (blocks > _OVER_STAYING * np.maximum(staying, self._echoes.noise_power))
        echoes = passing * axes.ranges_m**4
        is_body = echoes > _BODY_SHARE * echoes.max(axis=1, keepdims=True)
        # Before it was cancelled, a splash can have outdone a walker who is further off.
        is_apart = is_body & ~self._echoes.interference.reached
        is_body = np.where(is_apart.any(axis=1, keepdims=True), is_apart, is_body)
        nearest = (passing * is_body).argmax(axis=1)
        ranges_m = np.where(is_body.any(axis=1), axes.ranges_m[nearest], np.nan)
        return ranges_m, passing[np.arange(len(nearest)), nearest]


def _leaps_from_rest(ranges_m: NDArray[np.float64]) -> Iterator[int]:
    """Each count of points after which it left a second's rest for good, quicker than a walker.

    The latest comes first. The first point after the rest may lie on a ghost.
    """
    for count in range(len(ranges_m) - 2, BLOCKS_PER_S - 1, -1):
        rest_m, after_m = ranges_m[:count][-BLOCKS_PER_S:], ranges_m[count + 1 :]
        spot_m, steps_m = np.median(rest_m), np.diff(ranges_m[count - 2 : count + 3])
        has_left = after_m[0] - spot_m > LEAP_M and after_m.min() - spot_m > _PACE_M / 2
        # A walker's range is uneven too, but each long step has others beside it.
        is_walk = np.count_nonzero(steps_m > _SLOW_PACE_M) > 2
        is_leap = steps_m[1:3].max() > (2 * ONE_SPOT_M if is_walk else _BRISK_PACE_M)
        if np.ptp(rest_m) < ONE_SPOT_M and is_leap and has_left:
            yield count


def _never_strides(ranges_m: NDArray[np.float64], seen_before: int) -> bool:
    """It kept to one spot before it went out of sight, and then swung both ways as a door does."""
    before_m, after_m = ranges_m[:seen_before], ranges_m[seen_before:]
    has_stayed = len(before_m) > 2 and np.ptp(before_m) < _PACE_M / 2
    return bool(has_stayed and (np.diff(after_m) < 0).any())


def _line_to(
    ranges_m: NDArray[np.float64], hides: Callable[[float], bool]
) -> NDArray[np.intp] | None:
    """The points of a steady walk outwards that ends at the last one."""
    before_s = np.arange(len(ranges_m))[::-1] / BLOCKS_PER_S
    best_share, best = _LEAST_ON_LINE, None
    for speed_m_s in _SPEEDS_M_S:
        span_s = max(_STRETCH_M / speed_m_s, _LEAST_POINTS / BLOCKS_PER_S)
        line_m = ranges_m[-1] - speed_m_s * before_s
        is_on = np.abs(line_m - ranges_m) < _OFF_LINE_M
        # Cancelling a machine takes whoever passes it away too.
        could_show = is_on | np.array([not hides(range_m) for range_m in line_m.tolist()])
        is_due = could_show & (np.cumsum(could_show[::-1])[::-1] <= span_s * BLOCKS_PER_S + 1)
        is_on &= is_due
        share = is_on.sum() / is_due.sum()
        if share > best_share and np.ptp(ranges_m[is_on]) > _STRETCH_M - _OFF_LINE_M:
            best_share, best = share, np.flatnonzero(is_on)
    return best
