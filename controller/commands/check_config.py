"""`breathwatch-controller check-config`."""

from pathlib import Path

import click

from breathwatch._text import printable
from breathwatch.errors import BreathwatchError


@click.command("check-config")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
def command(path: Path) -> None:
    """Check a settings file, and show the rooms and receivers that it describes."""
    from breathwatch._server import check_exposure
    from controller.alarms.thresholds import PROFILES
    from controller.settings import read_settings, url_host

    settings = read_settings(path, {})
    for address in (settings.listen, settings.http):
        check_exposure(address, tls=False, allow_insecure=settings.allow_insecure)
    if not (specs := settings.room_specs()):
        raise BreathwatchError(f"{path}: there are no [[rooms]]")
    lines = [f"The settings are good: {len(specs)} room(s)."]
    for spec in specs:
        changed = [
            f"{key}={sorted(value) if isinstance(value, frozenset) else value}"
            for key, value in spec.thresholds
            if key != "enable" and value != getattr(PROFILES[spec.profile], key)
        ]
        wing = [f"wing {spec.wing}"] if spec.wing else []
        lines.append(f"  {spec.name}: {', '.join([spec.profile, str(spec.node), *wing, *changed])}")
    receivers = [f"alertmanager {url_host(url)}" for url in settings.alertmanager.urls]
    receivers += [f"webhook {url_host(webhook.url)}" for webhook in settings.webhooks]
    receivers += [f"mqtt {settings.mqtt.broker}"] if settings.mqtt else []
    lines.append(f"Alarms are sent to: {', '.join(receivers) or 'no receiver'}.")
    click.echo("\n".join(map(printable, lines)))
