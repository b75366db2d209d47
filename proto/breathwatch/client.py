"""Typed, blocking clients for a node and a controller.

with NodeClient("127.0.0.1:50051") as node:
    for reading in node.watch_readings():
        if reading.HasField("breathing_rate_bpm"):
            print(reading.breathing_rate_bpm)

For asyncio, use the generated stubs in `breathwatch.v1` with `connection.CHANNEL_OPTIONS`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self, TypeVar

import grpc

from breathwatch._text import printable
from breathwatch.connection import CHANNEL_OPTIONS, Address
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import node_pb2, node_pb2_grpc
from breathwatch.v1.reading_pb2 import Reading

_Response = TypeVar("_Response")


class CallError(BreathwatchError):
    """A call failed or was refused. `code` is its gRPC status."""

    def __init__(self, message: str, code: grpc.StatusCode) -> None:
        super().__init__(message)
        self.code = code


class _Client:
    _peer: str

    def __init__(
        self,
        address: Address | str,
        *,
        credentials: grpc.ChannelCredentials | None = None,
        timeout_s: float = 10.0,
    ) -> None:
        """Connects at the first call. `timeout_s` limits each call that is not a stream."""
        self.address = Address.parse(address) if isinstance(address, str) else address
        self._timeout_s = timeout_s
        if credentials is None:
            self._channel = grpc.insecure_channel(self.address.target, CHANNEL_OPTIONS)
        else:
            self._channel = grpc.secure_channel(self.address.target, credentials, CHANNEL_OPTIONS)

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
            return method(request, timeout=self._timeout_s)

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
                cause = "connection refused" if "Connection refused" in details else details
                details = f"{peer} is unavailable: {cause}"
            elif code == grpc.StatusCode.DEADLINE_EXCEEDED:
                details = f"{peer} did not answer within {self._timeout_s:g} s"
            elif code == grpc.StatusCode.UNIMPLEMENTED:
                details = f"{self.address} is not a breathwatch {self._peer}, or is too old"
            elif code == grpc.StatusCode.CANCELLED:
                details = f"the connection to {peer} was closed"
            raise CallError(details, code) from None


class NodeClient(_Client):
    """One room's node. Every method raises `CallError` when the call fails."""

    _peer = "node"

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
