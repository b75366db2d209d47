"""The ward as the page draws it: rounded, so that little changes from second to second."""

import json
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from breathwatch.v1 import alarm_pb2, reading_pb2
from breathwatch.v1.node_pb2 import NodeDescription
from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.thresholds import Thresholds
from controller.ward import RoomGlance, Ward
from controller.wording import optional, word

Json = dict[str, Any]
TREND_STEP_S = 5.0
TREND_POINTS = 36
# Shorter than this is the rest between two breaths.
_SHORTEST_PAUSE_S = 3.0
_MAX_TEXT_CHARACTERS = 200
_MAX_ITEMS = 32


def encode(message: Json) -> str:
    return json.dumps(message, separators=(",", ":"))


def rounded(value: float | None, digits: int | None = None) -> float | None:
    return round(value, digits) if value is not None and math.isfinite(value) else None


def known(values: Json) -> Json:
    return {key: value for key, value in values.items() if value is not None and value != ""}


class Picture:
    """The latest state, and what changed on the way to it."""

    def __init__(self, ward: Ward) -> None:
        self.glances: dict[str, RoomGlance] = {}
        self._ward = ward
        self._now_s = 0.0
        self._rooms: dict[str, Json] = {}
        self._alarms: dict[str, Json] = {}
        self._trends: dict[str, deque[float | None]] = {}
        self._sampled_s = -math.inf

    @property
    def trend_due(self) -> bool:
        return self._ward.clock().monotonic_s - self._sampled_s >= TREND_STEP_S

    def whole(self) -> Json:
        return {
            "type": "ward",
            "now_s": self._now_s,
            "rooms": [
                {**room, "name": name, "trend": list(self._trends.get(name, ()))}
                for name, room in self._rooms.items()
            ],
            "alarms": self._alarms,
            "trend_points": TREND_POINTS,
        }

    def advance(self) -> Json:
        """Look at the ward again, and return the message that brings a page up to date."""
        self._now_s = round(self._ward.clock().monotonic_s, 2)
        self.glances = {glance.spec.name: glance for glance in self._ward.glances()}
        rooms = {name: self._room(glance) for name, glance in self.glances.items()}
        for name, memory in self._ward.memories().items():
            if memory.presence.declared_empty_by and name in rooms:
                rooms[name]["declared_empty_by"] = memory.presence.declared_empty_by
        alarms = {alarm.id: self._alarm(alarm) for alarm in self._ward.alarms()}
        old_rooms, old_alarms, self._rooms, self._alarms = self._rooms, self._alarms, rooms, alarms
        if sampled := self.trend_due:
            self._sample()
        if list(rooms) != list(old_rooms):
            return self.whole()
        return {
            "type": "changes",
            "now_s": self._now_s,
            "rooms": {
                name: _changes(old_rooms[name], room)
                for name, room in rooms.items()
                if room != old_rooms[name]
            },
            "alarms": _changes(old_alarms, alarms),
            # The page adds each room's present rate to its own copy of the trend.
            "sampled": sampled,
        }

    def _sample(self) -> None:
        self._sampled_s = self._now_s
        self._trends = {
            name: self._trends.get(name) or deque(maxlen=TREND_POINTS) for name in self._rooms
        }
        for name, room in self._rooms.items():
            self._trends[name].append(room.get("rate_bpm"))

    def _room(self, glance: RoomGlance) -> Json:
        spec, reading = glance.spec, glance.reading
        room: Json = {
            "wing": spec.wing,
            "profile": spec.profile,
            "occupancy": word(reading_pb2.Occupancy, glance.occupancy),
        }
        if glance.paused:
            pause = self._ward.room(spec.name).pause
            minutes = math.ceil(pause.remaining_s / 60)
            room["paused"] = {"by": pause.operator, "reason": pause.reason, "minutes": minutes}
        if reading is None:
            room["fault"] = "offline"
            room["source"] = self._rooms.get(spec.name, {}).get("source")
            return known(room)
        room["source"] = word(reading_pb2.SourceKind, reading.source.kind)
        room["warnings"] = len(reading.warnings) or None
        if reading.sensor_state > reading_pb2.SENSOR_STATE_OK:
            room["fault"] = word(reading_pb2.SensorState, reading.sensor_state)
            return known(room)
        room["activity"] = word(reading_pb2.Activity, reading.activity)
        room["area"] = reading.area[:_MAX_TEXT_CHARACTERS]
        room["rate_bpm"] = rounded(optional(reading, "breathing_rate_bpm"))
        if _SHORTEST_PAUSE_S <= reading.pause_s < math.inf:
            room["pause_s"] = int(reading.pause_s)
        return known(room)

    def _alarm(self, alarm: alarm_pb2.Alarm) -> Json:
        before = self._alarms.get(alarm.id)
        return {
            "room": alarm.room,
            "rule": alarm.rule,
            "priority": word(alarm_pb2.Priority, alarm.priority),
            "state": word(alarm_pb2.AlarmState, alarm.state),
            "sounding": alarm.sounding,
            "technical": alarm.technical,
            "message": alarm.message,
            "occurrence": alarm.occurrence,
            "tier": alarm.tier,
            "acknowledged_by": alarm.acknowledged_by,
            "acknowledgements": alarm.acknowledgements,
            # On the clock of `now_s`, so that mere ageing is no change.
            "raised_s": before["raised_s"] if before else round(self._now_s - alarm.age_s, 2),
        }


def _changes(old: Mapping[str, object], new: Mapping[str, object]) -> Json:
    """What differs, with None for what has gone."""
    changed = {key: value for key, value in new.items() if old.get(key) != value}
    return {**dict.fromkeys(old.keys() - new.keys()), **changed}


def room_detail(glance: RoomGlance, description: NodeDescription | None) -> Json:
    """What only the room's own page shows."""
    reading, node = glance.reading or Reading(), description or NodeDescription()
    limits: Thresholds = glance.spec.thresholds
    return known(
        {
            "range_m": rounded(optional(reading, "range_m"), 2),
            "rate_sd_bpm": rounded(optional(reading, "breathing_rate_sd_bpm"), 1),
            "heart_rate_bpm": rounded(optional(reading, "heart_rate_bpm")),
            "low_rate_bpm": limits.low_rate_bpm,
            "high_rate_bpm": limits.high_rate_bpm,
            "warnings": [each[:_MAX_TEXT_CHARACTERS] for each in reading.warnings[:_MAX_ITEMS]],
            "speed": rounded(node.speed, 2),
            "areas": [
                {"name": area.name[:_MAX_TEXT_CHARACTERS], "near_m": near_m, "far_m": far_m}
                for area in node.areas[:_MAX_ITEMS]
                if (near_m := rounded(area.near_m, 2)) is not None
                and (far_m := rounded(area.far_m, 2)) is not None
            ],
        }
    )
