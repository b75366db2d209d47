"""Telling which places are somebody else's, so that their breathing does not end a search."""

from edge_node.room.headcount import Headcount
from edge_node.room.places import Place, Places
from edge_node.room.steps import BEDSIDE_M

_BOTH_THERE_S = 3


def note_company(places: Places, headcount: Headcount, now_s: float) -> None:
    """Call each second."""
    heirs = places.heirs
    for rank, host in enumerate(heirs):
        if host.is_proven and host.is_there and host.occupant.is_breathing:
            host.heard_s = host.heard_s if host.ghost_surveys else now_s
        for other in heirs[rank + 1 :]:
            if _is_anothers(other, host, headcount):
                host.company.add(other)


def _is_anothers(place: Place, host: Place, headcount: Headcount) -> bool:
    if host.was_left or abs(place.range_m - host.range_m) < BEDSIDE_M:
        return False
    has_come_to_them = host in headcount.hosts and headcount.is_visitor_at(place.range_m)
    return has_come_to_them or place.since_s + _BOTH_THERE_S < host.heard_s
