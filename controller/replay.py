"""Files of readings through the same ward that `run` uses, with sensor time as the only clock."""

import io
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from google.protobuf import json_format

from breathwatch._text import detect_encoding, printable
from breathwatch.errors import BreathwatchError
from breathwatch.v1.alarm_pb2 import AlarmEvent
from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.book import Instant
from controller.alarms.lifecycle import Timing
from controller.alarms.room import RoomSpec
from controller.ward import Ward

MAX_LINE_CHARACTERS = 65_536


def read_readings(path: Path) -> Iterator[Reading]:
    """The readings of a JSON Lines file. Fields from a newer release are ignored."""
    count = 0
    with path.open("rb") as raw:
        encoding = detect_encoding(raw.peek(4)[:4])
        lines = io.TextIOWrapper(raw, encoding, errors="replace")
        for number, line in enumerate(iter(lambda: lines.readline(MAX_LINE_CHARACTERS), ""), 1):
            if line.strip(" \t\n\x1a"):
                count += 1
                yield _parse(line, f"{path}, line {number}")
    if not count:
        raise BreathwatchError(f"{path}: holds no readings")


def _parse(line: str, place: str) -> Reading:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        raise BreathwatchError(
            f"{place}: not JSON; expected one reading a line, from `breathwatch-node analyze --out`"
        ) from None
    if not isinstance(fields, dict) or not fields.keys() & {"elapsed_s", "elapsedS"}:
        raise BreathwatchError(f"{place}: not a reading: it has no elapsed_s")
    if "transition" in fields:
        raise BreathwatchError(f"{place}: this is an alarm event, not a reading")
    # Dropping unknown keys by hand keeps a misspelt enum value an error, not a silent "unknown".
    known = {key: value for key, value in fields.items() if key in _KEYS}
    try:
        reading = json_format.ParseDict(known, Reading())
    except (json_format.ParseError, TypeError, OverflowError) as error:
        raise BreathwatchError(f"{place}: {printable(str(error))[:200]}") from None
    for field, value in reading.ListFields():
        if isinstance(value, float) and not math.isfinite(value):
            raise BreathwatchError(f"{place}: {field.name} is {value}; leave out what is unknown")
    # In a file, how long a node once held a reading does not make it stale.
    reading.ClearField("age_s")
    return reading


_KEYS = {name for field in Reading.DESCRIPTOR.fields for name in (field.name, field.json_name)}


def replay(readings: Iterable[Reading], spec: RoomSpec) -> list[AlarmEvent]:
    """The events of one room. Nobody answers, nothing escalates, and the end is no fault."""
    events: list[AlarmEvent] = []
    now, numbers = Instant(0.0), itertools.count(1)
    ward = Ward(Timing(), clock=lambda: now, new_id=lambda: str(next(numbers)))
    ward.on_event.append(events.append)
    ward.set_rooms([spec])
    last_elapsed_s = 0.0
    for reading in readings:
        now = Instant(now.monotonic_s + max(reading.elapsed_s - last_elapsed_s, 0))
        last_elapsed_s = reading.elapsed_s
        ward.take_reading(spec.name, reading)
    return events
