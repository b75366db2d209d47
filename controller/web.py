"""The HTTP port."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from aiohttp import web
from prometheus_client import generate_latest

from breathwatch.connection import MAX_REQUEST_BYTES, Address
from breathwatch.errors import BreathwatchError
from controller.metrics import Metrics

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_SHUTDOWN_GRACE_S = 0.5


def make_app(metrics: Metrics) -> web.Application:
    one_at_a_time = asyncio.Lock()

    async def scrape(_request: web.Request) -> web.Response:
        # A large ward takes a while to render, and alarms must not wait for it.
        async with one_at_a_time:
            body = await asyncio.to_thread(generate_latest, metrics.snapshot())
        return web.Response(body=body, headers={"Content-Type": _TEXT_FORMAT})

    async def index(_request: web.Request) -> web.Response:
        return web.Response(text="A breathwatch controller. Its metrics are at /metrics.\n")

    app = web.Application(client_max_size=MAX_REQUEST_BYTES)
    app.add_routes([web.get("/metrics", scrape), web.get("/", index)])
    return app


@contextlib.asynccontextmanager
async def serve_http(app: web.Application, address: Address) -> AsyncIterator[Address]:
    """Serve until the block ends, and yield the address with its real port."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SHUTDOWN_GRACE_S)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            raise BreathwatchError(f"cannot listen on {address}: {error.strerror}") from None
        yield Address(address.host, runner.addresses[0][1])
    finally:
        await runner.cleanup()
