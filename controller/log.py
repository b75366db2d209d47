"""Logging that drops lines rather than wait for a terminal or a pipe that nobody reads."""

import contextlib
import logging
import os
import queue
import threading
from collections.abc import Iterator

from breathwatch._text import printable

_MAX_WAITING_LINES = 10_000
_DRAIN_S = 1.0
_STANDARD_ERROR = 2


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
