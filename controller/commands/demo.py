"""`breathwatch-controller demo`."""

import click


@click.command("demo")
@click.option("--listen", metavar="HOST:PORT", help="Serve gRPC here, not on a port of its choice.")
@click.option("--http", metavar="HOST:PORT", help="Serve HTTP here, not on a port of its choice.")
@click.option(
    "--speed",
    metavar="N",
    type=click.FloatRange(0.5, 20),
    default=1.0,
    help="Play the rooms N times as fast.",
)
def command(listen: str | None, http: str | None, speed: float) -> None:
    """Run a controller and four simulated rooms. One occupant stops breathing."""
    from controller.demo import run_demo

    run_demo(listen, http, speed)
