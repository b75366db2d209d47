"""The ward: all rooms and alarms, behind the one interface that every way in and out uses.

It does no I/O and is not thread-safe: call it from the event loop. Listeners are called in
turn and must only queue their work.
"""

import contextlib
import random
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from breathwatch.v1 import alarm_pb2, controller_pb2, reading_pb2
from breathwatch.v1.alarm_pb2 import Alarm, AlarmEvent
from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.book import AlarmBook, Instant, by_urgency
from controller.alarms.lifecycle import Timing
from controller.alarms.refusals import InvalidError, NotFoundError
from controller.alarms.review import Review
from controller.alarms.room import RoomMemory, RoomSpec, RoomWatch
from controller.alarms.rules import RULES

MAX_NAME_CHARACTERS = 100
MAX_NOTE_CHARACTERS = 1000
# A tick this late means that the controller itself stood still, with readings waiting unread.
_STALL_S = 2.0
_CATCH_UP_S = 1.0
# Nodes that wait their turn for a handshake are not offline.
_CONNECT_100_ROOMS_S = 0.3
_IDS = random.Random()


def system_clock() -> Instant:
    return Instant(time.monotonic(), time.time())


def _random_id() -> str:
    # An id is no secret, and asking the system would hand the interpreter to another thread.
    return f"{_IDS.getrandbits(40):010x}"


class RoomGlance(NamedTuple):
    """A room's state, cheap to take and safe to hand to another thread."""

    spec: RoomSpec
    occupancy: reading_pb2.Occupancy.ValueType
    # None unless the node is up.
    reading: Reading | None
    paused: bool


