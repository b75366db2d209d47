"""Messages in the two forms that leave the controller as text: JSON, and words."""

import json

from google.protobuf import json_format
from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper
from google.protobuf.message import Message


def to_json(message: Message) -> str:
    """Protobuf's JSON form with the proto field names, on one line."""
    return json.dumps(json_format.MessageToDict(message, preserving_proto_field_name=True))


def word(enum: EnumTypeWrapper, value: int) -> str:
    """`PRIORITY_HIGH` as `high`. Empty if unspecified, and the number if this release lacks it."""
    values = enum.DESCRIPTOR.values_by_number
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
