"""Deciding what each slow mover is: somebody known, somebody else, or a machine."""

from edge_node.room.background import Background
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.life import MIN_EVIDENCE_S, LifeSearch
from edge_node.room.movers import SAME_PLACE_M, Mover, Movers
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place, Places
from edge_node.room.regularity import Regularity
from edge_node.room.setup import BED, DOOR, RoomSetup
from edge_node.room.tracker import Track

_SURVEY_EVERY_S, _COMPANY_EVERY_S = 6, 2
_AFTER_A_TRACK_S = 30
_TELLS_GHOSTS_S = 12  # with less calm than this, a ghost can pass for somebody else
_LONGEST_DOUBT_S = 60
_RUN_UP_S = 2  # of a fan that is switched on with the node
_RETRIAL_SURVEYS = 3
_ON_IT_M = 0.25
_LASTING_SIGHTINGS = 10
_MAX_VOTES, _SURE_SIGHTINGS = 7, 3


class ChestSearch:
    def __init__(
        self, echoes: Echoes, pace: Pace, setup: RoomSetup, places: Places, background: Background
    ) -> None:
        self._echoes = echoes
        self._pace = pace
        self._setup = setup
        self._places = places
        self._background = background
        self._interference = echoes.interference
        self._movers = Movers(echoes, LifeSearch(echoes, pace))
        self._track_end_m, self._track_end_s = 0.0, -float("inf")
        self._surveyed_s, self._surveys = 0.0, 0
        self._released_m: float | None = None
        self._has_stranger = False
        self.has_lead = False  # a mover may yet turn out to be whoever is missing

    def note_track(self, ended: Track) -> None:
        self._track_end_m, self._track_end_s = ended.range_m, self._echoes.seconds

    def update(self, watched: Place | None, calm_s: float, was_seen_empty: bool) -> list[Place]:
        """Survey the room if that is due, and return the places at which life was found."""
        now_s = self._echoes.seconds
        seconds = min(calm_s, self._still_s(watched))
        if now_s - self._surveyed_s < self._survey_every_s(watched) - 0.5:
            return []
        self._surveyed_s, self._surveys = now_s, self._surveys + 1
        if (
            watched
            and seconds < MIN_EVIDENCE_S <= calm_s - WINDOW_S
            and self._echoes.axes.has_range
        ):
            # What keeps them from being still may be the ghost of a fan.
            for mover in self._movers.survey(WINDOW_S, calm_s):
                if self._places.near(mover.range_m) is None:
                    self._cancel_if_machine(mover, None)
        if seconds < MIN_EVIDENCE_S:
            return []
        is_missing = watched is None or not (watched.is_there or watched.occupant.is_breathing)
        if is_missing and self._echoes.axes.has_range:
            quiet_s = min(seconds, now_s - self._track_end_s)
            self._released_m = (
                self._interference.release_the_living(quiet_s, watched.range_m if watched else None)
                or self._released_m
            )
        movers = self._movers.survey(seconds, calm_s)
        owners = [self._owner(mover, seconds) for mover in movers]
        alive = self._visit_places(movers, owners, seconds)
        strangers = [mover for mover, owner in zip(movers, owners, strict=True) if owner is None]
        self.has_lead = False
        self._has_stranger = any(mover.is_distinct for mover in strangers)
        if not self._places:
            return self._find_first(strangers, seconds, was_seen_empty)
        for mover in strangers:
            if self._meet(mover, seconds, is_missing):
                break
        self._doubt_places(calm_s)
        if watched and watched.ghost_s > 1 and movers:
            self._unmask_ghost(watched, movers[0])
        return alive

    def _still_s(self, watched: Place | None) -> float:
        if watched is None:
            return self._echoes.seconds
        who = watched.occupant
        return (
            who.still_s if watched.is_there or not self._echoes.axes.has_range else who.unstirred_s
        )

    def _survey_every_s(self, watched: Place | None) -> int:
        if watched is None or not watched.occupant.is_confirmed or not watched.is_there:
            return 1
        return _COMPANY_EVERY_S if len(self._places) > 1 or self._has_stranger else _SURVEY_EVERY_S

    def _visit_places(
        self, movers: list[Mover], owners: list[Place | None], seconds: float
    ) -> list[Place]:
        alive = []
        for place in self._places:
            mover = movers[owners.index(place)] if place in owners else None
            is_own = mover is not None and (mover.is_distinct or not self._is_ghost(place))
            place.ghost_s = place.ghost_s + 1 if not is_own and self._is_ghost(place) else 0
            place.unseen_s = 0 if is_own else place.unseen_s + 1
            if mover and is_own and mover.sightings > 1 and self._may_shift(place, mover):
                is_guarded = (
                    self._places.has_visitor
                    and place is self._places.first
                    and place.occupant.echo_power
                )
                place.occupant.confirm(None if is_guarded else mover.range_m)
                alive.append(place)
            if seconds >= _TELLS_GHOSTS_S:
                vote = 1 if mover and mover.is_distinct and mover.shows_life else -1
                place.votes = min(max(place.votes + vote, 0), _MAX_VOTES)
                place.outvoted_s = 0 if place.votes > 1 else place.outvoted_s + 1
        return alive

    def _is_ghost(self, place: Place) -> bool:
        return self._echoes.axes.has_range and self._movers.is_ghost(place.range_m)

    def _owner(self, mover: Mover, seconds: float) -> Place | None:
        """A track ends beside the chest rather than on it, but a fan can stand that near too."""
        place = self._places.near(mover.range_m)
        if place is None or place.is_there or abs(mover.range_m - place.range_m) < _ON_IT_M:
            return place
        return None if self._brings_echo(mover, seconds, 0.0) is False else place

    def _may_shift(self, place: Place, mover: Mover) -> bool:
        """In a pause, what the search finds is the past or a ghost."""
        is_on_it = abs(mover.range_m - place.range_m) < _ON_IT_M
        if place is self._places.first and self._places.has_visitor and place.occupant.echo_power:
            return is_on_it  # or it would go to whoever stands at the bedside
        if place.occupant.timer.pause_s >= WINDOW_S and mover.range_m < place.range_m:
            return not (mover.is_new or mover.is_faint) or is_on_it or not place.is_there
        return (
            is_on_it
            or not place.is_there
            or (place.occupant.is_breathing and not place.occupant.is_confirmed)
        )

    def _brings_echo(self, mover: Mover, seconds: float, ghost_gain: float) -> bool | None:
        return self._background.brings_echo(
            mover.range_m, min(seconds, WINDOW_S), ghost_gain, mover.is_new
        )

    def _find_first(self, movers: list[Mover], seconds: float, was_seen_empty: bool) -> list[Place]:
        """Nobody was seen to come in. Life in the bed goes before any other."""
        for mover in sorted(movers, key=lambda mover: not self._is_in_bed(mover.range_m)):
            may_count = mover.sightings > 1 and mover.shows_life and mover.is_distinct
            may_count &= not self._interference.hides(mover.range_m)
            may_count &= not (was_seen_empty and mover.is_faint and self._interference.is_present)
            if may_count and self._is_likely_a_sleeper(mover, seconds, was_seen_empty):
                return [self._admit(mover, seconds, has_arrived=False)]
            if not self._echoes.axes.has_range and not was_seen_empty:
                continue
            if self._cancel_if_machine(mover, Regularity.EVEN):
                break
            has_waited = self._age_s(mover) >= _LONGEST_DOUBT_S and not mover.is_faint
            is_heard = self._age_s(mover) >= _LONGEST_DOUBT_S / 2 or not was_seen_empty
            verdict = self._regularity(mover)
            is_alive = (
                (verdict is Regularity.RAGGED and mover.sightings > _LASTING_SIGHTINGS)
                if was_seen_empty
                else verdict.is_uneven
            )
            if may_count and ((has_waited and not was_seen_empty) or (is_heard and is_alive)):
                return [self._admit(mover, seconds, has_arrived=False)]
        return []

    def _is_likely_a_sleeper(self, mover: Mover, seconds: float, was_seen_empty: bool) -> bool:
        if was_seen_empty:
            brings_echo = self._brings_echo(mover, seconds, 0.0)
            if self._is_in_bed(mover.range_m):
                return brings_echo is not False
            is_at_end = mover.is_new and abs(mover.range_m - self._track_end_m) < SAME_PLACE_M
            return self._is_after_a_track and (is_at_end if brings_echo is None else brings_echo)
        area, bed = self._setup.area_at(mover.range_m), self._setup.area_named(BED)
        is_resting_place = area.name != DOOR if area else bed is None
        return (
            is_resting_place
            or not self._echoes.axes.has_range
            or not (mover.is_faint or self._interference.is_point(mover.range_m))
        )

    def _is_in_bed(self, range_m: float) -> bool:
        bed = self._setup.area_named(BED)
        return bed is not None and bed.holds(range_m)

    def _meet(self, mover: Mover, seconds: float, is_missing: bool) -> bool:
        """Admit a mover away from all places, or cancel it. True if either was done."""
        first = self._places.first
        assert first is not None
        may_count = mover.sightings > 1 and mover.shows_life
        is_sure = (
            mover.distinct_sightings >= _SURE_SIGHTINGS
            and not mover.is_faint
            and seconds >= _TELLS_GHOSTS_S
        )
        hides_behind = any(place.ghost_s for place in self._places)
        has_come = self._has_come(mover, seconds)
        if has_come is False and mover.is_new and self._is_after_a_track and not hides_behind:
            has_come = None  # the parts of a small body can cancel, so that it seems to bring none
        self.has_lead |= has_come is not False and mover.is_distinct
        if has_come is None and (is_missing or hides_behind):
            verdict = self._regularity(mover)
            if verdict.is_exact:
                return self._interference.cancel_swing(mover.range_m)
            if not verdict.is_uneven:
                return False
            has_come = True
        if has_come:
            if may_count and mover.is_distinct and (is_missing or hides_behind or is_sure):
                self._admit(mover, seconds, has_arrived=True)
                return True
            return False
        is_ahead = mover.range_m < first.range_m
        if (
            mover.is_new
            and mover.is_distinct
            and (is_ahead or (is_sure and not is_missing and has_come is False))
        ):
            if self._interference.cancel_on_suspicion(mover.range_m):
                return True
        is_weak = mover.is_faint or not mover.is_distinct
        if is_weak and not self._seems_a_machine(first):
            return False
        if self._cancel_if_machine(mover, Regularity.EVEN if first.is_proven else None):
            return True
        is_trace = self._interference.hides(mover.range_m)
        if may_count and not (mover.is_new or is_trace) and (is_sure or is_weak):
            self._admit(mover, seconds, has_arrived=False)
            return True
        return False

    @property
    def _is_after_a_track(self) -> bool:
        return self._echoes.seconds - self._track_end_s <= _AFTER_A_TRACK_S

    def _has_come(self, mover: Mover, seconds: float) -> bool | None:
        """Whether somebody could have stepped there without leaving a track that shows it."""
        if self._released_m is not None and abs(mover.range_m - self._released_m) < SAME_PLACE_M:
            return True
        if not self._is_after_a_track:
            return False
        if abs(mover.range_m - self._track_end_m) < SAME_PLACE_M:
            return self._brings_echo(mover, seconds, 0.0) is not False
        ghost_gain = max(place.occupant.echo_over_breath for place in self._places)
        return self._brings_echo(mover, seconds, ghost_gain)

    def _admit(self, mover: Mover, seconds: float, has_arrived: bool) -> Place:
        occupant = Occupant(self._echoes, self._pace, mover.range_m, min(seconds, WINDOW_S))
        occupant.note_discovery()
        place = Place(occupant, mover.since_s, has_arrived)
        left = [other for other in self._places if has_arrived and not other.is_there]
        self._places.add(place, min(left, key=lambda p: p.occupant.unstirred_s, default=None))
        self._released_m = None
        if not has_arrived:
            self._background.forget(mover.range_m)
        return place

    def _age_s(self, mover: Mover) -> float:
        return self._echoes.seconds - max(mover.since_s, _RUN_UP_S)

    def _regularity(self, mover: Mover) -> Regularity:
        seconds, untracked_s = self._age_s(mover), self._echoes.seconds - self._track_end_s
        return self._movers.regularity(mover.range_m, seconds, untracked_s + 1)

    def _cancel_if_machine(self, mover: Mover, also: Regularity | None) -> bool:
        verdict = self._regularity(mover)
        is_machine = verdict.is_exact or verdict is also
        return is_machine and self._interference.cancel_swing(mover.range_m)

    def _regularity_at(self, place: Place, calm_s: float) -> Regularity:
        age_s = self._echoes.seconds - max(place.since_s, _RUN_UP_S)
        quiet_s = place.occupant.since_stir_s - 1
        if place is not self._places.first:
            quiet_s = min(quiet_s, self._echoes.seconds - self._track_end_s + 1)
        return self._movers.regularity(place.range_m, min(age_s, calm_s), quiet_s)

    def _seems_a_machine(self, place: Place) -> bool:
        is_open = not (place.is_proven or place.has_arrived)
        if not is_open:
            return False
        verdict = self._regularity_at(place, self._echoes.seconds)
        return verdict.is_exact or verdict is Regularity.EVEN

    def _unmask_ghost(self, watched: Place, origin: Mover) -> None:
        """The watch hears only the ghost of something that is not the occupant."""
        place = self._places.near(origin.range_m)
        if place is None or place in self._places.heirs:
            return
        if place.is_proven and not watched.is_there:
            place.has_arrived = True
        elif self._interference.cancel_on_suspicion(origin.range_m):
            self._places.remove(place)

    def _doubt_places(self, calm_s: float) -> None:
        """A place is given up as a machine's only if that leaves another to watch."""
        if not self._echoes.axes.has_range:
            return
        for place in self._places:
            others = [other for other in self._places if other is not place]
            if place is self._places.first:
                is_abed = self._is_in_bed(place.range_m)
                may_be_one = any(
                    other.is_proven
                    and not other.is_vacated
                    and (self._is_in_bed(other.range_m) or not is_abed)
                    for other in others
                ) and not (is_abed and place.arrival_power)
            else:
                # A walk ends with a person, however evenly they breathe, unless they walk on.
                may_be_one = not place.arrival_power or any(other.is_there for other in others)
            may_be_one |= place.went_out or place.is_left_over or place.was_left
            # Nobody turns into a fan, so only a proof that may be another's doing is tried again.
            is_doubted = place is not self._places.first or place.is_left_over or place.was_left
            is_due = not place.is_proven or (is_doubted and self._surveys % _RETRIAL_SURVEYS == 0)
            if not is_due or place.occupant.is_pausing or place.unseen_s or place.ghost_s:
                continue
            verdict = self._regularity_at(place, calm_s)
            may_be_one |= verdict is Regularity.FAN
            is_machine = verdict.is_exact or (
                verdict is Regularity.EVEN
                and not place.is_proven
                and any(other.is_proven for other in others)
            )
            if verdict is not Regularity.UNCLEAR:
                is_rival = not place.has_arrived and any(other.is_proven for other in others)
                place.is_proven = verdict is Regularity.RAGGED or (
                    verdict.is_uneven and (place.is_proven or not is_rival)
                )
            # Whoever breathes in the bed needs no track to be taken for the occupant.
            place.has_arrived |= (
                place.is_proven and self._is_in_bed(place.range_m) and self._places.rank(place) > 0
            )
            if is_machine and may_be_one and self._interference.cancel_swing(place.range_m):
                if place is self._places.first:
                    self._places.has_visitor = False
                place.occupant.doubt()
                place.has_lived = False
                is_left = place.is_left_over or place.was_left
                if not place.arrival_power or (is_left and not place.went_out):
                    self._places.remove(place)
                return