class Ward:
    def __init__(
        self,
        timing: Timing,
        clock: Callable[[], Instant] = system_clock,
        new_id: Callable[[], str] = _random_id,
    ) -> None:
        self.clock = clock
        self.on_event: list[Callable[[AlarmEvent], None]] = []
        # Called with the room, the reading and the wall-clock time at which it was made.
        self.on_reading: list[Callable[[str, Reading, float], None]] = []
        # The same for a reading that is older than one already taken.
        self.on_late_reading: list[Callable[[str, Reading, float], None]] = []
        # Called with None when the room is removed.
        self.on_memory: list[Callable[[str, RoomMemory | None], None]] = []
        self._book = AlarmBook(timing, new_id, self._publish)
        self._rooms: dict[str, RoomWatch] = {}
        self._remembered: dict[str, RoomMemory] = {}
        self._ticked_s = clock().monotonic_s
        self._stalled_until_s = float("-inf")
        self._relayed_by = ""

    # Set-up

    def restore(self, alarms: Iterable[Alarm], memories: Mapping[str, RoomMemory]) -> None:
        """Take back the state from before a restart. Call it before `set_rooms`."""
        self._remembered = dict(memories)
        for alarm in alarms:
            self._book.restore(alarm, self.clock())

    def set_timing(self, timing: Timing) -> None:
        self._book.timing = timing

    def set_rooms(self, specs: Iterable[RoomSpec]) -> None:
        """Add, change and remove rooms. Those that stay keep their timers and alarms."""
        now, rooms = self.clock(), {}
        specs = list(specs)
        added = sum(spec.name not in self._rooms for spec in specs)
        connecting_s = added // 100 * _CONNECT_100_ROOMS_S
        for spec in specs:
            if room := self._rooms.get(spec.name):
                room.configure(spec, now)
            else:
                room = RoomWatch(spec, self._book, now, self._remembered.get(spec.name))
                room.expected_s += connecting_s
            rooms[spec.name] = room
        self._rooms = rooms
        for name in self._remembered.keys() - rooms.keys():
            del self._remembered[name]
            for listener in self.on_memory:
                listener(name, None)
        # A latched alarm outlives its room, until someone resolves it.
        for alarm in self._book.all():
            if alarm.header.room and alarm.header.room not in rooms:
                self._book.cause_gone(alarm, now, "The room was removed from the settings")

    # What happens

    def take_reading(self, name: str, reading: Reading) -> bool:
        """Judge a room's next reading. False if it repeats an earlier one."""
        room, now = self._room(name), self.clock()
        if not room.take(reading, now):
            return False
        self._remember(room)
        for listener in self.on_reading:
            listener(name, reading, (now.unix_s or 0.0) - reading.age_s)
        return True

    @contextlib.contextmanager
    def reviewing(self, name: str) -> Iterator[Callable[[Reading], None]]:
        """Yields a function for a run of late readings. They reach the records, and no alarm."""
        review = Review(self._room(name).spec, self.clock(), self.record)

        def take(reading: Reading) -> None:
            if review.take(reading, now := self.clock()):
                for listener in self.on_late_reading:
                    listener(name, reading, (now.unix_s or 0.0) - reading.age_s)

        yield take
        review.finish(set(self._book.of_room(name)), self.clock())

    def set_link_problem(self, name: str, problem: str) -> None:
        """Say why a node cannot be reached, for the message of `node_offline`."""
        self._room(name).link_problem = problem

    def set_fault(self, rule_name: str, detail: str | None) -> None:
        """Report a fault of the controller itself, or with None, that it has gone."""
        rule, now = RULES[rule_name], self.clock()
        alarm = self._book.of_room("").get(rule_name)
        message = f"{rule.message}: {detail}"
        if detail is None:
            if alarm:
                self._book.cause_gone(alarm, now)
        elif alarm and alarm.progress.cause_present:
            alarm.header.message = message
        else:
            self._book.onset(Alarm(priority=rule.priority, message=message), rule, now)

    def tick(self) -> None:
        """Run the timers of the monotonic clock. Call it several times a second."""
        now = self.clock()
        # One excuse at a time: a controller that is always late must still find silent nodes.
        stalled = now.monotonic_s - self._ticked_s > _STALL_S
        if stalled and self._ticked_s >= self._stalled_until_s:
            self._stalled_until_s = now.monotonic_s + _CATCH_UP_S
        self._ticked_s = now.monotonic_s
        judge_links = now.monotonic_s >= self._stalled_until_s
        for room in self._rooms.values():
            was_paused = room.pause is not None
            room.tick(now, judge_link=judge_links)
            if was_paused:
                self._remember(room)
        self._book.tick(now)

    # What operators do. Each raises a RefusedError or takes effect at once.

    def acknowledge(self, alarm_id: str, operator: str, occurrence: int = 0) -> Alarm:
        return self._book.acknowledge(alarm_id, occurrence, _name(operator), self.clock())

    def resolve(self, alarm_id: str, operator: str, note: str, occurrence: int = 0) -> Alarm:
        note = _required(note, "note", MAX_NOTE_CHARACTERS)
        return self._book.resolve(alarm_id, occurrence, _name(operator), note, self.clock())

    def pause(self, name: str, operator: str, reason: str, duration_s: float) -> None:
        room, reason = self._room(name), _required(reason, "reason", MAX_NOTE_CHARACTERS)
        room.start_pause(_name(operator), reason, duration_s, self.clock())
        self._remember(room)

    def resume(self, name: str, operator: str) -> None:
        room = self._room(name)
        room.resume(_name(operator), self.clock())
        self._remember(room)

    def declare_empty(self, name: str, operator: str, note: str = "") -> None:
        room = self._room(name)
        note = note.strip() and _required(note, "note", MAX_NOTE_CHARACTERS)
        room.declare_empty(_name(operator), note, self.clock())
        self._remember(room)

    @contextlib.contextmanager
    def relayed_by(self, peer: str) -> Iterator[None]:
        """Actions within the block were taken at this peer, and their events say so."""
        self._relayed_by = peer
        try:
            yield
        finally:
            self._relayed_by = ""

    def record(self, event: AlarmEvent) -> None:
        """Add something that changed no alarm to the audit trail."""
        self._book.record(event, self.clock())

    # What there is to see

    def has_stalled(self) -> bool:
        """Whether the controller has just stood still, so that what it reads now may be old."""
        now_s = self.clock().monotonic_s
        return now_s - self._ticked_s > _STALL_S or now_s < self._stalled_until_s

    def boot_id(self, name: str) -> str:
        """Of the room's latest reading, however old. Empty if there has been none."""
        return self._room(name).facts.reading.boot_id

    def specs(self) -> list[RoomSpec]:
        return [room.spec for room in self._rooms.values()]

    def memories(self) -> dict[str, RoomMemory]:
        return dict(self._remembered)

    def alarms(self) -> list[Alarm]:
        """Every open alarm, the most urgent first."""
        now = self.clock()
        return by_urgency(alarm.snapshot(now) for alarm in self._book.all())

    def other_alarms(self) -> list[Alarm]:
        """The open alarms that no room shows: the controller's, and those of removed rooms."""
        now = self.clock()
        alarms = (alarm for alarm in self._book.all() if alarm.header.room not in self._rooms)
        return by_urgency(alarm.snapshot(now) for alarm in alarms)

    def glances(self) -> list[RoomGlance]:
        now = self.clock()
        return [_glance(room, now) for room in self._rooms.values()]

    def room(self, name: str) -> controller_pb2.Room:
        return self._describe(self._room(name), self.clock())

    def rooms(self, wing: str = "") -> list[controller_pb2.Room]:
        now = self.clock()
        rooms = (room for room in self._rooms.values() if wing in ("", room.spec.wing))
        return [self._describe(room, now) for room in rooms]

    def _describe(self, room: RoomWatch, now: Instant) -> controller_pb2.Room:
        spec, occupancy, reading, _ = _glance(room, now)
        alarms = self._book.of_room(spec.name).values()
        described = controller_pb2.Room(
            name=spec.name,
            wing=spec.wing,
            profile=spec.profile,
            node_address=str(spec.node or ""),
            node_up=reading is not None,
            occupancy=occupancy,
            reading=reading,
            alarms=by_urgency(alarm.snapshot(now) for alarm in alarms),
            declared_empty_by=room.facts.presence.declared_empty_by,
        )
        if room.pause:
            described.pause.operator = room.pause.operator
            described.pause.reason = room.pause.reason
            described.pause.remaining_s = max(room.pause_ends_s - now.monotonic_s, 0)
        return described

    def _room(self, name: str) -> RoomWatch:
        if name not in self._rooms:
            raise NotFoundError(f"there is no room {name!r:.120}")
        return self._rooms[name]

    def _remember(self, room: RoomWatch) -> None:
        known = self._remembered.get(room.spec.name)
        if known is None or known.presence != room.facts.presence or known.pause != room.pause:
            memory = self._remembered[room.spec.name] = room.memory()
            for listener in self.on_memory:
                listener(room.spec.name, memory)

    def _publish(self, event: alarm_pb2.AlarmEvent) -> None:
        if room := self._rooms.get(event.room):
            event.elapsed_s = room.facts.reading.elapsed_s
            event.boot_id = room.facts.reading.boot_id
        if event.operator:
            event.relayed_by = self._relayed_by
        for listener in self.on_event:
            listener(event)


def _glance(room: RoomWatch, now: Instant) -> RoomGlance:
    reading = room.facts.reading if room.is_up(now) else None
    if reading is not None and room.facts.presence.declared_empty_by:
        # The node still counts a pause for the person whom it did not see leave.
        reading = Reading.FromString(reading.SerializeToString())
        for field in ("pause_s", "range_m", "zone", "area"):
            reading.ClearField(field)
    return RoomGlance(room.spec, room.occupancy(now), reading, room.pause is not None)


def _name(operator: str) -> str:
    return _required(operator, "name", MAX_NAME_CHARACTERS)


def _required(text: str, what: str, max_characters: int) -> str:
    text = text.strip()
    if not any(each.isprintable() and not each.isspace() for each in text):
        raise InvalidError(f"a {what} is required, for the audit trail")
    if len(text) > max_characters:
        raise InvalidError(f"the {what} is longer than {max_characters} characters")
    return text
