"""Whether a track that is too short for a walk has led somebody away from their place."""

import numpy as np
from numpy.typing import NDArray

from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.places import Place
from edge_node.room.stirring import LONGEST_TWITCH_S
from edge_node.room.track import TRAIL_S, Track

STEP_M, BEDSIDE_M, ELSEWHERE_M = 0.35, 0.55, 0.8
_BREATH_S = 4
LONGEST_PACE_M = 0.6  # in a quarter second, or two of a faint walker
_LEAST_GAP_M, _BESIDE_M, _BODY_M, _STUMBLE_M = 0.7, 0.5, 0.25, 0.05
_PASSING_POINTS = 12  # quarter seconds, in which nobody gets up
_LEAST_BODY_SHARE = 3e-4  # of that of the walk before


def began_by(place: Place, track: Track) -> bool:
    return abs(track.start_m - place.range_m) < ELSEWHERE_M


def leads_from(place: Place, track: Track) -> bool:
    start_m, end_m = (abs(range_m - place.range_m) for range_m in (track.start_m, track.range_m))
    return start_m < SAME_PLACE_M < BEDSIDE_M < end_m and track.travel_m(TRAIL_S) > STEP_M


def only_passes(place: Place, track: Track) -> bool:
    """It came from afar, and kept away from their place or went straight on past it."""
    behind_m = np.array(track.trail_m) - place.range_m
    is_whole = track.moving_s < TRAIL_S and abs(track.trail_m[0] - track.start_m) < SAME_PLACE_M
    if behind_m[0] < ELSEWHERE_M or not is_whole:
        return False
    if np.sort(behind_m)[:3].max() > BEDSIDE_M:  # a point or two can lie on their breaths
        return True
    return bool(
        behind_m[-1] < -STEP_M and np.count_nonzero(abs(behind_m) < STEP_M) < _PASSING_POINTS
    )


def last_stretch_m(trail_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """The end of a trail that leads outwards, since it last turned or leapt."""
    paces_m = np.diff(trail_m)[::-1]
    is_a_pace = (paces_m > -_STUMBLE_M) & (paces_m < LONGEST_PACE_M)
    return trail_m[-1 - np.logical_and.accumulate(is_a_pace).sum() :]


def crosses_the_gap(from_m: float, to_m: float, track: Track) -> bool:
    """It set out from one of two people, and paced over the floor between them."""
    way = np.sign(to_m - from_m)
    gap_m, onward_m = (to_m - from_m) * way, (np.array(track.trail_m) - from_m) * way
    has_begun_there = abs(track.start_m - from_m) < SAME_PLACE_M
    if gap_m < _LEAST_GAP_M or not has_begun_there:
        return False
    is_across = onward_m > min(max(gap_m - _BESIDE_M, _BESIDE_M), ELSEWHERE_M)
    way_m = last_stretch_m(onward_m[: is_across.argmax() + 1])
    is_between = (way_m > _BODY_M) & (way_m < gap_m - _BODY_M / 2)
    return bool(way_m.min() < _BODY_M and np.count_nonzero(is_between) >= 2)


def was_breathing(place: Place, track: Track) -> bool:
    return place.occupant.timer.pause_s < track.moving_s + track.idle_s + _BREATH_S


def took_their_breath(place: Place, track: Track) -> bool:
    """It set out from their place, led a step away, and nothing has been heard there since."""
    first_m, end_m = (abs(at_m - place.range_m) for at_m in (track.trail_m[0], track.range_m))
    is_silent_since = place.occupant.timer.pause_s > _BREATH_S / 2 and was_breathing(place, track)
    return first_m < STEP_M < end_m - first_m and is_silent_since


def ends_a_step_from(place: Place, track: Track) -> bool:
    """Only the later part of it may have been seen, at a walking pace and leading away."""
    first_m, end_m = (abs(at_m - place.range_m) for at_m in (track.trail_m[0], track.range_m))
    leads_away = first_m < SAME_PLACE_M and end_m - first_m > STEP_M
    return leads_away and track.ends_in_a_step and was_breathing(place, track)


def strides_outwards(track: Track) -> bool:
    """Unlike a door, which comes back to where it was."""
    return track.holds_a_stride and track.trail_m[-1] - track.trail_m[0] > STEP_M


def has_stepped(place: Place, track: Track) -> bool:
    """Too short a way for a walk, but it led from their place and left that changed."""
    start_m, end_m = (abs(range_m - place.range_m) for range_m in (track.start_m, track.range_m))
    if start_m < SAME_PLACE_M:
        # The first faint sign of it may have been a limb or a ghost.
        origins_m = track.start_m, track.strongest_start_m
        has_led_away = min(max(abs(track.range_m - at_m) for at_m in origins_m), end_m) > STEP_M
    else:  # its first step went unseen
        has_led_away = began_by(place, track) and end_m > start_m + STEP_M / 2
    # In a pause, a twitch of the legs looks the same.
    is_long = track.moving_s > LONGEST_TWITCH_S or track.travel_m(TRAIL_S) > BEDSIDE_M
    is_no_twitch = was_breathing(place, track) or is_long or track.is_striding
    is_no_twitch = is_no_twitch or track.ends_in_a_step
    # Someone who stands sways through all phases, so their look can fit the empty spot too.
    is_silent_since = place.occupant.timer.pause_s > track.moving_s > _BREATH_S - 1
    # Their ghost can breathe there too, but what goes on moving elsewhere would stir a body.
    is_unstirred_since = place.occupant.rest.since_stir_s > track.idle_s + LONGEST_TWITCH_S
    may_be_elsewhere = is_silent_since or is_unstirred_since or track.holds_a_stride
    has_left = leads_from(place, track) or ends_a_step_from(place, track)
    has_gone = not place.is_there or (may_be_elsewhere and has_left)
    # What is left as a fan is cancelled can hold the track, far weaker than any body.
    is_a_body = track.echo_power > _LEAST_BODY_SHARE * place.arrival_power
    return has_led_away and is_no_twitch and has_gone and is_a_body
