"""`breathwatch-controller certs`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from breathwatch._identity import Role
from breathwatch._text import printable
from breathwatch.errors import BreathwatchError

if TYPE_CHECKING:
    from breathwatch._credentials import Holder

_PATH = click.Path(path_type=Path)
_authority_option = click.option(
    "--authority", metavar="DIR", type=_PATH, required=True, help="The folder from `certs init`."
)
_days_option = click.option(
    "--days",
    type=click.IntRange(1, 7300),
    default=730,
    show_default=True,
    help="How long it lasts.",
)
_host_option = click.option(
    "--host",
    "hosts",
    metavar="HOST",
    multiple=True,
    help="A name or address by which browsers reach it. Repeat for more.",
)


@click.group("certs")
def command() -> None:
    """Create the authority, and issue and renew certificates."""


@command.command()
@click.argument("folder", metavar="DIR", type=_PATH)
def init(folder: Path) -> None:
    """Create an authority and the metrics tokens in DIR."""
    from controller.certs.authority import Authority

    Authority.create(folder)
    click.echo(printable(f"Created an authority in {folder}."))
    click.echo("Whoever holds ca.key can silence alarms: keep it off nodes and controllers.")


@command.command()
@click.argument("role", type=click.Choice([each.value for each in Role], case_sensitive=False))
@click.argument("names", metavar="[NAME]...", nargs=-1)
@_authority_option
@click.option("--out", metavar="DIR", type=_PATH, required=True, help="Write DIR/NAME/ for each.")
@click.option("--rooms", metavar="FILE", type=_PATH, help="Each room of this CSV or settings file.")
@_host_option
@_days_option
def issue(
    role: str,
    names: tuple[str, ...],
    authority: Path,
    out: Path,
    rooms: Path | None,
    hosts: tuple[str, ...],
    days: int,
) -> None:
    """Issue a folder of credentials for each NAME. One that is already there is kept.

    A node's NAME is its room. An operator's NAME goes into the audit trail.
    """
    from breathwatch._credentials import CERTIFICATE_FILE
    from controller.certs.authority import Authority, checked_identity, folder_name
    from controller.settings import read_any

    if rooms and role != Role.NODE:
        raise click.UsageError("--rooms is for the role node")
    if rooms:
        listed = read_any(rooms, lambda text: click.echo(printable(f"note: {text}"), err=True))
        names += tuple(room.name for room in listed.rooms)
    if not names:
        raise click.UsageError("give a NAME, or for nodes --rooms FILE")
    signer = Authority(authority)
    identities = list(dict.fromkeys(checked_identity(Role(role), name) for name in names))
    folders = [out / folder_name(identity) for identity in identities]
    present = {f: signer.holder_in(f) for f in folders if (f / CERTIFICATE_FILE).exists()}
    owners = {folder: holder.identity for folder, holder in present.items()}
    for identity, folder in zip(identities, folders, strict=True):
        if (owner := owners.setdefault(folder, identity)) != identity:
            raise BreathwatchError(
                f"{identity} and {owner} would share {folder}: give one of them another --out"
            )
    for identity, folder in zip(identities, folders, strict=True):
        if folder in present:
            _report(folder, "kept unchanged", present[folder])
        else:
            _report(folder, "issued", signer.issue(identity, folder, hosts, days))


@command.command()
@click.argument("folders", metavar="DIR...", type=_PATH, nargs=-1, required=True)
@_authority_option
@_host_option
@_days_option
def renew(folders: tuple[Path, ...], authority: Path, hosts: tuple[str, ...], days: int) -> None:
    """Replace tls.crt in each DIR. The key stays, and so do the hosts unless you give some.

    A running node or controller takes the new file into use by itself.
    """
    from controller.certs.authority import Authority

    signer = Authority(authority)
    for folder in folders:
        signer.holder_in(folder)
    for folder in folders:
        _report(folder, "renewed", signer.renew(folder, hosts, days))


@command.command("list")
@_authority_option
def list_issued(authority: Path) -> None:
    """Show the serial, last day and holder of every certificate that was issued."""
    from breathwatch._credentials import day_of
    from controller.certs.authority import Authority

    for identity, serial, expires_unix_s in Authority(authority).issued():
        click.echo(printable(f"{serial:>40}  {day_of(expires_unix_s)}  {identity}"))


def _report(folder: Path, verb: str, holder: Holder) -> None:
    from breathwatch._credentials import day_of

    until = day_of(holder.expires_unix_s)
    click.echo(printable(f"{folder}: {verb}, for {holder.identity}, until {until}"))
