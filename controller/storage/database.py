"""One SQLite file in WAL mode, used from threads so that the event loop never waits on a disk."""

import asyncio
import contextlib
import fcntl
import itertools
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from breathwatch.errors import BreathwatchError

SCHEMA_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"BRTH")
_MAGIC = b"SQLite format 3\0"
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_BUSY_TIMEOUT_S = 2.0
_MAX_WAL_BYTES = 32 * 1024 * 1024
_UNREPORTED = ".unreported"
_CHECK_EVERY_S = 5.0
# A large file is checked less often, so that checking takes a small share of the time.
_CHECK_SHARE = 0.01

_Result = TypeVar("_Result")


class StorageError(BreathwatchError):
    """The database cannot be used just now. The same work may succeed later."""


class DamageError(Exception):
    """Raised by work that finds a record it cannot understand."""


@contextlib.contextmanager
def exclusive_folder(folder: Path) -> Iterator[None]:
    """Create the data folder, private to this user, and keep other controllers out of it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except FileExistsError:
        raise BreathwatchError(f"the data folder {folder} is a file") from None
    except OSError as error:
        raise BreathwatchError(f"cannot use the data folder {folder}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BreathwatchError(f"another controller uses the data folder {folder}") from None
        yield


class Database:
    """A damaged file is renamed, reported through `on_damage`, and replaced by an empty one."""

    def __init__(self, path: Path, schema: str, *, sync_each_commit: bool) -> None:
        self.path = path
        # Why the last transaction failed, or None if it did not.
        self.problem: str | None = None
        self.on_damage: list[Callable[[str], None]] = []
        self._schema = schema
        self._synchronous = "FULL" if sync_each_commit else "NORMAL"
        self._connection: sqlite3.Connection | None = None
        self._writer = ThreadPoolExecutor(1, thread_name_prefix=f"write-{path.stem}")
        self._reader = ThreadPoolExecutor(1, thread_name_prefix=f"read-{path.stem}")
        self._generation = 0
        self._was_opened = False
        # Open for as long as the connection: closing it would drop SQLite's locks.
        self._descriptor: int | None = None

    async def transact(self, work: Callable[[sqlite3.Connection], _Result]) -> _Result:
        """Do the work as one transaction on the writer's thread, or raise StorageError."""
        generation = self._generation
        try:
            try:
                result = await self._on_writer(lambda: self._transact(work))
            except (sqlite3.Error, DamageError) as error:
                if not _is_damage(error):
                    raise
                if generation == self._generation:
                    await self._set_aside(error)
                result = await self._on_writer(lambda: self._transact(work))
        except (sqlite3.Error, DamageError, OSError) as error:
            self.problem = f"{self.path.name}: {error}"
            raise StorageError(self.problem) from None
        self.problem = None
        return result

    async def read(
        self, query: str, values: Sequence[object], convert: Callable[[list[Any]], _Result]
    ) -> _Result:
        """Run one short query on a connection of its own, which delays no write."""

        def fetch() -> _Result:
            uri = f"{self.path.absolute().as_uri()}?mode=ro"
            with contextlib.closing(sqlite3.connect(uri, uri=True)) as connection:
                return convert(connection.execute(query, values).fetchall())

        generation = self._generation
        try:
            return await asyncio.get_running_loop().run_in_executor(self._reader, fetch)
        except (sqlite3.Error, DamageError) as error:
            await self._set_aside_if_damaged(error, generation)
            raise StorageError(f"cannot read {self.path.name}: {error}") from None

    async def rescue(self, work: Callable[[sqlite3.Connection], _Result]) -> _Result:
        """Read where `transact` has failed. A full disk has no room for SQLite's shared index."""

        def read_alone() -> _Result:
            self._disconnect()
            uri = f"{self.path.absolute().as_uri()}?mode=rw"
            with contextlib.closing(sqlite3.connect(uri, uri=True)) as connection:
                connection.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._check_identity(connection)
                return work(connection)

        try:
            return await self._on_writer(read_alone)
        except (sqlite3.Error, DamageError) as error:
            raise StorageError(f"cannot read {self.path.name}: {error}") from None

    async def settle(self) -> None:
        """Move the log into the file. SQLite drops a damaged log without a word."""

        def checkpoint() -> None:
            if connection := self._connection:
                self._require_intact()
                # It does not wait for a reader: the next write tries again.
                connection.execute("PRAGMA busy_timeout = 0")
                try:
                    connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                finally:
                    connection.execute(f"PRAGMA busy_timeout = {_BUSY_TIMEOUT_S * 1000:.0f}")

        generation = self._generation
        try:
            await self._on_writer(checkpoint)
        except (sqlite3.Error, DamageError, OSError) as error:
            await self._set_aside_if_damaged(error, generation)

    async def keep_checking(self, query: str, judge: Callable[[list[Any]], object]) -> None:
        """The writer works from its cache, and would not notice damage until the next start."""
        while True:
            started_s = time.monotonic()
            with contextlib.suppress(StorageError):
                await self.read(query, (), judge)
            await asyncio.sleep(max(_CHECK_EVERY_S, (time.monotonic() - started_s) / _CHECK_SHARE))

    def unreported_damage(self) -> list[Path]:
        """A marker for each file that was set aside. Remove it once the alarm is on the disk."""
        return sorted(self.path.parent.glob(f"{self.path.name}.damaged-*{_UNREPORTED}"))

    async def close(self) -> None:
        await self._on_writer(self._disconnect)
        self._writer.shutdown()
        self._reader.shutdown(wait=False, cancel_futures=True)

    async def _on_writer(self, job: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._writer, job)

    def _transact(self, work: Callable[[sqlite3.Connection], _Result]) -> _Result:
        is_first, self._was_opened = not self._was_opened, True
        # SQLite would take it for a new one.
        if is_first and self.path.exists() and not self.path.stat().st_size:
            raise DamageError("the file is empty")
        if self._connection is None:
            self._connection = sqlite3.connect(self.path, timeout=_BUSY_TIMEOUT_S)
            try:
                self._prepare(self._connection)
                self._descriptor = os.open(self.path, os.O_RDONLY)
            except Exception as error:
                # A damaged file stays open until it is renamed: closing may write to it.
                if not _is_damage(error):
                    self._disconnect()
                raise
        else:
            self._require_intact()
        with self._connection:
            return work(self._connection)

    def _require_intact(self) -> None:
        """SQLite has the header in its cache, and would write over the evidence."""
        if not self.path.exists():
            raise DamageError("the file has been removed")
        if self._descriptor is not None and os.pread(self._descriptor, len(_MAGIC), 0) != _MAGIC:
            raise DamageError("its header has been overwritten")

    def _check_identity(self, connection: sqlite3.Connection) -> bool:
        """Whether it has its tables yet."""
        [[version]] = connection.execute("PRAGMA user_version")
        [[application_id]] = connection.execute("PRAGMA application_id")
        [[tables]] = connection.execute("SELECT count(*) FROM sqlite_master")
        if tables and application_id != _APPLICATION_ID:
            raise DamageError("it is not a breathwatch database")
        if version > SCHEMA_VERSION:
            raise BreathwatchError(
                f"{self.path} has schema version {version}, and this release reads up to "
                f"{SCHEMA_VERSION}: use a newer breathwatch"
            )
        return bool(tables)

    def _prepare(self, connection: sqlite3.Connection) -> None:
        has_tables = self._check_identity(connection)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute(f"PRAGMA synchronous = {self._synchronous}")
        connection.execute(f"PRAGMA journal_size_limit = {_MAX_WAL_BYTES}")
        if not has_tables:
            connection.executescript(
                f"BEGIN; {self._schema} PRAGMA application_id = {_APPLICATION_ID};"
                f"PRAGMA user_version = {SCHEMA_VERSION}; COMMIT;"
            )

    async def _set_aside_if_damaged(self, error: Exception, generation: int) -> None:
        """Unless the file of that generation has been replaced already."""
        if _is_damage(error) and generation == self._generation:
            with contextlib.suppress(OSError):
                await self._set_aside(error)

    async def _set_aside(self, error: Exception) -> None:
        self._generation += 1
        kept = await self._on_writer(self._rename_files)
        where = f"; it is kept as {kept.name}" if kept else ""
        for listener in self.on_damage:
            listener(f"{self.path.name}: {error}{where}")

    def _rename_files(self) -> Path | None:
        stem = f"{self.path.name}.damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
        names = (self.path.with_name(f"{stem}-{number}") for number in itertools.count(1))
        kept = next(name for name in names if not name.exists())
        with contextlib.suppress(OSError):
            Path(f"{kept}{_UNREPORTED}").touch()
        for suffix in ("-wal", "-shm", ""):
            with contextlib.suppress(FileNotFoundError):
                Path(f"{self.path}{suffix}").rename(f"{kept}{suffix}")
        self._disconnect()
        return kept if kept.exists() else None

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def _is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, DamageError) or code in _DAMAGE_CODES
