"""`breathwatch-node doctor`: what an installer needs on the ladder."""

from pathlib import Path

import click

from breathwatch.errors import BreathwatchError
from edge_node.commands.options import RoomFlags, area_name, file_options, room_options
from edge_node.commands.sensor_session import (
    FIRST_FRAME_S,
    config_option,
    settings_with,
    stop_on_signals,
)
from edge_node.recordings import FileFacts


@click.command()
@config_option
@click.option("--source", metavar="SOURCE", help="As for `run`.  [default: the one sensor on USB]")
@click.option(
    "--seconds",
    type=click.IntRange(0, 3600),
    default=20,
    show_default=True,
    metavar="N",
    help="How long to measure, for each area when marking. 0 goes on until Ctrl-C.",
)
@click.option(
    "--mark",
    "marks",
    multiple=True,
    metavar="AREA",
    help="Measure an area by going there, as in --mark bed --mark door.",
)
@room_options
@file_options
def command(
    config: Path | None,
    source: str | None,
    seconds: int,
    marks: tuple[str, ...],
    room: RoomFlags,
    facts: FileFacts,
) -> None:
    """Find the sensor, check it, show what it sees, and help to mark the bed and the door.

    Stop the node first: only one program can hold a sensor. The exit status is 1 on any problem.
    """
    from rich.console import Console

    from edge_node.doctor import host
    from edge_node.doctor.examination import Examination
    from edge_node.service.startup import prepare
    from edge_node.settings import load_node_settings
    from edge_node.sources.live import is_live

    names = list(dict.fromkeys(map(area_name, marks)))
    if not all(name and name.isprintable() for name in names):
        raise click.BadParameter("an area needs a name, such as bed", param_hint="--mark")
    if 0 < seconds < 5 or (names and not seconds):
        raise click.BadParameter("measuring takes at least 5 s", param_hint="--seconds")
    settings = load_node_settings(config)
    source = host.resolve_source(source or settings.source)
    sensor, setup = prepare(settings_with(settings, source, facts), room)
    examination = Examination(Console(highlight=False), stop_on_signals())
    if is_live(source):
        examination.report(*host.check_port(source.partition(":")[2]))
    if not examination.problems:
        examination.examine(sensor, setup, seconds, names, FIRST_FRAME_S)
    if examination.problems:
        raise BreathwatchError(examination.problems[0])
