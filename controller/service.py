"""The gRPC service. It only translates: the ward decides and the stores remember."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import AsyncIterator

import grpc

from breathwatch._access import Context, caller_of
from breathwatch._identity import READERS, Role
from breathwatch.v1 import controller_pb2 as pb
from breathwatch.v1 import controller_pb2_grpc
from breathwatch.v1.alarm_pb2 import AlarmEvent
from controller.actions import Actions
from controller.alarms.refusals import InvalidError, NotFoundError, NotNowError
from controller.relay import Relay
from controller.storage.database import StorageError
from controller.storage.history import HistoryStore
from controller.storage.query import Span
from controller.storage.state import StateStore
from controller.ward import Ward

SERVICE_NAME = pb.DESCRIPTOR.services_by_name["ControllerService"].full_name
MAX_STREAMS = {"watch": 64, "export": 4}
MAX_UNREAD_EVENTS = 20_000
_MAX_BATCH_EVENTS = 500
_WATCH_ROOMS_S = 1.0
_CODES: dict[type[Exception], grpc.StatusCode] = {
    NotFoundError: grpc.StatusCode.NOT_FOUND,
    InvalidError: grpc.StatusCode.INVALID_ARGUMENT,
    NotNowError: grpc.StatusCode.FAILED_PRECONDITION,
    StorageError: grpc.StatusCode.UNAVAILABLE,
}
_READS = ("ListRooms", "WatchRooms", "ListAlarms", "WatchAlarms", "ExportHistory", "ExportAudit")
_ACTIONS = ("AcknowledgeAlarm", "ResolveAlarm", "PauseRoom", "ResumeRoom", "DeclareRoomEmpty")
ALLOWED_ROLES = {
    **dict.fromkeys(_READS, READERS),
    **dict.fromkeys(_ACTIONS, frozenset({Role.OPERATOR})),
    "RelayAction": frozenset({Role.CONTROLLER}),
}


def _name(context: Context, stated: str) -> str:
    """The name for the audit trail: the certificate's, if there is one."""
    return caller.identity.name if (caller := caller_of(context)) else stated


@contextlib.asynccontextmanager
async def _status_codes(context: Context) -> AsyncIterator[None]:
    try:
        yield
    except tuple(_CODES) as error:
        await context.abort(_CODES[type(error)], str(error))


