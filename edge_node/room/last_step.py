"""Whether somebody who waited by the way out has taken the last step, too short for a walk."""

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.room.echoes import Echoes
from edge_node.room.exits import DOOR_SWING_M, ECHO_OVER_NOISE, Exits
from edge_node.room.places import Place
from edge_node.room.track import LEAP_M, ONE_SPOT_M, Track

_STEP_M_S = 0.2
_STEP_ECHO_SHARE = 0.03  # of that of the walk before
_SCATTER_M, _HALF_STEP_M, _TWO_PACES_M = 0.04, 0.12, 0.2
_PACE_M, _LEAST_PACES = 0.07, 3  # a door that slams shut takes fewer
_SLAM_POINTS, _LEAST_SWING_M = range(4, 11), 0.1
_BODY_M = 0.45
_LEAST_LEAD_M, _SHUT_WITHIN_S = 0.09, 5.0
_PLAIN_OVER_SLACK = 40.0  # simulated falls leave 4 % of a standing echo, or more


def has_stepped_out(place: Place, track: Track, echoes: Echoes, exits: Exits) -> bool:
    """It is for their echo to show afterwards that this was no fall."""
    is_near = place.went_out or exits.is_steps_from_the_way_out(place.range_m)
    # The twitch of somebody who has fallen, and then its ghost, lead the same way.
    if place.is_there or not is_near or max(track.powers) < _STEP_ECHO_SHARE * place.arrival_power:
        return False
    if _holds_a_stride_out(np.array(track.trail_m), place, exits):
        return True
    step_m, after_m = _split_at_the_turn(np.array(track.trail_m))
    is_slammed = _is_slammed_behind(step_m, after_m)
    machines = echoes.interference
    is_on_a_ghost = not place.arrival_power and bool(machines.in_front_m(place.range_m))
    if machines.hides(place.range_m) or is_on_a_ghost:
        # Cancelling hides the start of a step, and a fallen body too.
        return (is_slammed or not len(after_m)) and _strides_over_the_threshold(step_m, exits)
    if not place.arrival_power:
        return False
    first_m, farthest_m = step_m[0] - place.range_m, step_m.max() - place.range_m
    return (
        (track.trail_m[-1] - place.range_m > ONE_SPOT_M and track.speed_m_s > _STEP_M_S)
        or (is_slammed and first_m < ONE_SPOT_M and farthest_m > _TWO_PACES_M)
        or has_vanished(place, track, exits)
    )


def note_stir_under_a_machine(place: Place, track: Track, echoes: Echoes) -> None:
    """A body on the floor would not show there, so what does not lead out may be their fall."""
    who = place.occupant
    if not (place.went_out and who.is_hidden):
        return
    began_s = echoes.seconds - track.idle_s - track.moving_s
    has_waited = who.look.is_known or who.listener.has_ever_heard
    has_waited |= place.standing_echo > ECHO_OVER_NOISE * echoes.noise_power
    if _leads_out(np.array(track.trail_m)):
        place.may_have_fallen, place.led_out_s = False, echoes.seconds - track.idle_s
    elif has_waited and began_s > max(place.since_s, place.led_out_s) + _SHUT_WITHIN_S:
        place.may_have_fallen = True


def _leads_out(trail_m: NDArray[np.float64]) -> bool:
    """However little, up to its end or to where a door swung in."""
    if len(trail_m) > 1 and trail_m[0] - trail_m[1] > LEAP_M:
        trail_m = trail_m[1:]  # their ghost showed it first
    swings = np.flatnonzero(np.maximum.accumulate(trail_m) - trail_m > _TWO_PACES_M)
    step_m = trail_m[: swings[0]] if len(swings) else trail_m
    paces_m = np.diff(step_m)
    runs_m = np.split(step_m, np.flatnonzero((paces_m < -_SCATTER_M) | (paces_m > LEAP_M)) + 1)
    counted = runs_m if len(swings) else runs_m[-1:]
    return any(run_m[-1] - run_m.min() > _LEAST_LEAD_M for run_m in counted)


def _holds_a_stride_out(trail_m: NDArray[np.float64], place: Place, exits: Exits) -> bool:
    """From their place and over the threshold, whatever the door does before and after it."""
    paces_m = np.diff(trail_m)
    ends = np.flatnonzero((paces_m < _PACE_M) | (paces_m > LEAP_M)) + 1
    return any(
        len(run_m) > _LEAST_PACES
        and abs(run_m[0] - place.range_m) < ONE_SPOT_M
        and exits.is_past_threshold(run_m[-1])
        for run_m in np.split(trail_m, ends)
    )


def _split_at_the_turn(
    trail_m: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """As far as it led outwards, and the rest. A stir before a step is a part of it."""
    has_led_out = trail_m - np.minimum.accumulate(trail_m) > _HALF_STEP_M
    turns = np.flatnonzero((np.diff(trail_m) < -_SCATTER_M) & has_led_out[:-1])
    count = turns[0] + 1 if len(turns) else len(trail_m)
    return trail_m[:count], trail_m[count:]


def _is_slammed_behind(step_m: NDArray[np.float64], door_m: NDArray[np.float64]) -> bool:
    """The step led past a door that then swung in and shut. After a fall, it only leaps there."""
    if len(door_m) not in _SLAM_POINTS or np.ptp(door_m) > DOOR_SWING_M + ONE_SPOT_M:
        return False
    shut_m = door_m[-2:].max()
    has_swung = min(step_m[-1], shut_m) - door_m.min() > _LEAST_SWING_M
    return bool(has_swung and np.diff(step_m).max() < LEAP_M and step_m.max() > shut_m + _SCATTER_M)


def _strides_over_the_threshold(step_m: NDArray[np.float64], exits: Exits) -> bool:
    """Pace by pace, and faster than a body or its ghost falls."""
    paces_m = np.diff(step_m)[-2:]
    is_stride = len(paces_m) == 2 and paces_m.min() > _SCATTER_M and paces_m.max() < LEAP_M
    return bool(is_stride and paces_m.sum() > _TWO_PACES_M and exits.is_past_threshold(step_m[-1]))


def has_vanished(place: Place, track: Track, exits: Exits) -> bool:
    """Nothing is left of their echo, and the track says why."""
    ways_m = np.array(track.trail_m) - place.range_m
    # On the very threshold they go out of sight sooner than anybody falls.
    is_brief = place.has_stood and len(ways_m) < BLOCKS_PER_S
    is_a_step = is_brief and ways_m.min() > -_SCATTER_M and ways_m[-1] > _HALF_STEP_M
    # A door that moves can outdo the step, but no fall would leave so little of a plain echo.
    was_plain = place.standing_echo > _PLAIN_OVER_SLACK * exits.background.slack_at(place.range_m)
    has_led_on = np.count_nonzero(ways_m > _TWO_PACES_M) >= _LEAST_PACES
    if not (is_a_step or (was_plain and has_led_on)):
        return False
    return exits.background.extra_echo(place.range_m, reach_m=_BODY_M) == 0
