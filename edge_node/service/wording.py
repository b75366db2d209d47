"""Readings in words for a person, and as JSON lines. Text from a node is made safe to print."""

import json
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message

from breathwatch._text import printable
from breathwatch.v1 import node_pb2, reading_pb2

STALE_S = 4.0


def as_dict(message: Message) -> dict[str, Any]:
    return json_format.MessageToDict(message, preserving_proto_field_name=True)


def json_line(message: Message) -> str:
    return json.dumps(as_dict(message))


def enum_word(message: Message, field: str) -> str:
    """`ACTIVITY_NON_HUMAN` as "non-human". A newer node may send a value that has no name here."""
    enum = message.DESCRIPTOR.fields_by_name[field].enum_type
    assert enum is not None
    number = getattr(message, field)
    if number == 0 or number not in enum.values_by_number:
        return "unknown"
    prefix = enum.values_by_number[0].name.removesuffix("UNSPECIFIED")
    name: str = enum.values_by_number[number].name
    return name.removeprefix(prefix).lower().replace("_", "-")


def describe_sensor(reading: reading_pb2.Reading) -> str:
    state = enum_word(reading, "sensor_state")
    return f"{state}: {printable(reading.sensor_detail)}" if reading.sensor_detail else state


def describe_source(source: reading_pb2.Source) -> str:
    return f"{printable(source.name)} ({enum_word(source, 'kind')})"


def describe_format(signal: str, bin_count: int, frame_rate_hz: float) -> str:
    columns = f"{bin_count} bins" if bin_count > 1 else "one channel"
    return f"{printable(signal)}, {columns} at {frame_rate_hz:g} Hz"


def reading_rows(reading: reading_pb2.Reading) -> dict[str, str]:
    """What a reading says, by label. What is unknown is left out, and so is all that is stale."""
    if reading.age_s > STALE_S:
        return {"Stale": f"the newest reading is {reading.age_s:.0f} s old"}
    rows = {"Occupancy": enum_word(reading, "occupancy")}
    if reading.multiple_occupants:
        rows["Occupancy"] += ", more than one person"
    if reading.activity:
        rows["Activity"] = enum_word(reading, "activity")
    if reading.HasField("breathing_rate_bpm"):
        has_spread = reading.HasField("breathing_rate_sd_bpm")
        spread = f" ± {reading.breathing_rate_sd_bpm:.1f}" if has_spread else ""
        rows["Breathing"] = f"{reading.breathing_rate_bpm:.1f}{spread} a minute"
    if reading.HasField("pause_s"):
        rows["Pause"] = f"{reading.pause_s:.0f} s"
    if reading.HasField("heart_rate_bpm"):
        rows["Heart"] = f"{reading.heart_rate_bpm:.0f} a minute"
    if reading.HasField("range_m"):
        area = f" ({printable(reading.area)})" if reading.area else ""
        rows["Range"] = f"{reading.range_m:.2f} m{area}"
    rows["Sensor"] = describe_sensor(reading)
    if reading.warnings:
        rows["Warnings"] = printable("; ".join(reading.warnings))
    return rows


def description_rows(node: node_pb2.NodeDescription) -> dict[str, str]:
    speed = f" at {node.speed:g} times real time" if node.speed not in (0, 1) else ""
    areas = [f"{area.name} {area.near_m:g} to {area.far_m:g} m" for area in node.areas]
    rows = {
        "Room": printable(node.room),
        "Source": describe_source(node.source) + speed,
        "Set-up": printable(", ".join([node.subject, f"method {node.method}", *areas])),
    }
    if node.HasField("sensor"):
        sensor = node.sensor
        rows["Signal"] = describe_format(sensor.signal, sensor.bin_count, sensor.frame_rate_hz)
    return rows


def tabulate(rows: dict[str, str], indent: str = "") -> str:
    return "\n".join(f"{indent}{label:<10} {text}" for label, text in rows.items() if text)


def reading_line(reading: reading_pb2.Reading) -> str:
    parts = [
        text if label in ("Occupancy", "Activity") else f"{label.lower()} {text}"
        for label, text in reading_rows(reading).items()
    ]
    return f"{reading.elapsed_s:6.0f} s  " + " | ".join(parts)
