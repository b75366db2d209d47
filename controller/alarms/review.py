"""What the rules make of readings that are fetched after newer ones have been judged."""

from collections.abc import Callable

from breathwatch.v1.alarm_pb2 import TRANSITION_MISSED, AlarmEvent
from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.book import AlarmBook, Instant
from controller.alarms.lifecycle import Timing
from controller.alarms.room import RoomSpec, RoomWatch


class Review:
    """A watch of its own, which can record a missed alarm and nothing else."""

    def __init__(self, spec: RoomSpec, now: Instant, record: Callable[[AlarmEvent], None]) -> None:
        def publish(event: AlarmEvent) -> None:
            if event.transition == TRANSITION_MISSED:
                record(event)

        self._watch = RoomWatch(spec, AlarmBook(Timing(), str, publish), now)

    def take(self, reading: Reading, now: Instant) -> bool:
        return self._watch.take(reading, now)

    def finish(self, open_rules: set[str], now: Instant) -> None:
        """A cause that lasts to the last reading was missed too, unless it has an alarm now."""
        self._watch.record_unreported(now, but=open_rules)
