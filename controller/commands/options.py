"""What the commands that talk to a running controller share."""

from __future__ import annotations

import functools
import getpass
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from breathwatch._cli import tls_dir_option
from breathwatch._text import printable
from breathwatch.errors import BreathwatchError

if TYPE_CHECKING:
    from breathwatch.client import ControllerClient
    from breathwatch.v1.alarm_pb2 import Alarm

DEFAULT_ADDRESS = "127.0.0.1:50050"


def with_client(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say where the controller is, and pass a `client` in their place.

    A command may also take the address as an argument named `address`.
    """

    @click.option(
        "--controller",
        metavar="HOST:PORT",
        envvar="BREATHWATCH_CONTROLLER",
        show_envvar=True,
        default=DEFAULT_ADDRESS,
        show_default=True,
        help="The controller's gRPC address.",
    )
    @tls_dir_option
    @functools.wraps(function)
    def connected(
        controller: str, tls_dir: Path | None, address: str | None = None, **options: Any
    ) -> None:
        from breathwatch.client import ControllerClient

        with ControllerClient(address or controller, tls_dir=tls_dir) as client:
            function(client=client, **options)

    return connected


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return ""


def valid_text(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    """Replace bytes that are not text in this terminal's encoding, which gRPC cannot carry."""
    return text and text.encode(errors="replace").decode()


address_argument = click.argument("address", metavar="[HOST:PORT]", required=False)
room_argument = click.argument("room", callback=valid_text)
operator_option = click.option(
    "--operator",
    metavar="NAME",
    envvar="BREATHWATCH_OPERATOR",
    show_envvar=True,
    default=_login_name,
    callback=valid_text,
    help="Your name for the audit trail, unless a certificate gives it.  [default: your login]",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
room_option = click.option(
    "--room", metavar="ROOM", default="", callback=valid_text, help="Only this room."
)
wing_option = click.option(
    "--wing", metavar="WING", default="", callback=valid_text, help="Only this wing."
)


def choose_alarm(client: ControllerClient, target: str, rule: str | None) -> Alarm:
    """The one open alarm with this id, or of this room. It never guesses between several."""
    alarms = [alarm for alarm in client.list_alarms() if target in (alarm.id, alarm.room)]
    alarms = [alarm for alarm in alarms if rule in (None, alarm.rule)]
    if not alarms:
        what = f"{rule} alarm" if rule else "alarm"
        raise BreathwatchError(printable(f"no open {what} has the id or room {target!r}"))
    if len(alarms) > 1:
        rules = ", ".join(alarm.rule for alarm in alarms)
        raise BreathwatchError(f"{target!r} has several open alarms, so add one of: {rules}")
    return alarms[0]


def confirm(words: str, stored: bool) -> None:
    click.echo(printable(words))
    if not stored:
        click.echo("warning: the controller could not store this; a restart may undo it", err=True)
