"""Messages in the two forms that leave the controller as text: JSON, and words."""

import functools
import json
from typing import Any, Protocol

from google.protobuf import json_format
from google.protobuf.descriptor import EnumDescriptor
from google.protobuf.message import Message

from breathwatch._text import printable
from breathwatch.v1.alarm_pb2 import AlarmEvent, Priority, Transition


class _Enum(Protocol):
    @property
    def DESCRIPTOR(self) -> EnumDescriptor: ...


def to_json(message: Message) -> str:
    """Protobuf's JSON form with the proto field names, on one line."""
    return json.dumps(json_format.MessageToDict(message, preserving_proto_field_name=True))


def optional(message: Message, field: str) -> Any:
    """The value of an optional field, or None if it is absent."""
    return getattr(message, field) if message.HasField(field) else None


def word(enum: _Enum, value: int) -> str:
    """`PRIORITY_HIGH` as `high`. Empty if unspecified, and the number if this release lacks it."""
    return _word(enum.DESCRIPTOR, value)


@functools.lru_cache(maxsize=1024)
def _word(enum: EnumDescriptor, value: int) -> str:
    values = enum.values_by_number
    if value not in values:
        return str(value)
    prefix = values[0].name.removesuffix("UNSPECIFIED")
    return str(values[value].name).removeprefix(prefix).lower() if value else ""


def duration(seconds: float) -> str:
    """Such as `45 s`, `12 min` or `3 h 05`."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 120 else f"{minutes // 60} h {minutes % 60:02d}"


def describe_event(event: AlarmEvent) -> str:
    """One line for a log or a terminal."""
    subject = " ".join(filter(None, [event.room or "controller", event.rule]))
    line = f"{subject}: {word(Transition, event.transition).replace('_', ' ')}"
    if event.operator:
        line += f" by {event.operator}"
    if event.relayed_by:
        line += f" at {event.relayed_by}"
    if event.priority:
        line += f", {word(Priority, event.priority)} priority"
    line += f" ({event.message})"
    return printable(f"{line}: {event.note}" if event.note else line)
