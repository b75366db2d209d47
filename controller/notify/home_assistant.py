"""The MQTT messages of one room: its state, and its Home Assistant discovery."""

import hashlib
import re
from collections.abc import Sequence

from breathwatch import __version__
from breathwatch.v1 import reading_pb2
from breathwatch.v1.alarm_pb2 import Alarm
from controller.alarms.room import RoomSpec
from controller.ward import RoomGlance
from controller.wording import optional, word

_VITALS = ("breathing_rate_bpm", "heart_rate_bpm", "pause_s")
# Home Assistant shows a room as unavailable once this many of its states have not come.
_MISSED_STATES = 3
# The component, the key in the state, and the entity's own settings.
_ENTITIES: tuple[tuple[str, str, dict[str, str]], ...] = (
    ("binary_sensor", "alarm", {"name": "Alarm", "device_class": "safety"}),
    ("binary_sensor", "sounding", {"name": "Alarm sounding", "device_class": "sound"}),
    ("binary_sensor", "occupied", {"name": "Occupied", "device_class": "occupancy"}),
    ("binary_sensor", "node_up", {"name": "Node", "device_class": "connectivity"}),
    ("binary_sensor", "paused", {"name": "Paused"}),
    ("sensor", "rules", {"name": "Open alarms"}),
    ("sensor", "activity", {"name": "Activity"}),
    ("sensor", "breathing_rate_bpm", {"name": "Breathing rate", "unit_of_measurement": "/min"}),
    ("sensor", "pause_s", {"name": "Breathing pause", "unit_of_measurement": "s"}),
)


def slug(name: str) -> str:
    """A name made safe for a topic. A hash keeps `cell 1` apart from `cell/1`."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def state_topic(base: str, room: str) -> str:
    return f"{base}/rooms/{slug(room)}/state"


def state(room: RoomGlance, alarms: Sequence[Alarm]) -> dict[str, object]:
    """What is unknown is null, which Home Assistant shows as unknown."""
    reading = room.reading or reading_pb2.Reading()
    occupied = room.occupancy == reading_pb2.OCCUPANCY_OCCUPIED
    return {
        "room": room.spec.name,
        "alarm": bool(alarms),
        "sounding": any(alarm.sounding for alarm in alarms),
        "rules": ", ".join(alarm.rule for alarm in alarms),
        "occupied": occupied if room.occupancy else None,
        "node_up": room.reading is not None,
        "paused": room.paused,
        "activity": word(reading_pb2.Activity, reading.activity) or None,
        **{
            name: None if (value := optional(reading, name)) is None else round(value, 1)
            for name in _VITALS
        },
    }


def discovery(
    spec: RoomSpec, base: str, prefix: str, interval_s: float
) -> dict[str, dict[str, object]]:
    """Each entity's configuration, by its topic."""
    device_id = f"{slug(base)}_{slug(spec.name)}"
    device = {
        "identifiers": [device_id],
        "name": spec.name,
        "manufacturer": "breathwatch",
        "model": spec.profile,
        "sw_version": __version__,
    }
    switch = {"payload_on": "True", "payload_off": "False"}
    return {
        f"{prefix}/{component}/{device_id}/{key}/config": {
            **own,
            **(switch if component == "binary_sensor" else {}),
            "unique_id": f"{device_id}_{key}",
            "state_topic": state_topic(base, spec.name),
            "value_template": f"{{{{ value_json.{key} }}}}",
            "availability_topic": f"{base}/status",
            "expire_after": round(_MISSED_STATES * interval_s) + 1,
            "device": device,
        }
        for component, key, own in _ENTITIES
    }
