"""A stop that machines at the occupant's range drown out, found in the signal as it came in.

Cancellers side by side spoil one another, and what they leave passes for breaths. This needs none
of them, and can only lengthen a pause.
"""

from dataclasses import dataclass

import numpy as np

from edge_node.dsp.vanished import SPAN_S, Vanished, find_vanished
from edge_node.room.echoes import Echoes
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.signature import EVIDENCE_S, Signature

_REACH_M = 0.55
_SURE_S = 17  # after a shorter pause, breaths under a machine need time to be heard again
_LONGEST_JERK_S, _LATEST_S = 6, 8
_DATED_WITHIN_S = 2
_TAKEN_EVERY_S = 5


@dataclass
class _Stop:
    source: Vanished
    bins: slice
    silent_s: float
    loud_s: int = 0


class Silence:
    def __init__(self, echoes: Echoes, pace: Pace) -> None:
        self._echoes = echoes
        self._pace = pace
        self._stop: _Stop | None = None
        self._signature: Signature | None = None
        self._taken_s, self._taken_m = -np.inf, 0.0

    def update(self, watched: Place | None, calm_s: float) -> None:
        """`calm_s` is since anybody walked."""
        if watched is None or (self._stop is None and calm_s < EVIDENCE_S):
            self._stop = None
            return
        stop = self._stop = self._follow(self._stop) if self._stop else self._find(watched)
        timer = watched.occupant.timer
        if stop and stop.silent_s >= max(_SURE_S, timer.pause_s + _DATED_WITHIN_S):
            timer.note_silence(stop.silent_s)

    def _find(self, place: Place) -> _Stop | None:
        """Beside a known machine any breathing will do. Else it must be the chest as known."""
        echoes, axes = self._echoes, self._echoes.axes
        if abs(place.range_m - self._taken_m) > 2 * _REACH_M:
            self._signature = None
        own, is_hidden = self._signature, place.water_s or echoes.interference.hides(place.range_m)
        has_company = own is not None and own.has_company
        if not is_hidden:
            self._take_signature(place, has_company)
        if not (is_hidden or has_company):
            return None
        bins = own.bins if own else axes.bins_near(place.range_m, _REACH_M)
        window = echoes.uncancelled(SPAN_S, bins)
        time_scale = self._pace.time_scale
        source = find_vanished(window, axes.sample_rate_hz, time_scale, echoes.noise_power)
        if source and (is_hidden or (own and own.matches(source))):
            return _Stop(source, bins, source.silent_s(window))
        return None

    def _take_signature(self, place: Place, has_company: bool) -> None:
        """A new pattern is theirs only if they have moved, and the old one has gone."""
        echoes, who = self._echoes, place.occupant
        age_s = echoes.seconds - self._taken_s
        is_due = round(echoes.seconds) % _TAKEN_EVERY_S == 0 and age_s > EVIDENCE_S
        if not (is_due and who.is_confirmed and who.is_breathing) or who.unstirred_s < EVIDENCE_S:
            return
        own = self._signature
        if own and has_company and (who.unstirred_s > age_s or own.is_heard):
            return
        if taken := Signature.take(
            echoes, self._pace, echoes.axes.bins_near(who.range_m, _REACH_M)
        ):
            self._signature, self._taken_s, self._taken_m = taken, echoes.seconds, who.range_m

    def _follow(self, stop: _Stop) -> _Stop | None:
        """None once they breathe or move again."""
        silent_s = stop.source.silent_s(self._echoes.uncancelled(_LATEST_S, stop.bins))
        stop.loud_s = 0 if silent_s else stop.loud_s + 1
        stop.silent_s = stop.silent_s + 1 if silent_s > _LATEST_S / 2 else silent_s
        return stop if stop.loud_s <= _LONGEST_JERK_S else None
