"""Telling the occupant from a second person, whose breaths must end no pause of theirs."""

import numpy as np

from edge_node.room.departures import SOUGHT_S
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.headcount import Headcount
from edge_node.room.places import Place, Places
from edge_node.room.steps import STEP_M

_BOTH_THERE_S = 3
_SWAY_OVER_NOISE = 3.0


class Company:
    def __init__(self, echoes: Echoes, places: Places, headcount: Headcount) -> None:
        self._echoes = echoes
        self._places = places
        self._headcount = headcount

    def mark(self) -> None:
        """The places that are somebody else's. Call before the watch is chosen."""
        if (host := self._places.host) is None or host.is_guess:
            return
        for place in self._places:
            if place.is_apart_from(host) and not place.was_left:
                is_visitors = place.has_arrived and self._headcount.is_visitor_at(place.range_m)
                place.is_anothers |= is_visitors or _are_both_there(host, place)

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


def _are_both_there(host: Place, place: Place) -> bool:
    is_somebody = place.has_arrived or (place.is_proven and place.is_elected)
    has_lasted = place.occupant.age_s > _BOTH_THERE_S
    return host.is_proven and host.is_heard and is_somebody and has_lasted
