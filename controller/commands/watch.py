"""`breathwatch-controller watch`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.commands import options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


_ANSWER_TIMEOUT_S = 3.0


@click.command("watch")
@options.address_argument
@options.room_option
@options.wing_option
@options.json_option
@options.with_client
def command(client: ControllerClient, room: str, wing: str, as_json: bool) -> None:
    """Show every room, live, until Ctrl-C. If the controller is lost, it says so and rings."""
    import time

    from breathwatch.client import CallError
    from controller.terminal import LiveWard
    from controller.wording import to_json

    if as_json:
        for message in client.watch_rooms(room, wing):
            click.echo(to_json(message))
        return
    # It asks rather than listens, so a controller that hangs cannot leave old values on show.
    client.timeout_s = _ANSWER_TIMEOUT_S
    client.list_rooms(room, wing)
    with LiveWard(f"{client.address}. Ctrl-C stops.") as display:
        while True:
            try:
                listed = client.list_rooms(room, wing)
            except CallError as error:
                display.show_lost(str(error))
            else:
                display.show(listed.rooms, listed.other_alarms)
            time.sleep(1)
