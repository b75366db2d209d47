"""`breathwatch-node check-config`: every check of `run` that needs no device and no port."""

from pathlib import Path

import click

from breathwatch.errors import BreathwatchError
from edge_node.commands.options import RoomFlags


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.option("--config", type=click.Path(path_type=Path), metavar="FILE", help="The same as FILE.")
def command(file: Path | None, config: Path | None) -> None:
    """Check a settings file and show what it sets. It is safe beside a running node."""
    from breathwatch._text import printable
    from edge_node.service.security import secure
    from edge_node.service.startup import prepare
    from edge_node.service.wording import describe_source, tabulate
    from edge_node.settings import load_node_settings

    if (file is None) == (config is None):
        raise click.UsageError("give one settings file")
    path = file or config
    settings = load_node_settings(path)
    try:
        source, setup = prepare(settings, RoomFlags())
        security, room = secure(settings)
        if problem := security.expiry_problem():
            raise BreathwatchError(problem)
    except BreathwatchError as error:
        raise BreathwatchError(f"{path}: {error}") from None
    recording = settings.recording
    areas = [f"{area.name} {area.near_m:g} to {area.far_m:g} m" for area in setup.areas]
    rows = {
        "Room": room,
        "Source": describe_source(source.identity),
        "Camera": settings.camera.source or "off",
        "Listen": str(settings.listen),
        "Metrics": str(settings.http or "off"),
        "Security": security.summary(),
        "Set-up": f"{setup.subject}, method {setup.method}, tracker {setup.tracker}",
        "Areas": ", ".join(areas) or "none marked",
        "Recording": f"{recording.keep} in {recording.directory}" if recording.directory else "off",
    }
    click.echo(f"{path} is valid")
    click.echo(tabulate({label: printable(text) for label, text in rows.items()}, "  "))
