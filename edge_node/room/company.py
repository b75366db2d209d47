"""Telling which places are somebody else's, so that their breaths end no pause of the occupant."""

from edge_node.room.headcount import Headcount
from edge_node.room.places import Place, Places

_BOTH_THERE_S = 3


def note_company(places: Places, headcount: Headcount) -> None:
    """Call each second."""
    host = next((place for place in places.heirs if not place.was_left), None)
    if host is None or host.is_anothers or host.is_guess:
        return
    for place in places:
        if place.is_apart_from(host) and not place.was_left:
            is_visitors = place.has_arrived and headcount.is_visitor_at(place.range_m)
            place.is_anothers |= is_visitors or _are_both_there(host, place)


def _are_both_there(host: Place, place: Place) -> bool:
    who = host.occupant
    is_heard = who.is_breathing and who.is_confirmed and not host.ghost_surveys
    is_somebody = place.has_arrived or (place.is_proven and place.is_elected)
    has_lasted = place.occupant.age_s > _BOTH_THERE_S
    return host.is_proven and host.is_there and is_heard and is_somebody and has_lasted
