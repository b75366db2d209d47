"""A last look through a room that is about to be called empty, whatever the walks have said.

Two people's movements can pass for one person's, and then a visitor's walk out seems to be theirs.
"""

import math
from functools import partial

import numpy as np

from edge_node.room.echoes import Echoes
from edge_node.room.exits import ECHO_OVER_NOISE, Exits
from edge_node.room.headcount import Headcount
from edge_node.room.interferer import CORE_REACH_M, may_be_ghost
from edge_node.room.life import LEAKAGE_M
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.unheard import arrived_place, find_by_faint_pulse, find_by_pulse
from edge_node.room.wake_search import WakeSearch
from edge_node.subject import Subject

_REACH_M, _DRAWN_M = 0.55, 0.3
_OVER_BREATHS, _PLAIN_OVER_NOISE, _COVERED_OVER_NOISE = 10.0, 50.0, 80.0
_LEAST_PULSE_S, _LONGEST_S, _BREATH_S = 4, 20, 1.5
_WIDEST_BIN_M = 0.1
_WAITER_SHARE, _USUAL_GHOST_GAIN = 0.06, 10.0
_LEAVER_SHARE, _FAINTEST_OVER_NOISE = 0.5, 4.0


class LastSweep:
    def __init__(self, echoes: Echoes, pace: Pace, exits: Exits, headcount: Headcount) -> None:
        self._echoes = echoes
        self._pace = pace
        self._exits = exits
        self._headcount = headcount
        self._wake = WakeSearch(echoes, pace, exits)
        self._in_doubt: list[tuple[float, float]] = []  # range and echo of whoever may have stayed
        self._put_off: list[Place] = []
        self._put_off_s = -math.inf

    def put_off(self, left: list[Place]) -> None:
        """These have been given up while the end of another walk out is still in doubt."""
        self._put_off, self._put_off_s = left, self._echoes.seconds

    def find(self, left: list[Place], still_s: int) -> Place | None:
        """Somebody who has stayed and does not breathe. `left` are the places just given up."""
        count = self._headcount
        self._in_doubt = [
            (place.range_m, _pulsing_echo(place))
            for place in left
            if count.is_one_short and place.has_lived and not count.has_walk_from(place.range_m)
        ] + self._possible_bodies()
        found = (
            self._find_by_pulse(left, min(still_s, _LONGEST_S))
            or self._find_by_last_breaths(left, still_s)
            or self._find_by_echo(left, still_s)
            or self._wake.find(left, still_s, count.is_unsure)
        )
        for place in left:
            if found and abs(place.range_m - found.range_m) < _DRAWN_M:
                found.occupant.follow_on_from(place.occupant)
        return found

    def find_late(self, still_s: int, is_vacant: bool) -> Place | None:
        """Ask each second. The doubt ends once the room is in use again."""
        self._in_doubt = self._in_doubt if is_vacant else []
        echoes, pace, background = self._echoes, self._pace, self._exits.background
        for range_m, echo_power in self._in_doubt:
            if found := find_by_faint_pulse(echoes, pace, background, range_m, echo_power, still_s):
                return found
        return None

    def _possible_bodies(self) -> list[tuple[float, float]]:
        """Range and echo, wherever the room is not known to echo as it does when empty."""
        axes, least = self._echoes.axes, _FAINTEST_OVER_NOISE * self._echoes.noise_power
        if axes.step_m > _WIDEST_BIN_M:
            return []
        bodies = []
        for range_m in np.arange(LEAKAGE_M + SAME_PLACE_M, axes.ranges_m[-1], _DRAWN_M).tolist():
            echo_power = self._exits.background.extra_echo(range_m, reach_m=_DRAWN_M / 2)
            if echo_power is None:
                echo_power = self._headcount.walker_echo / max(range_m, 1.0) ** 4
            if echo_power > least:
                bodies.append((range_m, echo_power))
        return bodies

    def _find_by_pulse(self, left: list[Place], still_s: int) -> Place | None:
        if still_s < _LEAST_PULSE_S:
            return None
        if self._echoes.seconds - self._put_off_s < _LONGEST_S:
            left = left + self._put_off
        new_echo = partial(self._new_echo, left)
        # A machine can outdo the pulse in the room as a whole.
        near = [self._echoes.axes.bins_near(place.range_m, _REACH_M) for place in left]
        for bins in (slice(None), *near):
            if found := find_by_pulse(self._echoes, self._pace, new_echo, bins, still_s):
                return found
        return None

    def _new_echo(self, left: list[Place], range_m: float) -> float:
        """Where the room has never been seen empty, the echo of whoever lay there stands for it."""
        if self._echoes.interference.hides(range_m):
            return 0.0  # what cancelling leaves has lines too
        if range_m < LEAKAGE_M and all(place.range_m - range_m > _DRAWN_M for place in left):
            return 0.0  # and so has the sensor's own echo, which wanders
        straggler = self._headcount.straggler
        if straggler and abs(straggler.range_m - range_m) < _REACH_M:
            return straggler.echo_power  # who may have stood there long enough to be learned
        if (power := self._exits.background.extra_echo(range_m, reach_m=CORE_REACH_M)) is not None:
            return power
        near = [place for place in left if abs(place.range_m - range_m) < _REACH_M]
        return max((_pulsing_echo(at) for at in near if not _swings_on(at)), default=0.0)

    def _find_by_last_breaths(self, left: list[Place], still_s: int) -> Place | None:
        """They went on for a moment after a visitor had gone."""
        for place in left:
            pause_s = place.occupant.timer.pause_s
            may_be_a_machine = place.was_left or place.went_out or place.is_covered
            if (
                place.has_lived
                and not may_be_a_machine
                and pause_s + _BREATH_S < still_s <= _LONGEST_S
            ):
                return self._place_at(place.range_m, place.body_echo, pause_s)
        return None

    def _find_by_echo(self, left: list[Place], still_s: int) -> Place | None:
        """Bedding or a chair can leave one too, so the tracks must give a reason to look."""
        ghost_gain = max(place.occupant.look.echo_over_breath for place in left)
        count = self._headcount
        for place in count.hosts:
            # A faint sleeper can lose the watch to a visitor who stands close.
            if place not in left and self._holds_a_body(place, ghost_gain):
                return self._place_at(place.range_m, place.body_echo, still_s)
        stops_m = [place.range_m for place in left if place.arrival_power]
        # The end of the walk out may have been given up while a fan passed for them.
        ends_m = [place.range_m for place in left if place.went_out] or stops_m
        wait = self._exits.wait_before(min(ends_m), stops_m) if ends_m else None
        for place in left:
            if place.has_slipped_out:
                continue
            is_owed = count.is_one_short and self._holds_a_body(place, ghost_gain)
            is_owed |= self._lies_where_they_waited(place, ghost_gain)
            if is_owed or self._echoes_as_its_walker(place, ghost_gain) or self._is_as_left(place):
                return self._place_at(place.range_m, place.body_echo, still_s)
            # A wait tells a body from the machine better.
            if not wait and (body := self._beside_a_machine(place, ghost_gain)):
                return self._place_at(*body, still_s)
        if wait and (body := self._exits.fallen_waiter(wait, min(ends_m))):
            return self._place_at(*body, still_s)
        # An infant echoes no more than its bedding does.
        if not (count.is_unsure and count.walker_echo and self._pace.subject is Subject.ADULT):
            return None
        bodies = self._exits.body_echoes(count.walker_echo, ghost_gain)
        for range_m, echo_power in sorted(bodies.items(), key=lambda body: -body[1]):
            if not any(_may_have_been_its_ghost(place, range_m, echo_power) for place in left):
                return self._place_at(range_m, echo_power, still_s)
        return None

    def _place_at(self, range_m: float, echo_power: float, still_s: float) -> Place:
        return arrived_place(self._echoes, self._pace, range_m, echo_power, still_s)

    def _echoes_as_its_walker(self, place: Place, ghost_gain: float) -> bool:
        """More is left where a walk ended than furniture explains, whoever went on from there."""
        is_inside = not self._exits.is_at_way_out(place.range_m)
        if not (place.arrival_power and is_inside and self._pace.subject is Subject.ADULT):
            return False
        extra_power = self._exits.background.extra_echo(place.range_m, ghost_gain) or 0.0
        # A slow last step onto the bed can be fainter than a blanket, unlike the walk out.
        leaver_power = _LEAVER_SHARE * self._headcount.walker_echo / max(place.range_m, 1.0) ** 4
        plain_power = _PLAIN_OVER_NOISE * self._echoes.noise_power
        # Nor has a body stayed if more has gone from there than is left.
        gone_power = place.occupant.look.echo_power
        return extra_power > max(place.arrival_power, leaver_power, plain_power, gone_power)

    def _lies_where_they_waited(self, place: Place, ghost_gain: float) -> bool:
        """By the door, a fall and then a slam or a ghost can pass for the last step out."""
        if not (place.has_stood and place.has_lived and place.was_left):
            return False
        ghost_gain = max(ghost_gain, _USUAL_GHOST_GAIN)  # the bed may have been given up long ago
        extra_power = self._exits.background.extra_echo(place.range_m, ghost_gain, _DRAWN_M) or 0.0
        noise_power = ECHO_OVER_NOISE * self._echoes.noise_power
        return extra_power > max(_WAITER_SHARE * place.arrival_power, noise_power)

    def _beside_a_machine(self, place: Place, ghost_gain: float) -> tuple[float, float] | None:
        """Range and echo of whoever fell under one by the door, while their ghost went on."""
        if not (place.went_out and self._pace.subject is Subject.ADULT):
            return None
        ghost_gain, interference = max(ghost_gain, _USUAL_GHOST_GAIN), self._echoes.interference
        for machine_m in (each.range_m for each in interference.all_hiding(place.range_m)):
            extra_power = self._exits.background.extra_echo(machine_m, ghost_gain, _DRAWN_M) or 0.0
            walker_power = self._headcount.walker_echo / max(machine_m, 1.0) ** 4
            least = max(
                _WAITER_SHARE * walker_power, _COVERED_OVER_NOISE * self._echoes.noise_power
            )
            if extra_power > least:
                return machine_m, extra_power
        return None

    def _is_as_left(self, place: Place) -> bool:
        """The new echo that breathed here has not changed, so the step out was a visitor's."""
        if not (place.has_lived and place.arrival_power and place.occupant.look.fits_after_all):
            return False
        extra_power = self._exits.background.extra_echo(place.range_m, reach_m=_DRAWN_M) or 0.0
        return extra_power > _PLAIN_OVER_NOISE * self._echoes.noise_power

    def _holds_a_body(self, place: Place, ghost_gain: float) -> bool:
        if self._headcount.has_walk_from(place.range_m):
            return False
        if not place.arrival_power or self._exits.background.extra_echo(place.range_m) is None:
            return place.has_lived and not self._exits.left_too(place.occupant)
        if self._pace.subject is Subject.INFANT:
            return False  # a carer stood there, beside the change that lifting it out has left
        # Whoever stood over them may have drawn the watch towards the door.
        return not (place.may_be_out and place.went_through) and any(
            self._exits.lies_there(range_m, place.arrival_power, ghost_gain)
            for range_m in (place.range_m, place.range_m - _DRAWN_M)
        )


def _pulsing_echo(place: Place) -> float:
    """A visitor who stood close can make their look seem far stronger than it is."""
    return min(place.body_echo, _OVER_BREATHS * place.occupant.look.breath_power or math.inf)


def _swings_on(place: Place) -> bool:
    """Nobody came there, and it has moved evenly all along. Blades have a line as a pulse does."""
    return place.is_guess and place.occupant.is_breathing


def _may_have_been_its_ghost(place: Place, range_m: float, echo_power: float) -> bool:
    """That was learned as a part of the room, so its going is a change too."""
    is_weak = echo_power < place.occupant.look.echo_power
    return is_weak and may_be_ghost(range_m, place.range_m)
