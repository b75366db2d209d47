"""`breathwatch-node emulate`: a XeThru on a pseudo-terminal."""

import itertools
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge_node.commands.options import file_options
from edge_node.commands.sensor_session import stop_on_signals
from edge_node.recordings import FileFacts

if TYPE_CHECKING:
    from edge_node.sources.xethru.playback import Playback

_SCENE_PREFIX = "sim:"
_SCENE_SECONDS = 365 * 86400  # After its script, a scene stays as it was left.


@click.command()
@click.option(
    "--source",
    default="sim:sleeper",
    show_default=True,
    metavar="SOURCE",
    help="sim:SCENE, or a recording of baseband or RF frames.",
)
@click.option(
    "--link",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="A fixed name for the port, as a symbolic link.",
)
@click.option(
    "--model",
    type=click.Choice(["X4M300", "X4M200", "X4M03"], case_sensitive=False),
    default="X4M300",
    show_default=True,
    help="Whose firmware to imitate.",
)
@click.option(
    "--speed", type=float, default=1.0, metavar="N", help="Play N times as fast, up to 100."
)
@click.option("--loop", is_flag=True, help="Play a recording again and again.")
@file_options
def command(
    source: str, link: Path | None, model: str, speed: float, loop: bool, facts: FileFacts
) -> None:
    """Play a scene or a recording as a XeThru on a pseudo-terminal, and print the port's name.

    Playing starts when a driver starts the radar. Ending the emulator is like pulling the plug.
    """
    from edge_node.sources.xethru.emulator import Emulator

    if not 0.5 <= speed <= 100:
        raise click.BadParameter(f"{speed:g} is not from 0.5 to 100", param_hint="--speed")
    emulator = Emulator(_open_playback(source, facts, loop), link, model, speed)
    stop = stop_on_signals()
    try:
        emulator.plug()
        click.echo(emulator.port)
        argument = shlex.quote(f"xethru:{emulator.port}")
        click.echo(
            f"An emulated {model}. Try: breathwatch-node doctor --source {argument}", err=True
        )
        if emulator.serve(stop):
            click.echo("The recording has ended.", err=True)
    finally:
        emulator.unplug()


def _open_playback(source: str, facts: FileFacts, loop: bool) -> "Playback":
    from edge_node.recordings import open_recording
    from edge_node.simulation.catalogue import make_scene
    from edge_node.simulation.render import Simulation
    from edge_node.sources.xethru.playback import Playback

    if source.startswith(_SCENE_PREFIX):
        simulation = Simulation(make_scene(source.removeprefix(_SCENE_PREFIX)))
        return Playback(simulation.format, simulation.frames(_SCENE_SECONDS))
    recording = open_recording(Path(source), facts)
    rounds = itertools.count() if loop else range(1)
    return Playback(recording.format, (block for _ in rounds for block in recording.frames()))
