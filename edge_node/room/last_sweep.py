"""A last look through a room that is about to be called empty, whatever the walks have said.

Two people's movements can pass for one person's, and then a visitor's walk out seems to be theirs.
"""

from functools import partial

from edge_node.room.echoes import Echoes
from edge_node.room.exits import Exits
from edge_node.room.headcount import Headcount
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.unheard import find_by_pulse

_REACH_M, _DRAWN_M = 0.55, 0.3
_LONGEST_S = 20


class LastSweep:
    def __init__(self, echoes: Echoes, pace: Pace, exits: Exits, headcount: Headcount) -> None:
        self._echoes = echoes
        self._pace = pace
        self._exits = exits
        self._headcount = headcount

    def find(self, left: list[Place], still_s: int) -> Place | None:
        """Somebody who has stayed and does not breathe. `left` are the places just given up."""
        found = self._find_by_pulse(left, min(still_s, _LONGEST_S))
        # Bedding or a chair can leave a new echo too, so that alone is not enough.
        if found or not self._headcount.is_one_short(self._echoes.seconds):
            return found
        return self._find_by_echo(left, still_s)

    def _find_by_pulse(self, left: list[Place], still_s: int) -> Place | None:
        new_echo = partial(self._new_echo, left)
        # A machine can outdo the pulse in the room as a whole.
        near = [self._echoes.axes.bins_near(place.range_m, _REACH_M) for place in left]
        for bins in (slice(None), *near):
            if found := find_by_pulse(self._echoes, self._pace, new_echo, bins, still_s):
                return found
        return None

    def _new_echo(self, left: list[Place], range_m: float) -> float:
        """Where the room has never been seen empty, the echo of whoever lay there stands for it."""
        if (power := self._exits.background.extra_echo(range_m, reach_m=CORE_REACH_M)) is not None:
            return power
        near = [place for place in left if abs(place.range_m - range_m) < _REACH_M]
        return max(map(_body_echo, near), default=0.0)

    def _find_by_echo(self, left: list[Place], still_s: int) -> Place | None:
        ghost_gain = max(place.occupant.look.echo_over_breath for place in left)
        for place in left:
            if self._holds_a_body(place, ghost_gain):
                occupant = Occupant(self._echoes, self._pace, place.range_m, still_s)
                occupant.note_arrival(_body_echo(place))
                return Place(occupant, self._echoes.seconds - still_s, has_arrived=True)
        return None

    def _holds_a_body(self, place: Place, ghost_gain: float) -> bool:
        if not place.arrival_power or self._exits.background.extra_echo(place.range_m) is None:
            may_have_stayed = place.has_lived and not self._headcount.has_walk_from(place.range_m)
            return may_have_stayed and not self._exits.left_too(place.occupant)
        # Whoever stood over them may have drawn the watch towards the door.
        return not (place.may_be_out and place.went_through) and any(
            self._exits.lies_there(range_m, place.arrival_power, ghost_gain)
            for range_m in (place.range_m, place.range_m - _DRAWN_M)
        )


def _body_echo(place: Place) -> float:
    return place.arrival_power or place.occupant.look.echo_power
