"""Finding out whether what breathes at a place is a machine after all."""

from edge_node.methods.base import HISTORY_S
from edge_node.room.background import Background
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interferer import may_be_ghost
from edge_node.room.life import MIN_EVIDENCE_S
from edge_node.room.movers import Mover, Movers
from edge_node.room.places import Place, Places
from edge_node.room.regularity import Regularity
from edge_node.room.setup import RoomSetup

_RETRIAL_EVERY = 3  # surveys
_LONGEST_HEARING_S, _LONGEST_DOUBT_S = 16, 20
_BODILESS_SURVEYS, _UNSEEN_SURVEYS = 4, 5


class Trials:
    def __init__(
        self,
        echoes: Echoes,
        setup: RoomSetup,
        places: Places,
        movers: Movers,
        background: Background,
    ) -> None:
        self._background = background
        self._echoes = echoes
        self._setup = setup
        self._places = places
        self._movers = movers
        self._surveys = 0

    def is_suspect(self, place: Place) -> bool:
        is_open = not (place.is_proven or place.has_arrived)
        return is_open and self._verdict(place, self._echoes.seconds).is_even

    def update(self, calm_s: float) -> None:
        """Try each place that is due, and cancel at most one."""
        self._surveys += 1
        for place in filter(self._is_due, self._places):
            others = [other for other in self._places if other is not place]
            has_rival = any(other.is_proven for other in others)
            verdict = self._verdict(place, calm_s)
            is_stray = verdict.is_even and self._is_stray_point(place)
            is_machine = verdict.is_exact
            if verdict.is_even and has_rival and not place.is_proven:
                # A rival who has left their place may be this very one, if a body has come here.
                has_stayed = any(other.is_proven and not other.is_vacated for other in others)
                is_machine = (
                    is_machine or has_stayed or not self._background.has_new_body(place.range_m)
                )
            is_machine |= is_stray or (verdict.is_even and self._is_a_whirring_upstart(place))
            may_cancel = (
                verdict is Regularity.FAN or is_stray or self._may_be_a_machine(place, others)
            )
            self._note_verdict(place, verdict, has_rival)
            # A weak fan never looks exact, but it stood there before anybody walked past.
            is_machine |= place.bodiless_surveys >= _BODILESS_SURVEYS and not verdict.is_uneven
            if is_machine and may_cancel and self._echoes.interference.cancel_swing(place.range_m):
                if not self._has_drowned_a_sleeper(place):
                    self._give_up(place)
                return

    def unmask_ghost(self, watched: Place, origin: Mover, is_bare: bool) -> None:
        """The watch hears only the ghost of something that is not taken for the occupant."""
        if self._may_have_stayed(watched, origin):
            return
        place = self._places.near(origin.range_m)
        may_be_occupant = self._places.is_unaccounted and self._setup.is_in_bed(origin.range_m)
        is_suspect = self._movers.ran_before_the_walk(origin) and not (
            is_bare or may_be_occupant or self._movers.is_at_track_end(origin)
        )
        if place is None and is_suspect:
            self._echoes.interference.cancel_on_suspicion(origin.range_m)
        if place is None or place in self._places.heirs:
            return
        # Never more than a ghost, it gives no reason to suspect what casts it.
        is_unfounded = watched.is_guess and not (
            watched.votes or self._setup.is_in_bed(watched.range_m)
        )
        if place.is_proven and (is_bare or is_unfounded or not watched.is_there):
            place.has_arrived = True
        elif not is_unfounded and self._echoes.interference.cancel_on_suspicion(origin.range_m):
            self._places.remove(place)

    def rule_out_a_faint_ghost(self, watched: Place, origin: Mover) -> None:
        """Where a walk ended, what is timed is too weak to compare with what swings in front."""
        place, size = self._places.near(origin.range_m), watched.occupant.timer.size
        if place is None or place.is_proven or place in self._places.heirs:
            return
        if self._may_have_stayed(watched, origin):
            return
        if self._setup.is_in_bed(place.range_m) or place.occupant.age_s < watched.occupant.age_s:
            return  # it may be the occupant, who has not had time to look uneven
        is_faint = size.is_known and watched.unseen_surveys >= _UNSEEN_SURVEYS
        if (
            watched.arrival_power
            and is_faint
            and may_be_ghost(watched.range_m, origin.range_m)
            and self._echoes.interference.cancel_on_suspicion(origin.range_m)
        ):
            self._places.remove(place)

    def _may_have_stayed(self, watched: Place, origin: Mover) -> bool:
        """It may be a second sleeper's, who needs some seconds alone to look uneven."""
        if self._places.is_a_second_sleeper(origin.range_m):
            return True
        is_out = watched.may_be_out and watched.went_through
        is_early = is_out and self._movers.untracked_s < _LONGEST_HEARING_S
        return is_early and not origin.is_new and self._movers.may_be_a_chest(origin.range_m)

    def _is_due(self, place: Place) -> bool:
        if place.occupant.is_pausing or place.unseen_surveys:
            return False
        # Nobody turns into a fan, so only a proof that may be another's doing is tried again.
        is_doubted = place is not self._places.first or place.is_abandoned
        return not place.is_proven or (is_doubted and self._surveys % _RETRIAL_EVERY == 0)

    def _verdict(self, place: Place, calm_s: float) -> Regularity:
        seconds = min(self._movers.age_s(place.since_s), calm_s)
        if place.went_out:  # a fan may have started there since, and a start looks uneven
            seconds = min(seconds, self._movers.steady_s(place.range_m))
        quiet_s = place.occupant.rest.since_stir_s - 1
        if place is not self._places.first:
            quiet_s = min(quiet_s, self._movers.untracked_s + 1)
        verdict = self._movers.regularity_at(place.range_m, seconds, quiet_s)
        heirs = self._places.heirs
        if verdict.is_uneven and place is heirs[0] and self._is_under_a_newcomer(place):
            return Regularity.UNCLEAR
        if verdict.is_uneven and heirs[0].is_proven and place not in heirs:
            # Another's ghost can hide when it was switched on, and a start looks uneven too.
            known_s = min(seconds, place.occupant.age_s + MIN_EVIDENCE_S)
            if known_s < min(seconds, quiet_s, HISTORY_S):
                return self._movers.regularity_at(place.range_m, known_s, quiet_s)
        return verdict

    def _is_under_a_newcomer(self, place: Place) -> bool:
        """Nothing spoke for it before somebody walked in, whose ghost can make a fan uneven."""
        return place.is_guess and any(
            other.arrival_power and may_be_ghost(place.range_m, other.range_m)
            for other in self._places
        )

    def _is_stray_point(self, place: Place) -> bool:
        """Nobody came there, nobody is meant to rest there, and it is as small as a fan."""
        if not place.is_guess or self._setup.is_resting_place(place.range_m):
            return False
        return self._echoes.interference.is_point(place.range_m)

    def _is_a_whirring_upstart(self, place: Place) -> bool:
        """It passed for whoever is missing, though no walk led there."""
        is_upstart = place.has_arrived and not (place.arrival_power or place.is_proven)
        return is_upstart and self._movers.has_a_whir(place.range_m)

    def _may_be_a_machine(self, place: Place, others: list[Place]) -> bool:
        """A ventilated chest is clockwork too, so something else must say that nobody is here."""
        if place.went_out or place.is_abandoned:
            return True
        if place is not self._places.first:
            return not place.arrival_power or any(other.is_there for other in others)
        rivals = [other for other in others if other.is_proven and not other.is_vacated]
        if not self._setup.is_in_bed(place.range_m):
            return bool(rivals)
        return not place.arrival_power and any(self._setup.is_in_bed(r.range_m) for r in rivals)

    def _note_verdict(self, place: Place, verdict: Regularity, has_rival: bool) -> None:
        if verdict is Regularity.RAGGED:
            place.is_proven = True
        elif verdict is Regularity.UNEVEN:
            # A person's ghost can make a fan look this uneven.
            place.is_proven |= place.has_arrived or not has_rival
        elif verdict.is_even:
            place.is_proven = False
        if not (place.is_proven or verdict.is_even) and self._is_left_alone(place):
            place.is_proven = self._movers.is_a_chest(place.range_m)
        if verdict.is_uneven and self._has_come_back(place):
            place.was_left = place.is_vacated = False
            self._places.put_first(place)
        if verdict.is_uneven and len(self._places) == 1:
            place.was_left = False
            place.is_left_over &= verdict is not Regularity.RAGGED
        # Whoever breathes in the bed needs no track to be taken for the occupant.
        if place.is_proven and place is not self._places.first:
            place.has_arrived |= self._setup.is_in_bed(place.range_m)
            place.has_arrived |= self._began_as_they_vanished(place)
            if self._setup.is_in_bed(place.range_m) and self._is_stray_point(self._places.heirs[0]):
                self._places.put_first(place)
        if self._is_who_the_room_is_for(place):
            self._places.put_first(place)

    def _is_who_the_room_is_for(self, place: Place) -> bool:
        """Two were there all along, and the other was only found sooner."""
        first = self._places.heirs[0]
        is_sleeper = (
            place.is_proven and place.is_elected and not (place.was_left or place.arrival_power)
        )
        if place is first or not is_sleeper or first.has_arrived or first.occupant.is_pausing:
            return False
        is_in_bed = self._setup.is_in_bed
        if is_in_bed(place.range_m) != is_in_bed(first.range_m):
            return is_in_bed(place.range_m) and not self._places.has_visitor
        # Blades that beat with the frames can keep a weak fan from ever looking even.
        is_in_doubt = first.is_guess and first.occupant.age_s > _LONGEST_DOUBT_S
        goes_before = place.range_m < first.range_m or is_in_doubt
        return not place.has_arrived and place.is_apart_from(first) and goes_before

    def _is_left_alone(self, place: Place) -> bool:
        """It was there all along, and whoever cast a ghost on it has walked out."""
        has_gone = all(at.went_out or not at.is_there for at in self._places.heirs)
        return place.is_guess and has_gone and any(at.may_be_out for at in self._places)

    def _has_come_back(self, place: Place) -> bool:
        """To the place that they left, while what was watched since has proved to be a fan."""
        first = self._places.heirs[0]
        machine = self._echoes.interference.hiding(first.range_m)
        was_a_fan = machine is not None and machine.telltale.swings and not first.is_proven
        is_back = place.was_left and place.is_there and place.is_elected and not place.is_anothers
        is_silent = first.occupant.timer.pause_s > WINDOW_S
        return was_a_fan and is_silent and is_back and not self._places.has_visitor

    def _began_as_they_vanished(self, place: Place) -> bool:
        """Nobody has been heard where the last walk seemed to end, or since a step led here."""
        last = max(self._places.heirs, key=lambda heir: heir.since_s)
        has_led_here = self._places.near(last.occupant.listener.last_seen_m) is place
        if has_led_here and not (self._places.settled or self._places.has_visitor):
            return True
        is_unheard = last.arrival_power > 0 and not (self._places.settled or last.went_out)
        return is_unheard and abs(place.since_s - last.since_s) < WINDOW_S

    def _has_drowned_a_sleeper(self, place: Place) -> bool:
        """The fan that has just been cancelled began after the occupant was first heard there."""
        if place is not self._places.first or place.went_out or place.is_abandoned:
            return False
        fan = self._echoes.interference.all_hiding(place.range_m)[-1]
        return place.was_heard_before(fan.running_s)

    def _give_up(self, place: Place) -> None:
        """Where a walk ended, somebody may still lie beside the machine, so that place stays."""
        self._places.has_visitor &= place is not self._places.first
        place.occupant.doubt()
        place.has_lived = False
        if place.went_out and place.went_through:
            place.occupant.go_back()
        if not place.arrival_power or (place.is_abandoned and not place.went_out):
            self._places.remove(place)
