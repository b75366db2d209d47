"""One stream of readings from each node, reopened for as long as the room exists."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Mapping

import grpc

from breathwatch.connection import CHANNEL_OPTIONS
from breathwatch.v1 import node_pb2, node_pb2_grpc
from controller.alarms.room import RoomSpec
from controller.storage.history import Cursor
from controller.ward import Ward

_ANSWER_TIMEOUT_S = 3.0
_RETRY_S = 0.5
# A reading that spent this long in the network is older than its `age_s` says.
_MAX_LAG_S = 2.5
_SUBJECT_OF_PROFILE = {"cell": "adult", "crib": "infant"}

_log = logging.getLogger(__name__)


def plain_channel(spec: RoomSpec) -> grpc.aio.Channel:
    assert spec.node is not None
    return grpc.aio.insecure_channel(spec.node.target, CHANNEL_OPTIONS)


class Follower:
    """It raises no alarm itself: the ward notices when fresh readings stop."""

    def __init__(self, spec: RoomSpec, ward: Ward, cursor: Cursor) -> None:
        self.spec = spec
        self.cursor = cursor
        self.description: node_pb2.NodeDescription | None = None
        self._ward = ward

    async def follow(self, open_channel: Callable[[RoomSpec], grpc.aio.Channel]) -> None:
        while True:
            try:
                async with open_channel(self.spec) as channel:
                    await self._follow_until_lagging(channel)
            except Exception:
                # One node's oddity must not stop the watch on the other rooms.
                _log.exception("%s: the link failed", self.spec.name)
                await asyncio.sleep(_ANSWER_TIMEOUT_S)

    async def _follow_until_lagging(self, channel: grpc.aio.Channel) -> None:
        stub = node_pb2_grpc.NodeServiceStub(channel)
        while True:
            try:
                await self._describe(stub)
                if await self._stream_lags(stub):
                    return
                problem = "ended the stream"
            except grpc.aio.AioRpcError as error:
                problem = _explain(error)
            self._ward.set_link_problem(self.spec.name, f"{self.spec.node} {problem}")
            await asyncio.sleep(_RETRY_S)
            await channel.channel_ready()

    async def _describe(self, stub: "node_pb2_grpc.NodeServiceAsyncStub") -> None:
        request = node_pb2.GetDescriptionRequest()
        description = (await stub.GetDescription(request, timeout=_ANSWER_TIMEOUT_S)).description
        subject, profile = description.subject, self.spec.profile
        if self.description is None and subject not in ("", _SUBJECT_OF_PROFILE[profile]):
            _log.warning("%s is a %s, but its node expects an %s", self.spec.name, profile, subject)
        self.description = description
        self._ward.set_link_problem(self.spec.name, "")

    async def _stream_lags(self, stub: "node_pb2_grpc.NodeServiceAsyncStub") -> bool:
        """Feed the ward. True if readings queue up on the way, which a new connection cures."""
        real_time = self.description is not None and self.description.speed == 1
        boot_id, sequence = self.cursor
        call = stub.WatchReadings(
            node_pb2.WatchReadingsRequest(boot_id=boot_id, after_sequence=sequence)
        )
        least_offset_s = math.inf
        try:
            async for response in call:
                reading = response.reading
                if not 0 <= reading.age_s < math.inf:
                    continue
                if real_time:
                    offset_s = time.monotonic() - reading.age_s - reading.elapsed_s
                    least_offset_s = min(least_offset_s, offset_s)
                    if offset_s - least_offset_s > _MAX_LAG_S:
                        return True
                if self._ward.take_reading(self.spec.name, reading):
                    self.cursor = Cursor(reading.boot_id, reading.sequence)
        finally:
            call.cancel()
        return False


def _explain(error: grpc.aio.AioRpcError) -> str:
    if error.code() == grpc.StatusCode.UNIMPLEMENTED:
        return "is not a breathwatch node"
    if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
        return "does not answer"
    if error.code() == grpc.StatusCode.UNAVAILABLE:
        refused = "Connection refused" in (error.details() or "")
        return "refuses the connection" if refused else "cannot be reached"
    return f"says: {error.details()}"


class Fleet:
    """The followers of all rooms."""

    def __init__(
        self,
        ward: Ward,
        cursors: Mapping[str, Cursor],
        open_channel: Callable[[RoomSpec], grpc.aio.Channel] = plain_channel,
    ) -> None:
        self.followers: dict[str, Follower] = {}
        self._ward = ward
        self._saved_cursors = dict(cursors)
        self._open_channel = open_channel
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._stopping: set[asyncio.Task[None]] = set()

    def match_ward(self) -> None:
        """Follow the ward's rooms. A link whose address has not changed is left alone."""
        specs = {spec.name: spec for spec in self._ward.specs()}
        for name, follower in list(self.followers.items()):
            if name in specs and specs[name].node == follower.spec.node:
                follower.spec = specs[name]
            else:
                self._stop(name)
        for name, spec in specs.items():
            if name not in self.followers:
                cursor = self._saved_cursors.pop(name, Cursor())
                follower = self.followers[name] = Follower(spec, self._ward, cursor)
                self._tasks[name] = asyncio.create_task(follower.follow(self._open_channel))

    async def close(self) -> None:
        for name in list(self.followers):
            self._stop(name)
        await asyncio.gather(*self._stopping, return_exceptions=True)

    def _stop(self, name: str) -> None:
        del self.followers[name]
        task = self._tasks.pop(name)
        task.cancel()
        self._stopping.add(task)
        task.add_done_callback(self._stopping.discard)
