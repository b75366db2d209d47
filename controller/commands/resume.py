"""`breathwatch-controller resume`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.commands import options

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient


@click.command("resume")
@options.room_argument
@options.operator_option
@options.with_client
def command(client: ControllerClient, room: str, operator: str) -> None:
    """End a room's pause early."""
    options.confirm(f"{room}: the pause has ended.", client.resume(room, operator).stored)
