"""Who is signed in. It outlasts a restart, so a screen on the wall comes back by itself."""

import asyncio
import hashlib
import logging
import secrets
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from controller.board.users import User, name_key, replace_privately

MAX_SESSIONS = 1000
MAX_SESSIONS_OF_USER = 50
# Signs of use are saved this rarely, to spare a memory card.
_SAVE_USE_S = 600.0

_log = logging.getLogger(__name__)


class _Session(BaseModel):
    user: str
    # A digest of the password's hash: a new password ends the session.
    credential: str
    used_unix_s: float


class _SessionsFile(BaseModel):
    version: Literal[1]
    # By the digest of the token, so that the file signs nobody in.
    sessions: dict[str, _Session]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Sessions:
    def __init__(self, path: Path, idle_s: float) -> None:
        self.idle_s = idle_s
        self._path = path
        self._sessions: dict[str, _Session] = {}
        self._used = False
        self._saved_s = time.monotonic()
        self._saving = asyncio.Lock()
        try:
            self._sessions = _SessionsFile.model_validate_json(path.read_bytes()).sessions
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            _log.warning("%s is damaged or from a newer release: everyone signs in again", path)

    async def begin(self, user: User) -> str:
        """A new token. Past a limit, the session that has lain unused longest ends."""
        token, key = secrets.token_urlsafe(32), name_key(user.name)
        oldest_first = sorted(self._sessions, key=lambda each: self._sessions[each].used_unix_s)
        own = [each for each in oldest_first if self._sessions[each].user == key]
        if len(own) >= MAX_SESSIONS_OF_USER:
            del self._sessions[own[0]]
        elif len(oldest_first) >= MAX_SESSIONS:
            del self._sessions[oldest_first[0]]
        self._sessions[_digest(token)] = _Session(
            user=key, credential=_digest(user.password_hash), used_unix_s=time.time()
        )
        await self.save()
        return token

    async def end(self, token: str) -> None:
        if self._sessions.pop(_digest(token), None):
            await self.save()

    def user(self, token: str, users: Mapping[str, User], *, watching: bool = False) -> User | None:
        """Whose token it is. A page that is `watching` is not idle, whatever the clock does."""
        session = self._sessions.get(_digest(token))
        if session is None or (not watching and time.time() - session.used_unix_s > self.idle_s):
            return None
        user = users.get(session.user)
        if user is None or _digest(user.password_hash) != session.credential:
            return None
        session.used_unix_s, self._used = time.time(), True
        return user

    async def save_if_due(self) -> None:
        if self._used and time.monotonic() - self._saved_s > min(_SAVE_USE_S, self.idle_s / 4):
            await self.save()

    async def save(self) -> None:
        async with self._saving:
            self._used, self._saved_s = False, time.monotonic()
            text = _SessionsFile(version=1, sessions=self._sessions).model_dump_json()
            try:
                await asyncio.to_thread(replace_privately, self._path, text)
            except OSError as error:
                _log.warning("%s: %s; a restart forgets sign-ins", self._path, error.strerror)
