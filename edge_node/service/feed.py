"""The latest messages of a stream, which each client reads at its own pace."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from typing import NamedTuple


class Entry(NamedTuple):
    number: int  # 1 for the first that was ever added
    added_at_s: float
    data: bytes  # serialised, which takes a fraction of a message object's memory

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.added_at_s


class Feed:
    """A client holds only its position, so one that never reads costs and delays nothing."""

    def __init__(self, capacity: int) -> None:
        self.latest: Entry | None = None
        self._entries: deque[Entry] = deque(maxlen=capacity)
        self._changed = asyncio.Event()
        self._is_closed = False

    @property
    def count(self) -> int:
        return self.latest.number if self.latest else 0

    def add(self, data: bytes, now_s: float) -> None:
        self.latest = Entry(self.count + 1, now_s, data)
        self._entries.append(self.latest)
        self._changed.set()
        self._changed = asyncio.Event()

    def last_older_than(self, age_s: float) -> int:
        """Its number, or 0 if none is held."""
        return next((each.number for each in reversed(self._entries) if each.age_s > age_s), 0)

    def close(self) -> None:
        self._is_closed = True
        self._changed.set()

    async def follow(self, after: int) -> AsyncIterator[Entry]:
        """Every entry after number `after` that is still held, then each new one until `close`."""
        while not self._is_closed:
            if after >= self.count:
                await self._changed.wait()
                continue
            entry = self._entries[max(0, after + 1 - self._entries[0].number)]
            after = entry.number
            yield entry
