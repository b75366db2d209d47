"""The node's HTTP port. prometheus_client's own server can take no token and no renewal."""

import contextlib
import socket
import socketserver
import threading
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.registry import Collector

from breathwatch._security import TOKEN_NEEDED, Security
from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError

MAX_CONNECTIONS = 16
_IDLE_S = 5.0


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, address: Address, registry: CollectorRegistry, security: Security) -> None:
        self.registry = registry
        self.security = security
        self._slots = threading.Semaphore(MAX_CONNECTIONS)
        self.address_family, *_, where = socket.getaddrinfo(
            address.host, address.port, type=socket.SOCK_STREAM
        )[0]
        super().__init__((str(where[0]), address.port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._slots.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        """On the connection's own thread, so that a stalled handshake holds up no other."""
        try:
            request.settimeout(_IDLE_S)
            https = self.security.https
            with (
                contextlib.suppress(OSError),
                https.wrap_socket(request, server_side=True) if https else request as connection,
            ):
                super().finish_request(connection, client_address)
        finally:
            self._slots.release()


class _Handler(BaseHTTPRequestHandler):
    server: _Server

    def do_GET(self) -> None:
        if self.path.partition("?")[0] not in ("/", "/metrics"):
            self._answer(HTTPStatus.NOT_FOUND, b"The metrics are at /metrics\n")
        elif not self.server.security.allows_scrape(self.headers.get("Authorization", "")):
            self._answer(HTTPStatus.UNAUTHORIZED, TOKEN_NEEDED.encode())
        else:
            self._answer(HTTPStatus.OK, generate_latest(self.server.registry))

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each scrape would wear out the SD card."""

    def _answer(self, status: HTTPStatus, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        if status == HTTPStatus.UNAUTHORIZED:
            self.send_header("WWW-Authenticate", "Bearer")
        self.end_headers()
        self.wfile.write(body)


@contextlib.contextmanager
def serving_metrics(
    address: Address, collector: Collector, security: Security
) -> Iterator[Address]:
    """Serve until the block ends. It yields the address with the real port."""
    registry = CollectorRegistry()
    registry.register(collector)
    registry.register(security)
    ProcessCollector(registry=registry)
    try:
        server = _Server(address, registry, security)
    except OSError as error:
        raise BreathwatchError(f"cannot listen on {address}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, name="metrics", daemon=True).start()
    try:
        yield Address(address.host, server.server_address[1])
    finally:
        server.shutdown()
        server.server_close()
