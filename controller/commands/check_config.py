"""`breathwatch-controller check-config`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from breathwatch._text import printable
from breathwatch.errors import BreathwatchError

if TYPE_CHECKING:
    from controller.settings import ControllerSettings, RoomSettings


@click.command("check-config")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
def command(path: Path) -> None:
    """Check a settings file or a CSV of rooms, and show what it describes."""
    from controller.settings import is_room_list, read_any

    notices: list[str] = []
    settings = read_any(path, notices.append)
    if not settings.rooms:
        raise BreathwatchError(f"{path}: there are no [[rooms]] and no rooms_file")
    what = "room list is" if is_room_list(path) else "settings are"
    lines = [f"The {what} good: {len(settings.rooms)} room(s)."]
    lines += [f"  {_describe_room(room, settings)}" for room in settings.rooms]
    try:
        lines += [] if is_room_list(path) else _check_the_rest(settings)
    except BreathwatchError as error:
        raise BreathwatchError(f"{path}: {error}") from None
    click.echo("\n".join(map(printable, lines)))
    for notice in notices:
        click.echo(printable(f"note: {notice}"), err=True)


def _describe_room(room: RoomSettings, settings: ControllerSettings) -> str:
    from controller.alarms.thresholds import PROFILES

    if profile := room.profile or settings.profile:
        thresholds = settings.thresholds_of(profile).overridden_by(room.thresholds)
        usual = dict(PROFILES[profile])
        changed = {key: v for key, v in thresholds if key != "enable" and v != usual[key]}
    else:
        changed = {key: v for key, v in room.thresholds if key in room.thresholds.model_fields_set}
    facts = [profile or "the default profile", str(room.node)]
    facts += [f"wing {room.wing}"] if room.wing else []
    facts += [f"{k}={sorted(v) if isinstance(v, frozenset) else v}" for k, v in changed.items()]
    return f"{room.name}: {', '.join(facts)}"


def _check_the_rest(settings: ControllerSettings) -> list[str]:
    from breathwatch._identity import Role
    from breathwatch._security import Security
    from controller.board.users import read_users
    from controller.settings import url_host

    settings.room_specs()
    security = Security(settings, Role.CONTROLLER)
    security.check_exposure(settings.listen, settings.http)
    if problem := security.expiry_problem():
        raise BreathwatchError(problem)
    if settings.board.users_file:
        read_users(settings.board.users_file)
    receivers = [f"alertmanager {url_host(url)}" for url in settings.alertmanager.urls]
    receivers += [f"webhook {url_host(webhook.url)}" for webhook in settings.webhooks]
    receivers += [f"mqtt {settings.mqtt.broker}"] if settings.mqtt else []
    lines = [f"Alarms are sent to: {', '.join(receivers) or 'no receiver'}."]
    if settings.peers:
        lines.append(f"Operators' actions are sent to: {', '.join(map(str, settings.peers))}.")
    return [*lines, f"Security: {security.summary()}."]
