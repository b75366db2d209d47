"""The node's gRPC service."""

import contextlib
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

import grpc

from breathwatch._access import caller_of
from breathwatch._identity import READERS, Role
from breathwatch.v1 import node_pb2, node_pb2_grpc, reading_pb2
from edge_node.room.pipeline import Second
from edge_node.service.feed import Entry, Feed

SERVICE_NAME = "breathwatch.v1.NodeService"
READINGS_HELD = 3600
WAVEFORMS_HELD = 60
MAX_STREAMS = 64
# With TLS, so that people who are only looking cannot shut a controller out.
KEPT_FOR_CONTROLLERS = 16
ALLOWED_ROLES = dict.fromkeys(
    node_pb2.DESCRIPTOR.services_by_name["NodeService"].methods_by_name, READERS
)
# At speed, readings come in bursts; being a moment behind is not yet filling a gap.
_BACKFILL_AGE_S = 2.0

_Context = grpc.aio.ServicerContext[Any, Any]


class NodeServicer(node_pb2_grpc.NodeServiceServicer):
    def __init__(self, boot_id: str, describe: Callable[[], node_pb2.NodeDescription]) -> None:
        self.readings = Feed(READINGS_HELD)
        self.stream_count = 0
        self._waveforms = Feed(WAVEFORMS_HELD)
        self._boot_id = boot_id
        self._describe = describe

    def publish(self, second: Second, made_at_s: float) -> None:
        self.readings.add(second.reading.SerializeToString(), made_at_s)
        if second.waveform is not None:
            self._waveforms.add(second.waveform.SerializeToString(), made_at_s)

    def close(self) -> None:
        """End every stream with a status that tells its client why."""
        self.readings.close()
        self._waveforms.close()

    def latest_reading(self) -> reading_pb2.Reading | None:
        entry = self.readings.latest
        return None if entry is None else _aged_reading(entry)

    async def GetDescription(
        self, request: node_pb2.GetDescriptionRequest, context: _Context
    ) -> node_pb2.GetDescriptionResponse:
        return node_pb2.GetDescriptionResponse(description=self._describe())

    async def GetLatestReading(
        self, request: node_pb2.GetLatestReadingRequest, context: _Context
    ) -> node_pb2.GetLatestReadingResponse:
        reading = self.latest_reading()
        if reading is None:
            await context.abort(grpc.StatusCode.UNAVAILABLE, "it has made no reading yet")
        return node_pb2.GetLatestReadingResponse(reading=reading)

    async def WatchReadings(
        self, request: node_pb2.WatchReadingsRequest, context: _Context
    ) -> AsyncIterator[node_pb2.WatchReadingsResponse]:
        newest, called_s = self.readings.count, time.monotonic()
        if request.boot_id and request.boot_id != self._boot_id:
            after = 0
        elif request.boot_id or request.after_sequence:
            after = min(request.after_sequence, newest)
        else:
            after = max(0, newest - 1)
        if request.HasField("max_age_s"):
            after = max(after, min(self.readings.last_older_than(request.max_age_s), newest - 1))
        async with self._stream_slot(context):
            async for entry in self.readings.follow(after):
                is_behind = entry.number < self.readings.count and entry.age_s > _BACKFILL_AGE_S
                yield node_pb2.WatchReadingsResponse(
                    reading=_aged_reading(entry),
                    backfill=entry.number < newest or is_behind,
                    stream_age_s=time.monotonic() - called_s,
                )

    async def WatchWaveform(
        self, request: node_pb2.WatchWaveformRequest, context: _Context
    ) -> AsyncIterator[node_pb2.WatchWaveformResponse]:
        async with self._stream_slot(context):
            # A piece has no age to show, so an old one is never sent.
            async for entry in self._waveforms.follow(self._waveforms.count):
                if entry.age_s <= _BACKFILL_AGE_S:
                    waveform = node_pb2.Waveform.FromString(entry.data)
                    yield node_pb2.WatchWaveformResponse(waveform=waveform)

    @contextlib.asynccontextmanager
    async def _stream_slot(self, context: _Context) -> AsyncIterator[None]:
        caller = caller_of(context)
        is_person = caller is not None and caller.identity.role is not Role.CONTROLLER
        limit = MAX_STREAMS - KEPT_FOR_CONTROLLERS if is_person else MAX_STREAMS
        if self.stream_count >= limit:
            await context.abort(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                f"the node already serves its limit of {limit} streams",
            )
        self.stream_count += 1
        try:
            yield
        finally:
            self.stream_count -= 1
        await context.abort(grpc.StatusCode.UNAVAILABLE, "it is shutting down")


def _aged_reading(entry: Entry) -> reading_pb2.Reading:
    reading = reading_pb2.Reading.FromString(entry.data)
    reading.age_s = round(entry.age_s, 3)
    return reading
