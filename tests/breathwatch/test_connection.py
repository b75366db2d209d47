import asyncio
import socket

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from breathwatch._server import check_exposure, serve
from breathwatch.client import CallError, NodeClient
from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError

SERVICE = "breathwatch.v1.NodeService"


@pytest.mark.parametrize(
    ("text", "loopback"),
    [
        ("127.0.0.1:1", True),
        ("[::1]:65535", True),
        ("localhost:0", True),
        ("0.0.0.0:1", False),
        ("[::]:1", False),
        ("localhost.example:1", False),
    ],
)
def test_only_loopback_may_go_without_tls(text, loopback):
    address = Address.parse(text)
    assert (str(address), address.is_loopback) == (text, loopback)
    check_exposure(address, tls=True, allow_insecure=False)
    check_exposure(address, tls=False, allow_insecure=True)
    if not loopback:
        with pytest.raises(BreathwatchError, match=r"TLS.*--allow-insecure"):
            check_exposure(address, tls=False, allow_insecure=False)


@pytest.mark.parametrize("text", ["", "host", ":1", "a:b", "a:65536", "http://a:1", "::1:1"])
def test_not_an_address(text):
    with pytest.raises(BreathwatchError, match="not an address"):
        Address.parse(text)


async def test_a_server_has_health_and_reflection_and_shares_its_port_with_nobody():
    async with serve(Address("127.0.0.1", 0), SERVICE, lambda _: None) as server:
        with pytest.raises(BreathwatchError, match="in use"):
            async with serve(server.address, SERVICE, lambda _: None):
                pass
        async with grpc.aio.insecure_channel(server.address.target) as channel:
            request = health_pb2.HealthCheckRequest(service=SERVICE)
            answer = await health_pb2_grpc.HealthStub(channel).Check(request)
            assert answer.status == answer.SERVING
            call = reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(
                iter([reflection_pb2.ServerReflectionRequest(list_services="")])
            )
            [listed] = [each.list_services_response async for each in call]
            assert SERVICE in [each.name for each in listed.service]
        with (
            NodeClient(server.address) as node,
            pytest.raises(CallError, match="not a breathwatch"),
        ):
            await asyncio.to_thread(node.description)


def test_a_refused_connection_is_one_plain_line():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with NodeClient(Address(*closed.getsockname())) as node, pytest.raises(CallError) as caught:
            node.latest_reading()
    assert str(caught.value).endswith("is unavailable: connection refused")
