"""Whether what never rests at somebody's place, or at the end of their track, is they or water."""

from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.exertion import Exertion
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.places import Place, Places
from edge_node.room.steps import BEDSIDE_M, STEP_M, began_by
from edge_node.room.stirring import LONGEST_TWITCH_S
from edge_node.room.track import ONE_SPOT_M, TRAIL_S, Track
from edge_node.subject import Subject

_SAME_BODY_SHARE = 0.5
_LEAST_TURN_S = 1.5
_SAME_FLICKER, _PLAIN_WATER_S, _MOST_WATER_S = 3.0, 4, 12


class Restlessness:
    def __init__(self, echoes: Echoes, subject: Subject, places: Places) -> None:
        self._echoes = echoes
        self._subject = subject
        self._places = places
        self._exertion = Exertion(echoes, subject)
        self._stirred: Place | None = None
        self._began_breathing = False

    def begin_track(self, were_settled: list[Place]) -> None:
        self._began_breathing = not any(place.occupant.is_pausing for place in were_settled)

    def follow(self, track: Track, stirred: Place | None) -> None:
        """Note a second of a track, which has stirred a place or none."""
        self._stirred = stirred
        if stirred and track.moving_s > LONGEST_TWITCH_S and self._goes_on_moving(track):
            stirred.occupant.timer.note_life(self._echoes.seconds - track.idle_s - 1)
        self._note_echo(track)

    def end_track(self) -> None:
        self._stirred = None

    def busy_m(self, track: Track | None) -> list[float]:
        """Where somebody who has come there goes on moving."""
        ranges_m = [place.range_m for place in self._places.heirs if not place.is_there]
        if track is not None and (track.is_human or self._has_risen(track)):
            ranges_m.append(track.range_m)
        return [at_m for at_m in map(self._exertion.busy_m, ranges_m) if at_m is not None]

    def water_m(self, track: Track | None) -> list[float]:
        """Where water runs at somebody's own range."""
        found_m = [self._exertion.water_m(at.range_m, at) for at in self._places.heirs]
        if track is not None:
            found_m.append(self._exertion.water_m(track.range_m))
        return [at_m for at_m in found_m if at_m is not None]

    def is_water(self, place: Place) -> bool:
        """Whether that is what flickers there. Ask once a second, while something does."""
        level = place.occupant.chest.flicker_power
        if not 1 / _SAME_FLICKER < level / (place.water_level + 1e-300) < _SAME_FLICKER:
            place.water_s = 0
        if self._exertion.water_m(place.range_m, place) is None:
            if self._subject is Subject.ADULT:  # whose exercise looks like water now and then
                place.water_s = max(min(place.water_s, _MOST_WATER_S) - 1, 0)
            # A tap looks like a body for a second now and then, and each would end the pause.
            return place.water_s >= _PLAIN_WATER_S
        place.water_s, place.water_level = place.water_s + 1, level
        return True

    def was_water(self, track: Track) -> bool:
        """It has never left a place at which water plainly runs."""
        place = self._places.near(track.range_m)
        is_there = place is not None and place.water_s >= _PLAIN_WATER_S
        return is_there and track.travel_m(TRAIL_S) < ONE_SPOT_M

    def is_a_pulse(self, place: Place, track: Track | None) -> bool:
        """A heartbeat looks like movement once a fan has let the size of a breath be forgotten."""
        ranges_m = [place.range_m, track.range_m] if track else [place.range_m]
        return all(map(self._exertion.is_slight, ranges_m))

    def may_be_a_person(self, track: Track) -> bool:
        is_at_bedside = track.is_human and any(
            abs(place.range_m - track.range_m) < BEDSIDE_M for place in self._places.heirs
        )
        if track.is_stuck and not (is_at_bedside or self._goes_on_moving(track)):
            return False
        return track.is_human or self._has_risen(track) or track.travel_m(WINDOW_S) > SAME_PLACE_M

    def _has_risen(self, track: Track) -> bool:
        stirred = self._stirred
        return stirred is not None and not stirred.is_there and began_by(stirred, track)

    def _goes_on_moving(self, track: Track) -> bool:
        """They got up and have not rested since. Exercise on the spot is as steady as a tap."""
        stirred = self._stirred
        if stirred is None or stirred.is_there or stirred.is_unheard_guess:
            return False
        if not self._began_breathing or abs(track.start_m - stirred.range_m) >= BEDSIDE_M:
            return False
        has_left = abs(track.range_m - stirred.range_m) > BEDSIDE_M
        if has_left and self._subject is Subject.INFANT and not track.is_human:
            return False  # it has hopped from their turn to something else
        if stirred.water_s >= _PLAIN_WATER_S and not has_left:
            return False
        is_water = self._exertion.water_m(track.range_m, stirred) is not None
        if is_water or self.is_a_pulse(stirred, track):
            return False
        axes, variance = self._echoes.axes, self._echoes.variance
        moving = max(
            variance[axes.bins_near(range_m, ONE_SPOT_M / 2)].mean() * range_m**4
            for range_m in (track.range_m, track.nearest_m)
        )
        return bool(moving > _SAME_BODY_SHARE * track.first_echo)

    def _note_echo(self, track: Track) -> None:
        is_likely, is_sure = track.is_human, track.is_human and track.has_strode
        if (stirred := self._stirred) and not stirred.is_unheard_guess:
            began_there = abs(track.start_m - stirred.range_m) < STEP_M
            if began_there and _LEAST_TURN_S <= track.moving_s < TRAIL_S:
                is_likely = True
                is_sure |= self._began_breathing and stirred.occupant.look.has_dissolved
        self._exertion.follow(track, is_likely, is_sure)
        is_long = track.moving_s >= WINDOW_S and not track.is_human
        if stirred and is_long and stirred.occupant.look.is_flickered_over:
            self._exertion.disown()
