"""The HTTP port."""

import asyncio
import contextlib
import ssl
from collections.abc import AsyncIterator

from aiohttp import web

from breathwatch._security import TOKEN_NEEDED, Security
from breathwatch.connection import MAX_REQUEST_BYTES, Address
from breathwatch.errors import BreathwatchError
from controller.follower import Fleet
from controller.metrics import Metrics

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_SHUTDOWN_GRACE_S = 0.5


def make_app(metrics: Metrics, fleet: Fleet, security: Security) -> web.Application:
    """The routes for Prometheus. The board adds its own."""
    one_at_a_time = asyncio.Lock()

    def require_token(request: web.Request) -> None:
        if not security.allows_scrape(request.headers.get("Authorization", "")):
            raise web.HTTPUnauthorized(text=TOKEN_NEEDED, headers={"WWW-Authenticate": "Bearer"})

    async def scrape(request: web.Request) -> web.Response:
        require_token(request)
        async with one_at_a_time:
            body = await metrics.render()
        return web.Response(body=body, headers={"Content-Type": _TEXT_FORMAT})

    async def discover(request: web.Request) -> web.Response:
        require_token(request)
        return web.json_response(fleet.metrics_targets())

    app = web.Application(client_max_size=MAX_REQUEST_BYTES)
    app.add_routes([web.get("/metrics", scrape), web.get("/discovery/nodes", discover)])
    return app


def _renewing_context(security: Security) -> ssl.SSLContext | None:
    """A context that hands each new connection to the one with the newest certificate."""

    def choose(connection: ssl.SSLObject | ssl.SSLSocket, *_: object) -> None:
        connection.context = security.https or connection.context

    if security.https is not None:
        security.https.sni_callback = choose
    return security.https


@contextlib.asynccontextmanager
async def serve_http(
    app: web.Application, address: Address, security: Security
) -> AsyncIterator[Address]:
    """Serve until the block ends, and yield the address with its real port."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SHUTDOWN_GRACE_S)
    await runner.setup()
    context = _renewing_context(security)
    try:
        try:
            await web.TCPSite(runner, address.host, address.port, ssl_context=context).start()
        except OSError as error:
            raise BreathwatchError(f"cannot listen on {address}: {error.strerror}") from None
        yield Address(address.host, runner.addresses[0][1])
    finally:
        await runner.cleanup()
