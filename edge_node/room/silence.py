"""A stop that machines at the occupant's range drown out, found in the signal as it came in.

Cancellers side by side spoil one another, and what they leave passes for breaths. This needs none
of them, and can only lengthen a pause.
"""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from edge_node.dsp.breath_line import Hushed
from edge_node.dsp.shift import is_in_place
from edge_node.dsp.vanished import AFTER_S, SPAN_S, Vanished, find_vanished
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interferer import HIDDEN_M
from edge_node.room.known_chest import KnownChest
from edge_node.room.pace import Pace
from edge_node.room.places import Place
from edge_node.room.signature import PATTERN_REACH_M, Signature

_SURE_S = 17  # after a shorter pause, breaths under a machine need time to be heard again
_LONGEST_JERK_S, _LATEST_S, _ALONE_S, _HEARD_AGAIN_S = 6, 8, 5, 4
_DATED_WITHIN_S, _FADING_SOUGHT_EVERY_S = 2, 2
_BLADES_OVER_NOISE = 3.0
_SHALLOW_SHARE, _OTHERS_SHARE = 0.025, 0.15  # of the power of their breaths


@dataclass
class _Stop:
    source: Vanished | Hushed
    bins: slice
    silent_s: float
    hushed: Signature | None = None  # by whose line it was found, if so
    matched: Signature | None = None  # if it is known to be theirs
    at_rest: NDArray[Any] | None = None  # the window in which it was found to be silent
    loud_s: int = 0
    alone_s: int = 0
    heard_s: int = 0  # on end, off their line


