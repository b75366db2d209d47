"""The watch on one room: readings and time go in, and causes go to the alarm book."""

import math
from dataclasses import dataclass, replace
from typing import Self

from breathwatch.connection import Address
from breathwatch.v1 import alarm_pb2 as pb
from breathwatch.v1 import reading_pb2
from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.book import AlarmBook, Instant
from controller.alarms.facts import Facts, Presence
from controller.alarms.refusals import InvalidError, NotNowError
from controller.alarms.rules import EMPTY_ROOM_PRIORITY, ROOM_RULES, Judge, Rule, doubts_breathing
from controller.alarms.thresholds import Thresholds
from controller.alarms.timer import CauseTimer, Verdict

MAX_PAUSE_S = 3600.0
_READING_S = 1.0
_MAX_DETAIL_CHARACTERS = 200
_NO_BREATH_YET = "The watch is back, and has seen no breathing since it was lost"


@dataclass(frozen=True)
class RoomSpec:
    """A room as the settings describe it. A replayed room has no node."""

    name: str
    profile: str
    thresholds: Thresholds
    wing: str = ""
    node: Address | None = None


@dataclass(frozen=True)
class Pause:
    operator: str
    reason: str
    started_unix_s: float
    duration_s: float


@dataclass(frozen=True)
class RoomMemory:
    """What a room must not forget when the controller restarts."""

    presence: Presence
    pause: Pause | None = None

    @classmethod
    def lost(cls) -> Self:
        """In place of one that cannot be read. Someone may be there, and no longer breathing."""
        return cls(Presence(believed=reading_pb2.OCCUPANCY_OCCUPIED, presumed=True))


@dataclass
class _Check:
    rule: Rule
    judge: Judge | None
    timer: CauseTimer
    onsets_reported: int = 0


