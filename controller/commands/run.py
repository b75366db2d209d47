"""`breathwatch-controller run`."""

from pathlib import Path

import click

from breathwatch._cli import security_options
from breathwatch.errors import BreathwatchError
from controller.commands.options import DEFAULT_ADDRESS


@click.command("run")
@click.option(
    "--config",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="TOML settings. Flags override them.",
)
@click.option(
    "--node",
    "nodes",
    metavar="ROOM=HOST:PORT",
    multiple=True,
    help="A room and its node. Repeat for more.",
)
@click.argument("more_nodes", metavar="[ROOM=HOST:PORT]...", nargs=-1)
@click.option("--rooms", "rooms_file", metavar="FILE", help="A CSV of rooms and their nodes.")
@click.option(
    "--profile",
    type=click.Choice(["cell", "crib"], case_sensitive=False),
    help="The rules for each room that names no profile of its own.",
)
@click.option(
    "--listen", metavar="HOST:PORT", help=f"Serve gRPC here.  [default: {DEFAULT_ADDRESS}]"
)
@click.option("--http", metavar="HOST:PORT", help="Serve HTTP here.  [default: 127.0.0.1:8080]")
@click.option("--data-dir", metavar="DIR", help="Keep alarms, the audit trail and history here.")
@security_options
def command(
    config: Path | None, nodes: tuple[str, ...], more_nodes: tuple[str, ...], **flags: object
) -> None:
    """Follow the nodes, raise alarms, and serve gRPC and HTTP, until Ctrl-C or SIGTERM.

    SIGHUP reads the settings and the room list again.
    """
    import signal

    # Until the handler is in place, a reload would kill the process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    import asyncio
    import gc
    import logging

    from breathwatch._server import stop_on_signals
    from controller.app import Controller
    from controller.log import logging_to_stderr
    from controller.settings import ControllerSettings, read_settings

    flags["rooms"] = [_room(text) for text in (*nodes, *more_nodes)]

    def read() -> ControllerSettings:
        settings = read_settings(config, flags, logging.getLogger("controller").info)
        if not settings.rooms:
            raise BreathwatchError(
                "there is no room to watch: pass --node ROOM=HOST:PORT, --rooms or --config"
            )
        return settings

    async def run() -> None:
        stop, reload_asked = stop_on_signals(), asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload_asked.set)
        async with Controller(read()) as controller:
            controller.reload_on(reload_asked, read)
            await controller.run_until(stop)

    _allow_many_sockets()
    # A full collection stops everything. Leave out the modules, and make it rare.
    gc.freeze()
    gc.set_threshold(10_000)
    with logging_to_stderr():
        asyncio.run(run())


def _room(text: str) -> dict[str, str]:
    name, equals, address = text.rpartition("=")
    if not equals:
        raise click.UsageError(f"--node {text!r}: write ROOM=HOST:PORT, as in a1=127.0.0.1:50051")
    return {"name": name, "node": address}


def _allow_many_sockets() -> None:
    """Each node takes a file descriptor, and the usual soft limit is 1,024."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
