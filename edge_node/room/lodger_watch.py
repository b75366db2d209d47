"""Finding a second sleeper, and keeping their place from passing for the occupant's."""

from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.lodger import Lodger
from edge_node.room.movers import Mover, Movers
from edge_node.room.occupant import Occupant
from edge_node.room.overhearing import has_patterns
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.steps import BEDSIDE_M
from edge_node.room.track import Track


class LodgerWatch:
    def __init__(self, echoes: Echoes, pace: Pace, places: Places, movers: Movers) -> None:
        self._echoes = echoes
        self._pace = pace
        self._places = places
        self._movers = movers
        self._first_host: Place | None = None  # beside whom the lodger was found

    def update(self) -> None:
        """Call each second, after any survey."""
        places = self._places
        if lodger := places.lodger:
            lodger.update()
            places.lodger = None if lodger.has_gone or self._is_the_occupant(lodger) else lodger
        # In coarse zones a ghost or a fan passes for a second chest too easily.
        if (found := self._movers.just_told_apart) is None or not has_patterns(self._echoes.axes):
            return
        if places.lodger is None and (second := next(filter(self._is_a_second, found), None)):
            places.lodger, self._first_host = Lodger(self._echoes, second.range_m), places.host
        if lodger := places.lodger:
            mover = next((mover for mover in found if lodger.is_at(mover.range_m)), None)
            lodger.note_survey(mover is not None)
            if mover and self._is_apart(mover):  # or the occupant's breaths would prove a fan
                lodger.is_proven = self._is_a_person(mover, lodger.is_proven, len(found) == 1)

    def mark(self) -> None:
        """Whoever has walked past them, or has sat beside them and gone on, was somebody else."""
        lodger, host = self._places.lodger, self._places.host
        if lodger is None or not lodger.is_heard or host is None or host.is_guess:
            return
        for place in self._places:
            is_only_theirs = place.was_left or not place.arrival_power
            if not (is_only_theirs and lodger.is_at(place.range_m) and place.is_apart_from(host)):
                continue
            place.is_anothers = True
            if place.was_left and place.is_there:
                place.was_left = place.is_vacated = place.has_arrived = place.went_out = False
                place.arrival_power = 0.0
                self._places.put_last(place)

    def note_track(self, ended: Track) -> None:
        """They have walked off, though the occupant's ghost may breathe on where they were."""
        lodger, host = self._places.lodger, self._places.host
        if lodger is None or host is None or not host.is_there or lodger.is_at(host.range_m):
            return
        start_m, end_m = (abs(at_m - lodger.range_m) for at_m in (ended.start_m, ended.range_m))
        if start_m < BEDSIDE_M < end_m:
            self._places.lodger = None

    def note_exit(self) -> None:
        """Somebody has been seen out. If that was the occupant, the lodger is watched from now."""
        places, lodger = self._places, self._places.lodger
        if lodger is None or any(not lodger.is_at(place.range_m) for place in places.settled):
            return
        places.lodger = None
        is_unplaced = lodger.is_proven and lodger.is_heard and not places.near(lodger.range_m)
        if is_unplaced and self._movers.may_be_a_chest(lodger.range_m):
            occupant = Occupant(self._echoes, self._pace, lodger.range_m, WINDOW_S)
            occupant.note_discovery(WINDOW_S)
            since_s = self._echoes.seconds - WINDOW_S
            places.add(Place(occupant, since_s, has_arrived=False, is_left_over=True))

    def _is_the_occupant(self, lodger: Lodger) -> bool:
        """After all, since what was heard beside them has proved to be a fan."""
        host, first = self._places.host, self._first_host
        is_covered = first is not None and first.occupant.is_hidden and not first.is_proven
        if is_covered and first in list(self._places):
            return True
        return host is not None and lodger.is_at(host.range_m) and not host.arrival_power

    def _is_a_second(self, mover: Mover) -> bool:
        """It moves by itself, while the occupant is heard elsewhere."""
        host, machines = self._places.host, self._echoes.interference
        if host is None or not (host.is_heard and mover.may_breathe and self._is_apart(mover)):
            return False
        may_be_a_ghost = mover.is_weak and bool(machines.in_front_m(mover.range_m))
        return not (may_be_a_ghost or machines.hides(mover.range_m))

    def _is_apart(self, mover: Mover) -> bool:
        host = self._places.host
        return host is None or abs(mover.range_m - host.range_m) > BEDSIDE_M

    def _is_a_person(self, mover: Mover, was_proven: bool, is_alone: bool) -> bool:
        """A weak fan can look uneven for a while, so the question stays open."""
        verdict = self._movers.regularity(mover)
        if verdict.is_even:
            return False
        if was_proven or verdict.is_uneven:
            return True
        return is_alone and self._movers.is_a_chest(mover.range_m)