class RoomWatch:
    def __init__(
        self, spec: RoomSpec, book: AlarmBook, now: Instant, memory: RoomMemory | None = None
    ) -> None:
        self.spec = spec
        self.facts = Facts(replace(memory.presence) if memory else Presence())
        self.pause: Pause | None = None
        self.pause_ends_s = 0.0
        # Why the link is down, if the controller knows.
        self.link_problem = ""
        # When the wait for the first reading begins.
        self.expected_s = now.monotonic_s
        self._book = book
        self._checks: dict[str, _Check] = {}
        self._has_reading = False
        self._ticked_s = now.monotonic_s
        self._heard_s = self._made_s = -math.inf
        if memory and memory.pause:
            self._continue_pause(memory.pause, now)
        self.configure(spec, now)

    def configure(self, spec: RoomSpec, now: Instant) -> None:
        """Take new settings, keeping timers and alarms."""
        self.spec, limits = spec, spec.thresholds
        alarms = self._book.of_room(spec.name)
        for rule in ROOM_RULES:
            alarm = alarms.get(rule.name)
            if rule.name in limits.disable:
                self._checks.pop(rule.name, None)
                if alarm:
                    self._book.cause_gone(alarm, now, "The rule was switched off")
                continue
            if rule.name not in self._checks:
                judge = rule.new_judge() if rule.new_judge else None
                check = self._checks[rule.name] = _Check(rule, judge, CauseTimer(0, 0))
                # A cause from before a restart has gone only once readings say so.
                check.timer.present = alarm is not None and alarm.progress.cause_present
            timer = self._checks[rule.name].timer
            timer.raise_after_s = rule.raise_after_s(limits)
            timer.clear_after_s = rule.clear_after_s(limits)

    def memory(self) -> RoomMemory:
        return RoomMemory(replace(self.facts.presence), self.pause)

    def is_up(self, now: Instant) -> bool:
        return now.monotonic_s - self._heard_s < self.spec.thresholds.node_offline_s

    def occupancy(self, now: Instant) -> reading_pb2.Occupancy.ValueType:
        """An occupied room stays so while unwatched. An empty one does not: someone may enter."""
        facts, presence = self.facts, self.facts.presence
        if presence.declared_empty_by:
            return reading_pb2.OCCUPANCY_EMPTY
        unwatched = facts.sensor_fault or not self.is_up(now)
        if presence.believed != presence.reported or (facts.known_empty and unwatched):
            return reading_pb2.OCCUPANCY_UNSPECIFIED
        return presence.believed

    def take(self, reading: Reading, now: Instant) -> bool:
        """Judge a reading. False if it is a repeat. An old one moves the timers and no alarm."""
        last, presence = self.facts.reading, self.facts.presence
        gap_s = reading.elapsed_s - last.elapsed_s
        restarted = reading.boot_id != presence.boot_id or (gap_s < 0 and not reading.boot_id)
        continues = self._has_reading and not restarted
        if not math.isfinite(reading.elapsed_s) or (continues and gap_s <= 0):
            return False
        self._has_reading = True
        step_s = min(gap_s, _READING_S) if continues else _READING_S
        fresh = reading.age_s < self.spec.thresholds.node_offline_s
        declared_empty = bool(presence.declared_empty_by)
        made_s = now.monotonic_s - max(reading.age_s, 0)
        if not continues:
            gap_s = max(made_s - self._made_s, step_s)
        self._made_s = made_s
        self.facts.update(reading, step_s, gap_s, restarted=restarted)
        self.facts.break_reported = self.facts.presence.in_doubt and any(
            check.rule.technical and check.timer.lasting for check in self._checks.values()
        )
        if declared_empty and not presence.declared_empty_by:
            self._record(pb.TRANSITION_ROOM_REARMED, "Signs of life in a room declared empty", now)
        for check in self._checks.values():
            if check.judge is None:
                continue
            timer, was_present = check.timer, check.timer.present
            if continues and gap_s > step_s:
                timer.advance(Verdict.UNKNOWN, gap_s - step_s)
            verdict = check.judge(self.facts, self.spec.thresholds, step_s)
            if check.rule.technical and verdict is Verdict.GOOD and self._awaits_a_breath():
                verdict = Verdict.UNKNOWN
            timer.advance(verdict, step_s)
            if not fresh and was_present and not timer.present:
                self._record_missed(check, now)
        if fresh:
            self._heard_s = made_s
            self._report_all(now)
        return True

    def tick(self, now: Instant, *, judge_link: bool = True) -> None:
        """Let the monotonic clock end a pause and find a silent node."""
        step_s, self._ticked_s = now.monotonic_s - self._ticked_s, now.monotonic_s
        if self.pause and now.monotonic_s >= self.pause_ends_s:
            self._end_pause("The pause ran out", "", now)
        if not judge_link:
            return
        check = self._checks["node_offline"]
        if self.is_up(now):
            verdict = Verdict.UNKNOWN if self._awaits_a_breath() else Verdict.GOOD
            check.timer.advance(verdict, step_s)
        elif now.monotonic_s - self.expected_s >= self.spec.thresholds.node_offline_s:
            check.timer.advance(Verdict.BAD, step_s)
        self._report(check, now)

    def record_unreported(self, now: Instant, but: set[str]) -> None:
        for name, check in self._checks.items():
            if name not in but:
                self._record_missed(check, now)

    def start_pause(self, operator: str, reason: str, duration_s: float, now: Instant) -> None:
        if not 0 < duration_s <= MAX_PAUSE_S:
            raise InvalidError(f"a pause must be above 0 and at most {MAX_PAUSE_S / 60:g} minutes")
        self.pause = Pause(operator, reason, now.unix_s or 0.0, duration_s)
        self.pause_ends_s = now.monotonic_s + duration_s
        message = f"Paused for {duration_s / 60:.3g} min"
        self._record(pb.TRANSITION_ROOM_PAUSED, message, now, operator, reason, duration_s)
        for alarm in list(self._book.of_room(self.spec.name).values()):
            if not alarm.header.latching:
                self._book.cause_gone(alarm, now, "The room was paused")

    def resume(self, operator: str, now: Instant) -> None:
        if self.pause is None:
            raise NotNowError(f"{self.spec.name} is not paused")
        self._end_pause("The pause was ended early", operator, now)

    def declare_empty(self, operator: str, note: str, now: Instant) -> None:
        self.facts.presence.declared_empty_by = operator
        self.facts.presence.believed = reading_pb2.OCCUPANCY_EMPTY
        self.facts.presence.in_doubt = self.facts.presence.presumed = False
        self._record(pb.TRANSITION_ROOM_DECLARED_EMPTY, "Declared empty", now, operator, note)
        for check in self._checks.values():
            if not check.rule.technical:
                check.timer.advance(Verdict.VOID, 0)
        self._report_all(now)

    def _awaits_a_breath(self) -> bool:
        """A technical alarm must not end, as if all were well, before the occupant has breathed."""
        in_doubt = doubts_breathing(self.facts, self.spec.thresholds)
        return in_doubt and not self._checks["occupant_lost"].timer.lasting

    def _continue_pause(self, pause: Pause, now: Instant) -> None:
        # Only the wall clock spans a restart. If it has gone back, the pause is over.
        used_s = (now.unix_s or 0.0) - pause.started_unix_s
        self.pause = pause
        self.pause_ends_s = now.monotonic_s + (pause.duration_s - used_s if used_s >= 0 else 0)

    def _end_pause(self, message: str, operator: str, now: Instant) -> None:
        self.pause = None
        self._record(pb.TRANSITION_ROOM_RESUMED, message, now, operator)
        self._report_all(now)

    def _report_all(self, now: Instant) -> None:
        alarms = self._book.of_room(self.spec.name)
        for name, check in self._checks.items():
            if check.timer.present or name in alarms:
                self._report(check, now)

    def _report(self, check: _Check, now: Instant) -> None:
        """Bring the rule's alarm into line with its timer."""
        rule, timer = check.rule, check.timer
        alarm = self._book.of_room(self.spec.name).get(rule.name)
        new_onset, check.onsets_reported = timer.onsets != check.onsets_reported, timer.onsets
        if alarm and rule.technical:
            is_back = self.is_up(now) and not self.facts.sensor_fault
            if timer.present and is_back and self._awaits_a_breath():
                alarm.header.message = _NO_BREATH_YET
            elif alarm.header.message == _NO_BREATH_YET:
                alarm.header.message = self._message(rule)
        if not timer.present:
            if alarm:
                self._book.cause_gone(alarm, now)
            return
        relaxed = rule.technical and self.facts.known_empty
        priority = EMPTY_ROOM_PRIORITY if relaxed else rule.priority
        if alarm and rule.technical and alarm.header.priority != priority:
            self._book.cause_gone(alarm, now, "Replaced by an alarm of another priority")
            alarm = None
        if alarm is None and self.pause:
            return
        if alarm is None or new_onset or not alarm.progress.cause_present:
            header = pb.Alarm(
                room=self.spec.name,
                wing=self.spec.wing,
                priority=priority,
                message=self._message(rule),
            )
            self._book.onset(header, rule, now)

    def _message(self, rule: Rule) -> str:
        details = {
            "sensor_fault": self.facts.reading.sensor_detail,
            "node_offline": self.link_problem,
        }
        message = rule.message.format_map(vars(self.spec.thresholds))
        detail = details.get(rule.name, "")[:_MAX_DETAIL_CHARACTERS]
        return f"{message}: {detail}" if detail else message

    def _record_missed(self, check: _Check, now: Instant) -> None:
        unreported = check.timer.onsets != check.onsets_reported
        check.onsets_reported = check.timer.onsets
        if unreported and not self.pause:
            ago_s = self.facts.reading.age_s
            event = pb.AlarmEvent(
                rule=check.rule.name,
                priority=check.rule.priority,
                transition=pb.TRANSITION_MISSED,
                room=self.spec.name,
                message=f"{self._message(check.rule)}. It passed unseen, {ago_s:.0f} s ago",
            )
            self._book.record(event, now)

    def _record(
        self,
        transition: pb.Transition.ValueType,
        message: str,
        now: Instant,
        operator: str = "",
        note: str = "",
        duration_s: float = 0.0,
    ) -> None:
        event = pb.AlarmEvent(
            transition=transition,
            room=self.spec.name,
            message=message,
            operator=operator,
            note=note,
            duration_s=duration_s,
        )
        self._book.record(event, now)
