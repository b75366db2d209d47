"""Whether a second person breathes in the room, or only a machine swings there."""

from edge_node.room.interference import Interference
from edge_node.room.life import LifeSearch
from edge_node.room.occupant import Occupant

_SURVEY_EVERY_S = 3
_MIN_STILL_S = 12
_SURE = 0.005  # cancelling the wrong one would blind the watch
# Surveys in favour, less those against, that set the flag. It clears again at none.
_VOTES_TO_SET, _MAX_VOTES = 3, 5


class CompanionWatch:
    def __init__(self, life: LifeSearch, interference: Interference) -> None:
        self._life = life
        self._interference = interference
        self._votes = 0
        self._seconds = 0
        self.range_m: float | None = None

    def update(self, occupant: Occupant | None) -> None:
        self._seconds += 1
        if self._seconds % _SURVEY_EVERY_S:
            return
        if occupant is not None and occupant.still_s < _MIN_STILL_S:
            return
        found_m = self._life.companion_m(occupant.range_m) if occupant else None
        if occupant and found_m is not None and self._unmask_machine(occupant, found_m):
            found_m, self._votes = None, 0
        self._votes = min(max(self._votes + (-1 if found_m is None else 1), 0), _MAX_VOTES)
        if not self._votes:
            self.range_m = None
        elif found_m is not None and self._votes >= _VOTES_TO_SET:
            self.range_m = found_m

    def _unmask_machine(self, occupant: Occupant, other_m: float) -> bool:
        """Of two breathers, one as regular as clockwork is none. A lone one is never doubted."""
        if self._interference.is_clockwork(other_m):
            self._interference.cancel_swing(other_m)
            return True
        if occupant.may_be_machine and self._interference.is_clockwork(occupant.range_m, _SURE):
            self._interference.cancel_swing(occupant.range_m)
            occupant.move_to(other_m)
            return True
        return False
