"""The older part of a long gap, fetched slowly once the rooms are watched again."""

import asyncio
import contextlib
import logging
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import grpc

from breathwatch.v1 import node_pb2, node_pb2_grpc
from controller.alarms.refusals import NotFoundError
from controller.alarms.room import RoomSpec
from controller.ward import Ward

# After an outage, this many old readings in all may come before the present ones.
_PROMPT_READINGS = 20_000
_LEAST_PROMPT_S = 20.0
_READINGS_PER_REST, _REST_S = 10, 0.005
_FETCH_WITHIN_S = 60.0
_RETRY_S = 1.0
_ATTEMPTS = 3
_MAX_WAITING_GAPS = 50_000

_log = logging.getLogger(__name__)


class Gap(NamedTuple):
    """The readings between two sequence numbers, both left out."""

    spec: RoomSpec
    boot_id: str
    after: int
    before: int
    attempts: int = 0


class Gaps:
    def __init__(self, ward: Ward, open_channel: Callable[[RoomSpec], grpc.aio.Channel]) -> None:
        # How much of a gap a follower takes at once, ahead of the present.
        self.prompt_s = _LEAST_PROMPT_S
        self._ward = ward
        self._open_channel = open_channel
        self._waiting: deque[Gap] = deque(maxlen=_MAX_WAITING_GAPS)
        self._wake = asyncio.Event()

    def share_among(self, room_count: int) -> None:
        self.prompt_s = max(_PROMPT_READINGS / max(room_count, 1), _LEAST_PROMPT_S)

    def add(self, gap: Gap) -> None:
        self._waiting.append(gap)
        self._wake.set()

    async def keep_filling(self) -> None:
        while await self._wake.wait():
            self._wake.clear()
            while self._waiting:
                gap = self._waiting.popleft()
                try:
                    with contextlib.suppress(NotFoundError):
                        await self._fill(gap)
                except Exception:
                    # One node's oddity must not stop the controller.
                    _log.exception("%s: a gap could not be filled", gap.spec.name)

    async def _fill(self, gap: Gap) -> None:
        request = node_pb2.WatchReadingsRequest(boot_id=gap.boot_id, after_sequence=gap.after)
        try:
            async with self._open_channel(gap.spec) as channel:
                stub = node_pb2_grpc.NodeServiceStub(channel)
                with self._ward.reviewing(gap.spec.name) as take:
                    async for response in stub.WatchReadings(request, timeout=_FETCH_WITHIN_S):
                        reading = response.reading
                        if reading.boot_id != gap.boot_id or reading.sequence >= gap.before:
                            return
                        if 0 <= reading.age_s < math.inf:
                            take(reading)
                        gap = gap._replace(after=reading.sequence)
                        if reading.sequence % _READINGS_PER_REST == 0:
                            await asyncio.sleep(_REST_S)
        except grpc.aio.AioRpcError:
            if gap.attempts + 1 < _ATTEMPTS:
                self._waiting.append(gap._replace(attempts=gap.attempts + 1))
                await asyncio.sleep(_RETRY_S)
            else:
                _log.warning("%s: a gap stays in its history: the node is lost", gap.spec.name)
