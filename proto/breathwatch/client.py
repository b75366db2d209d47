"""Typed, blocking clients for a node and a controller.

with NodeClient("127.0.0.1:50051") as node:
    for reading in node.watch_readings():
        if reading.HasField("breathing_rate_bpm"):
            print(reading.breathing_rate_bpm)

For asyncio, use the generated stubs in `breathwatch.v1` with `connection.CHANNEL_OPTIONS`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, Self, TypeVar

import grpc
from google.protobuf.timestamp_pb2 import Timestamp

from breathwatch._identity import Role, role_host
from breathwatch._link_failure import link_failure
from breathwatch._text import printable
from breathwatch.connection import CHANNEL_OPTIONS, Address
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import controller_pb2, controller_pb2_grpc, node_pb2, node_pb2_grpc
from breathwatch.v1.alarm_pb2 import Alarm, AlarmEvent
from breathwatch.v1.reading_pb2 import Reading

_Response = TypeVar("_Response")


class CallError(BreathwatchError):
    """A call failed or was refused. `code` is its gRPC status."""

    def __init__(self, message: str, code: grpc.StatusCode) -> None:
        super().__init__(message)
        self.code = code


class _Client:
    _peer: Role

    def __init__(
        self,
        address: Address | str,
        *,
        tls_dir: Path | str | None = None,
        credentials: grpc.ChannelCredentials | None = None,
        timeout_s: float = 10.0,
    ) -> None:
        """Connects at the first call. `timeout_s` limits each call that is not a stream.

        `tls_dir` is a folder from `certs issue`. Give `credentials` instead if they are not in
        files. With either, the server must hold a certificate of its role.
        """
        self.address = Address.parse(address) if isinstance(address, str) else address
        self.timeout_s = timeout_s
        if tls_dir is not None:
            credentials = _load_credentials(Path(tls_dir))
        self._uses_tls = credentials is not None
        if credentials is None:
            self._channel = grpc.insecure_channel(self.address.target, CHANNEL_OPTIONS)
        else:
            options = (*CHANNEL_OPTIONS, ("grpc.ssl_target_name_override", role_host(self._peer)))
            self._channel = grpc.secure_channel(self.address.target, credentials, options)

    def close(self) -> None:
        """Close the connection and end its streams."""
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(
        self, method: "grpc.UnaryUnaryMultiCallable[Any, _Response]", request: object
    ) -> _Response:
        with self._plain_errors():
            return method(request, timeout=self.timeout_s)

    def _stream(
        self, method: "grpc.UnaryStreamMultiCallable[Any, _Response]", request: object
    ) -> Iterator[_Response]:
        call = method(request)
        try:
            with self._plain_errors():
                yield from call
        finally:
            call.cancel()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            code, details = error.code(), printable(error.details() or "")
            peer = f"the {self._peer} at {self.address}"
            if code == grpc.StatusCode.UNAVAILABLE:
                cause = link_failure(details, tls=self._uses_tls, expected=f"a {self._peer}")
                details = f"{peer} {cause}" if cause else f"{peer} is unavailable: {details}"
            elif code == grpc.StatusCode.DEADLINE_EXCEEDED:
                details = f"{peer} did not answer within {self.timeout_s:g} s"
            elif code == grpc.StatusCode.UNIMPLEMENTED:
                details = f"{self.address} is not a breathwatch {self._peer}, or is too old"
            elif code == grpc.StatusCode.CANCELLED:
                details = f"the connection to {peer} was closed"
            raise CallError(details, code) from None


class NodeClient(_Client):
    """One room's node. Every method raises `CallError` when the call fails."""

    _peer = Role.NODE

    @property
    def _stub(self) -> node_pb2_grpc.NodeServiceStub:
        return node_pb2_grpc.NodeServiceStub(self._channel)

    def description(self) -> node_pb2.NodeDescription:
        """What the node is and how it is set up."""
        return self._call(self._stub.GetDescription, node_pb2.GetDescriptionRequest()).description

    def latest_reading(self) -> Reading:
        """The newest reading. Check its `age_s` before you show it as current."""
        return self._call(self._stub.GetLatestReading, node_pb2.GetLatestReadingRequest()).reading

    def watch_readings(self, boot_id: str = "", after_sequence: int = 0) -> Iterator[Reading]:
        """Readings without end: from the newest, or from after the last one that you have."""
        request = node_pb2.WatchReadingsRequest(boot_id=boot_id, after_sequence=after_sequence)
        return (each.reading for each in self._stream(self._stub.WatchReadings, request))

    def watch_waveform(self) -> Iterator[node_pb2.Waveform]:
        """The breathing waveform, a second at a time, while there is one."""
        request = node_pb2.WatchWaveformRequest()
        return (each.waveform for each in self._stream(self._stub.WatchWaveform, request))


