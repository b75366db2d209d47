"""history.sqlite3: a row for each reading. It is a file apart, so its bulk delays no alarm."""

import asyncio
import sqlite3
from collections import deque
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any, NamedTuple

from breathwatch.v1.controller_pb2 import HistoryRecord
from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.book import Instant, to_milliseconds
from controller.settings import HistorySettings
from controller.storage.database import DamageError, Database, StorageError
from controller.storage.query import PAGE_ROWS, REST_S, Span
from controller.wording import optional

_SCHEMA = """
CREATE TABLE vitals (
    time_ms INTEGER NOT NULL, room TEXT NOT NULL, source INTEGER, elapsed_s REAL,
    sensor_state INTEGER, occupancy INTEGER, activity INTEGER, breathing_rate_bpm REAL,
    breathing_rate_sd_bpm REAL, heart_rate_bpm REAL, pause_s REAL, range_m REAL, area TEXT
);
CREATE INDEX vitals_by_time ON vitals (time_ms);
CREATE TABLE cursors (room TEXT PRIMARY KEY, boot_id TEXT NOT NULL, sequence INTEGER NOT NULL);
"""
_ALWAYS = ("elapsed_s", "sensor_state", "occupancy", "activity")
_OPTIONAL = (
    "breathing_rate_bpm",
    "breathing_rate_sd_bpm",
    "heart_rate_bpm",
    "pause_s",
    "range_m",
    "area",
)
_ROW = f"({', '.join('?' * (3 + len(_ALWAYS) + len(_OPTIONAL)))})"
# Each statement gives up and retakes the interpreter's lock, so rows go in by the dozen.
_ROWS_PER_STATEMENT = 64
_FLUSH_S = 1.0
_MAX_WAITING_ROWS = 200_000
_PRUNE_ROWS = 20_000
_SMALLEST_ROW_BYTES = 50
_DAY_S = 86_400.0
_CLOCK_JUMP_S = 3600.0
_LONG_OVERDUE_S = 7 * _DAY_S


class Cursor(NamedTuple):
    """The last reading that the controller has from a node."""

    boot_id: str = ""
    sequence: int = 0


class HistoryStore:
    def __init__(self, folder: Path, limits: HistorySettings, clock: Callable[[], Instant]) -> None:
        self.database = Database(folder / "history.sqlite3", _SCHEMA, sync_each_commit=False)
        self.limits = limits
        self._clock = clock
        self._rows: deque[tuple[object, ...]] = deque(maxlen=_MAX_WAITING_ROWS)
        self._cursors: dict[str, Cursor] = {}
        self._flushing = asyncio.Lock()
        self._last_flush = clock()
        self._distrust_clock_until_s = float("-inf")

    async def load_cursors(self) -> dict[str, Cursor]:
        def load(connection: sqlite3.Connection) -> tuple[list[Any], Any]:
            [[oldest_ms]] = connection.execute("SELECT min(time_ms) FROM vitals")
            return connection.execute("SELECT * FROM cursors").fetchall(), oldest_ms

        try:
            rows, oldest_ms = await self.database.transact(load)
        except StorageError:
            rows, oldest_ms = [], 0
        # The clock may have leapt while no controller ran.
        if isinstance(oldest_ms, int) and oldest_ms < self._cutoff_ms() - _LONG_OVERDUE_S * 1000:
            self._distrust_clock_until_s = self._clock().monotonic_s + _DAY_S
        return {
            room: Cursor(str(boot_id), max(int(sequence), 0)) for room, boot_id, sequence in rows
        }

    def add(self, room: str, reading: Reading, unix_s: float) -> None:
        self.add_late(room, reading, unix_s)
        self._cursors[room] = Cursor(reading.boot_id, min(reading.sequence, 2**63 - 1))

    def add_late(self, room: str, reading: Reading, unix_s: float) -> None:
        self._rows.append(
            (
                to_milliseconds(unix_s),
                room,
                reading.source.kind,
                *[getattr(reading, name) for name in _ALWAYS],
                *[optional(reading, name) for name in _OPTIONAL],
            )
        )

    async def keep_writing(self) -> None:
        while True:
            await asyncio.sleep(_FLUSH_S)
            await self.flush()

    async def keep_checking(self) -> None:
        """Only the way to the newest row: the whole file is too large to read again and again."""
        await self.database.keep_checking("SELECT max(rowid) FROM vitals", len)

    async def flush(self) -> None:
        """Store the waiting rows with their cursors, so that after a crash a node resends them."""
        async with self._flushing:
            rows, cursors, self._cursors = list(self._rows), self._cursors, {}
            self._rows.clear()
            cutoff_ms = self._cutoff_ms()
            places = [(room, *cursor) for room, cursor in cursors.items()]

            def write(connection: sqlite3.Connection) -> None:
                self._prune(connection, cutoff_ms)
                _insert(connection, "INSERT INTO vitals VALUES ", _ROW, rows)
                _insert(connection, "REPLACE INTO cursors VALUES ", "(?, ?, ?)", places)

            try:
                await self.database.transact(write)
            except StorageError:
                self._rows = deque([*rows, *self._rows], _MAX_WAITING_ROWS)
                self._cursors = cursors | self._cursors

    async def records(self, span: Span) -> AsyncIterator[list[HistoryRecord]]:
        """Pages of history in the order of time, up to the moment of the call."""
        await self.flush()
        newest = await self.database.read("SELECT max(rowid) FROM vitals", (), lambda r: r[0][0])
        query = (
            "SELECT rowid, * FROM vitals INDEXED BY vitals_by_time"
            " WHERE time_ms >= ?1 AND (time_ms > ?1 OR rowid > ?2) AND time_ms < ?3"
            f" AND ?4 IN ('', room) AND rowid <= ?5 ORDER BY time_ms, rowid LIMIT {PAGE_ROWS}"
        )
        after = (span.since_ms, 0)
        while True:
            values = (*after, span.until_ms, span.room, newest)
            after, records = await self.database.read(query, values, _page)
            if not records:
                return
            yield records
            await asyncio.sleep(REST_S)

    def _cutoff_ms(self) -> int:
        """Rows before this have expired. A clock that leaps ahead is not believed for a day."""
        last, now = self._last_flush, self._clock()
        self._last_flush, unix_s = now, now.unix_s or 0.0
        if unix_s - (last.unix_s or 0.0) - (now.monotonic_s - last.monotonic_s) > _CLOCK_JUMP_S:
            self._distrust_clock_until_s = now.monotonic_s + _DAY_S
        if now.monotonic_s < self._distrust_clock_until_s:
            return 0
        return to_milliseconds(unix_s - self.limits.retention_days * _DAY_S)

    def _prune(self, connection: sqlite3.Connection, cutoff_ms: int) -> None:
        connection.execute(
            "DELETE FROM vitals WHERE rowid IN"
            f" (SELECT rowid FROM vitals WHERE time_ms < ? LIMIT {_PRUNE_ROWS})",
            (cutoff_ms,),
        )
        [[used_bytes]] = connection.execute(
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        excess_bytes = used_bytes - self.limits.max_megabytes * 1e6
        if excess_bytes > 0:
            connection.execute(
                "DELETE FROM vitals WHERE rowid IN"
                " (SELECT rowid FROM vitals ORDER BY rowid LIMIT ?)",
                (min(int(excess_bytes / _SMALLEST_ROW_BYTES) + 1, _PRUNE_ROWS),),
            )


def _insert(
    connection: sqlite3.Connection, statement: str, row: str, rows: list[tuple[Any, ...]]
) -> None:
    for start in range(0, len(rows), _ROWS_PER_STATEMENT):
        some = rows[start : start + _ROWS_PER_STATEMENT]
        values = [value for each in some for value in each]
        connection.execute(statement + ", ".join([row] * len(some)), values)


def _page(rows: list[Any]) -> tuple[tuple[int, int], list[HistoryRecord]]:
    records = []
    try:
        for _, time_ms, room, source, *values in rows:
            reading = Reading(**dict(zip(_ALWAYS + _OPTIONAL, values, strict=True)))
            reading.source.kind = source
            records.append(record := HistoryRecord(room=room, reading=reading))
            record.time.FromMilliseconds(time_ms)
    except (TypeError, ValueError):
        raise DamageError("a row cannot be read") from None
    return (rows[-1][1], rows[-1][0]) if rows else (0, 0), records
