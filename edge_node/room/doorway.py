"""Finding somebody who fell one step inside an empty room, after too short a track for a walk."""

import numpy as np

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.room.echoes import Echoes
from edge_node.room.exits import Exits
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.step_in import StepIn, is_the_door
from edge_node.room.steps import STEP_M
from edge_node.room.track import HUMAN_TRAVEL_M, LEAP_M, Track
from edge_node.room.unheard import arrived_place, find_by_faint_pulse, find_by_pulse

_SOUGHT_S = (11, 15, 19)  # after a track; whoever breathes has been found by then
_LEAST_PACE_M = 0.15
_MOST_BACKDATED_S = 4  # which leaves time to hear breaths before the alarm


class Doorway:
    def __init__(self, echoes: Echoes, pace: Pace, exits: Exits) -> None:
        self._echoes = echoes
        self._pace = pace
        self._exits = exits
        self._end_m: float | None = None  # of the last track, if it found nobody
        self._ended_s = self._rested_s = 0.0
        self._stride_power = 0.0  # of one that led there from the way out
        self._echo_power = 0.0  # what was new there, before the background took it in
        self._step_in: StepIn | None = None

    def note_track(self, track: Track, places: list[Place]) -> None:
        """`places` are as the track has left them."""
        is_deserted = all(place.is_vacated or place.may_be_out for place in places)
        if track.is_human or not is_deserted:
            self._step_in = None
        elif not (self._has_just_ended and self._step_in):
            self._step_in = StepIn.of(track, self._echoes, self._exits)
        is_slam = self._exits.is_at_way_out(track.start_m) and not track.is_human
        is_slam &= self._exits.is_at_way_out(track.range_m) and is_deserted
        if is_slam and self._is_sought_inside:
            return  # the door has shut behind them
        # Whoever has just gone out can come back before their places are given up.
        has_come_back = is_deserted and not track.is_human and _has_come_far(track)
        has_found_somebody = bool(places) and not has_come_back
        self._ended_s = self._echoes.seconds
        self._rested_s = self._ended_s - track.idle_s
        # The fall can be a track of its own.
        has_stayed = self._end_m is not None and abs(track.range_m - self._end_m) < STEP_M
        may_be_the_door = self._exits.is_at_way_out(track.range_m) and not _has_come_far(track)
        if may_be_the_door or has_found_somebody:
            self._stride_power = 0.0
        elif self._strides_in(track):
            self._stride_power = max(track.powers)
        elif not has_stayed:
            self._stride_power = 0.0
        self._end_m, self._echo_power = None if has_found_somebody else track.range_m, 0.0

    @property
    def _has_just_ended(self) -> bool:
        """The last track, so that its end has not been searched yet."""
        return self._echoes.seconds - self._ended_s < _SOUGHT_S[0]

    @property
    def _is_sought_inside(self) -> bool:
        if not self._has_just_ended or self._end_m is None:
            return False
        return bool(self._stride_power) or not self._exits.is_at_way_out(self._end_m)

    def unlearned_m(self, calm_s: float) -> list[float]:
        """Where a new echo must not become a part of the empty room yet."""
        if self._end_m is None or calm_s > _SOUGHT_S[-1]:
            return []
        step = self._step_in if calm_s <= _SOUGHT_S[0] else None
        return [self._end_m] + ([step.first_m, step.innermost_m] if step else [])

    def find(self, calm_s: int) -> Place | None:
        """Ask each second while the room is empty. `calm_s` is since the last track."""
        echoes, range_m, background = self._echoes, self._end_m, self._exits.background
        if range_m is None or echoes.interference.is_near(range_m):
            return None
        if calm_s > _SOUGHT_S[-1] and self._echo_power:
            # A door that was left ajar must be learned soon, but a faint pulse takes long to show.
            return find_by_faint_pulse(
                echoes, self._pace, background, range_m, self._echo_power, calm_s
            )
        if calm_s not in _SOUGHT_S:
            return None
        bins = echoes.axes.bins_near(range_m, SAME_PLACE_M)
        self._echo_power = background.extra_echo(range_m) or 0.0
        # They lay still before their track was closed, and before any slam.
        still_s = max(
            calm_s, min(echoes.seconds - self._rested_s, _SOUGHT_S[0] + _MOST_BACKDATED_S)
        )
        if place := find_by_pulse(echoes, self._pace, background.core_echo, bins, calm_s, still_s):
            return place
        # After a stride, a new echo will do where the pulse is lost in the noise.
        if (
            self._stride_power
            and self._exits.lies_there(range_m, self._stride_power, 1.0)
            and not is_the_door(echoes, self._exits, range_m)
        ):
            return arrived_place(echoes, self._pace, range_m, self._stride_power, still_s)
        step = self._step_in if calm_s == _SOUGHT_S[0] else None
        if step and (body_m := step.body_m(echoes, self._exits)):
            return arrived_place(echoes, self._pace, body_m, step.power, still_s)
        return None

    def _strides_in(self, track: Track) -> bool:
        """From the way out, and pace by pace, unlike a hop from a ghost to its source."""
        paces_m = -np.diff(track.trail_m)
        is_pace = (paces_m > 0) & (paces_m < LEAP_M)
        # A slam behind them can draw the track back.
        first_m = paces_m[np.logical_and.accumulate(is_pace)][: BLOCKS_PER_S - 1]
        begins_so = len(first_m) > 1 and first_m.sum() > STEP_M
        # A faint walker goes unseen for a pace here and there.
        paces = np.count_nonzero(is_pace & (paces_m > _LEAST_PACE_M))
        has_gaps = paces > 1 and _has_come_far(track)
        return bool(begins_so or has_gaps) and self._exits.is_at_way_out(track.start_m)


def _has_come_far(track: Track) -> bool:
    return track.trail_m[0] - track.range_m > HUMAN_TRAVEL_M
