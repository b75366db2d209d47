"""Telling a body just inside the door from a door that was left ajar, with no pulse to go by.

A door that has moved leaves two changes of about the same size: where it is, and where it was.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_node.room.echoes import Echoes
from edge_node.room.exits import ECHO_OVER_NOISE, Exits
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.steps import STEP_M
from edge_node.room.track import Track

_LEAST_MOVING_S, _CALM_S, _CALMS = 2.0, 2, 3
_CALM_OVER_NOISE = 2.0
_FALLEN_SHARE = 0.05  # of the power of their step at its strongest
_TRUNK_M, _LIMBS_SHARE, _SWING_M = 0.3, 0.5, 0.7
_GAP_SHARE = 0.25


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
        extra = _new_echoes(echoes, exits)
        near = echoes.axes.bins_near(self.innermost_m, STEP_M)
        index = near.start + int(extra[near].argmax())
        range_m = float(echoes.axes.ranges_m[index])
        if extra[index] < max(_FALLEN_SHARE * self.power, ECHO_OVER_NOISE * echoes.noise_power):
            return None
        is_body = exits.is_short_of_the_door(range_m) and not is_the_door(echoes, exits, range_m)
        return range_m if is_body else None


def is_the_door(echoes: Echoes, exits: Exits, range_m: float) -> bool:
    """Whether a new echo has its match at the way out. A body's limbs leave no gap between."""
    if exits.is_short_of_the_door(range_m + _SWING_M):
        return False
    ranges_m = echoes.axes.ranges_m
    extra = _new_echoes(echoes, exits) * ranges_m**4
    near = echoes.axes.bins_near(range_m, _TRUNK_M / 2)
    here = near.start + int(extra[near].argmax())
    there = int((extra * (ranges_m > ranges_m[here] + _TRUNK_M)).argmax())
    if there <= here or extra[there] <= _LIMBS_SHARE * extra[here]:
        return False
    return bool(extra[here:there].min() < _GAP_SHARE * extra[here])


def _new_echoes(echoes: Echoes, exits: Exits) -> NDArray[np.float64]:
    extra_echo = exits.background.extra_echo
    return np.array([extra_echo(range_m, reach_m=0) or 0.0 for range_m in echoes.axes.ranges_m])
