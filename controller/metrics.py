"""Prometheus metrics, made afresh for each scrape, so that what is unknown has no series."""

from collections.abc import Iterator, Sequence

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from breathwatch import __version__
from breathwatch.v1 import alarm_pb2, reading_pb2
from controller.alarms.rules import CONTROLLER_RULES, ROOM_RULES, RULES, Rule
from controller.exposition import TextGauge
from controller.notify.outbox import Outbox
from controller.slices import in_slices
from controller.ward import RoomGlance, Ward
from controller.wording import optional, word

# The reading's field, the metric and its help.
_VITALS = (
    ("breathing_rate_bpm", "breathing_rate_bpm", "Breaths a minute."),
    ("breathing_rate_sd_bpm", "breathing_rate_sd_bpm", "Standard deviation of the breathing rate."),
    ("heart_rate_bpm", "heart_rate_bpm", "Beats a minute."),
    ("pause_s", "breathing_pause_seconds", "Time since the last breathing movement."),
    ("range_m", "range_meters", "Distance from the sensor to the occupant."),
    ("signal_to_noise_db", "signal_to_noise_db", "The occupant's echo above the noise."),
)
_RESPONSE_BUCKETS_S = (5, 10, 20, 30, 60, 120, 300, 600, 1800)


def _gauge(name: str, about: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"breathwatch_{name}", about, labels=labels)


class Metrics(Collector):
    """Counts events as they happen, and takes a snapshot of the rest for each scrape."""

    def __init__(self, ward: Ward, outboxes: Sequence[Outbox], *others: Collector) -> None:
        self._ward = ward
        self._outboxes = outboxes
        self._totals = CollectorRegistry()
        ProcessCollector(registry=self._totals)
        for collector in others:
            self._totals.register(collector)
        self.reload_succeeded = Gauge(
            "breathwatch_config_last_reload_successful",
            "0 if the last reload was refused, so that older settings are running.",
            registry=self._totals,
        )
        self.reload_succeeded.set(1)
        # No room label: a removed room must leave no series behind.
        self._events = Counter(
            "breathwatch_alarm_events",
            "Events in the life of alarms.",
            ["rule", "transition"],
            registry=self._totals,
        )
        self._response = Histogram(
            "breathwatch_alarm_response_seconds",
            "Time from the raising of an alarm to an operator's first answer.",
            ["priority"],
            buckets=_RESPONSE_BUCKETS_S,
            registry=self._totals,
        )
        # A series that starts at 1 shows no increase, so the ones that are charted start at 0.
        for rule in RULES.values():
            for transition in ("raised", "acknowledged", "escalated", "missed"):
                self._events.labels(rule.name, transition)
            self._response.labels(word(alarm_pb2.Priority, rule.priority))
        ward.on_event.append(self._count)

    async def render(self) -> bytes:
        """On the event loop, a slice at a time: a thread would fight it for the interpreter."""
        series, rooms, alarms = _Series(), self._ward.glances(), self._ward.alarms()
        async for alarm in in_slices(alarms):
            series.add_alarm(alarm)
        series.add_quiet_rules("", CONTROLLER_RULES)
        async for room in in_slices(rooms):
            series.add_room(room)
        return "".join(gauge.text() for gauge in series.gauges).encode() + generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        """The series that do not grow with the ward."""
        build = _gauge("controller_info", "The controller's release.", "version")
        build.add_metric([__version__], 1)
        up = _gauge("receiver_up", "0 if the last delivery failed.", "receiver")
        waiting = _gauge("outbox_events", "Events that wait for delivery.", "receiver")
        failures = CounterMetricFamily(
            "breathwatch_delivery_failures", "Failed attempts to deliver.", labels=["receiver"]
        )
        for outbox in self._outboxes:
            up.add_metric([outbox.receiver.label], outbox.problem is None)
            waiting.add_metric([outbox.receiver.label], len(outbox.waiting))
            failures.add_metric([outbox.receiver.label], outbox.failures)
        yield from (build, up, waiting, failures)
        for family in self._totals.collect():
            family.samples = [each for each in family.samples if not each.name.endswith("_created")]
            yield family

    def _count(self, event: alarm_pb2.AlarmEvent) -> None:
        if event.rule not in RULES:
            return
        self._events.labels(event.rule, word(alarm_pb2.Transition, event.transition)).inc()
        answer = (event.transition, event.alarm.acknowledgements)
        if answer in ((alarm_pb2.TRANSITION_ACKNOWLEDGED, 1), (alarm_pb2.TRANSITION_RESOLVED, 0)):
            priority = word(alarm_pb2.Priority, event.priority)
            self._response.labels(priority).observe(event.alarm.age_s)


class _Series:
    """The series whose number grows with the ward."""

    def __init__(self) -> None:
        self.gauges: list[TextGauge] = []
        new = self._new
        self._info = new("room_info", "How a room is set up.", "profile", "room", "source", "wing")
        self._up = new("node_up", "1 while fresh readings arrive.", "room")
        self._occupied = new("occupied", "1 if occupied, 0 if empty, absent if unknown.", "room")
        self._paused = new("room_paused", "1 while an operator has paused the room.", "room")
        self._warnings = new("room_warnings", "Faults that the room's node works around.", "room")
        self._activity = new("activity", "1 for what the occupant does.", "activity", "room")
        self._vitals = {
            field: new(name, f"{about} Absent while unknown.", "room")
            for field, name, about in _VITALS
        }
        self._active = new("alarm_active", "1 while the rule has an open alarm.", "room", "rule")
        labels = ("priority", "room", "rule")
        self._sounding = new("alarm_sounding", "For an open alarm: 0 while acknowledged.", *labels)
        self._age = new("alarm_age_seconds", "For an open alarm: time since its raising.", *labels)
        self._tier = new("alarm_tier", "For an open alarm: how often it has escalated.", *labels)
        self._open: set[tuple[str, str]] = set()

    def add_alarm(self, alarm: alarm_pb2.Alarm) -> None:
        """Call it before the rooms are added."""
        self._open.add(key := (alarm.room, alarm.rule))
        self._active.add(key, 1)
        labels = (word(alarm_pb2.Priority, alarm.priority), *key)
        self._sounding.add(labels, alarm.sounding)
        self._age.add(labels, alarm.age_s)
        self._tier.add(labels, alarm.tier)

    def add_quiet_rules(self, room: str, rules: Sequence[Rule]) -> None:
        for rule in rules:
            if (key := (room, rule.name)) not in self._open:
                self._active.add(key, 0)

    def add_room(self, room: RoomGlance) -> None:
        spec, occupancy, reading, is_paused = room
        source = word(reading_pb2.SourceKind, reading.source.kind if reading else 0)
        self._info.add((spec.profile, spec.name, source, spec.wing), 1)
        self._up.add(name := (spec.name,), reading is not None)
        self._paused.add(name, is_paused)
        self.add_quiet_rules(spec.name, ROOM_RULES)
        if occupancy:
            self._occupied.add(name, occupancy == reading_pb2.OCCUPANCY_OCCUPIED)
        if reading is None:
            return
        self._warnings.add(name, len(reading.warnings))
        if reading.activity:
            self._activity.add((word(reading_pb2.Activity, reading.activity), spec.name), 1)
        for field, gauge in self._vitals.items():
            if (value := optional(reading, field)) is not None:
                gauge.add(name, value)

    def _new(self, name: str, about: str, *labels: str) -> TextGauge:
        self.gauges.append(TextGauge(name, about, *labels))
        return self.gauges[-1]
