"""Sends each change to every open page. A message is encoded once, and waits for no browser."""

import asyncio
import contextlib
import logging
from collections import deque

from breathwatch.v1.alarm_pb2 import AlarmEvent
from controller.board.picture import Picture, encode, room_detail
from controller.board.waveforms import Waveforms
from controller.follower import Fleet
from controller.ward import Ward

MAX_UNSENT_MESSAGES = 40
_PERIOD_S = 0.5
# However fast events come, the ward is looked at no more often than this.
_SHORTEST_PERIOD_S = 0.15

_log = logging.getLogger(__name__)


class Page:
    """One open page. If it falls behind it is dropped, and starts afresh when it reconnects."""

    def __init__(self, user: str) -> None:
        self.user = user
        # The room whose own page it shows.
        self.room = ""
        self.has_ward = False
        self.dropped = asyncio.Event()
        self._unsent: deque[str] = deque()
        self._offered = asyncio.Event()

    def offer(self, message: str) -> None:
        if len(self._unsent) >= MAX_UNSENT_MESSAGES:
            self.dropped.set()
        elif not self.dropped.is_set():
            self._unsent.append(message)
            self._offered.set()

    async def next_message(self) -> str:
        while not self._unsent:
            self._offered.clear()
            await self._offered.wait()
        return self._unsent.popleft()


class Pusher:
    def __init__(self, ward: Ward, fleet: Fleet) -> None:
        self.pages: set[Page] = set()
        self.wake = asyncio.Event()
        self._ward = ward
        self._fleet = fleet
        self._picture = Picture(ward)
        self._waveforms = Waveforms(fleet)
        self._rooms_with_events: set[str] = set()

    async def keep_pushing(self) -> None:
        self._ward.on_event.append(self._notice)
        try:
            while True:
                self.wake.clear()
                self._push_or_drop_pages()
                await asyncio.sleep(_SHORTEST_PERIOD_S)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_PERIOD_S - _SHORTEST_PERIOD_S):
                        await self.wake.wait()
        finally:
            self._ward.on_event.remove(self._notice)
            await self._waveforms.close()

    def drop_pages(self) -> None:
        for page in self.pages:
            page.dropped.set()

    def push(self) -> None:
        watched = {page.room for page in self.pages}
        self._waveforms.follow_only(watched)
        eventful, self._rooms_with_events = self._rooms_with_events, set()
        if not (self.pages or self._picture.trend_due):
            return
        changes, whole = encode(self._picture.advance()), ""
        details = {
            name: self._detail(name, name in eventful)
            for name in watched & self._picture.glances.keys()
        }
        for page in self.pages:
            if page.has_ward:
                page.offer(changes)
            else:
                whole = whole or encode(self._picture.whole())
                page.offer(whole)
                page.has_ward = True
            if page.room in details:
                page.offer(details[page.room])

    def _push_or_drop_pages(self) -> None:
        try:
            self.push()
        except Exception:
            # The alarms must go on. The pages say that they are cut off.
            _log.exception("the board failed")
            self.drop_pages()

    def _detail(self, name: str, had_events: bool) -> str:
        follower = self._fleet.followers.get(name)
        description = follower.description if follower else None
        detail = room_detail(self._picture.glances[name], description)
        waveform = self._waveforms.take(name)
        return encode(
            {"type": "room", "name": name, "had_events": had_events, "waveform": waveform, **detail}
        )

    def _notice(self, event: AlarmEvent) -> None:
        self._rooms_with_events.add(event.room)
        self.wake.set()
