"""What the subcommands that hold a sensor in the foreground share."""

import signal
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge_node.recordings import FileFacts

if TYPE_CHECKING:
    from edge_node.settings import NodeSettings

# Long enough for a module to boot and for the driver to say what is wrong with it.
FIRST_FRAME_S = 8.0

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A node's TOML settings. Flags override them.",
)


def settings_with(settings: "NodeSettings", source: str | None, facts: FileFacts) -> "NodeSettings":
    """The settings under `--source` and the FILE FACTS flags, as `run` reads them."""
    return settings.overridden({"source": source}).with_facts(facts)


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, SIGTERM or a closed terminal sets, so that work ends in good order."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # nohup
            signal.signal(number, lambda *_: stop.set())
    return stop
