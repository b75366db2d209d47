"""`breathwatch-node analyze`: recordings in, readings or a summary out."""

import os
from collections.abc import Sequence
from pathlib import Path

import click

from breathwatch._cli import describe_error
from breathwatch.errors import BreathwatchError
from edge_node.commands.options import RoomFlags, file_options, room_options
from edge_node.recordings import FileFacts
from edge_node.room.setup import RoomSetup


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="Write each input's readings to DIR/<stem>.jsonl in place of a summary.",
)
@room_options
@file_options
def command(inputs: Sequence[Path], out: Path | None, room: RoomFlags, facts: FileFacts) -> int:
    """Turn recordings into one reading a second, or into a summary.

    An input is an .npz, .npy, .mat or Acconeer .h5 file, a XeThru folder or .dat file, or a
    text table. Flags override what a file says about itself.
    """
    from edge_node.service.analysis import Analysis, require_known_setup
    from edge_node.service.summary import summarise

    setup = room.over(RoomSetup())
    require_known_setup(setup)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
    written_from: dict[Path, Path] = {}
    failures = 0
    for path in inputs:
        try:
            if out is None:
                click.echo(summarise(Analysis(path, facts, setup)))
                continue
            target = out / f"{_stem(path)}.jsonl"
            if target in written_from:
                raise BreathwatchError(
                    f"{path}: {target} already holds the readings of {written_from[target]}: "
                    "rename one, or use another --out"
                )
            Analysis(path, facts, setup).write(target)
            written_from[target] = path
        except BrokenPipeError:
            raise
        except Exception as error:
            if (message := describe_error(error)) is None:
                raise
            click.echo(f"error: {message}", err=True)
            failures += 1
    return 1 if failures else 0


def _stem(path: Path) -> str:
    return Path(os.path.abspath(path)).name if path.is_dir() else path.stem