class ControllerService(controller_pb2_grpc.ControllerServiceServicer):
    def __init__(
        self, ward: Ward, state: StateStore, history: HistoryStore, actions: Actions
    ) -> None:
        self._ward = ward
        self._state = state
        self._history = history
        self._actions = actions
        self._relay = Relay(ward)
        self._streams: Counter[str] = Counter()
        self._shared: dict[tuple[str, str], pb.WatchRoomsResponse] = {}

    async def ListRooms(
        self, request: pb.ListRoomsRequest, context: Context
    ) -> pb.ListRoomsResponse:
        async with _status_codes(context):
            rooms = self._rooms(request.room, request.wing)
        return pb.ListRoomsResponse(rooms=rooms, other_alarms=self._ward.other_alarms())

    async def WatchRooms(
        self, request: pb.WatchRoomsRequest, context: Context
    ) -> AsyncIterator[pb.WatchRoomsResponse]:
        async with self._stream("watch", context):
            yield self._picture(request)
            while True:
                # All watchers wake together, so that the ward is described once for them all.
                await asyncio.sleep(_WATCH_ROOMS_S - time.monotonic() % _WATCH_ROOMS_S)
                if (key := (request.room, request.wing)) not in self._shared:
                    self._shared[key] = self._picture(request)
                    asyncio.get_running_loop().call_soon(self._shared.pop, key)
                yield self._shared[key]

    async def ListAlarms(
        self, request: pb.ListAlarmsRequest, context: Context
    ) -> pb.ListAlarmsResponse:
        return pb.ListAlarmsResponse(alarms=self._ward.alarms())

    async def WatchAlarms(
        self, request: pb.WatchAlarmsRequest, context: Context
    ) -> AsyncIterator[pb.WatchAlarmsResponse]:
        unread: asyncio.Queue[AlarmEvent] = asyncio.Queue(MAX_UNREAD_EVENTS)
        overflowed = False

        def offer(event: AlarmEvent) -> None:
            nonlocal overflowed
            overflowed |= unread.full()
            if not overflowed:
                unread.put_nowait(event)

        async with self._stream("watch", context):
            self._ward.on_event.append(offer)
            try:
                yield pb.WatchAlarmsResponse(open_alarms=self._ward.alarms())
                while not overflowed:
                    event = await unread.get()
                    if request.batch:
                        more = range(min(unread.qsize(), _MAX_BATCH_EVENTS - 1))
                        events = [event, *(unread.get_nowait() for _ in more)]
                        yield pb.WatchAlarmsResponse(events=events)
                    else:
                        yield pb.WatchAlarmsResponse(event=event)
            finally:
                self._ward.on_event.remove(offer)
        await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, "too far behind: watch again")

    async def AcknowledgeAlarm(
        self, request: pb.AcknowledgeAlarmRequest, context: Context
    ) -> pb.AcknowledgeAlarmResponse:
        async with _status_codes(context):
            alarm, stored = await self._actions.acknowledge(
                request.alarm_id, _name(context, request.operator), request.occurrence
            )
        return pb.AcknowledgeAlarmResponse(alarm=alarm, stored=stored)

    async def ResolveAlarm(
        self, request: pb.ResolveAlarmRequest, context: Context
    ) -> pb.ResolveAlarmResponse:
        async with _status_codes(context):
            alarm, stored = await self._actions.resolve(
                request.alarm_id, _name(context, request.operator), request.note, request.occurrence
            )
        return pb.ResolveAlarmResponse(alarm=alarm, stored=stored)

    async def PauseRoom(
        self, request: pb.PauseRoomRequest, context: Context
    ) -> pb.PauseRoomResponse:
        async with _status_codes(context):
            room, stored = await self._actions.pause(
                request.room, _name(context, request.operator), request.reason, request.duration_s
            )
        return pb.PauseRoomResponse(room=room, stored=stored)

    async def ResumeRoom(
        self, request: pb.ResumeRoomRequest, context: Context
    ) -> pb.ResumeRoomResponse:
        async with _status_codes(context):
            room, stored = await self._actions.resume(
                request.room, _name(context, request.operator)
            )
        return pb.ResumeRoomResponse(room=room, stored=stored)

    async def DeclareRoomEmpty(
        self, request: pb.DeclareRoomEmptyRequest, context: Context
    ) -> pb.DeclareRoomEmptyResponse:
        async with _status_codes(context):
            room, stored = await self._actions.declare_empty(
                request.room, _name(context, request.operator), request.note
            )
        return pb.DeclareRoomEmptyResponse(room=room, stored=stored)

    async def RelayAction(
        self, request: pb.RelayActionRequest, context: Context
    ) -> pb.RelayActionResponse:
        if request.HasField("event"):
            age_s = request.age_s if request.HasField("age_s") else None
            async with _status_codes(context):
                self._relay.take(request.event, age_s, _name(context, request.controller))
        return pb.RelayActionResponse()

    async def ExportHistory(
        self, request: pb.ExportHistoryRequest, context: Context
    ) -> AsyncIterator[pb.ExportHistoryResponse]:
        async with self._stream("export", context):
            async for records in self._history.records(_span(request)):
                yield pb.ExportHistoryResponse(records=records)

    async def ExportAudit(
        self, request: pb.ExportAuditRequest, context: Context
    ) -> AsyncIterator[pb.ExportAuditResponse]:
        async with self._stream("export", context):
            async for events in self._state.audit(_span(request)):
                yield pb.ExportAuditResponse(events=events)

    def _picture(self, request: pb.WatchRoomsRequest) -> pb.WatchRoomsResponse:
        rooms = self._rooms(request.room, request.wing)
        return pb.WatchRoomsResponse(rooms=rooms, other_alarms=self._ward.other_alarms())

    def _rooms(self, room: str, wing: str) -> list[pb.Room]:
        rooms = [self._ward.room(room)] if room else self._ward.rooms(wing)
        if wing and not rooms:
            raise NotFoundError(f"there is no wing {wing!r:.120}")
        return rooms

    @contextlib.asynccontextmanager
    async def _stream(self, kind: str, context: Context) -> AsyncIterator[None]:
        if self._streams[kind] >= MAX_STREAMS[kind]:
            refusal = f"the controller serves at most {MAX_STREAMS[kind]} {kind} streams at once"
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, refusal)
        self._streams[kind] += 1
        try:
            async with _status_codes(context):
                yield
        finally:
            self._streams[kind] -= 1


def _span(request: pb.ExportHistoryRequest | pb.ExportAuditRequest) -> Span:
    try:
        until_ms = request.until.ToMilliseconds() if request.HasField("until") else Span.until_ms
        return Span(request.room, request.since.ToMilliseconds(), until_ms)
    except ValueError:
        raise InvalidError("since or until is not a valid time") from None
