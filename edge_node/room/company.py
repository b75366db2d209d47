"""Telling which places are somebody else's, so that their breaths end no pause of the occupant."""

from edge_node.room.headcount import Headcount
from edge_node.room.places import Place, Places
from edge_node.room.steps import BEDSIDE_M

_BOTH_THERE_S = 3


def note_company(places: Places, headcount: Headcount, now_s: float) -> None:
    """Call each second."""
    host = next((place for place in places.heirs if not place.was_left), None)
    if host is None or host.is_anothers or host.is_guess:
        return
    is_heard = host.occupant.is_breathing and host.occupant.is_confirmed and not host.ghost_surveys
    if host.is_proven and host.is_there and is_heard:
        host.heard_s = now_s
    for place in places:
        if abs(place.range_m - host.range_m) > BEDSIDE_M and not place.was_left:
            place.is_anothers |= _was_there_with(host, place) or (
                place.has_arrived and headcount.is_visitor_at(place.range_m)
            )


def _was_there_with(host: Place, place: Place) -> bool:
    is_somebody = place.has_arrived or (place.is_proven and place.is_elected)
    return is_somebody and place.since_s + _BOTH_THERE_S < host.heard_s
