"""`breathwatch-node watch`: a running node's readings as they come."""

import itertools
from pathlib import Path

import click

from breathwatch._cli import tls_dir_option
from edge_node.commands.options import node_address


@click.command()
@node_address
@tls_dir_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON lines, as analyze --out writes.")
@click.option("--waveform", is_flag=True, help="Print the breathing waveform, as JSON lines.")
@click.option("--count", type=click.IntRange(1, 10**9), metavar="N", help="Stop after N lines.")
def command(
    address: str, tls_dir: Path | None, as_json: bool, waveform: bool, count: int | None
) -> None:
    """Follow the node at HOST:PORT (default 127.0.0.1:50051), a line a second."""
    from breathwatch.client import NodeClient
    from edge_node.service import wording

    with NodeClient(address, tls_dir=tls_dir) as node:
        description = node.description()  # unlike a stream, it has a time limit
        if waveform:
            lines = map(wording.json_line, node.watch_waveform())
        elif as_json:
            lines = map(wording.json_line, node.watch_readings())
        else:
            click.echo(wording.describe_source(description.source))
            lines = map(wording.reading_line, node.watch_readings())
        for line in itertools.islice(lines, count):
            click.echo(line)
