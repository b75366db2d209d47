"""The trail of one gross movement, and what its shape says."""

import statistics
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from edge_node.dsp.bands import BLOCKS_PER_S

TRAIL_S = 12
LEAP_M = 0.45  # in a quarter second; a longer step is a jump to something else
ONE_SPOT_M = 0.3
# Nothing but a person travels this far through a room.
HUMAN_TRAVEL_M = 0.7
_MIN_HUMAN_S = 1.5
_PASSING_M_S = 0.3
_LATELY_S, _STUCK_S = 5, 8
FIRST_S = 4
_WEAKENED, _OVER_GHOST = 3.0, 6.0
_LANDED_S = 3
_STRIDING_POINTS = 6
_BRIEF_POINTS = 10  # a slam is no longer
_LEAST_PACE_M, _SLUMP_M = 0.1, 0.025  # in a quarter second
_STEP_M = _PASSING_M_S / 2  # in half a second


@dataclass
class Track:
    start_m: float
    range_m: float
    longest_step_m: float
    is_human: bool = False
    is_spurious: bool = False  # it passed for a walk until an interferer was found
    idle_s: int = 0
    bout_points: int = 0  # of its trail, since it was last idle
    first_echo: float = 0.0  # its `range_free_power` at best, in its first seconds
    has_strode: bool = False  # it `is_striding`, or was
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
        way, earlier_m = np.sign(steps_m[1:]), np.diff(smooth, prepend=trail[0])
        before_m = np.stack([earlier_m[:-2] * way, earlier_m[1:-1] * way])
        is_onward = (before_m.min(axis=0) > 0) & (before_m.sum(axis=0) > _STEP_M)
        is_jump[1:] &= ~is_onward | (np.abs(steps_m[1:]) > 2 * self.longest_step_m)
        jumps = np.flatnonzero(is_jump)
        return float(np.ptp(smooth[jumps[-1] + 1 :] if len(jumps) else smooth))

    @property
    def last_seen_m(self) -> float:
        last_m = list(self.trail_m)[-4:]
        steps_m = np.diff(last_m)
        is_one_way = len(steps_m) == 3 and (steps_m * steps_m[0] > 0).all()
        # Whoever has slowed down does not end on a leap.
        if is_one_way and abs(steps_m[-1]) < min(LEAP_M, _STEP_M + 2 * abs(steps_m[:-1]).max()):
            return last_m[-1]
        if self.is_human and not is_one_way:
            last_m = self._without_ghosts(last_m)
        return statistics.median(last_m[-3:])

    def _without_ghosts(self, last_m: list[float]) -> list[float]:
        """As a body settles, its last points can fall a leap behind it, and far weaker."""
        powers = list(self.powers)[-len(last_m) :]
        body_power, body_m = max(zip(powers, last_m, strict=True))
        return [
            range_m
            for power, range_m in zip(powers, last_m, strict=True)
            if range_m - body_m <= LEAP_M
            or _OVER_GHOST * power * range_m**4 >= body_power * body_m**4
        ]

    @property
    def ends_on_its_ghost(self) -> bool:
        """It kept to one spot, but for hops to a far weaker echo behind, and ended on that."""
        trail_m = np.array(self.trail_m)
        powers = np.array(self.powers) * trail_m**4
        is_behind = trail_m > trail_m[powers.argmax()] + ONE_SPOT_M
        if not is_behind[-1] or np.ptp(trail_m[~is_behind]) > ONE_SPOT_M / 2:
            return False
        return bool(_OVER_GHOST * powers[is_behind].max() < powers.max())

    @property
    def has_travelled(self) -> bool:
        if self.moving_s >= _MIN_HUMAN_S and self.travel_m(TRAIL_S) >= HUMAN_TRAVEL_M:
            return True
        # A brisk step is over in a second, but leads one way throughout.
        return self._last_step_m(np.inf) > HUMAN_TRAVEL_M

    @property
    def is_stuck(self) -> bool:
        """On one spot for long, which may be a tap's. A walker who stops there echoes as before."""
        if self.moving_s <= _STUCK_S:
            return False
        if not self.is_human:
            return self.travel_m(_STUCK_S) < ONE_SPOT_M
        has_weakened = _WEAKENED * self.echo_power < max(self.powers)
        return self.travel_m(_STUCK_S if has_weakened else TRAIL_S) < ONE_SPOT_M / 2

    @property
    def is_rooted(self) -> bool:
        """The whole trail lies on one spot, stray points aside, so this is no walk any more."""
        if self.moving_s < TRAIL_S:
            return False
        ordered_m, strays = sorted(self.trail_m), len(self.trail_m) // 10
        spread_m = ordered_m[-1 - strays] - ordered_m[strays]
        # Splashes scatter further, but at random, whereas a walker's next point follows the last.
        is_scatter = spread_m < min(2 * ONE_SPOT_M, 5 * np.abs(np.diff(self.trail_m)).mean())
        return bool(spread_m < ONE_SPOT_M or is_scatter)

    def before_its_leap(self) -> "Track | None":
        """The walk as it ended, if the track then leapt to something weaker and stayed."""
        trail_m, powers = list(self.trail_m), list(self.powers)
        spot_m = statistics.median(trail_m[-_LANDED_S * BLOCKS_PER_S :])
        away = [i for i, range_m in enumerate(trail_m) if abs(range_m - spot_m) > ONE_SPOT_M]
        end = away[-1] + 1 if away else 0
        if end < BLOCKS_PER_S or not 0 <= (len(trail_m) - end) / BLOCKS_PER_S - _LANDED_S < 2:
            return None
        # It may have gone by way of ghosts, each a hop nearer.
        way = np.sign(spot_m - trail_m[end - 1])
        while end > BLOCKS_PER_S and (trail_m[end - 1] - trail_m[end - 2]) * way > ONE_SPOT_M:
            end -= 1
        before_m = np.array(trail_m[:end][-2 * BLOCKS_PER_S :])
        was_heading_there = (before_m[-1] - before_m[-3]) * way > _STEP_M
        has_hopped = np.diff(trail_m[end - 1 : end + 2]) * way > ONE_SPOT_M
        if was_heading_there or not has_hopped.any() or abs(before_m[-2:] - spot_m).min() < LEAP_M:
            return None
        expected = np.median(powers[end - len(before_m) : end] * (before_m / spot_m) ** 4)
        if _WEAKENED * statistics.median(powers[end:]) > expected:
            return None
        way_m = np.array(trail_m[end:][:BLOCKS_PER_S])
        if (powers[end:][:BLOCKS_PER_S] * (way_m / spot_m) ** 4).max() > expected:
            return None  # so strong an echo on the way was the walker's own
        return replace(self.cut_to(end), idle_s=_LANDED_S)

    def cut_to(self, count: int) -> "Track":
        """As if it had ended after this many points."""
        ended, dropped = self.copy(), len(self.trail_m) - count
        for _ in range(dropped):
            ended.trail_m.pop()
            ended.powers.pop()
        ended.range_m, ended.idle_s = ended.last_seen_m, self.idle_s + dropped // BLOCKS_PER_S
        return ended

    def last_rest(self) -> "Track | None":
        """As far as where it kept to one spot for a second, if a door may have made the rest.

        That is brief and comes to a halt, whereas a walker fades in their stride.
        """
        trail_m = np.array(self.trail_m)
        if np.diff(trail_m[-2:]).sum() > _SLUMP_M:
            return None
        first = max(len(trail_m) - _BRIEF_POINTS, BLOCKS_PER_S)
        for count in range(len(trail_m) - 1, first - 1, -1):
            rest_m = trail_m[count - BLOCKS_PER_S : count]
            if np.ptp(rest_m) < ONE_SPOT_M / 2 and self.range_m - rest_m.max() > ONE_SPOT_M:
                paces = np.count_nonzero(np.diff(trail_m[count - 1 :]) > _LEAST_PACE_M)
                return self.cut_to(count) if paces <= BLOCKS_PER_S else None
        return None

    @property
    def is_passing(self) -> bool:
        return abs(self.speed_m_s) > _PASSING_M_S

    @property
    def is_striding(self) -> bool:
        """It has lately led one way, step by step, as no flicker and its ghosts do."""
        steps_m = np.diff(list(self.trail_m)[-_STRIDING_POINTS:])
        onward_m = steps_m * np.sign(steps_m.sum())
        strides = np.count_nonzero((onward_m > _STEP_M / 3) & (onward_m < LEAP_M))
        return bool(strides >= _STRIDING_POINTS - 2 and onward_m.sum() > LEAP_M)

    @property
    def has_bolted(self) -> bool:
        """It kept to its first spot, and then left it in two leaps that no walker makes."""
        ways_m = np.abs(np.array(self.trail_m) - self.start_m)
        left = int((ways_m > ONE_SPOT_M).argmax())
        leaps_m = np.diff(ways_m[max(left - 1, 0) : left + 2])
        return left > 0 and len(leaps_m) == 2 and bool(leaps_m.min() > LEAP_M)

    @property
    def holds_a_stride(self) -> bool:
        """Unlike `has_strode`, this finds one that was over before the second was."""
        counts = range(_STRIDING_POINTS, len(self.trail_m) + 1)
        return any(self.cut_to(count).is_striding for count in counts)

    @property
    def ends_in_a_step(self) -> bool:
        return self._last_step_m(LEAP_M) > 0

    def _last_step_m(self, longest_pace_m: float) -> float:
        """How far its last second led, if that was one way throughout and at a walking pace."""
        paces_m = np.diff(list(self.trail_m)[-BLOCKS_PER_S:])
        onward_m = paces_m * np.sign(paces_m.sum())
        is_step = ((onward_m > _LEAST_PACE_M) & (onward_m < longest_pace_m)).all()
        return float(onward_m.sum()) if is_step and len(paces_m) == BLOCKS_PER_S - 1 else 0.0

    @property
    def is_one_step_away(self) -> bool:
        """Brief, and away from the sensor throughout, as no fall is."""
        steps_m = np.diff(self.trail_m)
        if not 0 < len(steps_m) <= BLOCKS_PER_S:
            return False
        return bool(steps_m.min() > 0 and np.median(steps_m) > _SLUMP_M)

    @property
    def strongest_start_m(self) -> float:
        """Where it echoed most in the first second of its trail."""
        return self.trail_m[int(np.argmax(list(self.powers)[:BLOCKS_PER_S]))]

    @property
    def nearest_m(self) -> float:
        """In the last two seconds, leaving out a single stray point."""
        return statistics.median_low(sorted(list(self.trail_m)[-2 * BLOCKS_PER_S :])[:4])

    @property
    def farthest_m(self) -> float:
        """Lately, leaving out a single point on a ghost. One that a stride led to is none."""
        lately_m = np.array(self.trail_m)[-_LATELY_S * BLOCKS_PER_S :]
        steps_m = np.diff(lately_m[: lately_m.argmax() + 1])[-BLOCKS_PER_S:]
        is_stride = len(steps_m) == BLOCKS_PER_S and steps_m.min() > _STEP_M / 2
        is_stride = is_stride and steps_m[-1] <= steps_m[:-1].max()
        is_stride = is_stride and max(steps_m[-1], steps_m.mean()) < LEAP_M
        return float(np.sort(lately_m)[-1 if is_stride else -2 :][0])

    @property
    def moving_s(self) -> float:
        return len(self.trail_m) / BLOCKS_PER_S

    @property
    def echo_power(self) -> float:
        return statistics.median(list(self.powers)[-2 * BLOCKS_PER_S :])

    @property
    def range_free_power(self) -> float:
        """Lately, as it would be at one metre."""
        latest = list(zip(self.powers, self.trail_m, strict=True))[-2 * BLOCKS_PER_S :]
        return statistics.median(power * range_m**4 for power, range_m in latest)

    @property
    def usual_range_free_power(self) -> float:
        """Over its whole trail. No echo grows much within a metre of the sensor."""
        return float(np.median(np.array(self.powers) * np.maximum(self.trail_m, 1.0) ** 4))

    @property
    def speed_m_s(self) -> float:
        """Over its last second and a half; positive away from the sensor."""
        trail = list(self.trail_m)[-7:]
        return (trail[-1] - trail[0]) * BLOCKS_PER_S / max(len(trail) - 1, 1)
