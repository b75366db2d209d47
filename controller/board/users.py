"""The users file: who may sign in, in which role, and a hash of each password."""

import contextlib
import fcntl
import hashlib
import hmac
import json
import os
import re
import secrets
import tempfile
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from breathwatch._settings import Settings, load_settings
from breathwatch.errors import BreathwatchError

Role = Literal["viewer", "operator"]
MAX_USERS = 2000
MAX_NAME_CHARACTERS = 64
MIN_PASSWORD_CHARACTERS = 10
MAX_PASSWORD_CHARACTERS = 256

_VERSION = 1
# scrypt's log2 N, r and p. 32 MiB suits a small board, and p makes up the work.
_COST = (15, 8, 3)
_HASH = re.compile(r"scrypt\$(1[0-7])\$([1-8])\$([1-9])\$([0-9a-f]{32})\$([0-9a-f]{64})")
# Checked in place of an unknown user's, so that the time taken does not tell who exists.
DECOY_HASH = "scrypt${}${}${}${}${}".format(*_COST, "0" * 32, "0" * 64)


def name_key(name: str) -> str:
    """Phones capitalise a name and add a space to it, and neither makes it another."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def check_name(name: str) -> str:
    name = name.strip()
    if not (0 < len(name) <= MAX_NAME_CHARACTERS and name.isprintable()):
        raise ValueError(f"a name has 1 to {MAX_NAME_CHARACTERS} printable characters")
    return name


class User(Settings):
    name: str
    role: Role
    password_hash: str = Field(repr=False)

    _name = field_validator("name")(check_name)

    @field_validator("password_hash")
    @classmethod
    def _is_a_hash(cls, text: str) -> str:
        if not _HASH.fullmatch(text):
            raise ValueError("not a hash; set passwords with breathwatch-controller users")
        return text


class _UsersFile(Settings):
    users: tuple[User, ...] = Field(default=(), max_length=MAX_USERS)

    @field_validator("users")
    @classmethod
    def _distinct(cls, users: tuple[User, ...]) -> tuple[User, ...]:
        seen = set()
        for user in users:
            if name_key(user.name) in seen:
                raise ValueError(f"two users have the name {user.name!r}")
            seen.add(name_key(user.name))
        return users


def hash_password(password: str) -> str:
    if not MIN_PASSWORD_CHARACTERS <= len(password) <= MAX_PASSWORD_CHARACTERS:
        raise BreathwatchError(
            f"a password has {MIN_PASSWORD_CHARACTERS} to {MAX_PASSWORD_CHARACTERS} characters"
        )
    if not password.isprintable():
        raise BreathwatchError("the password holds a character that cannot be typed in a browser")
    salt = secrets.token_hex(16)
    return "scrypt${}${}${}${}${}".format(*_COST, salt, _scrypt(password, salt, *_COST))


def password_matches(password: str, stored: str) -> bool:
    _, log_n, r, p, salt, expected = stored.split("$")
    return hmac.compare_digest(_scrypt(password, salt, int(log_n), int(r), int(p)), expected)


def _scrypt(password: str, salt: str, log_n: int, r: int, p: int) -> str:
    data = unicodedata.normalize("NFKC", password).encode(errors="replace")
    key = hashlib.scrypt(
        data, salt=bytes.fromhex(salt), n=2**log_n, r=r, p=p, maxmem=2**28, dklen=32
    )
    return key.hex()


def read_users(path: Path) -> dict[str, User]:
    """The users by `name_key`."""
    return {name_key(user.name): user for user in load_settings(path, _UsersFile).users}


@contextlib.contextmanager
def editing_users(path: Path) -> Iterator[dict[str, User]]:
    """The users, to be changed. One editor at a time, and the file is replaced whole."""
    path = path.resolve()
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        users = read_users(path) if path.exists() else {}
        yield users
        if len(users) > MAX_USERS:
            raise BreathwatchError(f"{path}: the limit is {MAX_USERS} users")
        lines = ["# Written by `breathwatch-controller users`.", f"version = {_VERSION}"]
        for user in users.values():
            lines += ["", "[[users]]"]
            lines += [f"{key} = {json.dumps(text, ensure_ascii=False)}" for key, text in user]
        replace_privately(path, "\n".join(lines) + "\n")
    finally:
        os.close(folder)


def replace_privately(path: Path, text: str) -> None:
    """Write a whole file or nothing. It keeps its owner and mode, so the service can read it."""
    exists = path.exists()
    like = (path if exists else path.parent).stat()
    handle, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(handle, "w", encoding="utf-8") as file:
            mode = like.st_mode & 0o777 if exists else 0o600
            if os.geteuid() == 0:
                os.fchown(handle, like.st_uid, like.st_gid)
                # A folder of root's with another group is how a service is given its settings.
                if not exists and like.st_uid == 0 and like.st_gid != 0:
                    mode = 0o640
            os.fchmod(handle, mode)
            file.write(text)
            file.flush()
            os.fsync(handle)
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)
