"""`breathwatch-controller alarms`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.commands import options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


@click.command("alarms")
@options.address_argument
@click.option("--follow", is_flag=True, help="Go on to print each event as it happens.")
@options.json_option
@options.with_client
def command(client: ControllerClient, follow: bool, as_json: bool) -> None:
    """List the open alarms, the most urgent first."""
    from breathwatch.v1.controller_pb2 import WatchAlarmsResponse
    from controller import terminal
    from controller.wording import describe_event, to_json

    for message in (
        client.watch_alarms() if follow else [WatchAlarmsResponse(open_alarms=client.list_alarms())]
    ):
        if message.HasField("event"):
            click.echo(to_json(message.event) if as_json else describe_event(message.event))
        elif as_json:
            for alarm in message.open_alarms:
                click.echo(to_json(alarm))
        else:
            terminal.new_console().print(terminal.alarm_view(message.open_alarms))
