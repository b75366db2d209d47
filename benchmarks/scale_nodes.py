"""Many nodes in one process: the real gRPC service on a port each, fed made-up readings."""

import asyncio
import contextlib
import itertools
import time
import uuid
from pathlib import Path

from breathwatch._identity import Role
from breathwatch._security import Security, SecuritySettings
from breathwatch._server import serve
from breathwatch.connection import Address
from breathwatch.v1 import node_pb2, node_pb2_grpc
from breathwatch.v1 import reading_pb2 as pb
from edge_node.room.pipeline import Second
from edge_node.service.servicer import SERVICE_NAME, NodeServicer

_SLOTS_PER_S = 200


class Node:
    def __init__(self, room: str) -> None:
        self.room = room
        self.address = Address("127.0.0.1", 0)
        # When it made the reading that must raise `no_breathing`.
        self.stopped_s: float | None = None
        self.will_stop = False
        self._reading = pb.Reading(
            boot_id=uuid.uuid4().hex,
            source=pb.Source(kind=pb.SOURCE_KIND_SIMULATED, name="benchmark"),
            sensor_state=pb.SENSOR_STATE_OK,
            occupancy=pb.OCCUPANCY_OCCUPIED,
            activity=pb.ACTIVITY_STILL,
            signs_of_life=True,
            breathing_rate_sd_bpm=0.3,
            heart_rate_bpm=61.5,
            relative_breath_size=1.02,
            range_m=1.87,
            zone=3,
            area="bed",
            bed_marked=True,
            signal_to_noise_db=31.4,
        )
        description = node_pb2.NodeDescription(room=room, boot_id=self._reading.boot_id, speed=1)
        self._servicer = NodeServicer(description.boot_id, lambda: description)

    async def listen(self, stack: contextlib.AsyncExitStack, tls_dir: Path | None) -> None:
        server = serve(
            self.address,
            SERVICE_NAME,
            lambda to: node_pb2_grpc.add_NodeServiceServicer_to_server(self._servicer, to),
            credentials=Security(SecuritySettings(tls_dir=tls_dir), Role.NODE).server_credentials(),
        )
        self.address = (await stack.enter_async_context(server)).address

    def publish(self, ago_s: float = 0) -> None:
        reading, now_s = self._reading, time.monotonic() - ago_s
        reading.elapsed_s = reading.sequence = reading.sequence + 1
        reading.breathing_rate_bpm = 13.3 + reading.sequence % 3
        reading.pause_s = 20 if self.will_stop else 0.4
        if self.will_stop:
            self.will_stop, self.stopped_s = False, now_s
        self._servicer.publish(Second(reading, None), now_s)


async def keep_publishing(nodes: list[Node]) -> None:
    """A reading a second from each, spread evenly over the second."""
    began_s = time.monotonic()
    for slot in itertools.count():
        await asyncio.sleep(began_s + slot / _SLOTS_PER_S - time.monotonic())
        for node in nodes[slot % _SLOTS_PER_S :: _SLOTS_PER_S]:
            node.publish()
