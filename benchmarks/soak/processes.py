"""A process kept running as the shipped systemd units keep it."""

import asyncio
import contextlib
import os
import resource
import signal
import socket
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from pathlib import Path

from benchmarks.soak.journal import Journal

_RESTART_S = 2.0
_WATCHDOG_S = 15.0
FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


class Service:
    """`is_ours` is false for a program that knows neither sd_notify nor libfaketime."""

    def __init__(
        self, name: str, command: Sequence[object], folder: Path, journal: Journal, *, is_ours: bool
    ) -> None:
        self.name = name
        self.runs = 0
        self.log = folder / f"{name}.log"
        self._command = list(map(str, command))
        self._journal = journal
        self._is_ours = is_ours
        self._clock_file = folder / f"{name}.clock"
        self._process: asyncio.subprocess.Process | None = None
        self._awake_since_s: float | None = None
        self._fed_s: float | None = None
        self._was_signalled = self._was_suspended = self._suspended = self._disk_full = False
        self._restart_s = _RESTART_S
        self._power = asyncio.Lock()
        self._notifications = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notifications.bind("")
        self._notifications.setblocking(False)
        self.set_clock("+0")

    @property
    def awake_s(self) -> float:
        """How long it has been ready, without a kill or a suspension."""
        if self._awake_since_s is None or self._suspended:
            return 0.0
        return time.monotonic() - self._awake_since_s

    async def supervise(self) -> None:
        with self._notifications:
            while True:
                async with self._power:
                    process = await self._start()
                try:
                    await self._watch(process)
                finally:
                    self._signal(signal.SIGKILL)
                    await process.wait()
                    for leftover in ("faketime_shm", "sem.faketime_sem"):
                        Path(f"/dev/shm/{leftover}_{process.pid}").unlink(missing_ok=True)
                await asyncio.sleep(self._restart_s)

    @contextlib.asynccontextmanager
    async def killed(self, *, gently: bool = False) -> AsyncIterator[None]:
        """It stays down until the block ends. `gently` is `systemctl restart`."""
        async with self._power:
            self._was_signalled, self._awake_since_s, self._fed_s = True, None, None
            gently = gently and not self._suspended
            self._restart_s = 0 if gently else _RESTART_S
            self._signal(signal.SIGTERM if gently else signal.SIGKILL)
            if self._process:
                await self._process.wait()
            yield

    @contextlib.contextmanager
    def suspended(self) -> Iterator[None]:
        self._suspended = self._was_suspended = True
        self._signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._suspended = False
            self._signal(signal.SIGCONT)
            if self._awake_since_s is not None:
                self._awake_since_s = time.monotonic()

    @contextlib.contextmanager
    def disk_full(self) -> Iterator[None]:
        self._limit_files(full=True)
        try:
            yield
        finally:
            self._limit_files(full=False)

    def set_clock(self, offset: str) -> None:
        draft = self._clock_file.with_suffix(".next")
        draft.write_text(offset)
        draft.replace(self._clock_file)

    def _limit_files(self, *, full: bool) -> None:
        self._disk_full = full
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        if self._process and self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                limits = (0 if full else hard, hard)
                resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, limits)

    def _signal(self, number: signal.Signals) -> None:
        if self._process and self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._process.pid, number)

    async def _start(self) -> asyncio.subprocess.Process:
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        if self._is_ours:
            environment |= {
                "NOTIFY_SOCKET": f"@{self._notifications.getsockname()[1:].decode()}",
                "LD_PRELOAD": str(FAKETIME),
                "FAKETIME_TIMESTAMP_FILE": str(self._clock_file),
                "FAKETIME_CACHE_DURATION": "1",
                "FAKETIME_DONT_FAKE_MONOTONIC": "1",
                "FAKETIME_FORCE_MONOTONIC_FIX": "0",
                "NO_FAKE_STAT": "1",
            }
        self._read_notifications()
        self._process = await asyncio.create_subprocess_exec(
            *self._command,
            env=environment,
            # SIGXFSZ stays ignored: a full disk sends no signal.
            restore_signals=False,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
        )
        self.runs += 1
        self._was_signalled, self._fed_s, self._restart_s = False, None, _RESTART_S
        self._awake_since_s = None if self._is_ours else time.monotonic()
        self._limit_files(full=self._disk_full)
        if self._suspended:
            self._signal(signal.SIGSTOP)
        return self._process

    async def _watch(self, process: asyncio.subprocess.Process) -> None:
        copying = asyncio.create_task(self._copy_output(process))
        while not (await asyncio.wait([copying], timeout=0.25))[0]:
            if self._read_notifications() and not self._was_signalled:
                self._fed_s, self._was_suspended = time.monotonic(), self._suspended
                self._awake_since_s = self._awake_since_s or self._fed_s
            if self._fed_s and time.monotonic() - self._fed_s > _WATCHDOG_S:
                if not self._was_suspended:
                    self._trouble("hung, and its watchdog killed it")
                self._was_signalled, self._fed_s = True, None
                self._signal(signal.SIGKILL)
        self._awake_since_s = None
        status = await process.wait()
        if not self._was_signalled:
            self._trouble(f"ended by itself with status {status}")

    def _read_notifications(self) -> bool:
        heard = False
        with contextlib.suppress(BlockingIOError):
            while True:
                heard |= self._notifications.recv(100) in (b"READY=1", b"WATCHDOG=1")
        return heard

    async def _copy_output(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdout is not None
        with self.log.open("ab", buffering=0) as log:
            async for line in process.stdout:
                log.write(b"%.1f %s" % (time.monotonic() - self._journal.began_s, line))
                # It exits before the program begins if the file-size limit is already in force.
                self._was_signalled |= line.startswith(b"libfaketime: In ft_shm_create")
                if line.startswith(b"Traceback"):
                    self._trouble("printed a traceback")

    def _trouble(self, what: str) -> None:
        at_s = time.monotonic() - self._journal.began_s
        self._journal.troubles.append(f"at {at_s:.0f} s {self.name} {what}")
