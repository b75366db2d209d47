"""Addresses, and the channel settings that nodes, controllers and clients agree on."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Self

from breathwatch.errors import BreathwatchError

MAX_REQUEST_BYTES = 64 * 1024
MAX_RESPONSE_BYTES = 16 * 1024 * 1024

_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[\w:.%]+)\]|(?P<name>[\w.-]+)):(?P<port>\d{1,5})", re.ASCII)

# Both ends ping, so each notices a peer that vanished with its socket open.
_KEEPALIVE = (
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
)

CHANNEL_OPTIONS: tuple[tuple[str, int], ...] = (
    *_KEEPALIVE,
    ("grpc.max_receive_message_length", MAX_RESPONSE_BYTES),
    # By default gRPC backs off for up to two minutes, during which nobody watches the room.
    ("grpc.initial_reconnect_backoff_ms", 250),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    ("grpc.use_local_subchannel_pool", 1),
    # Vital signs must not follow an http_proxy variable off the site.
    ("grpc.enable_http_proxy", 0),
)

SERVER_OPTIONS: tuple[tuple[str, int], ...] = (
    *_KEEPALIVE,
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
    ("grpc.max_send_message_length", MAX_RESPONSE_BYTES),
    # These also bound health checks, reflection, and callers that never finish a handshake.
    ("grpc.max_concurrent_streams", 256),
    ("grpc.max_allowed_incoming_connections", 512),
    ("grpc.server_handshake_timeout_ms", 10_000),
    # With SO_REUSEPORT two servers would share a port, each getting some of the clients.
    ("grpc.so_reuseport", 0),
)


@dataclass(frozen=True)
class Address:
    """A host and a TCP port. To a server, port 0 means any free port."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `HOST:PORT` or `[IPV6]:PORT`."""
        match = _ADDRESS.fullmatch(text.strip())
        if match is None:
            raise BreathwatchError(
                f"{text!r} is not an address: write HOST:PORT, such as 127.0.0.1:50051"
            )
        if (port := int(match["port"])) > 65535:
            raise BreathwatchError(f"{text!r} is not an address: ports end at 65535")
        return cls(match["ipv6"] or match["name"], port)

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach it. No name but `localhost` is trusted to be."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def target(self) -> str:
        """The address for gRPC, which would take a host named `unix` for a kind of socket."""
        return f"dns:///{self}"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
