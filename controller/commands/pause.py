"""`breathwatch-controller pause`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.commands import options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


@click.command("pause")
@options.room_argument
@click.option("--minutes", type=float, required=True, help="How long: 60 at most.")
@click.option("--reason", required=True, callback=options.valid_text, help="Such as cleaning.")
@options.operator_option
@options.with_client
def command(
    client: ControllerClient, room: str, minutes: float, reason: str, operator: str
) -> None:
    """Raise no new alarm for a room for a while. Its open alarms end, unless they latch."""
    done = client.pause(room, operator, reason, 60 * minutes)
    words = f"{room}: paused for {minutes:g} min, and not watched until then."
    if done.room.alarms:
        words += f" Still open: {', '.join(alarm.rule for alarm in done.room.alarms)}."
    options.confirm(words, done.stored)
