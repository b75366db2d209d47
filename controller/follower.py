"""One stream of readings from each node, reopened for as long as the room exists."""

import asyncio
import logging
import math
import time
import unicodedata
from collections.abc import Mapping

import grpc

from breathwatch._identity import Role, room_host
from breathwatch._security import Security
from breathwatch.connection import Address
from breathwatch.v1 import node_pb2, node_pb2_grpc
from controller.alarms.room import RoomSpec
from controller.gaps import Gap, Gaps
from controller.link import NO_ANSWER, explain
from controller.storage.history import Cursor
from controller.transit import Transit
from controller.ward import Ward

_ANSWER_TIMEOUT_S = 3.0
_RETRY_S = 0.5
_SUBJECT_OF_PROFILE = {"cell": "adult", "crib": "infant"}

_log = logging.getLogger(__name__)


class _WrongRoomError(Exception):
    """Its readings would send staff to the wrong door."""


def _open_channel(spec: RoomSpec, security: Security) -> grpc.aio.Channel:
    assert spec.node is not None
    return security.open_channel(spec.node, room_host(spec.name))


class Follower:
    """It raises no alarm itself: the ward notices when fresh readings stop."""

    def __init__(
        self, spec: RoomSpec, ward: Ward, cursor: Cursor, security: Security, gaps: Gaps
    ) -> None:
        self.spec = spec
        self._gaps = gaps
        self.cursor = cursor
        self.description: node_pb2.NodeDescription | None = None
        self._ward = ward
        self._security = security

    async def follow(self) -> None:
        while True:
            try:
                async with _open_channel(self.spec, self._security) as channel:
                    await self._follow_on(channel)
            except Exception:
                # One node's oddity must not stop the watch on the other rooms.
                _log.exception("%s: the link failed", self.spec.name)
                await asyncio.sleep(_ANSWER_TIMEOUT_S)

    async def _follow_on(self, channel: grpc.aio.Channel) -> None:
        """Until a new channel is due: this one is clogged, or has failed on an old certificate."""
        stub, credentials = node_pb2_grpc.NodeServiceStub(channel), self._security.credentials
        ready: asyncio.Task[None] | None = None
        try:
            while credentials is self._security.credentials:
                if (problem := await self._follow_once(stub)) is None:
                    continue
                self._ward.set_link_problem(self.spec.name, f"{self.spec.node} {problem}")
                await asyncio.sleep(_RETRY_S)
                if problem == NO_ANSWER and channel.get_state() == grpc.ChannelConnectivity.READY:
                    return
                # gRPC keeps a cancelled wait until the state changes, so one serves every retry.
                if ready is None or ready.done():
                    ready = asyncio.create_task(channel.channel_ready())
                await asyncio.wait([ready], timeout=_ANSWER_TIMEOUT_S)
        finally:
            if ready is not None:
                ready.cancel()

    async def _follow_once(self, stub: "node_pb2_grpc.NodeServiceAsyncStub") -> str | None:
        """Why the readings stopped, or None if they lag."""
        try:
            await self._describe(stub)
            return None if await self._stream_lags(stub) else "ended the stream"
        except _WrongRoomError as error:
            return f"is the node of {error}"
        except grpc.aio.AioRpcError as error:
            return explain(error, self._security, Role.NODE, "this room")

    async def _describe(self, stub: "node_pb2_grpc.NodeServiceAsyncStub") -> None:
        request = node_pb2.GetDescriptionRequest()
        description = (await stub.GetDescription(request, timeout=_ANSWER_TIMEOUT_S)).description
        # With TLS the handshake has proved the room. Without, this still finds crossed addresses.
        if unicodedata.normalize("NFC", description.room.strip()) not in ("", self.spec.name):
            self.description = None
            raise _WrongRoomError(f"{description.room!r:.120}")
        subject, profile = description.subject, self.spec.profile
        if self.description is None and subject not in ("", _SUBJECT_OF_PROFILE[profile]):
            _log.warning("%s is a %s, but its node expects an %s", self.spec.name, profile, subject)
        self.description = description
        self._ward.set_link_problem(self.spec.name, "")

    async def _stream_lags(self, stub: "node_pb2_grpc.NodeServiceAsyncStub") -> bool:
        """Feed the ward. True if the readings seem to come late, which a new call may cure."""
        boot_id, sequence = self.cursor
        transit = Transit(time.monotonic())
        call = stub.WatchReadings(
            node_pb2.WatchReadingsRequest(
                boot_id=boot_id, after_sequence=sequence, max_age_s=self._gaps.prompt_s
            )
        )
        try:
            async for response in call:
                reading = response.reading
                if not (0 <= reading.age_s < math.inf and 0 <= response.stream_age_s < math.inf):
                    continue
                if response.HasField("stream_age_s"):
                    reading.age_s += transit.measure(response.stream_age_s, time.monotonic())
                if self._ward.take_reading(self.spec.name, reading):
                    self._move_to(Cursor(reading.boot_id, reading.sequence))
                if transit.is_suspect and not response.backfill:
                    return True
        finally:
            call.cancel()
        return False

    def _move_to(self, cursor: Cursor) -> None:
        last, self.cursor = self.cursor, cursor
        after = last.sequence if last.boot_id == cursor.boot_id else 0
        if last.boot_id and cursor.sequence > after + 1:
            self._gaps.add(Gap(self.spec, cursor.boot_id, after, cursor.sequence))


class Fleet:
    """The followers of all rooms."""

    def __init__(self, ward: Ward, cursors: Mapping[str, Cursor], security: Security) -> None:
        self.followers: dict[str, Follower] = {}
        self._ward = ward
        self.gaps = Gaps(ward, self.open_channel)
        self._saved_cursors = dict(cursors)
        self._security = security
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._stopping: set[asyncio.Task[None]] = set()

    def open_channel(self, spec: RoomSpec) -> grpc.aio.Channel:
        """With TLS, it connects to nothing but this room's node."""
        return _open_channel(spec, self._security)

    def all_running(self) -> bool:
        return not any(task.done() for task in self._tasks.values())

    def metrics_targets(self) -> list[dict[str, object]]:
        """The nodes' own /metrics, in the form of Prometheus's HTTP service discovery."""
        targets: list[dict[str, object]] = []
        for follower in self.followers.values():
            spec, description = follower.spec, follower.description
            if spec.node and description and 0 < description.metrics_port < 2**16:
                labels = {"room": spec.name, "wing": spec.wing, "__scheme__": self._security.scheme}
                address = Address(spec.node.host, description.metrics_port)
                targets.append({"targets": [str(address)], "labels": labels})
        return targets

    def match_ward(self) -> None:
        """Follow the ward's rooms. A link whose address has not changed is left alone."""
        specs = {spec.name: spec for spec in self._ward.specs()}
        self.gaps.share_among(len(specs))
        for name, follower in list(self.followers.items()):
            if name in specs and specs[name].node == follower.spec.node:
                follower.spec = specs[name]
            else:
                self._stop(name)
        for name, spec in specs.items():
            if name not in self.followers:
                cursor = self._saved_cursors.pop(name, Cursor())
                follower = Follower(spec, self._ward, cursor, self._security, self.gaps)
                self.followers[name] = follower
                self._tasks[name] = asyncio.create_task(follower.follow())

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
