"""Keeping a room from being emptied around an infant who is not heard once it is put down."""

import numpy as np

from edge_node.dsp.beside import breathing_beside_a_fan, breathing_beside_water
from edge_node.room.background import Background
from edge_node.room.departures import CLEAR_AFTER_S
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interferer import CORE_REACH_M, HIDDEN_M
from edge_node.room.overhearing import SWINGS_S, WATER_SPAN_S, has_patterns
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.setup import Area
from edge_node.room.unheard import arrived_place, find_by_pulse

_REACH_M = 0.35
_BODY_OVER_NOISE = 100.0
_SOUGHT_AGAIN_S = (14, 19)  # after a walk; a faint pulse takes longer to stand out
_SURE_S, _LISTENED_S = 3, 45
_KEPT_SHARE = 0.9999  # in a second of sleep, so a crib that is moved is followed within two hours


class Crib:
    """It is the marked bed, or else where an infant has mostly slept."""

    def __init__(
        self, echoes: Echoes, pace: Pace, bed: Area | None, places: Places, background: Background
    ) -> None:
        self._echoes = echoes
        self._pace = pace
        self._bed = bed
        self._places = places
        self._background = background
        self._slept_s = np.zeros(len(echoes.axes.ranges_m))
        self._heard_s = 0
        self._is_in_doubt = False  # it had a new echo, but no pulse, after the last walk out

    def update(self, calm_s: int) -> bool:
        """True if an infant has been heard in it, for whom there was no place."""
        if (first := self._places.first) and first.occupant.is_confirmed:
            self._slept_s *= _KEPT_SHARE
            self._slept_s[self._echoes.axes.bins_near(first.range_m, 0)] += 1
        if (extent := self._extent_m) is None:
            return False
        middle_m, reach_m = extent
        if calm_s == CLEAR_AFTER_S - 1:  # just before the room would be emptied
            self._check(middle_m, reach_m, calm_s)
        elif calm_s in _SOUGHT_AGAIN_S and self._check_again(middle_m, reach_m, calm_s):
            return True
        self._heard_s = self._heard_s + 1 if self._breathes_under_a_machine(middle_m, calm_s) else 0
        if self._heard_s == _SURE_S:
            self._places.add(self._place_at(middle_m, 0.0, 0))
        return self._heard_s == _SURE_S

    def unlearned_m(self, calm_s: int) -> list[float]:
        """Where a new echo must not become a part of the empty room yet."""
        extent = self._extent_m
        return [extent[0]] if extent and self._is_in_doubt and calm_s <= _SOUGHT_AGAIN_S[-1] else []

    @property
    def _extent_m(self) -> tuple[float, float] | None:
        """Its middle and its reach."""
        if bed := self._bed:
            return (bed.near_m + bed.far_m) / 2, (bed.far_m - bed.near_m) / 2
        if self._slept_s.any():
            return float(self._echoes.axes.ranges_m[self._slept_s.argmax()]), _REACH_M
        return None

    def _breathes_under_a_machine(self, middle_m: float, calm_s: int) -> bool:
        """Cancelling takes an infant who is put down there away with it."""
        echoes, axes = self._echoes, self._echoes.axes
        is_due = WINDOW_S < calm_s < _LISTENED_S and all(at.may_be_out for at in self._places)
        if not (
            is_due and has_patterns(axes) and (machine := echoes.interference.hiding(middle_m))
        ):
            return False
        listen, span_s = (
            (breathing_beside_a_fan, SWINGS_S)
            if machine.telltale.swings
            else (breathing_beside_water, WATER_SPAN_S)
        )
        window = echoes.uncancelled(min(calm_s, span_s), axes.bins_near(middle_m, HIDDEN_M))
        return listen(window, axes.sample_rate_hz, self._pace.time_scale, echoes.noise_power) > 0

    def _check(self, middle_m: float, reach_m: float, calm_s: int) -> None:
        places, self._is_in_doubt = self._places, False
        exits = [at for at in places if at.may_be_out and abs(at.range_m - middle_m) > reach_m]
        others = [at for at in places if at not in exits]
        # A carer who stops on the way leaves a place at which nobody has breathed.
        if not exits or not all(at.is_vacated and not at.occupant.look.echo_power for at in others):
            return
        bins = self._echoes.axes.bins_near(middle_m, reach_m)
        place = self._find_by_pulse(bins, calm_s)
        if place := place or self._find_under_a_machine(bins, calm_s):
            for other in others:
                places.remove(other)
            places.add(place)
        else:
            echo_power = self._background.extra_echo(middle_m, reach_m=reach_m) or 0.0
            self._is_in_doubt = echo_power > _BODY_OVER_NOISE * self._echoes.noise_power

    def _check_again(self, middle_m: float, reach_m: float, calm_s: int) -> bool:
        if not self._is_in_doubt or not all(at.may_be_out for at in self._places):
            return False
        bins = self._echoes.axes.bins_near(middle_m, reach_m)
        if place := self._find_by_pulse(bins, calm_s):
            self._places.add(place)
        return place is not None

    def _find_by_pulse(self, bins: slice, calm_s: int) -> Place | None:
        return find_by_pulse(self._echoes, self._pace, self._background.core_echo, bins, calm_s)

    def _find_under_a_machine(self, bins: slice, calm_s: int) -> Place | None:
        """No pulse shows there, and breaths may not, so a plain new echo must do."""
        echoes, ranges_m = self._echoes, self._echoes.axes.ranges_m[bins].tolist()
        echoes_at = {
            range_m: self._background.extra_echo(range_m, reach_m=CORE_REACH_M / 2) or 0.0
            for range_m in filter(echoes.interference.hides, ranges_m)
        }
        range_m, echo_power = max(echoes_at.items(), key=lambda each: each[1], default=(0.0, 0.0))
        if echo_power < _BODY_OVER_NOISE * echoes.noise_power:
            return None
        return self._place_at(range_m, echo_power, calm_s)

    def _place_at(self, range_m: float, echo_power: float, still_s: int) -> Place:
        return arrived_place(self._echoes, self._pace, range_m, echo_power, still_s)
