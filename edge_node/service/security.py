"""A node's credentials, checked against its settings."""

import unicodedata

from breathwatch._identity import Role
from breathwatch._security import Security
from breathwatch.errors import BreathwatchError
from edge_node.settings import NodeSettings


def secure(settings: NodeSettings) -> tuple[Security, str]:
    """The credentials, and the name of the room."""
    security = Security(settings, Role.NODE)
    security.check_exposure(settings.listen, settings.http)
    room = unicodedata.normalize("NFC", settings.room.strip())
    if security.credentials is None:
        return security, room
    certified = security.credentials.holder.identity.name
    if room not in ("", certified):
        raise BreathwatchError(
            f"the room is {room!r}, but the certificate in {settings.tls_dir} is for {certified!r}"
        )
    return security, certified