class ControllerClient(_Client):
    """A controller. Every method raises `CallError` when the call fails or is refused.

    With TLS, the audit trail takes the certificate's name, and `operator` is ignored.
    An action's response has `stored`, which is false if the action took effect but the
    controller could not write it to disk.
    """

    _peer = Role.CONTROLLER

    @property
    def _stub(self) -> controller_pb2_grpc.ControllerServiceStub:
        return controller_pb2_grpc.ControllerServiceStub(self._channel)

    def list_rooms(self, room: str = "", wing: str = "") -> controller_pb2.ListRoomsResponse:
        """Every room, or one, or a wing's, and the alarms that belong to no room."""
        request = controller_pb2.ListRoomsRequest(room=room, wing=wing)
        return self._call(self._stub.ListRooms, request)

    def watch_rooms(
        self, room: str = "", wing: str = ""
    ) -> Iterator[controller_pb2.WatchRoomsResponse]:
        """The same, once a second."""
        request = controller_pb2.WatchRoomsRequest(room=room, wing=wing)
        return self._stream(self._stub.WatchRooms, request)

    def list_alarms(self) -> list[Alarm]:
        """The open alarms, the most urgent first."""
        return list(self._call(self._stub.ListAlarms, controller_pb2.ListAlarmsRequest()).alarms)

    def watch_alarms(self) -> Iterator[controller_pb2.WatchAlarmsResponse]:
        """One message with `open_alarms`, then one with `event` for each event."""
        request = controller_pb2.WatchAlarmsRequest(batch=True)
        for response in self._stream(self._stub.WatchAlarms, request):
            if not response.events:
                yield response
            for event in response.events:
                yield controller_pb2.WatchAlarmsResponse(event=event)

    def acknowledge(self, alarm: Alarm, operator: str) -> controller_pb2.AcknowledgeAlarmResponse:
        """Stop the sound of this occurrence of an alarm."""
        request = controller_pb2.AcknowledgeAlarmRequest(
            alarm_id=alarm.id, occurrence=alarm.occurrence, operator=operator
        )
        return self._call(self._stub.AcknowledgeAlarm, request)

    def resolve(
        self, alarm: Alarm, operator: str, note: str
    ) -> controller_pb2.ResolveAlarmResponse:
        """End a latched alarm whose cause has gone."""
        request = controller_pb2.ResolveAlarmRequest(
            alarm_id=alarm.id, occurrence=alarm.occurrence, operator=operator, note=note
        )
        return self._call(self._stub.ResolveAlarm, request)

    def pause(
        self, room: str, operator: str, reason: str, duration_s: float
    ) -> controller_pb2.PauseRoomResponse:
        """Raise no new alarm for a room, for an hour at most."""
        request = controller_pb2.PauseRoomRequest(
            room=room, operator=operator, reason=reason, duration_s=duration_s
        )
        return self._call(self._stub.PauseRoom, request)

    def resume(self, room: str, operator: str) -> controller_pb2.ResumeRoomResponse:
        """End a pause early."""
        request = controller_pb2.ResumeRoomRequest(room=room, operator=operator)
        return self._call(self._stub.ResumeRoom, request)

    def declare_empty(
        self, room: str, operator: str, note: str = ""
    ) -> controller_pb2.DeclareRoomEmptyResponse:
        """State that nobody is in a room. It holds until there are signs of life."""
        request = controller_pb2.DeclareRoomEmptyRequest(room=room, operator=operator, note=note)
        return self._call(self._stub.DeclareRoomEmpty, request)

    def history(
        self, room: str = "", since: datetime | None = None, until: datetime | None = None
    ) -> Iterator[controller_pb2.HistoryRecord]:
        """Stored readings in the order of their times. A time with no zone is local."""
        request = controller_pb2.ExportHistoryRequest(
            room=room, since=_timestamp(since), until=_timestamp(until)
        )
        pages = self._stream(self._stub.ExportHistory, request)
        return (record for page in pages for record in page.records)

    def audit(
        self, room: str = "", since: datetime | None = None, until: datetime | None = None
    ) -> Iterator[AlarmEvent]:
        """The audit trail in the order of its events. A time with no zone is local."""
        request = controller_pb2.ExportAuditRequest(
            room=room, since=_timestamp(since), until=_timestamp(until)
        )
        pages = self._stream(self._stub.ExportAudit, request)
        return (event for page in pages for event in page.events)


def _load_credentials(folder: Path) -> grpc.ChannelCredentials:
    from breathwatch._credentials import load_credentials

    credentials = load_credentials(folder)
    if problem := credentials.expiry_problem():
        raise BreathwatchError(problem)
    if credentials.holder.identity.role is Role.NODE:
        raise BreathwatchError(f"{folder} holds a node's certificate, which cannot make calls")
    return credentials.for_channel()


def _timestamp(moment: datetime | None) -> Timestamp | None:
    if moment is None:
        return None
    timestamp = Timestamp()
    timestamp.FromDatetime(moment.astimezone())
    return timestamp
