"""Telling the occupant from a second person, whose breaths must end no pause of theirs."""

import numpy as np

from edge_node.room.departures import SOUGHT_S
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.headcount import Headcount
from edge_node.room.lodger import Lodger
from edge_node.room.movers import Mover, Movers
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.steps import BEDSIDE_M, STEP_M

_BOTH_THERE_S = 3
_SWAY_OVER_NOISE = 3.0


class Company:
    def __init__(self, echoes: Echoes, pace: Pace, places: Places, headcount: Headcount) -> None:
        self._echoes = echoes
        self._pace = pace
        self._places = places
        self._headcount = headcount
        self._first_host: Place | None = None  # beside whom the lodger was found

    def mark(self) -> None:
        """The places that are somebody else's. Call before the watch is chosen."""
        if (host := self._host) is None or host.is_guess:
            return
        for place in self._places:
            if place.is_apart_from(host) and self._holds_only_the_lodger(place):
                self._give_to_the_lodger(place)
            if place.is_apart_from(host) and not place.was_left:
                is_visitors = place.has_arrived and self._headcount.is_visitor_at(place.range_m)
                place.is_anothers |= is_visitors or _are_both_there(host, place)

    def _holds_only_the_lodger(self, place: Place) -> bool:
        lodger = self._places.lodger
        is_theirs = lodger is not None and lodger.is_heard and lodger.is_at(place.range_m)
        return is_theirs and (place.was_left or not place.arrival_power)

    def _give_to_the_lodger(self, place: Place) -> None:
        """Whoever has walked past it, or has sat beside them and gone on, was somebody else."""
        place.is_anothers = True
        if place.was_left and place.is_there:
            place.was_left = place.is_vacated = place.has_arrived = place.went_out = False
            place.arrival_power = 0.0
            self._places.put_last(place)

    def follow_the_lodger(self, movers: Movers) -> None:
        """Call each second."""
        places = self._places
        if lodger := places.lodger:
            lodger.update()
            places.lodger = None if lodger.has_gone or self._is_the_occupant(lodger) else lodger
        if (found := movers.just_told_apart) is None:
            return
        if places.lodger is None and (mover := self._second_of(found)):
            places.lodger, self._first_host = Lodger(self._echoes, mover.range_m), self._host
        if lodger := places.lodger:
            mover = next((mover for mover in found if lodger.is_at(mover.range_m)), None)
            lodger.note_survey(mover is not None)
            if mover:
                lodger.is_proven = _is_a_person(mover, movers, lodger.is_proven, len(found) == 1)

    def _is_the_occupant(self, lodger: Lodger) -> bool:
        """After all, since what was heard beside them has proved to be a fan."""
        host, first = self._host, self._first_host
        if (
            first
            and first in list(self._places)
            and first.occupant.is_hidden
            and not first.is_proven
        ):
            return True
        return host is not None and lodger.is_at(host.range_m) and not host.arrival_power

    def _second_of(self, found: list[Mover]) -> Mover | None:
        """What has kept moving by itself, while the occupant was heard elsewhere."""
        host, interference = self._host, self._echoes.interference
        if host is None or not _is_heard(host):
            return None
        for mover in found:
            may_be_a_trace = interference.hides(mover.range_m) or (
                mover.is_weak and interference.in_front_m(mover.range_m)
            )
            if (
                mover.may_breathe
                and abs(mover.range_m - host.range_m) > BEDSIDE_M
                and not may_be_a_trace
            ):
                return mover
        return None

    @property
    def _host(self) -> Place | None:
        """The occupant's place. While it `is_guess`, it may be a fan's."""
        host = next((place for place in self._places.heirs if not place.was_left), None)
        return None if host is None or host.is_anothers else host

    def note_exit(self, movers: Movers) -> None:
        """Somebody has been seen out. If that was the occupant, the lodger is watched from now."""
        places, lodger = self._places, self._places.lodger
        if lodger is None or any(not lodger.is_at(place.range_m) for place in places.settled):
            return
        places.lodger = None
        has_stayed = lodger.is_proven and lodger.is_heard and movers.may_be_a_chest(lodger.range_m)
        if has_stayed and not places.near(lodger.range_m):
            occupant = Occupant(self._echoes, self._pace, lodger.range_m, WINDOW_S)
            occupant.note_discovery(WINDOW_S)
            places.add(Place(occupant, self._echoes.seconds - WINDOW_S, False, is_left_over=True))

    def note_risen(self, hosts: list[Place]) -> None:
        """They have walked over to their visitor, so their place is guarded no longer."""
        for host in hosts:
            if host in list(self._places) and not host.is_there:
                self._places.has_visitor &= host is not self._places.first
                host.is_vacated = True
                host.note_left()

    def unplaced_m(self, untracked_s: float) -> list[float]:
        """Where a short step has led a visitor, until their breathing has had time to be found."""
        visitor_m, echoes = self._headcount.visitor_m, self._echoes
        if visitor_m is None or untracked_s > SOUGHT_S:
            return []
        # A door that is opened makes the same track, and then keeps still.
        window = echoes.window(min(untracked_s + 1, WINDOW_S))
        moving = np.var(window[:, echoes.axes.bins_near(visitor_m, STEP_M)], axis=0)
        return [visitor_m] if moving.max() > _SWAY_OVER_NOISE * echoes.noise_power else []


def _is_a_person(mover: Mover, movers: Movers, was_proven: bool, is_alone: bool) -> bool:
    """A weak fan can look uneven for a while, so the question stays open."""
    verdict = movers.regularity(mover)
    if verdict.is_even:
        return False
    return was_proven or verdict.is_uneven or (is_alone and movers.is_a_chest(mover.range_m))


def _are_both_there(host: Place, place: Place) -> bool:
    is_somebody = place.has_arrived or (place.is_proven and place.is_elected)
    has_lasted = place.occupant.age_s > _BOTH_THERE_S
    return host.is_proven and _is_heard(host) and is_somebody and has_lasted


def _is_heard(host: Place) -> bool:
    who = host.occupant
    is_breathing = who.is_breathing and who.is_confirmed and not host.ghost_surveys
    return host.is_there and is_breathing
