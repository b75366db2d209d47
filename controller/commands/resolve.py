"""`breathwatch-controller resolve`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.commands import options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


@click.command("resolve")
@click.argument("target", metavar="ROOM|ALARM_ID")
@click.argument("rule", required=False)
@click.option("--note", required=True, callback=options.valid_text, help="What was found and done.")
@options.operator_option
@options.with_client
def command(
    client: ControllerClient, target: str, rule: str | None, note: str, operator: str
) -> None:
    """End a latched alarm whose cause has gone, with a note."""
    done = client.resolve(options.choose_alarm(client, target, rule), operator, note)
    options.confirm(f"{done.alarm.room or 'controller'} {done.alarm.rule}: resolved.", done.stored)
