"""Telling a body just inside the door from a door that was left ajar, with no pulse to go by.

A door that has moved leaves two changes of about the same size: where it is, and where it was.
"""

from dataclasses import dataclass

import numpy as np

from edge_node.room.echoes import Echoes
from edge_node.room.exits import ECHO_OVER_NOISE, Exits
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.steps import STEP_M
from edge_node.room.track import Track

_LEAST_MOVING_S, _CALM_S, _CALMS = 2.0, 2, 3
_CALM_OVER_NOISE = 2.0
_FALLEN_SHARE = 0.05  # of the power of their step at its strongest
_TRUNK_M, _LIMBS_SHARE, _SWING_M = 0.3, 0.5, 0.7


@dataclass(frozen=True)
class StepIn:
    """A track from the way out, however garbled by a slam or by somebody who goes back out."""

    first_m: float
    innermost_m: float
    power: float

    @classmethod
    def of(cls, track: Track, echoes: Echoes, exits: Exits) -> "StepIn | None":
        first_m, innermost_m = track.trail_m[0], min(track.trail_m)
        has_come = exits.is_at_way_out(first_m) and first_m - innermost_m > STEP_M
        if not has_come or track.moving_s < _LEAST_MOVING_S:
            return None
        # A fan draws a track from its ghost too, and changes its own echo when it stops.
        bins, before_s = echoes.axes.bins_near(innermost_m, CORE_REACH_M), _CALMS * _CALM_S
        window = echoes.uncancelled(track.moving_s + track.idle_s + before_s, bins)
        calms = np.array_split(window[: echoes.axes.samples_in(before_s)], _CALMS)
        least = min(np.var(calm, axis=0).max() for calm in calms)
        was_calm = least < _CALM_OVER_NOISE * echoes.noise_power
        return cls(first_m, innermost_m, max(track.powers)) if was_calm else None

    def body_m(self, echoes: Echoes, exits: Exits) -> float | None:
        """Where it has left a new echo short of the door, which the door cannot have made."""
        ranges_m = echoes.axes.ranges_m
        extra = np.array([exits.background.extra_echo(m, reach_m=0) or 0.0 for m in ranges_m])
        near = echoes.axes.bins_near(self.innermost_m, STEP_M)
        index = near.start + int(extra[near].argmax())
        range_m = float(ranges_m[index])
        if extra[index] < max(_FALLEN_SHARE * self.power, ECHO_OVER_NOISE * echoes.noise_power):
            return None
        if exits.is_short_of_the_door(range_m + _SWING_M):
            return range_m
        behind = (extra * (ranges_m / range_m) ** 4)[ranges_m > range_m + _TRUNK_M]
        is_alone = behind.max(initial=0) < _LIMBS_SHARE * extra[index]
        return range_m if is_alone and exits.is_short_of_the_door(range_m) else None
