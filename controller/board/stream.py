"""The WebSocket of one page.

The page sends `{"sent": its clock, "room": the room it shows}` twice a second. The answer takes its
turn behind the updates, so its age tells the page how old its values can be at most.
"""

import asyncio
import contextlib

from aiohttp import WSMsgType, web
from pydantic import BaseModel, Field, ValidationError

from controller.board.gate import Gate
from controller.board.picture import Json, encode
from controller.board.push import Page, Pusher

MAX_PAGES = 100
MAX_PAGES_OF_USER = 50
_SILENCE_S = 15.0
_MAX_PING_BYTES = 2048
_SHORTEST_PING_S = 0.05


class _Ping(BaseModel):
    sent: float = Field(allow_inf_nan=False)
    room: str = ""


async def serve_stream(
    request: web.Request, gate: Gate, pusher: Pusher, about: Json
) -> web.WebSocketResponse:
    gate.check_origin(request)
    page = Page(gate.person(request).name)
    check_capacity(pusher, page.user)
    # Compression would cost the controller work for each page.
    socket = web.WebSocketResponse(compress=False, max_msg_size=_MAX_PING_BYTES)

    async def send() -> None:
        while True:
            await socket.send_str(await page.next_message())

    async def answer() -> None:
        while (message := await socket.receive(_SILENCE_S)).type == WSMsgType.TEXT:
            ping = _Ping.model_validate_json(message.data)
            person = gate.person(request, watching=True)
            page.room = ping.room
            page.offer(encode({"type": "pong", "sent": ping.sent, **about, **person._asdict()}))
            await asyncio.sleep(_SHORTEST_PING_S)

    tasks: list[asyncio.Task[object]] = []
    pusher.pages.add(page)
    try:
        await socket.prepare(request)
        pusher.wake.set()
        tasks += map(asyncio.create_task, (send(), answer(), page.dropped.wait()))
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            with contextlib.suppress(OSError, ValidationError, web.HTTPException):
                task.result()
    finally:
        pusher.pages.discard(page)
        for task in tasks:
            task.cancel()
        # A polite close would wait for a browser that does not read.
        if tasks and request.transport:
            request.transport.abort()
    return socket


def check_capacity(pusher: Pusher, user: str) -> None:
    own = sum(page.user == user for page in pusher.pages)
    if len(pusher.pages) >= MAX_PAGES or own >= MAX_PAGES_OF_USER:
        raise web.HTTPServiceUnavailable(text="Too many boards are open. Close one elsewhere.")
