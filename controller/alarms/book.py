"""The open alarms, each moved through the life cycle, with an event for every change."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from breathwatch.v1 import alarm_pb2 as pb
from controller.alarms import lifecycle
from controller.alarms.lifecycle import Progress, State, Timing, Trigger
from controller.alarms.refusals import NotFoundError, NotNowError
from controller.alarms.rules import Rule

_LAST_TIMESTAMP_S = 253_402_300_799


class Instant(NamedTuple):
    """Timers use `monotonic_s`. `unix_s` only labels records, and is None in a replay."""

    monotonic_s: float
    unix_s: float | None = None


def to_milliseconds(unix_s: float) -> int:
    """A wall-clock time within what a protobuf timestamp can hold."""
    return round(min(max(unix_s, 0), _LAST_TIMESTAMP_S) * 1000)


@dataclass
class OpenAlarm:
    """`header` holds the fields of the message that the life cycle does not change."""

    header: pb.Alarm
    raised_s: float
    progress: Progress

    def snapshot(self, now: Instant) -> pb.Alarm:
        alarm, progress = pb.Alarm(), self.progress
        alarm.CopyFrom(self.header)
        alarm.state, alarm.sounding = progress.state.value, progress.sounding
        alarm.occurrence, alarm.tier = progress.occurrence, progress.tier
        alarm.acknowledged_by = progress.acknowledged_by
        alarm.acknowledgements = progress.acknowledgements
        alarm.age_s = round(now.monotonic_s - self.raised_s, 3)
        return alarm


def by_urgency(alarms: Iterable[pb.Alarm]) -> list[pb.Alarm]:
    return sorted(alarms, key=lambda alarm: (-alarm.priority, -alarm.age_s))


class AlarmBook:
    """At most one open alarm for each room and rule. The controller's own have the room ""."""

    def __init__(
        self, timing: Timing, new_id: Callable[[], str], publish: Callable[[pb.AlarmEvent], None]
    ) -> None:
        self.timing = timing
        self._new_id = new_id
        self._publish = publish
        self._by_room: dict[str, dict[str, OpenAlarm]] = {}

    def of_room(self, room: str) -> dict[str, OpenAlarm]:
        """The room's open alarms by rule. Do not change the result."""
        return self._by_room.get(room, {})

    def all(self) -> list[OpenAlarm]:
        return [alarm for alarms in self._by_room.values() for alarm in alarms.values()]

    def onset(self, header: pb.Alarm, rule: Rule, now: Instant) -> None:
        """A cause has appeared. `header` gives the room, wing, priority and message."""
        alarm = self.of_room(header.room).get(rule.name)
        if alarm is None:
            header.id, header.rule = self._new_id(), rule.name
            header.latching, header.technical = rule.latching, rule.technical
            if now.unix_s is not None:
                header.raised_at.FromMilliseconds(to_milliseconds(now.unix_s))
            alarm = OpenAlarm(header, now.monotonic_s, Progress())
            self._by_room.setdefault(header.room, {})[rule.name] = alarm
        alarm.header.message = header.message
        self._apply(alarm, Trigger.ONSET, now)

    def cause_gone(self, alarm: OpenAlarm, now: Instant, why: str = "") -> None:
        self._apply(alarm, Trigger.LATCH if alarm.header.latching else Trigger.CLEAR, now, why=why)

    def acknowledge(self, alarm_id: str, occurrence: int, operator: str, now: Instant) -> pb.Alarm:
        """Acknowledging a silent alarm changes nothing, so it cannot stretch the silence."""
        alarm = self._find(alarm_id, occurrence)
        self._apply(alarm, Trigger.ACKNOWLEDGE, now, operator)
        return alarm.snapshot(now)

    def resolve(
        self, alarm_id: str, occurrence: int, operator: str, note: str, now: Instant
    ) -> pb.Alarm:
        alarm = self._find(alarm_id, occurrence)
        if not self._apply(alarm, Trigger.RESOLVE, now, operator, note):
            raise NotNowError(
                f"{alarm.header.rule} cannot be resolved while its cause lasts: go to the room"
                if alarm.header.latching
                else f"{alarm.header.rule} cannot be resolved: it ends when its cause has gone"
            )
        return alarm.snapshot(now)

    def restore(self, saved: pb.Alarm, now: Instant) -> None:
        """Reopen an alarm from before a restart."""
        progress = Progress(
            state=State(saved.state),
            occurrence=saved.occurrence,
            tier=saved.tier,
            acknowledged_by=saved.acknowledged_by,
            acknowledgements=saved.acknowledgements,
        )
        age_s = max(saved.age_s, (now.unix_s or 0) - saved.raised_at.ToMilliseconds() / 1000)
        alarm = OpenAlarm(saved, now.monotonic_s - age_s, progress)
        self._by_room.setdefault(saved.room, {})[saved.rule] = alarm
        self._apply(alarm, Trigger.RESTART, now)

    def tick(self, now: Instant) -> None:
        for alarm in self.all():
            if trigger := lifecycle.due(alarm.progress, self.timing, now.monotonic_s):
                self._apply(alarm, trigger, now)

    def record(self, event: pb.AlarmEvent, now: Instant) -> None:
        """Stamp an event and publish it."""
        event.id = self._new_id() + self._new_id()
        if now.unix_s is not None:
            event.time.FromMilliseconds(to_milliseconds(now.unix_s))
        self._publish(event)

    def _find(self, alarm_id: str, occurrence: int) -> OpenAlarm:
        alarm = next((each for each in self.all() if each.header.id == alarm_id), None)
        if alarm is None:
            raise NotFoundError(f"no open alarm has the id {alarm_id!r:.40}")
        if occurrence not in (0, alarm.progress.occurrence):
            raise NotNowError(f"{alarm.header.rule} has happened again since: look at it afresh")
        return alarm

    def _apply(
        self,
        alarm: OpenAlarm,
        trigger: Trigger,
        now: Instant,
        operator: str = "",
        note: str = "",
        why: str = "",
    ) -> bool:
        progress = lifecycle.step(alarm.progress, trigger, now.monotonic_s, operator)
        if progress is None:
            return False
        alarm.progress, header = progress, alarm.header
        if progress.state is State.ENDED:
            del self._by_room[header.room][header.rule]
            if not self._by_room[header.room]:
                del self._by_room[header.room]
        event = pb.AlarmEvent(
            rule=header.rule,
            priority=header.priority,
            transition=lifecycle.RECORDED_AS[trigger],
            room=header.room,
            message=why or header.message,
            operator=operator,
            note=note,
            alarm=alarm.snapshot(now),
        )
        self.record(event, now)
        return True
