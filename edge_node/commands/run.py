"""`breathwatch-node run`: watch a room and serve its readings."""

from pathlib import Path
from typing import Any

import click

from breathwatch._cli import security_options
from edge_node.commands.options import RoomFlags, file_options, room_options
from edge_node.recordings import FileFacts

_PATH = click.Path(path_type=Path)


@click.command()
@click.option("--config", type=_PATH, metavar="FILE", help="TOML settings. Flags override them.")
@click.option(
    "--source",
    metavar="SOURCE",
    help="A recording, sim:SCENE, xethru:PORT, xethru-mc:PORT, acconeer:PORT or cw:PORT.",
)
@click.option(
    "--camera",
    metavar="SOURCE",
    help="Fuse a camera's breathing rate: v4l2:DEVICE, realsense:[SERIAL] or a file.",
)
@click.option("--listen", metavar="HOST:PORT", help="Serve gRPC here.  [default: 127.0.0.1:50051]")
@click.option("--http", metavar="HOST:PORT", help="Serve the node's own /metrics here.")
@security_options
@click.option(
    "--room",
    "room_name",
    metavar="NAME",
    help="The room that it watches.  [default: its certificate's]",
)
@click.option("--speed", type=float, metavar="N", help="Play a file or scene N times as fast.")
@click.option("--loop", is_flag=True, default=None, help="Play a file again and again.")
@click.option("--record-dir", type=_PATH, metavar="DIR", help="Keep raw frames here.")
@click.option(
    "--record-keep",
    type=click.Choice(["pauses", "everything"]),
    help="Which frames to keep.  [default: pauses]",
)
@room_options
@file_options
def command(
    config: Path | None,
    camera: str | None,
    room_name: str | None,
    record_dir: Path | None,
    record_keep: str | None,
    room: RoomFlags,
    facts: FileFacts,
    **flags: Any,
) -> None:
    """Watch a room and serve one reading a second over gRPC, until Ctrl-C or SIGTERM."""
    import asyncio

    from edge_node.service.node import Node
    from edge_node.service.startup import prepare
    from edge_node.settings import load_node_settings

    flags |= {"room": room_name, "recording": {"directory": record_dir, "keep": record_keep}}
    flags["camera"] = {"source": camera}
    settings = load_node_settings(config).overridden(flags).with_facts(facts)
    asyncio.run(Node(settings, *prepare(settings, room)).run())
