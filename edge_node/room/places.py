"""The places where someone rests or may rest, and which of them the readings are about.

Each has a pause clock of its own, so that giving up a wrong guess loses no time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.occupant import Occupant

_MOST_PLACES = 4
# A twitch hides for this long whether someone has stayed; with a visitor about, so does a turn.
_PATIENCE_S, _PATIENCE_WITH_VISITOR_S = 3, 10


@dataclass(eq=False)
class Place:
    occupant: Occupant
    since_s: float
    has_arrived: bool  # somebody came here, as against a movement that was there all along
    arrival_power: float = 0.0  # of the track that ended here, if one did
    went_out: bool = False  # by the look of that track
    went_through: bool = False  # and it did not merely end at the door
    has_lived: bool = False  # it has breathed since, so they did not go out after all
    is_vacated: bool = False  # as far as can be told
    was_left: bool = False  # at some time, so what moves there now may be something else
    is_proven: bool = False  # its breathing has been too uneven for a machine's
    is_left_over: bool = False  # it was there all along, and everybody else has gone
    unseen_s: int = 0  # surveys running that found nothing of its own there
    ghost_s: int = 0  # surveys running in which its movement only repeated another's
    outvoted_s: int = 0  # surveys running that left it with hardly a vote
    votes: int = 0  # surveys that found it breathing by itself, less those that did not

    @property
    def range_m(self) -> float:
        return self.occupant.range_m

    def note_left(self) -> None:
        self.was_left = True
        self.is_proven &= not self.has_arrived

    @property
    def is_outside(self) -> bool:
        """All that is known says that nobody stayed here."""
        return self.went_out and self.went_through and not self.has_lived

    @property
    def is_there(self) -> bool:
        return not self.occupant.is_disturbed


class Places:
    """In order of precedence. The first is, or was, the place of the one whom the room is for."""

    def __init__(self, step_m: float) -> None:
        self._same_m = max(SAME_PLACE_M, step_m)
        self._places: list[Place] = []
        self.has_visitor = False

    def __iter__(self) -> Iterator[Place]:
        return iter(list(self._places))

    def __len__(self) -> int:
        return len(self._places)

    @property
    def first(self) -> Place | None:
        return self._places[0] if self._places else None

    @property
    def heirs(self) -> list[Place]:
        """Those that may be the occupant's. Nothing can stand in for them without coming there."""
        return self._places[:1] + [place for place in self._places[1:] if place.has_arrived]

    def demote_revived(self) -> None:
        """What moves at a place after the only person has left it is not that person."""
        first, *others = self.heirs or [None]
        if (
            first
            and first.was_left
            and first.is_there
            and first.occupant.is_breathing
            and not self.has_visitor
            and any(other.is_there for other in others)
        ):
            self._places.append(self._places.pop(0))
            first.has_arrived = False

    def note_visitor(self) -> None:
        """From now on the first place is guarded, so it must be the one where the occupant is."""
        if not self.has_visitor and (rested := next((p for p in self.heirs if p.is_there), None)):
            del self._places[: self.rank(rested)]
        self.has_visitor = True

    def rank(self, place: Place) -> int:
        return self._places.index(place)

    def near(self, range_m: float) -> Place | None:
        nearest = min(self._places, key=lambda place: abs(place.range_m - range_m), default=None)
        return nearest if nearest and abs(nearest.range_m - range_m) <= self._same_m else None

    def add(self, place: Place, came_from: Place | None = None) -> None:
        """Whoever comes from another place takes its rank."""
        is_heir = came_from is not None and came_from in self._places
        self._places.insert(self.rank(came_from) + 1 if came_from and is_heir else len(self), place)
        if len(self) > _MOST_PLACES:
            others = [other for other in self._places[1:] if other is not place]
            self.remove(min(others, key=lambda other: (other.is_there, other.since_s)))

    def replace(self, old: Place, new: Place) -> None:
        self._places[self._places.index(old)] = new

    def remove(self, place: Place) -> None:
        self._places.remove(place)

    def choose(self, is_walking: bool) -> Place | None:
        """The first that has not been left. None if the walker may be the occupant."""
        self.demote_revived()
        heirs = self.heirs
        patience_s = _PATIENCE_WITH_VISITOR_S if self.has_visitor else _PATIENCE_S
        for rank, place in enumerate(heirs):
            who = place.occupant
            if place.is_there:
                place.is_vacated = False
                return place
            is_silent = who.still_s >= patience_s and (who.is_pausing or place.ghost_s > 0)
            if is_silent and any(other.is_there for other in heirs[rank + 1 :]):
                place.is_vacated = True
            if not (place.is_vacated or is_walking):
                return place
        return None if is_walking else max(heirs, key=lambda place: place.since_s, default=None)
