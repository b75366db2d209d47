"""What a track means for the places: who got up, who came in, and where they came to rest."""

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.exits import Exits
from edge_node.room.forerunner import Forerunner
from edge_node.room.interferer import HIDDEN_M
from edge_node.room.last_step import has_stepped_out, has_vanished, note_stir_under_a_machine
from edge_node.room.movers import SAME_PLACE_M, is_a_whir
from edge_node.room.occupancy import Event
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.restlessness import Restlessness
from edge_node.room.steps import (
    BEDSIDE_M,
    ELSEWHERE_M,
    STEP_M,
    ends_a_step_from,
    has_stepped,
    leads_from,
    only_passes,
    strides_outwards,
    took_their_breath,
    was_breathing,
)
from edge_node.room.stirring import LONGEST_TWITCH_S
from edge_node.room.track import ONE_SPOT_M, TRAIL_S, Track
from edge_node.room.unheard import arrived_place
from edge_node.subject import Subject

BODY_GHOST_REACH_M = 1.6
_TAP_S = 6
_LONGEST_UNWATCHED_S = 12  # leaves time to find their breathing before a pause is an alarm


class Walks:
    def __init__(
        self, echoes: Echoes, pace: Pace, places: Places, exits: Exits, restlessness: Restlessness
    ) -> None:
        self._echoes = echoes
        self._pace = pace
        self._places = places
        self._exits = exits
        self._restlessness = restlessness
        self._stirred: Place | None = None  # by the present track
        self._were_vacated: list[Place] = []  # before it
        self._began_elsewhere = self._has_walked = False
        self._arrived_m = 0.0  # where the walk before ended
        self._last_arrival: Place | None = None
        self._start_m: float | None = None  # tells that track from one that has replaced it

    def limbs_m(self, place: Place, track: Track | None) -> float | None:
        """Where a movement that began at a place has got to, unless it is a walk."""
        if track is None or track.is_human or place is not self._stirred:
            return None
        if track.is_stuck and not self._restlessness.may_be_a_person(track):
            return None  # it has gone over to a tap
        began_there = abs(track.start_m - place.range_m) < BEDSIDE_M
        is_near = abs(track.range_m - place.range_m) <= ELSEWHERE_M
        return track.range_m if began_there and is_near else None

    def set_out_from(self, place: Place, track: Track | None) -> bool:
        is_near = track is not None and abs(track.start_m - place.range_m) < SAME_PLACE_M
        return is_near and place is self._stirred and not (track and track.is_stuck)

    def follow(self, track: Track, were_settled: list[Place]) -> None:
        """`were_settled` is from before this second's movement."""
        places = self._places
        if track.start_m != self._start_m:
            self._start_m, self._stirred = track.start_m, None
            self._were_vacated = [place for place in places if place.is_vacated]
            self._restlessness.begin_track(were_settled)
            self._began_elsewhere = self._is_somebody_else(track, were_settled)
        if self._stirred is None:
            stirring = [place for place in places if place.occupant.rest.is_stirring]
            risen = [place for place in stirring if not place.is_vacated]
            self._stirred = _nearest(risen, track.start_m, SAME_PLACE_M) or _nearest(
                stirring, track.range_m, BODY_GHOST_REACH_M
            )
        self._stirred = self._stirred or self._doubt_an_unstirred_place(track)
        if (stirred := self._stirred) and not places.has_visitor and leads_from(stirred, track):
            stirred.occupant.note_walk()
        self._restlessness.follow(track, stirred)
        self._has_walked = track.is_human
        if track.is_human:
            self._follow_walker(track)
        elif (first := places.first) and first is self._stirred:
            # Unless it walks up to them, it was their ghost that showed the movement first.
            self._began_elsewhere &= track.start_m - first.range_m >= BODY_GHOST_REACH_M

    def _doubt_an_unstirred_place(self, track: Track) -> Place | None:
        """The sway of somebody who stands can cover the start of their step."""
        for place in [] if self._places.has_visitor else self._places.settled:
            if took_their_breath(place, track):
                place.occupant.doubt()
            elif ends_a_step_from(place, track):
                place.occupant.look_again()
            if not place.is_there:
                return place
        return None

    def _is_somebody_else(self, track: Track, were_settled: list[Place]) -> bool:
        first = were_settled[0] if were_settled else self._places.first
        has_lodger = bool(were_settled) and self._places.has_lodger_beside(were_settled[0])
        if has_lodger and self._places.is_a_second_sleeper(track.start_m):
            return True
        if first is None or abs(track.start_m - first.range_m) < ELSEWHERE_M:
            return False
        if were_settled:
            return True
        may_return = any(
            place.went_out or abs(track.start_m - place.range_m) < ELSEWHERE_M
            for place in self._places
        )
        return self._exits.is_at_way_out(track.start_m) and not may_return

    def _follow_walker(self, track: Track) -> None:
        places = self._places
        if (first := places.first) and self.set_out_from(first, track):
            # Only a visitor who came to the bedside can set out from there.
            places.has_visitor &= abs(self._arrived_m - first.range_m) < ELSEWHERE_M
        if first and self._has_leapt_to(first, track):
            self._began_elsewhere = False
        is_alone = not (places.has_visitor or self._began_elsewhere)
        same_m = max(SAME_PLACE_M, 1.1 * self._echoes.axes.step_m)
        for place in places:
            if is_alone and abs(track.start_m - place.range_m) < same_m:
                place.occupant.look_again()  # getting up slowly can pass for a deep breath
            # A walk that has been traced in hindsight may have ended before they stirred.
            stirred_later = track.idle_s > place.occupant.disturbed_s + LONGEST_TWITCH_S
            place.is_vacated |= not (place.is_there or stirred_later)
            if place.is_vacated and is_alone:
                place.occupant.note_walk()
            if place.is_vacated and (is_alone or place is not places.first):
                place.note_left()
        inward_m = track.start_m - track.range_m
        has_come_in = STEP_M < inward_m < 2 * track.travel_m(TRAIL_S)
        has_come_in &= not (track.is_passing and track.speed_m_s > 0)
        if self._began_elsewhere and (has_come_in or places.settled):
            places.note_visitor()

    def _has_leapt_to(self, place: Place, track: Track) -> bool:
        """From a slam or a tap as they stirred, by way of their ghosts. A visitor walks."""
        is_sudden = track.moving_s <= LONGEST_TWITCH_S or track.has_bolted
        if track.has_strode or self._echoes.axes.step_m > STEP_M or not is_sudden:
            return False
        return place.occupant.rest.is_stirring and abs(track.range_m - place.range_m) < ONE_SPOT_M

    def end(self, track: Track) -> Event | None:
        if track.is_human and track.start_m != self._start_m:
            self.follow(track, self._places.settled)
        elif track.is_human and not self._has_walked:  # it has been retraced
            self._follow_walker(track)
        stirred, self._stirred, self._start_m = self._stirred, None, None
        went_out = self._exits.is_way_out(track)
        if stirred and stirred not in list(self._places):  # they have been seen out since
            self._places.has_visitor &= not (went_out and leads_from(stirred, track))
            stirred = None
        self._restlessness.end_track()
        self._places.was_track_anothers = (
            self._began_elsewhere and stirred is None and bool(self._places.settled)
        )
        if track.is_human:
            return self._end_a_walk(track, went_out)
        if track.is_spurious:
            return self._take_back(track)
        if stirred is None and went_out and (waiter := self._gone_with_the_door(track)):
            return self._note_step_out(waiter)
        # A visitor's way to the door can be too short for a walk, or hidden by cancelling.
        has_stayed = self._places.settled and (stirred is None or stirred.is_there)
        if went_out and has_stayed and strides_outwards(track):
            self._places.has_visitor = False
        if stirred is None:
            is_found = self._exits.has_new_echo(track) and self._is_the_missing(track)
            if not self._places:  # whoever has gone took their ghosts, which changes the room too
                is_found = is_found and self._exits.lies_there(track.range_m, track.echo_power, 1.0)
                is_tap = track.moving_s > _TAP_S and track.travel_m(TRAIL_S) < ONE_SPOT_M
                is_machine = is_tap or is_a_whir(self._echoes, track)
                is_found = is_found and not (is_machine and self._places.has_been_empty)
            return self._note_found(track, went_out) if is_found else None
        if self._was_a_short_step(stirred, track):
            stirred.occupant.listener.last_seen_m = track.range_m
        has_leapt = track.travel_m(TRAIL_S) < ONE_SPOT_M
        is_snagged = has_leapt and self._echoes.interference.hides(track.range_m)
        is_step = has_stepped(stirred, track) and not self._lies_in_its_crib(stirred)
        if is_step and (is_snagged or track.ends_on_its_ghost):
            stirred.occupant.listener.last_seen_m = track.range_m
        elif is_step:
            stirred.is_vacated = True
            if stirred.is_there:
                stirred.occupant.doubt()
            if not self._places.has_visitor:
                stirred.note_left()
            return self.arrive(track, went_out and self._exits.is_at_way_out(track.range_m))
        if self._is_the_missing(track) and (event := self._note_found(track, went_out)):
            return event
        is_out = went_out and has_stepped_out(stirred, track, self._echoes, self._exits)
        if stirred.has_stood:
            stirred.may_have_fallen = not track.is_one_step_away
            stirred.has_stood = self._exits.stands_there(stirred.range_m, stirred.arrival_power)
        if is_out:
            return self._note_step_out(stirred)
        note_stir_under_a_machine(stirred, track, self._echoes)
        is_slam = self._exits.is_at_way_out(track.start_m) and track.moving_s < LONGEST_TWITCH_S
        if stirred.went_out and not (is_slam or self._exits.is_at_way_out(stirred.range_m)):
            # Away from a door, only their silence said that they had walked out of range.
            stirred.went_out = False
            return Event.LIFE
        is_apart = track.range_m - stirred.range_m > ELSEWHERE_M and not strides_outwards(track)
        if went_out and track.speed_m_s > 0 and not is_apart:
            # From beside the door, one step leads out.
            self._places.has_visitor &= stirred is self._places.first
            if not stirred.is_there and self._exits.went_through(track):
                stirred.has_lived = False
        return None

    def _end_a_walk(self, track: Track, went_out: bool) -> Event:
        """A visitor's can stir the first place, though nothing has led away from it."""
        host = self._places.first if self._places.has_visitor and self._began_elsewhere else None
        if went_out or not host or host.was_left or host.is_guess or not only_passes(host, track):
            return self.arrive(track, went_out)
        host.is_vacated &= host in self._were_vacated
        event = self.arrive(track, went_out)
        if (guest := self._places.near(track.range_m)) and guest.is_apart_from(host):
            guest.is_anothers |= not host.is_vacated
        return event

    def _lies_in_its_crib(self, place: Place) -> bool:
        """An infant takes no step by itself, so the track has hopped to something else."""
        is_alone = self._pace.subject is Subject.INFANT and not self._places.has_visitor
        return is_alone and place.is_there

    def _gone_with_the_door(self, track: Track) -> Place | None:
        """Only once it has shut again does it show that nobody stands beside it."""
        for place in self._places:
            is_beside = 0 < track.range_m - place.range_m < ELSEWHERE_M + STEP_M
            is_missing = not (place.is_there or place.is_vacated)
            if is_beside and is_missing and has_vanished(place, track, self._exits):
                return place
        return None

    def _note_step_out(self, place: Place) -> Event | None:
        place.note_step_out(self._echoes.seconds)
        self._places.has_visitor &= place is self._places.first
        return None if self._places.settled else Event.WALKED_OUT

    def look_back(self, calm_s: int) -> Event | None:
        """Ask each second. A walk out ended at its last rest after all, if a body lies there."""
        for place in self._places:
            if place.last_rest is None or calm_s < WINDOW_S:
                continue
            rest, place.last_rest = place.last_rest, None
            if place.may_be_out and self._exits.has_new_echo(rest):
                self._places.remove(place)
                rest.idle_s = round(self._echoes.seconds - place.since_s)
                return self.arrive(rest, self._exits.is_way_out(rest))
        return None

    def last_stay(self) -> Place | None:
        """Anew, the place where the last walk ended, unless that led out."""
        place = self._last_arrival
        if place is None or place.may_be_out:
            return None
        still_s = min(self._echoes.seconds - place.since_s, _LONGEST_UNWATCHED_S)
        return arrived_place(self._echoes, self._pace, place.range_m, place.arrival_power, still_s)

    def _was_a_short_step(self, place: Place, track: Track) -> bool:
        """It may have been. One that ends as a tap is cancelled may only have been drawn there."""
        interference = self._echoes.interference
        is_cut_short = interference.seconds - interference.found_s <= track.idle_s + 1
        if is_cut_short and not place.occupant.look.has_dissolved:
            return False
        was_theirs = any(abs(at_m - place.range_m) < STEP_M / 2 for at_m in track.trail_m)
        # The part of a step that leads through a cancelled machine goes unseen.
        reach_m = ELSEWHERE_M + HIDDEN_M * interference.hides(place.range_m)
        is_in_reach = abs(track.range_m - place.range_m) < reach_m
        return was_theirs and was_breathing(place, track) and is_in_reach

    def _is_the_missing(self, track: Track) -> bool:
        """Nobody is accounted for, and a body has moved and come to rest."""
        places = self._places
        if places.settled or places.has_visitor or track.moving_s < LONGEST_TWITCH_S:
            return False
        if self._restlessness.was_water(track) or self._is_a_tap_and_a_twitch(track):
            return False
        if (machine := self._echoes.interference.hiding(track.range_m)) is None:
            return self._exits.may_rest_there(track)
        # A fan that has long run evenly is not upset by itself.
        is_upset = machine.steady_s <= track.idle_s + 1 and not machine.absent_s
        return machine.telltale.swings and machine.age_s > 2 * TRAIL_S and is_upset

    def _is_a_tap_and_a_twitch(self, track: Track) -> bool:
        """It lay on what has been cancelled since, and only for a moment anywhere else."""
        hides = self._echoes.interference.hides
        apart_s = sum(not hides(range_m) for range_m in track.trail_m) / BLOCKS_PER_S
        has_hopped = hides(track.start_m) and not hides(track.range_m)
        return has_hopped and apart_s < LONGEST_TWITCH_S / 2

    def _note_found(self, track: Track, went_out: bool) -> Event | None:
        for place in self._places.heirs:
            place.occupant.timer.note_life(self._echoes.seconds - track.idle_s)
        near = self._places.near(track.range_m)
        if went_out or self._echoes.interference.hides(track.range_m):
            return None
        return self.arrive(track, went_out=False) if near is None or near.is_vacated else None

    def _take_back(self, track: Track) -> Event | None:
        """It only seemed to travel, by jumping to an interferer."""
        for place in self._places:
            is_recent = place.occupant.rest.unstirred_s < 2 * TRAIL_S
            if place.is_vacated and is_recent and place not in self._were_vacated:
                place.is_vacated = place.was_left = False
                place.occupant.listener.last_seen_m = track.range_m
                # They did move, and the search for them has been held up.
                place.occupant.timer.note_life(self._echoes.seconds - WINDOW_S)
        return None if self._places else self.arrive(track, went_out=True)

    def _forerunner(self, track: Track, near: Place | None) -> Forerunner | None:
        if near and near.forerunner and not near.is_there:
            return near.forerunner
        people_m = [at.range_m for at in self._places if at in self._places.heirs or at.is_proven]
        return Forerunner.at(self._echoes, track.range_m, track.idle_s, people_m)

    def arrive(self, track: Track, went_out: bool) -> Event:
        places, near = self._places, self._places.near(track.range_m)
        since_s, self._arrived_m = self._echoes.seconds - track.idle_s, track.range_m
        if near and near is places.first and (near.is_there or places.has_visitor) and not went_out:
            near.is_vacated = False  # two people at one range look like one
            if not near.is_there:
                near.occupant.timer.note_life(since_s)
            return Event.LIFE
        is_retraced = track.idle_s > _LONGEST_UNWATCHED_S and not went_out
        if is_retraced and near and near.arrival_power and near.occupant.age_s > track.idle_s - 2:
            near.is_vacated = False  # watched ever since, so its clock needs no new start
            near.occupant.timer.note_life(since_s)
            return Event.LIFE
        still_s = min(track.idle_s, _LONGEST_UNWATCHED_S)
        occupant = Occupant(self._echoes, self._pace, track.range_m, still_s)
        occupant.note_arrival(track.echo_power)
        went_through = self._exits.went_through(track)
        place = Place(occupant, since_s, True, track.echo_power, went_out, went_through)
        self._last_arrival = place
        place.arrival_speed_m_s, place.walker_echo = track.speed_m_s, track.first_echo
        place.last_rest = track.last_rest() if went_out else None
        place.forerunner = self._forerunner(track, near)
        place.standing_echo = self._exits.new_echo(track.range_m)
        place.has_stood = went_out and self._exits.stands_there(track.range_m, track.echo_power)
        if near and not near.is_there and not places.is_guarded(near):
            places.replace(near, place)
        else:
            left = [other for other in places if not other.is_there]
            reach_m = ELSEWHERE_M if places.has_visitor else float("inf")
            places.add(place, _nearest(left, track.start_m, reach_m))
        if places.has_visitor and places.first:
            places.first.occupant.note_visitor_gone()
        return Event.WALKED_OUT if went_out and not places.settled else Event.LIFE


def _nearest(places: list[Place], range_m: float, reach_m: float) -> Place | None:
    within = [place for place in places if abs(place.range_m - range_m) < reach_m]
    return min(within, key=lambda place: abs(place.range_m - range_m), default=None)
