"""Finding somebody whose last breaths, or whose fall, were in front of whoever walked out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.wake import find_rests, rest_at
from edge_node.room.echoes import Echoes
from edge_node.room.exits import ECHO_OVER_NOISE, Exits
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.life import LEAKAGE_M
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.unheard import arrived_place
from edge_node.subject import Subject

_WALK_S, _WIDEST_BIN_M, _CRIB_M = 15, 0.1, 0.3
_LEAST_OF_BREATHS = 0.1
_MOST_BACKDATED_S = 15  # which leaves time to hear breaths before the alarm
_HALF_BODY_M = {Subject.ADULT: 0.2, Subject.INFANT: 0.1}
_LEAST_APART_S = {Subject.ADULT: 2.0, Subject.INFANT: 0.5}  # a blanket that is thrown takes less


class WakeSearch:
    def __init__(self, echoes: Echoes, pace: Pace, exits: Exits) -> None:
        self._echoes = echoes
        self._pace = pace
        self._exits = exits

    def find(self, left: list[Place], still_s: int, may_be_two: bool) -> Place | None:
        """`left` are the places just given up."""
        is_infant = self._pace.subject is Subject.INFANT
        if not (may_be_two or is_infant) or self._echoes.axes.step_m > _WIDEST_BIN_M:
            return None
        # Cancelling leaves a trough that no walker seems to cross.
        window = self._echoes.uncancelled(still_s + _WALK_S, slice(None))
        found = self._find_apart(window, left)
        return found or (self._find_in_the_crib(window, left) if is_infant else None)

    def _find_apart(self, window: NDArray[Any], left: list[Place]) -> Place | None:
        echoes, axes, subject = self._echoes, self._echoes.axes, self._pace.subject
        for rest in find_rests(
            window, axes.sample_rate_hz, axes.step_m, _HALF_BODY_M[subject], echoes.noise_power
        ):
            range_m = float(axes.ranges_m[rest.bin])
            was_cancelled = echoes.interference.uncancelled_s(range_m) <= rest.still_s
            if rest.has_flickered and (was_cancelled or self._is_out_of_the_crib(range_m, left)):
                continue  # a tap that has been turned off
            if rest.moved_s >= _LEAST_APART_S[subject] and self._may_be_a_body(range_m, left):
                return self._place_at(range_m, float(np.var(window[:, rest.bin])), rest.still_s)
        return None

    def _find_in_the_crib(self, window: NDArray[Any], left: list[Place]) -> Place | None:
        """It has never been seen empty, and the infant did not go towards whoever stood there."""
        axes, noise_power = self._echoes.axes, self._echoes.noise_power
        for place in left:
            is_unknown = self._exits.background.extra_echo(place.range_m) is None
            if not (place.has_lived and is_unknown) or place.arrival_power or place.is_covered:
                continue
            index = axes.bins_near(place.range_m, 0).start
            if rest_s := rest_at(window, axes.sample_rate_hz, axes.step_m, index, noise_power):
                return self._place_at(place.range_m, place.body_echo, rest_s)
        return None

    def _place_at(self, range_m: float, echo_power: float, still_s: float) -> Place:
        still_s = min(still_s, _MOST_BACKDATED_S)
        return arrived_place(self._echoes, self._pace, range_m, echo_power, still_s)

    def _is_out_of_the_crib(self, range_m: float, left: list[Place]) -> bool:
        return self._pace.subject is Subject.INFANT and not any(
            place.has_lived and abs(place.range_m - range_m) < _CRIB_M for place in left
        )

    def _may_be_a_body(self, range_m: float, left: list[Place]) -> bool:
        exits, echoes = self._exits, self._echoes
        if (
            range_m < LEAKAGE_M
            or exits.is_at_way_out(range_m)
            or echoes.interference.hides(range_m)
        ):
            return False
        extra_power = exits.background.extra_echo(range_m, reach_m=CORE_REACH_M)
        # Close to the sensor, mere drift stands far over the noise.
        breaths = [
            at.occupant.look.breath_power * min(at.range_m / range_m, 1.0) ** 4 for at in left
        ]
        faintest = min(filter(None, breaths), default=0.0)
        least = max(ECHO_OVER_NOISE * echoes.noise_power, _LEAST_OF_BREATHS * faintest)
        return extra_power is None or extra_power > least
