"""`breathwatch-controller declare-empty`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.commands import options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


@click.command("declare-empty")
@options.room_argument
@click.option("--note", default="", callback=options.valid_text, help="Where the occupant is.")
@options.operator_option
@options.with_client
def command(client: ControllerClient, room: str, note: str, operator: str) -> None:
    """State that nobody is in a room, after you have looked. Signs of life re-arm it."""
    done = client.declare_empty(room, operator, note)
    words = f"{room}: declared empty until there are signs of life."
    if latched := [alarm.rule for alarm in done.room.alarms if alarm.latching]:
        words += f" Now resolve: {', '.join(latched)}."
    options.confirm(words, done.stored)
