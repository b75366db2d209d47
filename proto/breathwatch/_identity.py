"""Who a certificate belongs to, and the names by which servers prove it."""

import enum
import hashlib
import unicodedata
from typing import NamedTuple
from urllib.parse import quote, unquote

# No real host has a name in this domain, so only the authority can hand one out.
RESERVED_DOMAIN = "breathwatch.invalid"
_URI_PREFIX = "breathwatch://identity/"


class Role(enum.StrEnum):
    NODE = "node"
    CONTROLLER = "controller"
    OPERATOR = "operator"
    VIEWER = "viewer"

    @property
    def serves(self) -> bool:
        return self in (Role.NODE, Role.CONTROLLER)


READERS = frozenset({Role.CONTROLLER, Role.OPERATOR, Role.VIEWER})


class Identity(NamedTuple):
    """A node's name is its room."""

    role: Role
    name: str

    @property
    def uri(self) -> str:
        return f"{_URI_PREFIX}{self.role}/{quote(self.name, safe='')}"

    def __str__(self) -> str:
        return f"{self.role} {self.name!r}"


def identity_in(uri: str) -> Identity | None:
    role, _, name = uri.removeprefix(_URI_PREFIX).partition("/")
    if uri.startswith(_URI_PREFIX) and name and role in list(Role):
        return Identity(Role(role), unquote(name))
    return None


def role_host(role: Role) -> str:
    """The host name that every server of this role holds, whatever its address."""
    return f"{role}.{RESERVED_DOMAIN}"


def room_host(room: str) -> str:
    """The host name that only this room's node holds. Asking for it makes TLS check the room."""
    digest = hashlib.sha256(unicodedata.normalize("NFC", room).encode()).hexdigest()
    return f"{digest[:40]}.room.{RESERVED_DOMAIN}"
