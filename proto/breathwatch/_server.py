"""A gRPC server as both commands run it: guarded address, health checking and reflection."""

import asyncio
import errno
import logging
import signal
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from breathwatch.connection import SERVER_OPTIONS, Address
from breathwatch.errors import BreathwatchError

_SHUTDOWN_GRACE_S = 0.2


def check_exposure(address: Address, *, tls: bool, allow_insecure: bool) -> None:
    """Refuse to serve other machines without TLS, unless that was asked for."""
    if not (tls or allow_insecure or address.is_loopback):
        raise BreathwatchError(
            f"will not listen on {address} without TLS: pass --tls-dir (or set tls_dir), "
            "listen on 127.0.0.1, or pass --allow-insecure"
        )


def check_listen_address(address: Address, *, tls: bool, allow_insecure: bool) -> None:
    """Refuse an address that is exposed without TLS, is in use, or is not this machine's."""
    check_exposure(address, tls=tls, allow_insecure=allow_insecure)
    # gRPC hides the cause of a failed bind, and is content with one of a name's addresses.
    try:
        candidates = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise BreathwatchError(f"cannot listen on {address}: no such host") from None
    failures = []
    for family, kind, _, _, socket_address in candidates:
        try:
            with socket.socket(family, kind) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind(socket_address)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise BreathwatchError(f"cannot listen on {address}: the port is in use") from None
            failures.append(error)
    if len(failures) == len(candidates):
        raise BreathwatchError(f"cannot listen on {address}: {failures[0].strerror}")


class RunningServer:
    """What `serve` yields. `address` holds the real port, also when port 0 was asked for."""

    def __init__(self, address: Address, service_name: str) -> None:
        self.address = address
        self._service_name = service_name
        self.health = health.aio.HealthServicer()

    async def set_serving(self, serving: bool) -> None:
        """Set what health checks answer, for the service and for the server as a whole."""
        answers = health_pb2.HealthCheckResponse
        for name in ("", self._service_name):
            await self.health.set(name, answers.SERVING if serving else answers.NOT_SERVING)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """gRPC logs a traceback when a client hangs up just as a message is sent to it."""
    return not (record.exc_info and type(record.exc_info[1]).__name__ == "ExecuteBatchError")


@asynccontextmanager
async def serve(
    address: Address,
    service_name: str,
    add_service: Callable[[grpc.aio.Server], object],
    *,
    credentials: grpc.ServerCredentials | None = None,
    allow_insecure: bool = False,
    interceptors: Sequence[grpc.aio.ServerInterceptor] = (),
) -> AsyncIterator[RunningServer]:
    """Serve one service, named like `breathwatch.v1.NodeService`, until the block ends."""
    check_listen_address(address, tls=credentials is not None, allow_insecure=allow_insecure)
    logging.getLogger("grpc._cython.cygrpc").addFilter(_is_worth_logging)
    server = grpc.aio.server(options=SERVER_OPTIONS, interceptors=interceptors)
    try:
        if credentials is None:
            port = server.add_insecure_port(str(address))
        else:
            port = server.add_secure_port(str(address), credentials)
    except RuntimeError:
        raise BreathwatchError(f"cannot listen on {address}: gRPC could not bind it") from None
    running = RunningServer(Address(address.host, port), service_name)
    add_service(server)
    health_pb2_grpc.add_HealthServicer_to_server(running.health, server)
    names = (service_name, health.SERVICE_NAME, reflection.SERVICE_NAME)
    reflection.enable_server_reflection(names, server)
    await running.set_serving(True)
    await server.start()
    try:
        yield running
    finally:
        await running.health.enter_graceful_shutdown()
        await server.stop(_SHUTDOWN_GRACE_S)


def stop_on_signals() -> asyncio.Event:
    """An event that Ctrl-C or SIGTERM sets, so that the caller can shut down in order."""
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop
