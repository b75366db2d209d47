"""alarms.sqlite3: open alarms, room memories, the audit trail and the outbox."""

import asyncio
import contextlib
import json
import sqlite3
from collections import deque
from collections.abc import AsyncIterator, Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from google.protobuf.message import DecodeError

from breathwatch.v1.alarm_pb2 import ALARM_STATE_ENDED, Alarm, AlarmEvent, Transition
from controller.alarms.facts import Presence
from controller.alarms.room import Pause, RoomMemory
from controller.storage.database import DamageError, Database, StorageError
from controller.storage.query import PAGE_ROWS, REST_S, Span
from controller.wording import word

_SCHEMA = """
CREATE TABLE open_alarms (room TEXT, rule TEXT, alarm BLOB NOT NULL, PRIMARY KEY (room, rule));
CREATE TABLE rooms (name TEXT PRIMARY KEY, memory TEXT NOT NULL);
CREATE TABLE outbox (
    receiver TEXT NOT NULL, event_id TEXT NOT NULL, event BLOB NOT NULL,
    UNIQUE (receiver, event_id)
);
CREATE TABLE audit (
    number INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, room TEXT NOT NULL, rule TEXT NOT NULL,
    transition TEXT NOT NULL, operator TEXT NOT NULL, note TEXT NOT NULL,
    event_id TEXT NOT NULL UNIQUE, event BLOB NOT NULL
);
CREATE INDEX audit_by_room ON audit (room);
CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit
    BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit
    BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
"""
_CHECK = "PRAGMA quick_check(1)"
# While the disk is full, changes wait in memory. Past this many the oldest are lost.
_MAX_WAITING_CHANGES = 100_000
# Damage shows only after a while, and what was written meanwhile is written again.
_RECENT_EVENTS = 2000
_RETRY_S = 1.0
_CONFIRM_TIMEOUT_S = 5.0

_Change = tuple[str, tuple[object, ...]]


@dataclass
class SavedState:
    alarms: list[Alarm] = field(default_factory=list)
    memories: dict[str, RoomMemory] = field(default_factory=dict)
    outbox: dict[str, list[AlarmEvent]] = field(default_factory=dict)
    readable: bool = True


class StateStore:
    """The plain methods queue a change and return. `keep_writing` commits them in order."""

    def __init__(self, folder: Path) -> None:
        self.database = Database(folder / "alarms.sqlite3", _SCHEMA, sync_each_commit=True)
        self._changes: deque[_Change] = deque(maxlen=_MAX_WAITING_CHANGES)
        self._waiters: list[asyncio.Future[bool]] = []
        self._wake = asyncio.Event()
        self._recent_audit: deque[_Change] = deque(maxlen=_RECENT_EVENTS)

    async def load(self) -> SavedState:
        """What was saved. Nothing, if the disk fails: the watch must start regardless."""
        try:
            return await self.database.transact(_load)
        except StorageError:
            self._wake.set()
        try:
            return await self.database.rescue(_load)
        except StorageError:
            return SavedState(readable=False)

    async def keep_checking(self) -> None:
        await self.database.keep_checking(_CHECK, _require_sound)

    def rewrite_recent_audit(self) -> None:
        """For a new database. They go first, to keep the trail in order."""
        self._changes = deque([*self._recent_audit, *self._changes], _MAX_WAITING_CHANGES)
        self._wake.set()

    def record(self, event: AlarmEvent) -> None:
        transition = word(Transition, event.transition)
        text = (event.room, event.rule, transition, event.operator, event.note, event.id)
        self._queue(
            "INSERT OR IGNORE INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
            (event.time.ToMilliseconds(), *text, event.SerializeToString()),
        )
        self._recent_audit.append(self._changes[-1])
        if event.HasField("alarm"):
            self.save_alarm(event.alarm)

    def save_alarm(self, alarm: Alarm) -> None:
        key = (alarm.room, alarm.rule)
        if alarm.state == ALARM_STATE_ENDED:
            self._queue("DELETE FROM open_alarms WHERE room = ? AND rule = ?", key)
        else:
            self._queue(
                "REPLACE INTO open_alarms VALUES (?, ?, ?)", (*key, alarm.SerializeToString())
            )

    def save_memory(self, room: str, memory: RoomMemory | None) -> None:
        if memory is None:
            self._queue("DELETE FROM rooms WHERE name = ?", (room,))
        else:
            self._queue("REPLACE INTO rooms VALUES (?, ?)", (room, json.dumps(asdict(memory))))

    def add_to_outbox(self, receiver: str, event: AlarmEvent) -> None:
        values = (receiver, event.id, event.SerializeToString())
        self._queue("INSERT OR IGNORE INTO outbox VALUES (?, ?, ?)", values)

    def remove_from_outbox(self, receiver: str, events: Iterable[AlarmEvent]) -> None:
        for event in events:
            self._queue(
                "DELETE FROM outbox WHERE receiver = ? AND event_id = ?", (receiver, event.id)
            )

    async def confirm(self) -> bool:
        """Whether every change queued so far has reached the disk, within a few seconds."""
        waiter = asyncio.get_running_loop().create_future()
        self._waiters.append(waiter)
        self._wake.set()
        try:
            return bool(await asyncio.wait_for(waiter, _CONFIRM_TIMEOUT_S))
        except TimeoutError:
            return False

    async def keep_writing(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_S if self.database.problem else None):
                    await self._wake.wait()
            self._wake.clear()
            await self.flush()

    async def flush(self) -> None:
        changes, waiters, self._waiters = list(self._changes), self._waiters, []
        self._changes.clear()

        def write(connection: sqlite3.Connection) -> None:
            for statement, values in changes:
                connection.execute(statement, values)

        stored = False
        try:
            with contextlib.suppress(StorageError):
                await self.database.transact(write)
                stored = True
        finally:
            # Every change can be made twice, so one that was cut short is simply kept.
            if not stored:
                self._changes = deque([*changes, *self._changes], _MAX_WAITING_CHANGES)
            for waiter in waiters:
                if not waiter.done():
                    waiter.set_result(stored)
        if stored:
            await self.database.settle()

    async def audit(self, span: Span) -> AsyncIterator[list[AlarmEvent]]:
        """Pages of the audit trail, in the order in which things happened."""
        await self.confirm()
        query = (
            "SELECT number, event FROM audit WHERE number > ? AND time_ms >= ? AND time_ms < ?"
            f" AND {'room = ?' if span.room else '? IS NOT NULL'} ORDER BY number LIMIT {PAGE_ROWS}"
        )
        last = 0
        while True:
            values = (last, span.since_ms, span.until_ms, span.room)
            last, events = await self.database.read(query, values, _audit_page)
            if not events:
                return
            yield events
            await asyncio.sleep(REST_S)

    def _queue(self, statement: str, values: tuple[object, ...]) -> None:
        self._changes.append((statement, values))
        if not self.database.problem:
            self._wake.set()


def _audit_page(rows: list[Any]) -> tuple[int, list[AlarmEvent]]:
    try:
        return rows[-1][0] if rows else 0, [AlarmEvent.FromString(event) for _, event in rows]
    except (DecodeError, TypeError):
        raise DamageError("an audit record cannot be read") from None


def _require_sound(verdicts: list[Any]) -> None:
    if verdicts != [("ok",)]:
        raise DamageError("it fails SQLite's integrity check")


def _load(connection: sqlite3.Connection) -> SavedState:
    _require_sound(connection.execute(_CHECK).fetchall())
    state = SavedState()
    try:
        for [saved] in connection.execute("SELECT alarm FROM open_alarms"):
            state.alarms.append(alarm := Alarm.FromString(saved))
            if not (alarm.id and 0 < alarm.state < ALARM_STATE_ENDED):
                raise ValueError(alarm.state)
        for name, text in connection.execute("SELECT name, memory FROM rooms"):
            memory = json.loads(text)
            pause = memory["pause"] and Pause(**memory["pause"])
            state.memories[name] = RoomMemory(Presence(**memory["presence"]), pause)
        for key, event in connection.execute("SELECT receiver, event FROM outbox ORDER BY rowid"):
            state.outbox.setdefault(key, []).append(AlarmEvent.FromString(event))
    except (DecodeError, ValueError, TypeError, KeyError):
        raise DamageError("a record cannot be read") from None
    except sqlite3.OperationalError as error:
        # Text that is not UTF-8 has no code, and a missing table has the generic one.
        if getattr(error, "sqlite_errorcode", None) not in (None, sqlite3.SQLITE_ERROR):
            raise
        raise DamageError("a table cannot be read") from None
    return state
