"""Who a request comes from, and whether it may be answered."""

import asyncio
import logging
import math
import socket
from pathlib import Path
from typing import NamedTuple

from aiohttp import web

from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError
from controller.board.attempts import Attempts
from controller.board.sessions import Sessions
from controller.board.settings import BoardSettings
from controller.board.users import DECOY_HASH, Role, User, name_key, password_matches, read_users

_MAX_WAITING_SIGN_INS = 8
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")
# The longest that browsers keep a cookie. The controller decides when a session ends.
_COOKIE_S = 400 * 86_400

_log = logging.getLogger(__name__)


class Person(NamedTuple):
    name: str
    role: Role
    signed_in: bool = True


_AT_THIS_MACHINE = Person("board (no sign-in)", "operator", signed_in=False)


class Gate:
    def __init__(self, settings: BoardSettings, address: Address, data_dir: Path) -> None:
        self.certificate_hosts: set[str] = set()
        self.sessions = Sessions(data_dir / "board-sessions.json", settings.idle_hours * 3600)
        self._settings = settings
        self._address = address
        self._users: dict[str, User] = {}
        self._users_stamp: object = None
        self._attempts = Attempts()
        self._hashing = asyncio.Lock()
        self._waiting = 0

    def configure(self, settings: BoardSettings) -> None:
        if settings.users_file != self._settings.users_file:
            self._users, self._users_stamp = {}, None
        self._settings = settings
        self.sessions.idle_s = settings.idle_hours * 3600

    async def follow_users_file(self) -> None:
        """Take up a change. A file that is missing or wrong leaves the users as they were."""
        if (path := self._settings.users_file) is None:
            return
        stamp = await asyncio.to_thread(_stamp, path)
        if stamp == self._users_stamp:
            return
        try:
            users = await asyncio.to_thread(read_users, path)
        except BreathwatchError as error:
            users = self._users
            outcome = "the board keeps its users" if users else "nobody can sign in to the board"
            _log.error("%s; %s", error, outcome)
        if path == self._settings.users_file:
            self._users, self._users_stamp = users, stamp

    def check_host(self, request: web.Request) -> None:
        """A foreign name that points here would let its owner's pages read this one."""
        try:
            host = (request.url.host or "").lower().removesuffix(".")
        except ValueError:
            raise web.HTTPBadRequest(text="the Host header is not valid") from None
        if Address(host, 0).is_loopback:
            return
        own = {*self._settings.hosts, *self.certificate_hosts, self._address.host.lower()}
        if not self._address.is_loopback:
            machine = socket.gethostname().lower()
            own |= {machine, f"{machine}.local", request.get_extra_info("sockname", ("",))[0]}
        if not host or host not in own:
            raise web.HTTPMisdirectedRequest(
                text="the board does not answer to this name: add it to hosts under [board]"
            )

    def check_origin(self, request: web.Request) -> None:
        """Browsers name the page behind each request that changes something or opens a stream."""
        if request.headers.get("Origin", "").lower() not in (
            f"https://{request.host.lower()}",
            *([] if request.secure else [f"http://{request.host.lower()}"]),
        ):
            raise web.HTTPForbidden(text="the request does not come from the board's own page")

    def person(self, request: web.Request, *, watching: bool = False) -> Person:
        if self._settings.users_file is None:
            proxied = any(header in request.headers for header in _PROXY_HEADERS)
            # With TLS every gRPC caller has a role, which an open board would undo.
            if self._address.is_loopback and not proxied and not request.secure:
                return _AT_THIS_MACHINE
        if not self._users:
            raise web.HTTPForbidden(
                text="Nobody can sign in yet. On the controller, set users_file under [board] "
                "and run: breathwatch-controller users add"
            )
        user = self.sessions.user(_token(request), self._users, watching=watching)
        if user is None:
            raise web.HTTPUnauthorized(text="Sign in to see the rooms.")
        return Person(user.name, user.role)

    async def sign_in(self, request: web.Request, name: str, password: str) -> web.Response:
        key, address = name_key(name), request.remote or ""
        if self._waiting >= _MAX_WAITING_SIGN_INS:
            raise web.HTTPServiceUnavailable(text="Too many people are signing in. Try again.")
        if wait_s := math.ceil(self._attempts.admit(key, address)):
            raise web.HTTPTooManyRequests(
                text=f"Too many attempts. Try again in {math.ceil(wait_s / 60)} min.",
                headers={"Retry-After": str(wait_s)},
            )
        self._waiting += 1
        try:
            async with self._hashing:
                await self.follow_users_file()
                user = self._users.get(key)
                stored = user.password_hash if user else DECOY_HASH
                matches = await asyncio.to_thread(password_matches, password, stored)
        finally:
            self._waiting -= 1
        if user is None or not matches:
            # An unknown name may be a password typed into the wrong box, so it is not logged.
            _log.warning("board: failed sign-in as %s from %s", user.name if user else "?", address)
            raise web.HTTPUnauthorized(text="The name or the password is wrong.")
        self._attempts.succeeded(key, address)
        _log.info("board: %s signed in from %s", user.name, address)
        await self.sessions.end(_token(request))
        response = web.json_response({})
        response.set_cookie(
            _cookie_name(request),
            await self.sessions.begin(user),
            max_age=_COOKIE_S,
            path="/board",
            httponly=True,
            samesite="Strict",
            secure=request.headers["Origin"].startswith("https:"),
        )
        return response

    async def sign_out(self, request: web.Request) -> web.Response:
        await self.sessions.end(_token(request))
        response = web.json_response({})
        response.del_cookie(_cookie_name(request), path="/board")
        return response


def _cookie_name(request: web.Request) -> str:
    """Cookies ignore ports, and two controllers may share a machine."""
    return f"breathwatch_session_{request.url.explicit_port or 0}"


def _token(request: web.Request) -> str:
    return request.cookies.get(_cookie_name(request), "")


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError as error:
        return error.errno
    return status.st_ino, status.st_size, status.st_ctime_ns
