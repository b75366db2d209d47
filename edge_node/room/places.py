"""The places where someone rests or may rest, and which of them the readings are about.

Each has a pause clock of its own, so that giving up a wrong guess loses no time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edge_node.methods.base import HISTORY_S
from edge_node.room.echoes import WINDOW_S
from edge_node.room.forerunner import Forerunner
from edge_node.room.interferer import may_be_ghost
from edge_node.room.lodger import Lodger
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.occupant import Occupant
from edge_node.room.track import Track

_MOST_PLACES = 4
_SAME_FLICKER, _APART_M = 2.0, 0.55
_ENOUGH_VOTES, _MAX_VOTES = 4, 7
# A twitch hides for this long whether someone has stayed; with a visitor about, so does a turn.
_PATIENCE_S, _PATIENCE_WITH_VISITOR_S = 3, 10


@dataclass(eq=False)
class Place:
    occupant: Occupant
    since_s: float
    has_arrived: bool  # somebody came here, as against a movement that was there all along

    # If a track ended here:
    arrival_power: float = 0.0
    went_out: bool = False  # it ended at the way out
    went_through: bool = False  # and not merely at the door, where someone who falls ends up too
    arrival_speed_m_s: float = 0.0
    walker_echo: float = 0.0  # as they set out, freed of its fall with range
    last_rest: Track | None = None  # of the walk, whose remainder may have been a door's swing
    forerunner: Forerunner | None = None
    standing_echo: float = 0.0  # the power that the empty room lacks, just after it ended
    has_stood: bool = False  # the whole echo of a body was left there
    may_have_fallen: bool = False  # it then moved on the spot, and may echo too weakly to be seen
    led_out_s: float = -np.inf  # when a movement there last led outwards
    has_slipped_out: bool = False  # an echo stood there plainly, and all is now as before it came
    has_body: bool = False  # a body's echo has stayed there, after time enough to go out
    was_clear: bool = False  # of life and of a body, while a lead elsewhere was followed up
    has_lived: bool = False  # there has been breathing since, so they did not go out after all
    has_lingered: bool = False  # and it was not only that of the fan which has been found there

    is_vacated: bool = False  # for now, as far as can be told
    is_bare: bool = False  # it fell silent as somebody went out, and echoes as when it was empty
    was_left: bool = False  # by the only one here, so what moves here now may be something else
    is_left_over: bool = False  # somebody went out, and this may be no person's place
    is_proven: bool = False  # its breathing has been too uneven for a machine's
    is_anothers: bool = False  # somebody was here while the occupant was elsewhere
    has_fallen_silent: bool = False  # under a machine, so that was not all there was
    was_joined: bool = False  # its breaths had a signature, and then something else moved there too
    first_profile: NDArray[np.float64] | None = None  # what moved in each bin, early on
    water_s: int = 0  # seconds in which flicker of about this level has looked like water
    water_level: float = 0.0
    added_flicker: float = 0.0  # steady flicker under which their breaths have gone on as before
    even_looks: int = 0  # on end, at a swing that varied less than breaths do
    clockwork_looks: int = 0
    steady_rates_bpm: list[float] = field(default_factory=list)  # at the latest looks, on end

    # Surveys on end that found nothing of its own, only another's ghost, or hardly a vote for it.
    unseen_surveys: int = 0
    ghost_surveys: int = 0
    outvoted_surveys: int = 0
    bodiless_surveys: int = 0  # or a movement that brings no echo with it
    lone_surveys: int = 0  # that found nothing in the room, while breaths were timed here
    votes: int = 0  # surveys that found it breathing by itself, less those that did not

    @property
    def range_m(self) -> float:
        return self.occupant.range_m

    @property
    def body_echo(self) -> float:
        return self.arrival_power or self.occupant.look.echo_power

    @property
    def is_there(self) -> bool:
        """Whoever was here still is, breathing or not."""
        return not self.occupant.rest.is_disturbed

    @property
    def is_heard(self) -> bool:
        """They breathe here, and that is nobody's ghost."""
        who = self.occupant
        return self.is_there and who.is_breathing and who.is_confirmed and not self.ghost_surveys

    @property
    def is_guess(self) -> bool:
        return not (self.has_arrived or self.is_proven)

    @property
    def is_unheard_guess(self) -> bool:
        """Not even breathing has shown here, so it may well be a tap."""
        return self.is_guess and not self.occupant.look.echo_power

    @property
    def is_elected(self) -> bool:
        return self.votes >= _ENOUGH_VOTES

    @property
    def is_covered(self) -> bool:
        """By a machine that is known, whether it is cancelled or not."""
        return bool(self.water_s) or self.occupant.is_hidden

    @property
    def is_flickered_over(self) -> bool:
        """What flickers here covers a resting body, as their echo or their breaths have shown."""
        who = self.occupant
        is_as_then = 0 < who.chest.flicker_power < _SAME_FLICKER * self.added_flicker
        return is_as_then or who.look.is_flickered_over

    @property
    def is_overheard(self) -> bool:
        """Whoever breathed here goes on under a tap, which hides whether their echo has stayed."""
        return self.is_proven and self.occupant.listener.keeps_hearing

    @property
    def may_be_out(self) -> bool:
        return self.went_out and not self.has_lived

    @property
    def is_abandoned(self) -> bool:
        return self.was_left or self.is_left_over

    def was_heard_before(self, flicker_s: float) -> bool:
        """Something breathed here well before a machine that has flickered for this long."""
        who = self.occupant
        is_older = who.look.echo_power and flicker_s + WINDOW_S < min(who.age_s, HISTORY_S)
        return bool(is_older) or self.was_joined

    def is_apart_from(self, other: "Place") -> bool:
        return abs(self.range_m - other.range_m) > _APART_M

    def is_company_of(self, other: "Place") -> bool:
        """Whoever has fallen silent there cannot be the one who breathes here."""
        may_have_stayed = other.has_stood or other.has_body or other.may_have_fallen
        has_gone = other.may_be_out and other.went_through and not may_have_stayed
        least_m = SAME_PLACE_M if other.arrival_power else _APART_M
        is_apart = abs(self.range_m - other.range_m) > least_m and not other.is_anothers
        return self.is_anothers and is_apart and not has_gone

    def outweighs(self, other: "Place") -> bool:
        """A walk ended here and a heart beats here, whereas what moves behind may be a fan."""
        is_here = self.arrival_power > 0 and self.occupant.timer.has_pulse and not self.went_out
        is_behind = other.is_apart_from(self) and other.range_m > self.range_m
        return is_here and is_behind and not (other.arrival_power or other.is_proven)

    def note_left(self) -> None:
        self.was_left = True
        self.is_proven &= not self.has_arrived

    def note_step_out(self, at_s: float) -> None:
        """What moves at the door afterwards is no fall of theirs."""
        self.went_out, self.led_out_s = True, at_s
        self.has_stood = self.may_have_fallen = self.has_lived = False

    def note_survey(self, is_own: bool, is_ghost: bool) -> None:
        self.unseen_surveys = 0 if is_own else self.unseen_surveys + 1
        self.ghost_surveys = self.ghost_surveys + 1 if is_ghost and not is_own else 0

    def vote(self, breathes: bool) -> None:
        self.votes = min(max(self.votes + (1 if breathes else -1), 0), _MAX_VOTES)
        self.outvoted_surveys = 0 if self.votes > 1 else self.outvoted_surveys + 1


