"""Rooms and alarms as tables. Every cell is `Text`, so no name is ever read as markup."""

import math
import time
from collections.abc import Sequence
from typing import Self

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from breathwatch._text import printable
from breathwatch.v1 import alarm_pb2, reading_pb2
from breathwatch.v1.alarm_pb2 import Alarm
from breathwatch.v1.controller_pb2 import Room
from controller.alarms.book import by_urgency
from controller.wording import duration, word

_UNKNOWN = "-"
_URGENT = "bold white on red"
_STYLES = {
    alarm_pb2.PRIORITY_HIGH: _URGENT,
    alarm_pb2.PRIORITY_MEDIUM: "bold black on yellow",
    alarm_pb2.PRIORITY_LOW: "bold cyan",
}
_STATES = {
    alarm_pb2.ALARM_STATE_SOUNDING: "SOUNDING",
    alarm_pb2.ALARM_STATE_ACKNOWLEDGED: "acknowledged",
    alarm_pb2.ALARM_STATE_LATCHED: "SOUNDING, cause gone",
    alarm_pb2.ALARM_STATE_LATCHED_ACKNOWLEDGED: "to be resolved",
}
_SOURCES = {
    reading_pb2.SOURCE_KIND_REPLAY: "replay",
    reading_pb2.SOURCE_KIND_SIMULATED: "simulated",
}
_PIPE_WIDTH = 200
_PIPE_INTERVAL_S = 10.0


def new_console() -> Console:
    console = Console(highlight=False)
    return console if console.is_terminal else Console(highlight=False, width=_PIPE_WIDTH)


def ward_view(rooms: Sequence[Room], other_alarms: Sequence[Alarm]) -> RenderableType:
    """Alarms come first, so that a short screen never hides one below the rooms."""
    table = _table("Room", "State", "Activity", "Where", "Breaths/min", "Pause", "Notes")
    for room in rooms:
        style = _STYLES.get(room.alarms[0].priority, "") if room.alarms else ""
        table.add_row(_text(room.name, style), *map(_text, _room_cells(room)))
    return Group(alarm_view(_all_alarms(rooms, other_alarms)), Text(), table)


def alarm_view(alarms: Sequence[Alarm]) -> RenderableType:
    if not alarms:
        return Text("No open alarms.")
    lines = []
    for alarm in alarms:
        priority = word(alarm_pb2.Priority, alarm.priority).upper()
        headline = f" {priority} ALARM  {alarm.room or 'controller'}  {alarm.rule} "
        facts = [_STATES.get(alarm.state, ""), f"open for {duration(alarm.age_s)}"]
        if alarm.acknowledged_by:
            facts.append(f"answered by {alarm.acknowledged_by}")
        if alarm.acknowledgements > 1:
            facts.append(f"acknowledged {alarm.acknowledgements} times")
        if alarm.tier:
            facts.append(f"tier {alarm.tier}")
        lines += [
            Text.assemble(
                _text(headline, _STYLES.get(alarm.priority, "")), _text(f" {', '.join(facts)}")
            ),
            _text(f"   {alarm.message} (id {alarm.id})"),
        ]
    return Group(*lines)


class LiveWard:
    """Redraws in place on a terminal. Into a pipe it prints on a change, and every 10 s."""

    def __init__(self, footer: str) -> None:
        self._footer = Text("\n".join(map(printable, footer.split("\n"))), "dim")
        self._console = new_console()
        self._live: Live | None = None
        self._printed: object = None
        self._printed_s = -math.inf

    def __enter__(self) -> Self:
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            self._live = Live(console=self._console, auto_refresh=False, transient=True)
            self._live.start()
        else:
            self._console.print(self._footer)
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def show(self, rooms: Sequence[Room], other_alarms: Sequence[Alarm]) -> None:
        alarms = _all_alarms(rooms, other_alarms)
        gist = (
            [(room.name, room.node_up, room.occupancy, room.HasField("pause")) for room in rooms],
            [(alarm.id, alarm.state, alarm.tier) for alarm in alarms],
        )
        self._draw(ward_view(rooms, other_alarms), gist, any(alarm.sounding for alarm in alarms))

    def show_lost(self, why: str) -> None:
        self._draw(_text(f"NO ROOM IS SHOWN: {why}", _URGENT), "lost", ring=True)

    def _draw(self, view: RenderableType, gist: object, ring: bool) -> None:
        if self._live:
            self._live.update(Group(view, Text(), self._footer), refresh=True)
            if ring:
                self._console.bell()
        elif gist != self._printed or time.monotonic() - self._printed_s >= _PIPE_INTERVAL_S:
            self._printed, self._printed_s = gist, time.monotonic()
            self._console.print(Group(Text(time.strftime("\n%H:%M:%S")), view))


def _all_alarms(rooms: Sequence[Room], other_alarms: Sequence[Alarm]) -> list[Alarm]:
    return by_urgency([*other_alarms, *(alarm for room in rooms for alarm in room.alarms)])


def _room_cells(room: Room) -> list[str]:
    reading, has = room.reading, room.reading.HasField
    state = word(reading_pb2.Occupancy, room.occupancy) or "unknown"
    if not room.node_up:
        state = "OFFLINE"
    elif reading.sensor_state > reading_pb2.SENSOR_STATE_OK:
        state = "SENSOR FAULT"
    notes = [_SOURCES.get(reading.source.kind, ""), *reading.warnings]
    if room.HasField("pause"):
        pause = room.pause
        notes.append(
            f"PAUSED by {pause.operator}, {duration(pause.remaining_s)} left: {pause.reason}"
        )
    if room.declared_empty_by:
        notes.append(f"declared empty by {room.declared_empty_by}")
    place = [f"{reading.range_m:.1f} m" if has("range_m") else "", reading.area]
    return [
        state,
        word(reading_pb2.Activity, reading.activity).replace("_", "-") or _UNKNOWN,
        " ".join(filter(None, place)) or _UNKNOWN,
        f"{reading.breathing_rate_bpm:.1f}" if has("breathing_rate_bpm") else _UNKNOWN,
        f"{reading.pause_s:.0f} s" if has("pause_s") else _UNKNOWN,
        "; ".join(filter(None, notes)),
    ]


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        justify_right = heading in ("Breaths/min", "Pause")
        table.add_column(heading, justify="right" if justify_right else "left", overflow="fold")
    return table


def _text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)
