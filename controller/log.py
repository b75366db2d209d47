"""Logging that drops lines rather than wait for a terminal or a pipe that nobody reads."""

import asyncio
import contextlib
import logging
import os
import queue
import threading
from collections import deque
from collections.abc import Iterator

from breathwatch._text import printable
from breathwatch.v1.alarm_pb2 import AlarmEvent
from controller.slices import in_slices
from controller.wording import describe_event

_MAX_WAITING_LINES = 10_000
_DRAIN_S = 1.0
_STANDARD_ERROR = 2
_EVENT_DELAY_S = 0.2

_log = logging.getLogger(__name__)


class EventLog:
    """Logs events a moment late: a line costs as much as an alarm, and more alarms may follow."""

    def __init__(self) -> None:
        self._waiting: deque[AlarmEvent] = deque(maxlen=_MAX_WAITING_LINES)
        self._wake = asyncio.Event()

    def add(self, event: AlarmEvent) -> None:
        self._waiting.append(event)
        self._wake.set()

    async def keep_writing(self) -> None:
        while await self._wake.wait():
            await asyncio.sleep(_EVENT_DELAY_S)
            self._wake.clear()
            async for line in in_slices(self._lines()):
                _log.info("%s", line)

    def flush(self) -> None:
        for line in self._lines():
            _log.info("%s", line)

    def _lines(self) -> Iterator[str]:
        while self._waiting:
            yield describe_event(self._waiting.popleft())


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(_MAX_WAITING_LINES)
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def drain(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(_DRAIN_S)

    def _write(self) -> None:
        while (text := self._lines.get()) is not None:
            lines = "".join(f"{printable(line)}\n" for line in text.splitlines())
            with contextlib.suppress(OSError):
                os.write(_STANDARD_ERROR, lines.encode(errors="replace"))


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = _Handler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.getLogger().addHandler(handler)
    logging.getLogger("controller").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.drain()
