"""`breathwatch-controller history`."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.commands import exporting, options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


_MEASURES = (
    "breathing_rate_bpm",
    "breathing_rate_sd_bpm",
    "heart_rate_bpm",
    "pause_s",
    "range_m",
    "area",
)
_HEADER = (
    "time",
    "room",
    "elapsed_s",
    "source",
    "sensor_state",
    "occupancy",
    "activity",
    *_MEASURES,
)


@click.command("history")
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
    """Export vital signs as CSV, a row for each reading. An unknown value is an empty cell."""
    from breathwatch.v1 import reading_pb2 as pb
    from breathwatch.v1.controller_pb2 import HistoryRecord
    from controller.wording import optional, word

    def row(record: HistoryRecord) -> list[object]:
        reading = record.reading
        return [
            exporting.format_time(record.time.ToMilliseconds()),
            record.room,
            reading.elapsed_s,
            word(pb.SourceKind, reading.source.kind),
            word(pb.SensorState, reading.sensor_state),
            word(pb.Occupancy, reading.occupancy),
            word(pb.Activity, reading.activity),
            *(optional(reading, name) for name in _MEASURES),
        ]

    exporting.check_span(since, until)
    exporting.write_csv(_HEADER, map(row, client.history(room, since, until)), out)
