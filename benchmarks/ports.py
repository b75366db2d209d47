"""Ports on loopback for servers that start later, or more than once."""

import random
import socket
from collections.abc import Iterator

# Below the ports that the system hands out, so that none is taken while its server is down.
_PORTS = range(20_000, 32_000)


def free_ports() -> Iterator[int]:
    for port in random.sample(_PORTS, len(_PORTS)):
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        yield port
