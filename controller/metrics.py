"""Prometheus metrics, made afresh for each scrape, so that what is unknown has no series."""

from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from breathwatch import __version__
from breathwatch.v1 import alarm_pb2, reading_pb2
from controller.alarms.rules import CONTROLLER_RULES, ROOM_RULES, RULES
from controller.notify.outbox import Outbox
from controller.ward import Ward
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


class Metrics:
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

    def snapshot(self) -> Collector:
        """Quick, and on the event loop. The result may be rendered on any thread."""
        return _Snapshot(self._ward, self._outboxes, self._totals)

    def _count(self, event: alarm_pb2.AlarmEvent) -> None:
        if event.rule not in RULES:
            return
        self._events.labels(event.rule, word(alarm_pb2.Transition, event.transition)).inc()
        answer = (event.transition, event.alarm.acknowledgements)
        if answer in ((alarm_pb2.TRANSITION_ACKNOWLEDGED, 1), (alarm_pb2.TRANSITION_RESOLVED, 0)):
            priority = word(alarm_pb2.Priority, event.priority)
            self._response.labels(priority).observe(event.alarm.age_s)


class _Snapshot(Collector):
    def __init__(self, ward: Ward, outboxes: Sequence[Outbox], totals: Collector) -> None:
        self._rooms = ward.glances()
        self._alarms = ward.alarms()
        self._receivers = [
            (each.receiver.label, each.problem is None, len(each.waiting), each.failures)
            for each in outboxes
        ]
        self._totals = totals

    def collect(self) -> Iterator[Metric]:
        build = _gauge("controller_info", "The controller's release.", "version")
        build.add_metric([__version__], 1)
        yield build
        yield from self._room_metrics()
        yield from self._vital_metrics()
        yield from self._alarm_metrics()
        yield from self._delivery_metrics()
        for family in self._totals.collect():
            family.samples = [each for each in family.samples if not each.name.endswith("_created")]
            yield family

    def _room_metrics(self) -> Iterator[Metric]:
        info = _gauge("room_info", "How a room is set up.", "room", "wing", "profile", "source")
        up = _gauge("node_up", "1 while fresh readings arrive.", "room")
        occupied = _gauge("occupied", "1 if occupied, 0 if empty, absent if unknown.", "room")
        paused = _gauge("room_paused", "1 while an operator has paused the room.", "room")
        activity = _gauge("activity", "1 for the occupant's current activity.", "room", "activity")
        for spec, occupancy, reading, is_paused in self._rooms:
            source = word(reading_pb2.SourceKind, reading.source.kind if reading else 0)
            info.add_metric([spec.name, spec.wing, spec.profile, source], 1)
            up.add_metric([spec.name], reading is not None)
            paused.add_metric([spec.name], is_paused)
            if occupancy:
                occupied.add_metric([spec.name], occupancy == reading_pb2.OCCUPANCY_OCCUPIED)
            if reading and reading.activity:
                activity.add_metric([spec.name, word(reading_pb2.Activity, reading.activity)], 1)
        yield from (info, up, occupied, paused, activity)

    def _vital_metrics(self) -> Iterator[Metric]:
        for field, name, about in _VITALS:
            family = _gauge(name, f"{about} Absent while unknown.", "room")
            for room in self._rooms:
                if room.reading and (value := optional(room.reading, field)) is not None:
                    family.add_metric([room.spec.name], value)
            yield family

    def _alarm_metrics(self) -> Iterator[Metric]:
        active = _gauge("alarm_active", "1 while the rule has an open alarm.", "room", "rule")
        labels = ("room", "rule", "priority")
        sounding = _gauge("alarm_sounding", "For an open alarm: 0 while acknowledged.", *labels)
        age = _gauge("alarm_age_seconds", "For an open alarm: time since it was raised.", *labels)
        tier = _gauge("alarm_tier", "For an open alarm: how often it has escalated.", *labels)
        is_open = {(room.spec.name, rule.name): 0 for room in self._rooms for rule in ROOM_RULES}
        is_open |= {("", rule.name): 0 for rule in CONTROLLER_RULES}
        for alarm in self._alarms:
            is_open[alarm.room, alarm.rule] = 1
            values = [alarm.room, alarm.rule, word(alarm_pb2.Priority, alarm.priority)]
            sounding.add_metric(values, alarm.sounding)
            age.add_metric(values, alarm.age_s)
            tier.add_metric(values, alarm.tier)
        for key, value in is_open.items():
            active.add_metric(key, value)
        yield from (active, sounding, age, tier)

    def _delivery_metrics(self) -> Iterator[Metric]:
        up = _gauge("receiver_up", "0 if the last delivery failed.", "receiver")
        waiting = _gauge("outbox_events", "Events that wait for delivery.", "receiver")
        failures = CounterMetricFamily(
            "breathwatch_delivery_failures", "Failed attempts to deliver.", labels=["receiver"]
        )
        for label, is_up, waiting_count, failure_count in self._receivers:
            up.add_metric([label], is_up)
            waiting.add_metric([label], waiting_count)
            failures.add_metric([label], failure_count)
        yield from (up, waiting, failures)
