"""The evidence that someone has left: where their walk ended, and what echo they left behind."""

import numpy as np
from numpy.typing import NDArray

from edge_node.room.background import Background
from edge_node.room.echoes import Echoes
from edge_node.room.occupant import Occupant
from edge_node.room.setup import DOOR, RoomSetup
from edge_node.room.tracker import Track
from edge_node.subject import Subject

_DOOR_MARGIN_M = 0.25
_EDGE_OF_RANGE_M = 0.6
_LEAVING_SPEED_M_S = 0.3
# A body on the floor echoes far less than it did on its feet, but not this much less.
_FALLEN_ECHO_SHARE, _ECHO_OVER_NOISE = 0.012, 12.0
_FAINT_ECHO_SHARE = 0.06  # where the walker was faint, a fainter echo must do
_RESTING_ECHO_SHARE = 0.25


class Exits:
    def __init__(self, echoes: Echoes, setup: RoomSetup) -> None:
        self._echoes = echoes
        self._door = setup.area_named(DOOR)
        self._subject = setup.subject
        self.background = Background(echoes)

    def is_way_out(self, track: Track) -> bool:
        """Whether a track that has ended could have led out of the room."""
        last_m = (track.range_m, track.trail_m[-1])
        is_outward = track.speed_m_s > _LEAVING_SPEED_M_S
        if self._door is None:
            return is_outward or self.is_at_way_out(max(last_m))
        is_beyond = is_outward and max(last_m) > self._door.far_m
        return is_beyond or any(self.is_at_way_out(range_m) for range_m in last_m)

    def is_at_way_out(self, range_m: float) -> bool:
        if self._door is None:
            return bool(range_m > self._echoes.axes.ranges_m[-1] - _EDGE_OF_RANGE_M)
        return self._door.near_m - _DOOR_MARGIN_M <= range_m <= self._door.far_m + _DOOR_MARGIN_M

    def lies_there(self, walker: Occupant, came_from: Occupant | None) -> bool:
        """Whether a body echoes where a walk ended."""
        noise_power, arrival_power = self._echoes.noise_power, walker.arrival_power
        least = max(
            _FALLEN_ECHO_SHARE * arrival_power,
            min(_ECHO_OVER_NOISE * noise_power, _FAINT_ECHO_SHARE * arrival_power),
            noise_power,
        )
        ghost_gain = came_from.echo_over_breath if came_from else 1.0
        extra_power = self.background.extra_echo(walker.range_m, ghost_gain) or 0.0
        return walker.arrival_power > 0 and extra_power > least

    def may_hold_a_body(self) -> NDArray[np.bool_]:
        return self.background.may_hold_a_body(_ECHO_OVER_NOISE * self._echoes.noise_power)

    def left_too(self, other: Occupant) -> bool:
        """Two were in and one walk led out. The other's echo has changed, but has it gone?"""
        extra_power = self.background.extra_echo(other.range_m)
        if extra_power is None:
            # Their place has never been seen empty. An infant is carried; an adult may have turned.
            return self._subject is Subject.INFANT
        return extra_power < _RESTING_ECHO_SHARE * other.echo_power
