"""`breathwatch-controller status`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.commands import options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


@click.command("status")
@options.address_argument
@options.room_option
@options.wing_option
@options.json_option
@options.with_client
def command(client: ControllerClient, room: str, wing: str, as_json: bool) -> None:
    """Show every room once."""
    from controller import terminal
    from controller.wording import to_json

    listed = client.list_rooms(room, wing)
    if as_json:
        click.echo(to_json(listed))
    else:
        terminal.new_console().print(terminal.ward_view(listed.rooms, listed.other_alarms))
