"""`breathwatch-node record`: save a sensor's raw frames."""

import contextlib
import math
from pathlib import Path

import click

from breathwatch.errors import BreathwatchError
from edge_node.commands.options import RoomFlags, file_options
from edge_node.commands.sensor_session import (
    FIRST_FRAME_S,
    config_option,
    settings_with,
    stop_on_signals,
)
from edge_node.recordings import FileFacts


def _positive(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not (1 <= value < math.inf):
        raise click.BadParameter(f"{value:g} is not a number from 1 up")
    return value


@click.command()
@config_option
@click.option(
    "--source", metavar="SOURCE", help="xethru:PORT, acconeer:PORT, cw:PORT or sim:SCENE."
)
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The .npz to make.",
)
@click.option(
    "--seconds", type=float, callback=_positive, metavar="N", help="[default: until Ctrl-C]"
)
@click.option(
    "--max-megabytes",
    type=float,
    default=1000,
    show_default=True,
    callback=_positive,
    metavar="N",
    help="Stop at this size.",
)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@file_options
def command(
    config: Path | None,
    source: str | None,
    out: Path,
    seconds: float | None,
    max_megabytes: float,
    force: bool,
    facts: FileFacts,
) -> None:
    """Save a sensor's raw frames, which `analyze` and `run` replay.

    Until it is finished the recording is a .journal beside FILE, which opens after a power cut.
    """
    from rich.console import Console
    from rich.text import Text

    from edge_node.recorder.single_file import check_target, record_file
    from edge_node.service.startup import prepare
    from edge_node.settings import load_node_settings
    from edge_node.sources import is_file
    from edge_node.sources.sensor_time import on_sensor_time

    settings = settings_with(load_node_settings(config), source, facts)
    if settings.source and is_file(settings.source):
        raise BreathwatchError(
            f"{settings.source!r} is not a sensor: give xethru:PORT, acconeer:PORT or cw:PORT"
        )
    check_target(out, force)
    sensor, _ = prepare(settings, RoomFlags())
    console = Console(stderr=True, soft_wrap=True)
    blocks = on_sensor_time(
        sensor, stop_on_signals(), FIRST_FRAME_S, lambda news: console.print(Text(news))
    )
    with contextlib.closing(blocks), console.status("Waiting for frames") as status:
        recorded = record_file(
            blocks,
            out,
            seconds,
            int(max_megabytes * 1e6),
            lambda done_s: status.update(f"Recording, {done_s:.0f} s. Ctrl-C finishes."),
        )
    click.echo(f"{out}: {recorded.seconds:.1f} s, {recorded.lost_frames} frames lost")
    if recorded.cut_short:
        raise BreathwatchError(f"the recording ended early: {recorded.cut_short}")
