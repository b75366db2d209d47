"""A stop behind a second person, whose ghost goes on breathing at the occupant's range.

A ghost repeats its source exactly. Two chests never keep in step that well for long.
"""

import numpy as np

from edge_node.dsp.bands import filter_rows, hann_kernel
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.room.chest import REACH_M
from edge_node.room.echoes import Echoes
from edge_node.room.interferer import GHOST_REACH_M, may_be_ghost
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places

_SPAN_S, _SMOOTHING_S, _STRIDE = 16, 1.0, 4
_MOVEMENTS = 4  # of one body, which sways as well as breathes
_BODY_M, _GAP_M = 0.4, 0.35
# Of the power of their breaths: before the other came, and as heard through the ghost since.
_SILENT_SHARE, _SILENT_SHARE_OF_HEARD = 0.012, 0.02
_OVER_OWN, _OVER_NOISE, _LEEWAY = 10.0, 2.0, 2.0
_LIVING_SHARE, _LIVING_OVER_NOISE = 0.1, 10.0
_FAINT_SHARE_OF_HEARD, _FAINT_OVER_NOISE = 0.07, 7.0
_HEARD_LOSS = 2.0  # since some of their breaths are taken for the ghost
_WIDEST_BIN_M = 0.1


class Eclipse:
    """It can only lengthen a pause, or show that somebody has stayed at the door."""

    def __init__(self, echoes: Echoes, pace: Pace, places: Places) -> None:
        self._echoes = echoes
        self._places = places
        self._kernel = hann_kernel(_SMOOTHING_S * pace.time_scale, echoes.axes.sample_rate_hz)
        self._place: Place | None = None
        self._breath_power = self._heard_power = 0.0
        self._silent_s = 0

    def update(self, watched: Place | None, calm_s: float) -> None:
        """`calm_s` is since anybody walked."""
        if watched is None or self._echoes.axes.step_m > _WIDEST_BIN_M:
            self._silent_s = 0
            return
        if watched is not self._place:
            self._place, self._breath_power, self._heard_power = watched, 0.0, 0.0
            self._silent_s = 0
        who, front_m = watched.occupant, self._front_m(watched)
        if front_m is None and who.is_confirmed and who.is_breathing:
            self._breath_power = who.look.breath_power
        if front_m is None or who.is_hidden or min(calm_s, who.rest.still_s) < _SPAN_S:
            self._heard_power, self._silent_s = 0.0, 0
            return
        whole, own = self._powers(watched.range_m, front_m)
        watched.has_lived |= own > max(
            _LIVING_SHARE * whole, _LIVING_OVER_NOISE * self._noise_power
        )
        if self._is_only_a_ghost(whole, own):
            self._silent_s = max(self._silent_s + 1, _SPAN_S - 1)
            who.timer.note_silence(self._silent_s)
        else:
            self._silent_s = 0

    @property
    def _noise_power(self) -> float:
        return self._echoes.noise_power * float(self._kernel @ self._kernel)

    def _front_m(self, watched: Place) -> float | None:
        in_front_m = [
            place.range_m
            for place in self._places
            if place.is_company_of(watched) and may_be_ghost(watched.range_m, place.range_m)
        ]
        lodger = self._places.lodger
        if (
            lodger
            and lodger.is_heard
            and _BODY_M < watched.range_m - lodger.range_m < GHOST_REACH_M
        ):
            in_front_m.append(lodger.range_m)
        return max(in_front_m, default=None)

    def _is_only_a_ghost(self, whole: float, own: float) -> bool:
        self._heard_power = max(self._heard_power, own)
        # A turn can have made their breaths far smaller.
        if own > _LEEWAY * _SILENT_SHARE * self._breath_power:
            self._breath_power = min(self._breath_power, _HEARD_LOSS * self._heard_power)
        # Near the noise, a heart and what is left of the ghost make up more of it.
        faint = min(
            _FAINT_SHARE_OF_HEARD * self._heard_power, _FAINT_OVER_NOISE * self._noise_power
        )
        most = max(
            _SILENT_SHARE * self._breath_power,
            _SILENT_SHARE_OF_HEARD * self._heard_power,
            faint,
            _OVER_NOISE * self._noise_power,
        )
        if self._silent_s:
            return own < _LEEWAY * most
        return own < most and (whole > _OVER_OWN * own or own < faint)

    def _powers(self, range_m: float, front_m: float) -> tuple[float, float]:
        """Of the slow movement at a range: all of it, and what the body in front cannot give."""
        axes = self._echoes.axes
        slow = remove_clutter(filter_rows(self._echoes.window(_SPAN_S), self._kernel, _STRIDE), 0)
        last_m = min(front_m + _BODY_M, range_m - _GAP_M)
        body = slow[:, (axes.ranges_m > front_m - REACH_M) & (axes.ranges_m < last_m)]
        basis = np.linalg.svd(body, full_matrices=False)[0][:, :_MOVEMENTS]
        chest = slow[:, axes.bins_near(range_m, REACH_M / 2)]
        noise_power = self._noise_power
        whole, own = (
            max(float(power(part).mean(axis=0).max()) - noise_power, noise_power)
            for part in (chest, chest - basis @ (basis.conj().T @ chest))
        )
        return whole, own
