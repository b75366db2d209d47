"""Whether a second person breathes in the room."""

from edge_node.room.life import LifeSearch
from edge_node.room.occupant import Occupant

_SURVEY_EVERY_S = 3
_MIN_STILL_S = 12
# Surveys in favour, less those against, that set the flag. It clears again at none.
_VOTES_TO_SET, _MAX_VOTES = 3, 5


class CompanionWatch:
    def __init__(self, life: LifeSearch) -> None:
        self._life = life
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
        self._votes = min(max(self._votes + (-1 if found_m is None else 1), 0), _MAX_VOTES)
        if not self._votes:
            self.range_m = None
        elif found_m is not None and self._votes >= _VOTES_TO_SET:
            self.range_m = found_m
