"""`breathwatch-controller users`."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from breathwatch._text import detect_encoding
from breathwatch.errors import BreathwatchError

_ROLES = click.Choice(["viewer", "operator"], case_sensitive=False)
_MAX_INPUT_BYTES = 4096


def _with_file(function: Callable[..., None]) -> Callable[..., None]:
    @click.option("--file", metavar="FILE", type=click.Path(path_type=Path), help="The users file.")
    @click.option(
        "--config",
        metavar="FILE",
        type=click.Path(path_type=Path),
        help="The controller's settings, whose board.users_file names it.",
    )
    @functools.wraps(function)
    def located(file: Path | None, config: Path | None, **options: Any) -> None:
        if (file is None) == (config is None):
            raise click.UsageError("pass either --file or --config")
        if file is None:
            from controller.settings import read_settings

            file = read_settings(config, {}).board.users_file
        if file is None:
            raise BreathwatchError(f'{config}: add users_file = "users.toml" under [board]')
        function(path=file, **options)

    return located


@click.group("users")
def command() -> None:
    """Manage who can sign in to the ward board. A running controller follows each change."""


@command.command("add")
@click.argument("name")
@click.option("--role", type=_ROLES, required=True, help="A viewer looks. An operator also acts.")
@_with_file
def add(path: Path, name: str, role: str) -> None:
    """Add a user. The password is asked for, or read from a pipe."""
    from breathwatch._settings import check_settings
    from controller.board.users import User, editing_users, name_key

    user = check_settings({"name": name, "role": role, "password_hash": _ask_password()}, User)
    with editing_users(path) as users:
        if users.setdefault(name_key(name), user) is not user:
            raise BreathwatchError(f"{path} already has the user {name!r}")
    click.echo(f"Added {user.name} as {role}.")


@command.command("password")
@click.argument("name")
@_with_file
def password(path: Path, name: str) -> None:
    """Change a password, which signs the user out everywhere."""
    click.echo(f"Changed the password of {_change(path, name, password_hash=_ask_password())}.")


@command.command("role")
@click.argument("name")
@click.argument("role", type=_ROLES)
@_with_file
def change_role(path: Path, name: str, role: str) -> None:
    """Change a user's role."""
    click.echo(f"{_change(path, name, role=role)} is now {role}.")


@command.command("remove")
@click.argument("name")
@_with_file
def remove(path: Path, name: str) -> None:
    """Remove a user, which signs them out everywhere."""
    click.echo(f"Removed {_change(path, name)}.")


@command.command("list")
@_with_file
def list_users(path: Path) -> None:
    """Show each user's role and name."""
    from controller.board.users import read_users

    for user in read_users(path).values():
        click.echo(f"{user.role:<9} {user.name}")


def _change(path: Path, name: str, **changes: str) -> str:
    """Change a user, or with no changes, remove them. Returns the name as it is stored."""
    from controller.board.users import editing_users, name_key

    with editing_users(path) as users:
        if (user := users.get(name_key(name))) is None:
            raise BreathwatchError(f"{path} has no user {name!r}")
        if changes:
            users[name_key(name)] = user.model_copy(update=changes)
        else:
            del users[name_key(name)]
    return user.name


def _ask_password() -> str:
    """The hash of a new password."""
    from controller.board.users import hash_password

    if sys.stdin.isatty():
        return hash_password(click.prompt("Password", hide_input=True, confirmation_prompt=True))
    data = sys.stdin.buffer.read(_MAX_INPUT_BYTES)
    try:
        return hash_password(data.decode(detect_encoding(data)).rstrip("\r\n"))
    except UnicodeDecodeError:
        raise BreathwatchError("the password is not UTF-8 text") from None
