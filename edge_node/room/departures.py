"""Letting go of the places that people have left."""

from edge_node.room.echoes import WINDOW_S
from edge_node.room.exits import Exits
from edge_node.room.places import Place, Places

SOUGHT_S = 15  # whoever breathes has been found after this much calm
_CLEAR_AFTER_S, _LATEST_CLEAR_S = WINDOW_S + 2, 18
_PROBATION_S = 60
_GHOST_SURVEYS, _UNSEEN_SURVEYS, _OUTVOTED_SURVEYS = 3, 4, 8
_ONE_BODY_M = 0.35
_STIR_TAIL_S = 4


class Departures:
    def __init__(self, places: Places, exits: Exits) -> None:
        self._places = places
        self._exits = exits

    def update(self, calm_s: int, has_lead: bool) -> bool:
        """True if somebody has just proved to have gone out.

        `has_lead` says that there is life elsewhere which may yet turn out to be them.
        """
        breathes = any(place.is_vacated and place.occupant.is_breathing for place in self._places)
        is_missing = not any(place.is_there for place in self._places.heirs)
        if calm_s < _LATEST_CLEAR_S and is_missing and (has_lead or breathes):
            calm_s = 0
        for place in self._places:
            is_latest = place.occupant.age_s <= calm_s + 1
            may_be_out = place.went_out and not place.has_lived
            if may_be_out and (is_latest or not place.is_vacated) and self._is_clear(place, calm_s):
                self._see_out(place)
                return True
            if (
                place.is_left_over
                and place.was_left
                and not (place.is_there or place.is_proven)
                and place.occupant.timer.pause_s >= WINDOW_S
                and len(self._places) == 1
            ):
                self._places.remove(place)
                return True
            if self._was_never_there(place):
                place.occupant.doubt()
            if self._was_carried_off(place):
                place.occupant.doubt()
                place.is_vacated = True
            if self._has_moved_on(place):
                self._places.remove(place)
        return False

    def _was_never_there(self, place: Place) -> bool:
        """It had the ghost of somebody who has since come to breathe elsewhere."""
        others = (heir for heir in self._places.heirs if heir is not place)
        if not place.is_there or not any(heir.is_there for heir in others):
            return False
        is_ghost = place.ghost_s >= _GHOST_SURVEYS
        if is_ghost and not self._places.has_visitor:
            return True
        is_silent = is_ghost or place.occupant.timer.pause_s >= WINDOW_S
        is_unproven = place.was_left and not place.is_proven
        return is_silent and (is_unproven or self._exits.is_bare(place.occupant))

    def _was_carried_off(self, place: Place) -> bool:
        """A small body can echo so weakly that the place looks the same without it."""
        who = place.occupant
        fell_silent_then = (
            who.since_stir_s - _STIR_TAIL_S < who.timer.pause_s < who.since_stir_s + _STIR_TAIL_S
        )
        has_exit = any(other.went_out and not other.has_lived for other in self._places)
        return (
            place.is_there
            and has_exit
            and who.is_pausing
            and fell_silent_then
            and self._exits.is_bare(who)
        )

    def _has_moved_on(self, place: Place) -> bool:
        """Nothing of its own moves there any more, and somebody breathes elsewhere."""
        places, who = self._places, place.occupant
        heirs = [heir for heir in places.heirs if heir is not place and heir.is_there]
        if not heirs:
            return False
        if any(places.rank(heir) < places.rank(place) for heir in heirs):
            is_double = any(abs(heir.range_m - place.range_m) < _ONE_BODY_M for heir in heirs)
            if (
                is_double
                or place.ghost_s > _GHOST_SURVEYS
                or place.outvoted_s > _OUTVOTED_SURVEYS
                or who.timer.pause_s > SOUGHT_S
            ):
                return True
        if place.is_there or place.unseen_s < _UNSEEN_SURVEYS or who.still_s < SOUGHT_S:
            return False
        is_sure = any(heir.is_proven for heir in heirs) or who.still_s > _PROBATION_S
        if place.went_out:
            return is_sure or not self._holds_a_body(place)
        return place is not places.first or (is_sure and not places.has_visitor)

    def _holds_a_body(self, leaver: Place) -> bool:
        ghost_gain = max(place.occupant.echo_over_breath for place in self._places)
        return self._exits.lies_there(
            leaver.range_m, leaver.arrival_power, ghost_gain * leaver.went_through
        )

    def _is_clear(self, leaver: Place, calm_s: int) -> bool:
        who, first = leaver.occupant, self._places.first
        if calm_s < _CLEAR_AFTER_S or who.still_s < _CLEAR_AFTER_S / 2:
            return False
        if who.timer.pause_s < WINDOW_S:
            return False
        if first and first is not leaver and first.is_there:
            return True
        return not self._holds_a_body(leaver)

    def _see_out(self, leaver: Place) -> None:
        places, first = self._places, self._places.first
        for place in places:
            is_silent = place.ghost_s or not place.occupant.is_breathing
            is_gone = place.is_vacated and is_silent and not place.is_there
            if is_gone and place is first and places.has_visitor and not place.went_out:
                has_look = place.occupant.echo_power > 0
                is_gone = (
                    self._exits.left_too(place.occupant)
                    if has_look or not place.arrival_power
                    else not self._holds_a_body(place)
                )
            if not place.has_arrived and place is not first:
                is_gone = place.unseen_s >= _UNSEEN_SURVEYS or not place.is_proven
            place.is_left_over = (
                place.was_left or place is not first or self._exits.is_out_of_bed(place.range_m)
            )
            if is_gone or place is leaver:
                places.remove(place)
            place.is_vacated = False
        places.has_visitor = False
