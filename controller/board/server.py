"""The board's routes: the page at `/`, and all that it uses under `/board/`."""

import asyncio
import hashlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from importlib import resources
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, Field, ValidationError

from breathwatch.connection import Address
from controller.actions import Actions
from controller.alarms.refusals import InvalidError, NotFoundError, NotNowError
from controller.board.gate import Gate
from controller.board.past import past_events, past_rates
from controller.board.push import Pusher
from controller.board.settings import BoardSettings
from controller.board.stream import check_capacity, serve_stream
from controller.board.users import MAX_PASSWORD_CHARACTERS
from controller.follower import Fleet
from controller.storage.database import StorageError
from controller.storage.history import HistoryStore
from controller.storage.state import StateStore
from controller.ward import Ward

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_STATUS = {InvalidError: 400, NotFoundError: 404, NotNowError: 409, StorageError: 503}
_SPANS_S = {"15m": 900, "1h": 3600, "12h": 43_200}
_MAX_WAITING_QUERIES = 16
_BODY_TIMEOUT_S = 10.0
_UPKEEP_S = 2.0

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_Body = TypeVar("_Body", bound=BaseModel)
_Result = TypeVar("_Result")


class _SignIn(BaseModel):
    name: str = Field(max_length=200)
    password: str = Field(max_length=MAX_PASSWORD_CHARACTERS)


class _Action(BaseModel):
    """It has no field for the operator, whose name comes from the sign-in."""

    alarm_id: str = ""
    occurrence: int = 0
    room: str = ""
    note: str = ""
    duration_s: float = 0


class Board:
    def __init__(
        self,
        settings: BoardSettings,
        address: Address,
        data_dir: Path,
        name: str,
        *,
        ward: Ward,
        state: StateStore,
        history: HistoryStore,
        fleet: Fleet,
        actions: Actions,
    ) -> None:
        self.pusher = Pusher(ward, fleet)
        self._gate = Gate(settings, address, data_dir)
        self._ward = ward
        self._state = state
        self._history = history
        self._actions = actions
        self._files = {
            file.name: file.read_bytes()
            for file in resources.files("controller.board").joinpath("static").iterdir()
            if file.name.rpartition(".")[2] in _TYPES
        }
        # A page that outlives an upgrade sees this change, and loads itself again.
        build = hashlib.sha256(b"".join(data for _, data in sorted(self._files.items())))
        self._about = {"controller": name, "build": build.hexdigest()[:12]}
        self._querying = asyncio.Lock()
        self._queries = 0

    @property
    def certificate_hosts(self) -> set[str]:
        """The names in the port's certificate, to which the board also answers."""
        return self._gate.certificate_hosts

    @certificate_hosts.setter
    def certificate_hosts(self, hosts: Iterable[str]) -> None:
        self._gate.certificate_hosts = {host.lower() for host in hosts}

    def configure(self, settings: BoardSettings) -> None:
        self._gate.configure(settings)

    def mount(self, app: web.Application) -> None:
        """Add the routes, and the tasks that run for as long as the application does."""
        for method, path, handler in (
            ("GET", "/", self._file),
            ("GET", "/board/static/{name}", self._file),
            ("GET", "/board/session", self._session),
            ("POST", "/board/sign-in", self._sign_in),
            ("POST", "/board/sign-out", self._gate.sign_out),
            ("GET", "/board/stream", self._stream),
            ("GET", "/board/rates", self._rates),
            ("GET", "/board/events", self._events),
            ("POST", "/board/actions/{action}", self._act),
        ):
            app.add_routes([web.route(method, path, self._guarded(handler))])
        app.cleanup_ctx.append(self._running)
        app.on_shutdown.append(self._drop_pages)

    def _guarded(self, handler: _Handler) -> _Handler:
        async def guarded(request: web.Request) -> web.StreamResponse:
            try:
                self._gate.check_host(request)
                if request.method == "POST":
                    self._gate.check_origin(request)
                response = await handler(request)
            except web.HTTPException as refusal:
                refusal.headers.update(_HEADERS)
                raise
            except tuple(_STATUS) as error:
                response = web.Response(status=_STATUS[type(error)], text=str(error))
            response.headers.update(_HEADERS)
            return response

        return guarded

    async def _running(self, _app: web.Application) -> AsyncIterator[None]:
        await self._gate.follow_users_file()
        tasks = [asyncio.create_task(job) for job in (self.pusher.keep_pushing(), self._keep_up())]
        yield
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _drop_pages(self, _app: web.Application) -> None:
        self.pusher.drop_pages()

    async def _keep_up(self) -> None:
        while True:
            await asyncio.sleep(_UPKEEP_S)
            await self._gate.follow_users_file()
            await self._gate.sessions.save_if_due()

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _session(self, request: web.Request) -> web.Response:
        """A page asks here before it opens a stream, whose refusal it could not read."""
        person = self._gate.person(request)
        check_capacity(self.pusher, person.name)
        return web.json_response(person._asdict())

    async def _sign_in(self, request: web.Request) -> web.Response:
        body = await _body(request, _SignIn)
        return await self._gate.sign_in(request, body.name, body.password)

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        return await serve_stream(request, self._gate, self.pusher, self._about)

    async def _rates(self, request: web.Request) -> web.Response:
        room = self._room_asked_for(request)
        if (span_s := _SPANS_S.get(request.query.get("span", ""))) is None:
            raise InvalidError(f"span must be one of {', '.join(_SPANS_S)}")
        now_ms = int(time.time() * 1000)
        rates = await self._in_turn(lambda: past_rates(self._history, room, now_ms, span_s))
        return web.json_response(rates)

    async def _events(self, request: web.Request) -> web.Response:
        room = self._room_asked_for(request)
        return web.json_response(await self._in_turn(lambda: past_events(self._state, room)))

    def _room_asked_for(self, request: web.Request) -> str:
        self._gate.person(request)
        return self._ward.room(request.query.get("room", "")).name

    async def _in_turn(self, query: Callable[[], Awaitable[_Result]]) -> _Result:
        if self._queries >= _MAX_WAITING_QUERIES:
            raise web.HTTPServiceUnavailable(text="the controller is busy: try again")
        self._queries += 1
        try:
            async with self._querying:
                return await query()
        finally:
            self._queries -= 1

    async def _act(self, request: web.Request) -> web.Response:
        person = self._gate.person(request)
        if person.role != "operator":
            raise web.HTTPForbidden(text="a viewer cannot act: ask an operator")
        body, actions, name = await _body(request, _Action), self._actions, person.name
        match request.match_info["action"]:
            case "acknowledge":
                _, stored = await actions.acknowledge(body.alarm_id, name, body.occurrence)
            case "resolve":
                _, stored = await actions.resolve(body.alarm_id, name, body.note, body.occurrence)
            case "pause":
                _, stored = await actions.pause(body.room, name, body.note, body.duration_s)
            case "resume":
                _, stored = await actions.resume(body.room, name)
            case "declare-empty":
                _, stored = await actions.declare_empty(body.room, name, body.note)
            case _:
                raise web.HTTPNotFound(text="there is no such action")
        return web.json_response({"stored": stored})


async def _body(request: web.Request, model: type[_Body]) -> _Body:
    # No other site can send this type without asking first, and the asking is never granted.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="send application/json")
    try:
        return model.model_validate_json(await asyncio.wait_for(request.read(), _BODY_TIMEOUT_S))
    except (TimeoutError, ConnectionError):
        raise web.HTTPRequestTimeout from None
    except ValidationError as error:
        mistake = error.errors()[0]
        raise InvalidError(": ".join([*map(str, mistake["loc"]), mistake["msg"]])) from None