class Silence:
    def __init__(self, echoes: Echoes, pace: Pace, known: KnownChest) -> None:
        self._echoes = echoes
        self._time_scale = pace.time_scale
        self._known = known
        self._stop: _Stop | None = None

    def update(self, watched: Place | None, calm_s: float) -> None:
        """`calm_s` is since anybody walked."""
        if watched is None or (self._stop is None and calm_s <= AFTER_S + 1):
            self._stop = None
            return
        stop = self._stop = (
            self._follow(self._stop, watched)
            if self._stop
            else self._find(watched) or self._find_hushed(watched)
        )
        timer = watched.occupant.timer
        watched.has_fallen_silent |= stop is not None and stop.silent_s >= _SURE_S
        if stop and stop.silent_s >= max(_SURE_S, timer.pause_s + _DATED_WITHIN_S):
            timer.note_silence(stop.silent_s)

    def _find(self, place: Place) -> _Stop | None:
        """Beside a known machine any breathing will do. Else it must be the chest as known."""
        echoes, axes, own = self._echoes, self._echoes.axes, self._signature(place)
        is_covered = self._is_covered(place, own)
        if not (is_covered or (own and (own.has_company or self._has_faded(own)))):
            return None
        if not is_covered and self._keeps_moving(place):
            return None
        bins = own.bins if own else axes.bins_near(place.range_m, PATTERN_REACH_M)
        window = echoes.uncancelled(SPAN_S, bins)
        source = find_vanished(window, axes.sample_rate_hz, self._time_scale, echoes.noise_power)
        if source is None:
            return None
        is_theirs = own is not None and own.matches(source)
        most_share = _SHALLOW_SHARE if is_theirs else _OTHERS_SHARE
        if not (is_theirs or is_covered) or (own and own.heard_share(AFTER_S) > most_share):
            return None
        matched, at_rest = own if is_theirs else None, echoes.uncancelled(AFTER_S, bins)
        return _Stop(source, bins, source.silent_s(window), matched=matched, at_rest=at_rest)

    def _signature(self, place: Place) -> Signature | None:
        """One from where they have walked away fell silent for that reason."""
        own = self._known.near(place)
        if own and place.arrival_power and own.taken_s < place.since_s:
            return own if abs(own.range_m - place.range_m) < HIDDEN_M else None
        return own

    def _is_covered(self, place: Place, own: Signature | None) -> bool:
        # Cancelling can leave only their ghost to watch.
        return place.is_covered or (
            own is not None and self._echoes.interference.hides(own.range_m)
        )

    def _has_faded(self, own: Signature) -> bool:
        """A machine that was there when a signature was taken is no company to it."""
        echoes = self._echoes
        is_due = round(echoes.seconds) % _FADING_SOUGHT_EVERY_S == 0
        # Without its blades, what has faded may be fidgeting and what is left their breaths.
        whirs = echoes.steady[own.bins].max() > _BLADES_OVER_NOISE * echoes.noise_power
        return is_due and bool(whirs) and own.heard_share(AFTER_S) < _SHALLOW_SHARE

    def _find_hushed(self, place: Place) -> _Stop | None:
        """Where the machine is too like the chest, or too strong, for a deep null."""
        echoes, own = self._echoes, self._signature(place)
        if not (own and own.line and own.has_company):
            return None
        source = own.line.find_hushed(echoes.uncancelled(SPAN_S, own.bins), echoes.noise_power)
        if source is None or not self._has_machine(place, own):
            return None
        if self._may_have_turned(place, own) and not self._is_covered(place, own):
            return None
        return _Stop(source, own.bins, AFTER_S, own)

    def _has_machine(self, place: Place, own: Signature) -> bool:
        # Water is told from an adult who fidgets by their echo, which is too weak in an infant.
        is_adult = self._time_scale == 1
        may_fidget = (is_adult and place.occupant.rest.is_stirring) or self._keeps_moving(place)
        return self._is_covered(place, own) or (not may_fidget and own.has_machine)

    def _keeps_moving(self, place: Place) -> bool:
        """Exercise is as steady as a machine. But water leaves their echo, and a fan is a point."""
        is_restless = place.occupant.rest.stirring_s > WINDOW_S and not place.is_flickered_over
        return is_restless and not self._echoes.interference.is_point(place.range_m)

    @staticmethod
    def _may_have_turned(place: Place, own: Signature) -> bool:
        """Their breaths have a new pattern then, which passes for company."""
        rest = place.occupant.rest
        has_moved = rest.still_s < AFTER_S and not rest.is_stirring
        return has_moved and not own.is_flickered_over

    def _follow(self, stop: _Stop, place: Place) -> _Stop | None:
        """None once they breathe or move again."""
        span_s = AFTER_S if stop.hushed else _LATEST_S
        latest = self._echoes.uncancelled(span_s, stop.bins)
        silent_s = stop.source.silent_s(latest)
        if silent_s <= _LATEST_S / 2 and self._has_only_leaked(stop, latest):
            silent_s = span_s
        stop.loud_s = 0 if silent_s else stop.loud_s + 1
        stop.silent_s = stop.silent_s + 1 if silent_s > _LATEST_S / 2 else silent_s
        # A turn can take breaths off their line for good. With no machine left, they show anyway.
        is_alone = stop.hushed and not self._has_machine(place, stop.hushed)
        stop.alone_s = stop.alone_s + 1 if is_alone else 0
        listener, may_be_heard = place.occupant.listener, stop.hushed and place.water_s
        is_heard = may_be_heard and listener.hears_an_infant_in_water(place.range_m)
        stop.heard_s = stop.heard_s + 1 if is_heard else 0
        has_ended = stop.alone_s >= _ALONE_S or stop.heard_s >= _HEARD_AGAIN_S
        return None if has_ended or stop.loud_s > _LONGEST_JERK_S else stop

    def _has_only_leaked(self, stop: _Stop, latest: NDArray[Any]) -> bool:
        """A fan drifts out of an old null. A new one shows that they lie as silent as before."""
        return (
            stop.matched is not None
            and stop.at_rest is not None
            and stop.matched.heard_share(_LATEST_S) < _SHALLOW_SHARE
            and is_in_place(stop.at_rest, latest, self._echoes.noise_power)
        )
