import asyncio
import time

import grpc
import pytest

from breathwatch._server import serve
from breathwatch.connection import CHANNEL_OPTIONS, Address
from breathwatch.v1 import node_pb2, node_pb2_grpc, reading_pb2
from edge_node.room.pipeline import Second
from edge_node.service.servicer import MAX_STREAMS, READINGS_HELD, SERVICE_NAME, NodeServicer


class Rig:
    def __init__(self):
        self.servicer = NodeServicer("boot", node_pb2.NodeDescription)

    def publish(self, count, age_s=0, detail=""):
        for _ in range(count):
            number = self.servicer.readings.count + 1
            reading = reading_pb2.Reading(sequence=number, sensor_detail=detail)
            second = Second(reading, node_pb2.Waveform(elapsed_s=number))
            self.servicer.publish(second, time.monotonic() - age_s)

    def watch(self, **position):
        return self.stub.WatchReadings(node_pb2.WatchReadingsRequest(**position))

    async def streams(self, count):
        async with asyncio.timeout(60):
            while self.servicer.stream_count != count:
                await asyncio.sleep(0.01)


@pytest.fixture
async def rig():
    rig = Rig()

    def add(server):
        node_pb2_grpc.add_NodeServiceServicer_to_server(rig.servicer, server)

    async with (
        serve(Address("127.0.0.1", 0), SERVICE_NAME, add) as server,
        grpc.aio.insecure_channel(server.address.target, CHANNEL_OPTIONS) as channel,
    ):
        rig.stub = node_pb2_grpc.NodeServiceStub(channel)
        yield rig


async def test_the_latest_reading_carries_its_age(rig):
    with pytest.raises(grpc.aio.AioRpcError) as refusal:
        await rig.stub.GetLatestReading(node_pb2.GetLatestReadingRequest())
    assert refusal.value.code() == grpc.StatusCode.UNAVAILABLE
    rig.publish(2, age_s=100)
    reading = (await rig.stub.GetLatestReading(node_pb2.GetLatestReadingRequest())).reading
    assert reading.sequence == 2
    assert reading.age_s >= 100


@pytest.mark.parametrize(
    ("position", "first"),
    [
        ({}, 5),
        ({"boot_id": "boot", "after_sequence": 2}, 3),
        ({"boot_id": "old", "after_sequence": 4}, 1),
    ],
)
async def test_a_stream_fills_the_gap_and_goes_on(rig, position, first):
    rig.publish(5)
    stream = rig.watch(**position)
    for sequence in range(first, 6):
        response = await stream.read()
        assert (response.reading.sequence, response.backfill) == (sequence, sequence < 5)
    rig.publish(1)
    response = await stream.read()
    assert (response.reading.sequence, response.backfill) == (6, False)


async def test_a_position_in_the_future_does_not_silence_the_stream(rig):
    stream = rig.watch(boot_id="boot", after_sequence=999)
    await rig.streams(1)
    rig.publish(1)
    assert (await stream.read()).reading.sequence == 1


async def test_an_hour_is_held(rig):
    rig.publish(READINGS_HELD + 50)
    assert (await rig.watch(boot_id="old").read()).reading.sequence == 51


async def test_a_client_that_never_reads_delays_no_other(rig):
    stuck, reader = rig.watch(), rig.watch()
    await rig.streams(2)
    for sequence in range(1, 301):  # far more bytes than gRPC buffers
        rig.publish(1, detail="x" * 100_000)
        assert (await reader.read()).reading.sequence == sequence
    assert not stuck.done()


async def test_streams_are_capped_and_a_closed_one_frees_its_place(rig):
    streams = [rig.watch() for _ in range(MAX_STREAMS)]
    await rig.streams(MAX_STREAMS)
    assert await rig.watch().code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    streams[0].cancel()
    await rig.streams(MAX_STREAMS - 1)
    rig.publish(1)
    assert (await rig.watch().read()).reading.sequence == 1


async def test_an_old_waveform_is_never_sent(rig):
    rig.publish(1)
    stream = rig.stub.WatchWaveform(node_pb2.WatchWaveformRequest())
    await rig.streams(1)
    rig.publish(1, age_s=60)
    rig.publish(1, age_s=-60)
    assert (await stream.read()).waveform.elapsed_s == 3


@pytest.mark.parametrize(("max_age_s", "first"), [(1000, 1), (50, 11), (0, 15)])
async def test_a_client_can_leave_out_the_oldest_of_a_gap(rig, max_age_s, first):
    rig.publish(10, age_s=100)
    rig.publish(5, age_s=1)
    called_s = time.monotonic()
    response = await rig.watch(boot_id="earlier", max_age_s=max_age_s).read()
    assert response.reading.sequence == first
    assert 0 < response.stream_age_s < time.monotonic() - called_s
