"""Keeping the occupant's signature, and hearing them by it when machines cover their range."""

from edge_node.dsp.beam import BREATHS_S
from edge_node.room.chest import REACH_M
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.hearing import ALARMING_S, Hearing
from edge_node.room.interference import Found
from edge_node.room.interferer import HIDDEN_M
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.signature import EVIDENCE_S, PATTERN_REACH_M, Signature

_TAKEN_EVERY_S = 5
_HEARD_SHARE, _STOPPED_SHARE = 0.08, 0.25
_FLICKER_OVER_NOISE, _FOREIGN_SIZE = 10.0, 2.0
_LISTENS_AFTER_S, _LAG_S = 12, 5
_SOUGHT_S = 2 * BREATHS_S  # so that the walk out has left the window


class KnownChest:
    def __init__(self, echoes: Echoes, pace: Pace, places: Places) -> None:
        self._echoes = echoes
        self._pace = pace
        self._places = places
        self._signature: Signature | None = None
        self._owner: Place | None = None  # where it was taken
        self._breath_size = 0.0  # when that was taken
        self._gone_s = 0
        self._hearing = Hearing()
        self._water = 0, 0.0  # as last known at their place
        self._was_proven = False
        self._held_s = 0.0  # when the signature was last heard in somebody at rest

    def near(self, place: Place) -> Signature | None:
        """Machines can draw the watch well away from the chest."""
        own = self._signature
        return own if own and abs(own.range_m - place.range_m) < 2 * PATTERN_REACH_M else None

    def note_cancelled(self, found: Found) -> None:
        """A signature that was taken of a fan would be heard for as long as that runs."""
        if self._signature and self._signature.is_of(found):
            self._signature = self._owner = None

    def update(self, watched: Place) -> None:
        own, who = self.near(watched), watched.occupant
        if own:
            self._water = watched.water_s, watched.water_level
            self._was_proven = watched.is_proven
        is_due = round(self._echoes.seconds) % _TAKEN_EVERY_S == 0
        if own and is_due and watched is self._owner:
            self._note_company(watched, own)
        is_heard = own and who.timer.pause_s > _LISTENS_AFTER_S and self._hears(who, own)
        is_heard_twice = is_heard and who.listener.hears_in_water
        if self._hearing.ends_pause(bool(is_heard), who.timer.pause_s) or is_heard_twice:
            who.timer.note_life(self._echoes.seconds - _LAG_S)
        elif is_due and who.rest.unstirred_s >= EVIDENCE_S:
            self._renew(watched, own)

    def _note_company(self, place: Place, own: Signature) -> None:
        place.was_joined = place.was_joined or own.has_company
        if place.occupant.chest.flicker_power < _STOPPED_SHARE * place.added_flicker:
            place.added_flicker = 0.0
        # No body flickers like that while its chest goes on as before.
        is_restless = place.occupant.rest.stirring_s >= BREATHS_S and not place.added_flicker
        if is_restless and own.has_machine and own.breathes():
            place.added_flicker = place.occupant.chest.flicker_power

    def _renew(self, place: Place, own: Signature | None) -> None:
        if own and own.heard_share(EVIDENCE_S) >= _HEARD_SHARE:
            self._held_s = self._echoes.seconds
        if self._is_due(place, own) and (
            taken := Signature.take(self._echoes, self._pace, place.range_m)
        ):
            self._signature, self._owner = taken, place
            self._breath_size = place.occupant.timer.size.usual or 0.0

    def _hears(self, who: Occupant, own: Signature) -> bool:
        if own.has_company:
            is_wary = who.timer.pause_s > ALARMING_S and not who.listener.hears_in_water
            return own.breathes(is_wary)
        # A fan that was switched off before it was found out has set the size of a breath.
        is_outsized = (who.timer.size.usual or 0.0) > _FOREIGN_SIZE * self._breath_size
        if is_heard := is_outsized and own.breathes():
            who.watch_as_before(own.range_m, self._breath_size)
        return is_heard

    def find_again(self) -> Place | None:
        """Ask each second. Under a machine, a visitor's walk out can pass for theirs."""
        self._gone_s = self._gone_s + 1 if self._is_lost else 0
        own = self._signature = self._signature if self._gone_s < _SOUGHT_S else None
        if own is None or not self._gone_s:
            return None
        # A signature that a fan has all to itself may be the fan's.
        machine = self._echoes.interference.hiding(own.range_m)
        was_joined = self._owner is not None and self._owner.was_joined
        if not (own.has_company or (machine and (was_joined or not machine.telltale.swings))):
            return None
        # A machine with their very pattern keeps the room occupied too, to be on the safe side.
        must_stay = self._gone_s == 1 and self._is_covered(own.range_m)
        if not ((must_stay and own.heard_share(WINDOW_S) > _HEARD_SHARE) or own.breathes()):
            return None
        occupant = Occupant(self._echoes, self._pace, own.range_m, still_s=_LAG_S)
        place = Place(occupant, self._echoes.seconds, has_arrived=True, is_proven=self._was_proven)
        # With no look of their echo to go by, a tap would pass for their fidgeting.
        place.water_s, place.water_level = self._water
        return place

    @property
    def _is_lost(self) -> bool:
        """No place is left, but for those elsewhere from which somebody has gone out."""
        own = self._signature
        return own is not None and all(
            place.was_left and place.is_left_over and abs(place.range_m - own.range_m) > HIDDEN_M
            for place in self._places
        )

    def _is_covered(self, range_m: float) -> bool:
        """By a machine that is cancelled, or by one that flickers."""
        echoes = self._echoes
        flicker_power = echoes.steady[echoes.axes.bins_near(range_m, REACH_M)].max()
        is_flickering = flicker_power > _FLICKER_OVER_NOISE * echoes.noise_power
        return bool(is_flickering) or echoes.interference.hides(range_m)

    def _is_due(self, place: Place, own: Signature | None) -> bool:
        who = place.occupant
        is_visitor = self._places.has_visitor and place is not self._places.first
        is_heard = who.is_confirmed and who.is_breathing
        if is_visitor or place.is_covered or place.is_abandoned or not is_heard:
            return False
        if own is None or not own.has_company:
            return own is None or own.age_s > EVIDENCE_S
        is_elsewhere = abs(own.range_m - place.range_m) > HIDDEN_M
        if is_elsewhere and self._is_covered(own.range_m) and own.breathes():
            return False  # this is a visitor who came in unseen
        # A new pattern is theirs only if the old one went as they moved, and not in a later stop.
        return who.rest.unstirred_s < min(own.age_s, self._echoes.seconds - self._held_s)