class Places:
    """In order of precedence. The first is, or was, the place of the one whom the room is for."""

    def __init__(self, step_m: float) -> None:
        self._same_m = max(SAME_PLACE_M, step_m)
        self._places: list[Place] = []
        self.has_visitor = False
        self.lodger: Lodger | None = None
        self.was_track_anothers = False  # the last one began far from somebody, and left them be
        self.has_been_empty = False  # the room, at any time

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

    @property
    def host(self) -> Place | None:
        """The occupant's. While it `is_guess`, it may be a fan's."""
        host = next((place for place in self.heirs if not place.was_left), None)
        return None if host is None or host.is_anothers else host

    @property
    def settled(self) -> list[Place]:
        """The heirs at which somebody is known to be."""
        return [place for place in self.heirs if place.is_there]

    @property
    def arrivals(self) -> list[Place]:
        """Where a walk has ended in the room, and none has set out since."""
        return [
            at for at in self._places if at.arrival_power and not (at.is_vacated or at.went_out)
        ]

    @property
    def is_unaccounted(self) -> bool:
        """The occupant has left the first place, so what begins to move in the bed may be they."""
        first = self._places[0]
        return first.is_abandoned or (first.is_vacated and not self.settled)

    @property
    def has_walk_out(self) -> bool:
        """One has led through the door, and no life has shown there since."""
        return any(place.may_be_out and place.went_through for place in self._places)

    @property
    def ghost_gain(self) -> float:
        """How much stronger a body's whole echo is than the part of it that breathes."""
        return max(place.occupant.look.echo_over_breath for place in self._places)

    def is_a_second_sleeper(self, range_m: float) -> bool:
        """Somebody has breathed unevenly there, while the occupant was heard elsewhere."""
        return self.lodger is not None and self.lodger.is_proven and self.lodger.is_at(range_m)

    def has_lodger_beside(self, place: Place) -> bool:
        lodger = self.lodger
        is_there = lodger is not None and lodger.is_proven and lodger.is_heard
        return is_there and not place.is_guess and not self.is_a_second_sleeper(place.range_m)

    def is_guarded(self, place: Place) -> bool:
        """A visitor is in, whose movements say nothing about this place."""
        return self.has_visitor and place is self.first

    def may_be_the_only_person(self, place: Place) -> bool:
        """They walked, and breathed unevenly or fell, which the first place has never shown."""
        is_person = place.arrival_power > 0 and place.is_proven and place.is_there
        is_person |= place.has_body and place.may_be_out
        return is_person and self._places[0].is_guess and not place.ghost_surveys

    def may_have_stood_in(self, place: Place) -> bool:
        """Nobody walked there, and a machine explains the silence where the last walk ended."""
        return not place.arrival_power and any(
            at.arrival_power and at.is_vacated and at.occupant.is_hidden and not at.was_left
            for at in self._places[: self.rank(place)]
        )

    def rank(self, place: Place) -> int:
        return self._places.index(place)

    def near(self, range_m: float) -> Place | None:
        nearest = min(self._places, key=lambda place: abs(place.range_m - range_m), default=None)
        return nearest if nearest and abs(nearest.range_m - range_m) <= self._same_m else None

    def add(self, place: Place, came_from: Place | None = None) -> None:
        """Whoever comes from another place ranks next to it."""
        self._places.insert(self.rank(came_from) + 1 if came_from else len(self), place)
        if len(self) > _MOST_PLACES:
            others = [other for other in self._places[1:] if other is not place]
            self.remove(min(others, key=lambda other: (other.is_there, other.since_s)))

    def replace(self, old: Place, new: Place) -> None:
        self._places[self.rank(old)] = new

    def put_first(self, place: Place) -> None:
        """The one who passed for a visitor is the occupant."""
        self._places.insert(0, self._places.pop(self.rank(place)))
        self.has_visitor = place.is_anothers = False

    def put_last(self, place: Place) -> None:
        self._places.append(self._places.pop(self.rank(place)))

    def remove(self, place: Place) -> None:
        self.has_visitor &= place is not self.first
        self._places.remove(place)

    def note_visitor(self) -> None:
        """From now on the first place is guarded, so it must be the one where the occupant is."""
        if not self.has_visitor and self.settled:
            found = self.settled[0]
            # A ghost that breathes on where somebody has left must not oust a sleeper who stirs.
            if self._places[0].was_left or not found.was_left:
                del self._places[: self.rank(found)]
        self.has_visitor = True

    def choose(self, is_walking: bool) -> Place | None:
        """The first that has not been left. None if the walker may be the occupant."""
        self._demote_revived()
        heirs = self.heirs
        if silent := self._silent_newcomer():
            return silent
        patience_s = _PATIENCE_WITH_VISITOR_S if self.has_visitor else _PATIENCE_S
        for rank, place in enumerate(heirs):
            who = place.occupant
            if place.is_there:
                place.is_vacated = False
                return place
            is_silent = who.rest.still_s >= patience_s and (
                who.is_pausing or place.ghost_surveys > 0
            )
            is_silent &= not who.listener.keeps_hearing
            # What moves on where somebody was seen to leave for the door is no sign of them.
            others = [at for at in heirs[rank + 1 :] if not (at.was_left and at.is_left_over)]
            others = [at for at in others if not (at.is_company_of(place) or place.outweighs(at))]
            if is_silent and any(at.is_there or at.is_elected for at in others):
                place.is_vacated = True
            if not (place.is_vacated or is_walking):
                return place
        return None if is_walking else max(heirs, key=lambda place: place.since_s, default=None)

    def _silent_newcomer(self) -> Place | None:
        """The first place may be a fan's that is too uneven to be found out."""
        for place in filter(self.may_be_the_only_person, self._places[1:]):
            if place.occupant.timer.pause_s > max(WINDOW_S, self._places[0].occupant.timer.pause_s):
                return place
        return None

    def _demote_revived(self) -> None:
        """What moves at a place after the only person has left it is not that person."""
        first = self.first
        if first is None or not first.was_left or self.has_visitor:
            return
        has_successor = any(
            not place.was_left
            and (place.votes > 1 or not may_be_ghost(place.range_m, first.range_m))
            for place in self.settled
        )
        if first.is_there and first.occupant.is_breathing and has_successor:
            self.put_last(first)
            first.has_arrived = False
