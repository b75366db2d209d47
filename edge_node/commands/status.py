"""`breathwatch-node status`: a running node's latest reading."""

import json
from pathlib import Path

import click

from breathwatch._cli import tls_dir_option
from edge_node.commands.options import node_address


@click.command()
@node_address
@tls_dir_option
@click.option("--json", "as_json", is_flag=True, help="Print the description and reading as JSON.")
def command(address: str, tls_dir: Path | None, as_json: bool) -> None:
    """Show the latest reading of the node at HOST:PORT (default 127.0.0.1:50051)."""
    from breathwatch.client import NodeClient
    from edge_node.service import wording

    with NodeClient(address, tls_dir=tls_dir) as node:
        description, reading = node.description(), node.latest_reading()
    if as_json:
        both = {"description": wording.as_dict(description), "reading": wording.as_dict(reading)}
        click.echo(json.dumps(both))
    else:
        rows = wording.description_rows(description) | {"Elapsed": f"{reading.elapsed_s:.0f} s"}
        click.echo(wording.tabulate(rows | wording.reading_rows(reading)))
