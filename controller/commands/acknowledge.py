"""`breathwatch-controller acknowledge`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.commands import options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


@click.command("acknowledge")
@click.argument("target", metavar="ROOM|ALARM_ID")
@click.argument("rule", required=False)
@options.operator_option
@options.with_client
def command(client: ControllerClient, target: str, rule: str | None, operator: str) -> None:
    """Stop an alarm's sound while someone goes to the room.

    It stays on display, and sounds again if its cause lasts or returns.
    """
    from breathwatch.v1.alarm_pb2 import ALARM_STATE_ACKNOWLEDGED

    done = client.acknowledge(options.choose_alarm(client, target, rule), operator)
    alarm = done.alarm
    lasts = alarm.state == ALARM_STATE_ACKNOWLEDGED
    advice = "Its cause lasts, so it will sound again." if lasts else "Resolve it with a note."
    subject = f"{alarm.room or 'controller'} {alarm.rule}"
    options.confirm(f"{subject}: acknowledged by {alarm.acknowledged_by}. {advice}", done.stored)
