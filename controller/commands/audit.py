"""`breathwatch-controller audit`."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.commands import exporting, options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


_HEADER = (
    "time",
    "room",
    "rule",
    "priority",
    "transition",
    "operator",
    "note",
    "message",
    "alarm_id",
    "occurrence",
    "tier",
    "elapsed_s",
    "relayed_by",
)


@click.command("audit")
@options.address_argument
@exporting.export_options
@options.with_client
def command(
    client: ControllerClient,
    room: str,
    since: datetime | None,
    until: datetime | None,
    out: Path | None,
) -> None:
    """Export the audit trail as CSV: every alarm, and who did what."""
    from breathwatch.v1.alarm_pb2 import AlarmEvent, Priority, Transition
    from controller.wording import word

    def row(event: AlarmEvent) -> list[object]:
        alarm = event.alarm
        return [
            exporting.format_time(event.time.ToMilliseconds()),
            event.room,
            event.rule,
            word(Priority, event.priority),
            word(Transition, event.transition),
            event.operator,
            event.note,
            event.message,
            *((alarm.id, alarm.occurrence, alarm.tier) if alarm.id else (None, None, None)),
            event.elapsed_s,
            event.relayed_by,
        ]

    exporting.check_span(since, until)
    exporting.write_csv(_HEADER, map(row, client.audit(room, since, until)), out)
