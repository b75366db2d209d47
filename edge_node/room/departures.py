"""Letting go of the places that people have left."""

from edge_node.room.echoes import WINDOW_S
from edge_node.room.exits import Exits
from edge_node.room.hearing import ALARM_S
from edge_node.room.interference import Interference
from edge_node.room.interferer import may_be_ghost
from edge_node.room.places import Place, Places
from edge_node.room.steps import BEDSIDE_M

SOUGHT_S = 15  # whoever breathes has been found after this much calm
CLEAR_AFTER_S, LATEST_CLEAR_S = WINDOW_S + 2, 18
_PROBATION_S = 60
_GHOST_SURVEYS, _UNSEEN_SURVEYS, _OUTVOTED_SURVEYS = 3, 4, 8
_ONE_BODY_M = 0.35
_STIR_TAIL_S, _LEAST_SETTLING_S = 4, 3


class Departures:
    def __init__(self, places: Places, exits: Exits, interference: Interference) -> None:
        self._places = places
        self._exits = exits
        self._interference = interference

    def update(self, calm_s: int, has_lead: bool) -> bool:
        """True if somebody has just proved to have gone out.

        `has_lead` says that there is life elsewhere which may yet turn out to be them.
        """
        places = self._places
        has_lead |= any(place.is_vacated and place.occupant.is_breathing for place in places)
        has_lead |= any(place.is_guess and place.occupant.age_s < calm_s for place in places)
        has_lead |= places.lodger is not None and places.lodger.is_heard
        must_wait = has_lead and not places.settled
        may_clear = calm_s >= (LATEST_CLEAR_S if must_wait else CLEAR_AFTER_S)
        for place in places:
            self._look_for_a_hidden_step(place)
            if calm_s >= self._due_s(place, calm_s) and self._is_clear(place, calm_s):
                place.was_clear = True
                if may_clear:
                    self._see_out(place)
                    return True
            if self._was_kept_in_vain(place):
                places.remove(place)
                return True
            if self._was_never_there(place):
                place.occupant.doubt()
            place.is_bare &= not place.is_there
            if self._was_carried_off(place):
                place.occupant.doubt()
                place.is_vacated = place.is_bare = True
            if self._has_moved_on(place):
                self._drop(place)
        return False

    def _look_for_a_hidden_step(self, place: Place) -> None:
        """A machine or the door can hide the last one. A running alarm is not ended this way."""
        pause_s = place.occupant.timer.pause_s
        is_due = place.has_arrived and WINDOW_S + 1 < pause_s < ALARM_S
        place.has_slipped_out = is_due and self._exits.has_gone_from(place.range_m)
        if place.has_slipped_out:
            place.note_step_out(self._interference.seconds - pause_s)

    def _due_s(self, place: Place, calm_s: int) -> int:
        """Short of the threshold, or where a tap hid it until now, breathing needs time to show."""
        was_hidden = self._interference.uncancelled_s(place.range_m) < min(calm_s, WINDOW_S)
        return CLEAR_AFTER_S if place.went_through and not was_hidden else SOUGHT_S

    def _drop(self, place: Place) -> None:
        first = self._places.heirs[0]
        # A visitor who went from here without stirring the occupant did not go to the bedside.
        is_unstirred = (
            first.occupant.rest.since_stir_s > place.occupant.rest.since_stir_s + _STIR_TAIL_S
        )
        if place.arrival_power and is_unstirred and first.is_there and self._places.has_visitor:
            self._places.has_visitor = False
            first.occupant.note_visitor_gone()
        # A fan at the door can keep the end of their walk out from ever falling silent.
        self._places.has_visitor &= not (place.may_be_out and place.went_through)
        if first.is_proven and not (place.is_proven or place.went_out or first.is_left_over):
            # A fan that starts beside them can seem to walk to its own ghost.
            first.was_left &= not may_be_ghost(place.range_m, first.range_m)
        self._places.remove(place)

    def _is_clear(self, place: Place, calm_s: int) -> bool:
        """A walk led out from here, and neither life nor a body is left."""
        who, first = place.occupant, self._places.first
        has_returned = place.is_vacated and who.age_s > calm_s + 1
        if not place.may_be_out or has_returned:
            return False
        if who.is_hidden and who.age_s < CLEAR_AFTER_S / 2:
            return False  # traced in hindsight as a tap was cancelled, which has yet to settle
        # A door that slams must not put this off until the alarm has sounded.
        settling_s = _LEAST_SETTLING_S if who.timer.pause_s > SOUGHT_S else CLEAR_AFTER_S / 2
        is_heard = who.timer.pause_s < WINDOW_S and not self._is_a_trace(place, calm_s)
        if (who.rest.still_s < settling_s and not place.was_clear) or is_heard:
            return False
        if first and first is not place and first.is_there and not first.is_guess:
            return True  # it was a visitor
        if place.was_clear and who.rest.since_stir_s >= who.age_s:
            return True  # no body comes without a stir, so a new echo is a fan's ghost
        place.has_body = self._holds_a_body(place)
        gain = self._places.ghost_gain
        if hidden_m := self._exits.hidden_body_m(place.range_m, place.arrival_power, gain):
            who.listener.last_seen_m = hidden_m
        return not (place.has_body or hidden_m)

    def _is_a_trace(self, place: Place, calm_s: int) -> bool:
        """What cancelling leaves can pass for breaths, but brings no echo and wins no survey."""
        is_unseen = min(place.unseen_surveys, calm_s) >= LATEST_CLEAR_S
        if not (is_unseen and self._interference.hides(place.range_m)):
            return False
        listener = place.occupant.listener
        return (
            not (listener.has_heard or listener.has_often_heard)
            and self._exits.background.extra_echo(place.range_m) == 0
        )

    def _holds_a_body(self, place: Place) -> bool:
        if place.has_slipped_out:
            return False
        if place.may_have_fallen:
            return True
        # The ghosts that left with them may pass for a body, or hide one that fell at the door.
        ghost_gain = self._places.ghost_gain if place.went_through else 0.0
        has_lingered = (
            place.occupant.rest.since_stir_s < place.occupant.age_s or not place.went_through
        )
        strode_out = place.went_out and not has_lingered
        speed_m_s = place.arrival_speed_m_s
        if strode_out and not self._exits.may_lie_onward(place.range_m, speed_m_s, ghost_gain):
            return False
        return self._exits.lies_there(place.range_m, place.arrival_power, ghost_gain, has_lingered)

    def _see_out(self, leaver: Place) -> None:
        places, first = self._places, self._places.first
        gone = [place for place in places if place is leaver or self._went_along(place)]
        for place in places:
            is_doubtful = place is not first or not self._exits.may_be_bed(place.range_m)
            place.is_left_over, place.is_vacated = place.was_left or is_doubtful, False
            place.is_anothers = False
            if place in gone:
                places.remove(place)
        places.has_visitor = False

    def _went_along(self, place: Place) -> bool:
        """Whether nobody is left at another place, now that one person has gone out."""
        places, who = self._places, place.occupant
        if place not in places.heirs:
            return place.unseen_surveys >= _UNSEEN_SURVEYS or not place.is_proven
        was_a_ghost = place.is_left_over and place.was_left and place is not places.first
        if was_a_ghost and not place.is_proven and who.timer.pause_s >= WINDOW_S:
            return True
        breathes = (who.is_breathing and not place.ghost_surveys) or place.is_overheard
        if breathes or place.is_there or not place.is_vacated:
            return False
        if place.went_out or place.is_bare or not places.is_guarded(place):
            return True
        if place.arrival_power and not who.look.echo_power:
            return not self._holds_a_body(place)
        return self._exits.left_too(who)

    def _was_kept_in_vain(self, place: Place) -> bool:
        """It seemed to breathe when its only person went out, and that has come to nothing."""
        is_last = len(self._places) == 1 and place.is_left_over and place.was_left
        who = place.occupant
        if not is_last or who.timer.pause_s < WINDOW_S:
            return False
        # A ghost falls silent as its body sets out, and leaves the place looking the same.
        has_gone = not place.is_there or who.timer.pause_s > who.rest.since_stir_s
        has_gone |= not place.has_lived and self._exits.is_bare(who)
        # Two machines side by side spoil each other's cancelling, until one of them stops.
        uncancelled_s = self._interference.uncancelled_s(place.range_m)
        was_a_trace = abs(who.timer.pause_s - uncancelled_s) < _STIR_TAIL_S and (
            self._interference.in_front_m(place.range_m) != []
            and uncancelled_s < who.rest.since_stir_s
        )
        return was_a_trace or (has_gone and not place.is_proven)

    def _was_never_there(self, place: Place) -> bool:
        """It had the ghost of somebody who has since come to breathe elsewhere."""
        if not place.is_there or all(other is place for other in self._places.settled):
            return False
        is_ghost = place.ghost_surveys >= _GHOST_SURVEYS and not self._was_there_first(place)
        if (is_ghost or self._is_a_skirt(place)) and not self._places.has_visitor:
            return True
        is_silent = is_ghost or place.occupant.timer.pause_s >= WINDOW_S
        is_unproven = place.was_left and not place.is_proven
        return is_silent and (is_unproven or self._exits.is_bare(place.occupant))

    def _was_there_first(self, place: Place) -> bool:
        """It breathed unevenly, and has not stirred, since well before what is in front began."""
        who = place.occupant
        in_front = [at for at in self._places.settled if may_be_ghost(place.range_m, at.range_m)]
        return (
            place.is_proven
            and bool(in_front)
            and all(
                min(who.age_s, who.rest.since_stir_s) > at.occupant.age_s + SOUGHT_S
                for at in in_front
            )
        )

    def _is_a_skirt(self, place: Place) -> bool:
        """Nothing of its own moves there, only the edge of a chest beside it."""
        if place.is_proven or place.unseen_surveys < _UNSEEN_SURVEYS:
            return False
        # Cancelling takes the middle out of a body, and leaves an edge on either side.
        machine = self._interference.hiding(place.range_m)
        return any(
            abs(other.range_m - place.range_m) < BEDSIDE_M
            or (machine is not None and machine is self._interference.hiding(other.range_m))
            for other in self._places.settled
            if other.is_proven and not other.unseen_surveys
        )

    def _was_carried_off(self, place: Place) -> bool:
        """A small or half-seen body can echo so weakly that its place looks the same without it."""
        who = place.occupant
        if not (place.is_there and who.is_pausing):
            return False
        fell_silent_then = abs(who.timer.pause_s - who.rest.since_stir_s) < _STIR_TAIL_S
        has_exit = any(other.may_be_out for other in self._places)
        has_walked_off = not self._places.has_visitor and any(
            0 < who.timer.pause_s - other.occupant.age_s < SOUGHT_S
            for other in self._places
            if other.arrival_power and not other.went_out
        )
        return ((fell_silent_then and has_exit) or has_walked_off) and self._exits.is_bare(who)

    def _has_moved_on(self, place: Place) -> bool:
        """Nothing of its own moves there any more, and somebody is known to be elsewhere."""
        places, who = self._places, place.occupant
        others = [other for other in places.settled if other is not place]
        others = [other for other in others if place.is_vacated or not other.is_company_of(place)]
        if not others or (place is places.first and place.is_overheard):
            return False
        is_outranked = places.rank(others[0]) < places.rank(place)
        if (
            is_outranked
            and self._is_spare(place, others)
            and not (places.may_be_the_only_person(place) or self._lies_behind_a_guess(place))
        ):
            return True
        if place.is_there or place.unseen_surveys < _UNSEEN_SURVEYS or who.rest.still_s < SOUGHT_S:
            return False
        if not is_outranked and self._may_lie_displaced(place, others):
            return False
        is_sure = any(other.is_proven for other in others) or who.rest.still_s > _PROBATION_S
        if place.went_out:
            is_sure &= not places.may_be_the_only_person(place)
            # If what has taken their part proves to be a fan, this is all that says they went out.
            is_needed = places.heirs[0].was_left and places.heirs[0].is_vacated
            return is_sure or not (is_needed or self._holds_a_body(place))
        return place is not places.first or (is_sure and not places.has_visitor)

    def _lies_behind_a_guess(self, place: Place) -> bool:
        """The first may be a fan, whose ghost drowns their breaths but not their echo."""
        first = self._places.heirs[0]
        is_apart = place.range_m - first.range_m > BEDSIDE_M
        has_stayed = place.arrival_power > 0 and place.is_there and not place.went_out
        return first.is_guess and is_apart and has_stayed and self._holds_a_body(place)

    def _may_lie_displaced(self, place: Place, others: list[Place]) -> bool:
        """A walk ended at this echo. None led to what has taken its part, which may be a fan."""
        is_last_walk = place.arrival_power > 0 and not any(other.arrival_power for other in others)
        is_recent = place.occupant.rest.still_s <= _PROBATION_S
        return is_last_walk and is_recent and self._holds_a_body(place)

    def _is_spare(self, place: Place, others: list[Place]) -> bool:
        """With somebody accounted for, a second place is kept only while it shows its own life."""
        # A sleeper can be too weak beside a visitor to win votes.
        may_be_sleeper = (
            place.is_proven
            and self._exits.may_be_bed(place.range_m)
            and place.range_m < others[0].range_m
        )
        # What moves on at the place that they came from may be a fan, and no part of their body.
        is_last_arrival = place in self._places.arrivals
        rivals = [other for other in others if not (is_last_arrival and other.was_left)]
        return (
            any(abs(other.range_m - place.range_m) < _ONE_BODY_M for other in rivals)
            or place.ghost_surveys > _GHOST_SURVEYS
            or (place.outvoted_surveys > _OUTVOTED_SURVEYS and not may_be_sleeper)
            or place.occupant.timer.pause_s > SOUGHT_S
        )
