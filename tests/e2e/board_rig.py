"""What the board's end-to-end tests share."""

import functools

from controller.board.users import User, editing_users, hash_password

PASSWORD = "correct horse battery"
WITH_USERS = '[board]\nusers_file = "users.toml"\n'


@functools.cache
def _hash():
    return hash_password(PASSWORD)


def write_users(folder):
    with editing_users(folder / "users.toml") as users:
        for name, role in (("Officer", "operator"), ("Visitor", "viewer")):
            users[name.lower()] = User(name=name, role=role, password_hash=_hash())
