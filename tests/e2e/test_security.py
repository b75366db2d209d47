"""One real node and one real controller under mutual TLS, and who may talk to them."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import ssl
import sys
import time
from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from breathwatch.client import CallError, ControllerClient, NodeClient
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import alarm_pb2, controller_pb2, controller_pb2_grpc
from controller.service import ALLOWED_ROLES
from edge_node.service.servicer import KEPT_FOR_CONTROLLERS, MAX_STREAMS
from tests.e2e.rig import Rig, ScriptedNode, fetch, real_node
from tests.pki import Pki, holder, server_credentials
from tests.support import (
    CONTROLLER,
    NODE,
    ROOT,
    assert_one_line_error,
    free_port,
    require_program,
    run,
    running,
    wait_for,
)

Code = grpc.StatusCode
ROOM = "Zelle Ä/1"


@pytest.fixture(scope="module")
def wing(tmp_path_factory):
    """Beside the real room are rooms whose nodes must not be believed."""
    folder = tmp_path_factory.mktemp("wing")
    pki, foreign = Pki(folder / "ours"), Pki(folder / "theirs")
    tls = {"node": pki.issue("node", ROOM), "controller": pki.issue("controller", "a-wing")}
    impostors = {
        "poses": pki.issue("node", "another room"),
        "foreign": foreign.issue("node", "foreign"),
        "expired": pki.issue("node", "expired", days=-1),
        "controller": pki.issue("controller", "controller"),
        "plain": None,
    }
    node_http = f"127.0.0.1:{free_port()}"
    with contextlib.ExitStack() as stack:
        flags = ("--tls-dir", tls["node"], "--http", node_http)
        node = stack.enter_context(real_node("sim:sleeper", *flags))
        settings = f'tls_dir = "{tls["controller"]}"\n'
        for room, held in impostors.items():
            impostor = stack.enter_context(ScriptedNode(held and server_credentials(held), room))
            settings += f'[[rooms]]\nname = "{room}"\nnode = "{impostor.address}"\n'
        rig = Rig(folder, node.address, settings, room=ROOM)
        process = stack.enter_context(running(CONTROLLER, "run", "--config", rig.config))
        viewer_dir, operator_dir = pki.issue("viewer", "night desk"), pki.issue("operator", "Jo Ü")
        viewer = stack.enter_context(ControllerClient(rig.address, tls_dir=viewer_dir))
        wait_for(lambda: viewer.list_rooms(ROOM).rooms[0].node_up, ignoring=(CallError,))
        yield SimpleNamespace(
            pki=pki,
            foreign=foreign,
            tls=tls,
            rig=rig,
            process=process,
            viewer=viewer,
            viewer_dir=viewer_dir,
            operator_dir=operator_dir,
            grpc={"node": node.address, "controller": rig.address},
            http={"node": node_http, "controller": rig.http},
        )


def read(wing, server, credentials):
    kind = NodeClient if server == "node" else ControllerClient
    with kind(wing.grpc[server], credentials=credentials) as client:
        return client.description().room if server == "node" else client.list_rooms().rooms[-1].name


def refusal(call, *arguments):
    with pytest.raises(CallError) as caught:
        call(*arguments)
    return caught.value


def channel_to_controller(wing, folder):
    options = [("grpc.ssl_target_name_override", "controller.breathwatch.invalid")]
    return grpc.secure_channel(wing.rig.address, wing.pki.trusting(folder), options)


@pytest.mark.parametrize("server", ["node", "controller"])
def test_only_our_own_clients_and_controllers_get_in(wing, server):
    pki = wing.pki
    for role in ("viewer", "operator", "controller"):
        assert read(wing, server, pki.trusting(pki.issue(role, "x"))) == ROOM
    assert "--tls-dir" in str(refusal(read, wing, server, None))
    for folder in (
        None,
        wing.foreign.issue("operator", "x"),
        pki.issue("operator", "x", days=-1),
        pki.issue("node", "x"),
    ):
        assert refusal(read, wing, server, pki.trusting(folder)).code == Code.UNAVAILABLE


def test_each_call_takes_its_role(wing):
    methods = controller_pb2.DESCRIPTOR.services_by_name["ControllerService"].methods
    assert {method.name for method in methods} == ALLOWED_ROLES.keys()
    actions = {"AcknowledgeAlarm", "ResolveAlarm", "PauseRoom", "ResumeRoom", "DeclareRoomEmpty"}
    for role, expected in (
        ("viewer", actions | {"RelayAction"}),
        ("operator", {"RelayAction"}),
        ("controller", actions),
    ):
        denied = set()
        with channel_to_controller(wing, wing.pki.issue(role, "x")) as channel:
            stub = controller_pb2_grpc.ControllerServiceStub(channel)
            for method in methods:
                request = getattr(controller_pb2, method.input_type.name)()
                try:
                    answer = getattr(stub, method.name)(request, timeout=30)
                    if method.server_streaming:
                        next(answer, None)
                except grpc.RpcError as error:
                    denied |= {method.name} if error.code() == Code.PERMISSION_DENIED else set()
        assert denied == expected, role


def test_the_audit_trail_takes_the_name_from_the_certificate(wing):
    pause = ("pause", ROOM, "--minutes", 0.01, "--reason", "x", "--operator", "the governor")
    assert_one_line_error(wing.rig.command(*pause, "--tls-dir", wing.viewer_dir), "role operator")
    assert wing.rig.command(*pause, "--tls-dir", wing.operator_dir).returncode == 0
    assert {event.operator for event in wing.viewer.audit(ROOM)} - {""} == {"Jo Ü"}


def test_a_relay_takes_the_peers_name_from_the_certificate(wing):
    event = alarm_pb2.AlarmEvent(
        id="1", room="plain", operator="Al", transition=alarm_pb2.TRANSITION_ROOM_DECLARED_EMPTY
    )
    with channel_to_controller(wing, wing.pki.issue("controller", "twin")) as channel:
        request = controller_pb2.RelayActionRequest(event=event, controller="another name")
        controller_pb2_grpc.ControllerServiceStub(channel).RelayAction(request, timeout=30)
    acts = [(each.operator, each.relayed_by) for each in wing.viewer.audit("plain")]
    assert ("Al", "twin") in acts


@pytest.mark.parametrize(
    ("room", "words"),
    [
        ("poses", "does not hold the certificate of this room"),
        ("controller", "does not hold the certificate of this room"),
        ("foreign", "did not issue"),
        ("expired", "expired certificate"),
        ("plain", "not use TLS"),
    ],
)
def test_a_node_that_cannot_prove_its_room_is_an_alarm(wing, room, words):
    [alarm] = wait_for(lambda: wing.viewer.list_rooms(room).rooms[0].alarms)
    assert (alarm.rule, alarm.priority) == ("node_offline", alarm_pb2.PRIORITY_HIGH)
    assert words in alarm.message
    assert list(wing.viewer.history(room)) == []


def test_a_node_cannot_pose_as_the_controller(wing):
    with ControllerClient(wing.grpc["node"], tls_dir=wing.operator_dir) as client:
        assert "certificate of a controller" in str(refusal(client.list_alarms))


def test_a_client_is_told_what_is_wrong_with_its_own_folder(wing):
    with pytest.raises(BreathwatchError, match="expired on"):
        NodeClient(wing.grpc["node"], tls_dir=wing.pki.issue("viewer", "x", days=-1))
    done = run(NODE, "status", wing.grpc["node"], "--tls-dir", wing.tls["node"])
    assert_one_line_error(done, "a node's certificate")


def test_health_and_reflection_work_under_tls(wing):
    with channel_to_controller(wing, wing.viewer_dir) as channel:
        health, request = health_pb2_grpc.HealthStub(channel), health_pb2.HealthCheckRequest()
        answers = health.Check(request, timeout=30), next(health.Watch(request, timeout=30))
        assert {answer.status for answer in answers} == {health_pb2.HealthCheckResponse.SERVING}
        services = ProtoReflectionDescriptorDatabase(channel).get_services()
        assert "breathwatch.v1.ControllerService" in services


@pytest.mark.parametrize(("server", "other"), [("node", "controller"), ("controller", "node")])
def test_metrics_take_tls_and_their_own_token(wing, server, other):
    pki, address = wing.pki, wing.http[server]
    with socket.create_connection(address.split(":")):  # A handshake that never begins.
        status, text = pki.get(server, address, token=pki.token(server))
    assert status == 200
    expiry = float(re.search(r'expiry_timestamp_seconds{certificate="own"} (\S+)', text)[1])
    assert expiry > time.time() + 29 * 86400
    for token in (None, "é" * 20, pki.token(other)):
        assert pki.get(server, address, token=token)[0] == 401
    with pytest.raises(OSError):
        fetch(f"http://{address}/metrics")


def test_prometheus_finds_and_scrapes_the_node(wing, tmp_path):
    assert wing.pki.get("controller", wing.rig.http, "/discovery/nodes")[0] == 401
    authority, port = wing.pki.folder / "authority", free_port()

    def access(role):
        return {
            "authorization": {"credentials_file": f"{authority}/{role}-metrics.token"},
            "tls_config": {
                "ca_file": f"{authority}/ca.crt",
                "server_name": f"{role}.breathwatch.invalid",
            },
        }

    discovery = {"url": f"https://{wing.rig.http}/discovery/nodes", **access("controller")}
    job = {"job_name": "nodes", "http_sd_configs": [discovery], **access("node")}
    config = tmp_path / "prometheus.yml"
    config.write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
    with running(
        require_program("prometheus"),
        f"--config.file={config}",
        f"--storage.tsdb.path={tmp_path / 'series'}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--log.level=error",
    ):
        url = f"http://127.0.0.1:{port}/api/v1/query?query=breathwatch_node_frames_total"
        [series] = wait_for(lambda: json.loads(fetch(url))["data"]["result"])
    assert series["metric"]["room"] == ROOM


def test_renewed_certificates_come_into_use_and_nothing_is_lost(wing):
    def served(server, address):
        with socket.create_connection(address.split(":"), 30) as plain:
            context = wing.pki.https(server)
            context.set_alpn_protocols(["h2", "http/1.1"])
            context.load_cert_chain(wing.viewer_dir / "tls.crt", wing.viewer_dir / "tls.key")
            with context.wrap_socket(plain, None) as secured:
                return ssl.cert_time_to_seconds(secured.getpeercert()["notAfter"])

    before = wait_for(lambda: wing.viewer.list_rooms("poses").rooms[0].alarms)
    authority = wing.pki.folder / "authority"
    done = run(CONTROLLER, "certs", "renew", *wing.tls.values(), "--authority", authority)
    assert done.returncode == 0
    for server, folder in wing.tls.items():
        expires_s = holder(folder).expires_unix_s
        assert expires_s > time.time() + 700 * 86400
        for address in (wing.grpc[server], wing.http[server]):
            wait_for(lambda: served(server, address) == expires_s)  # noqa: B023
    assert wing.viewer.list_rooms("poses").rooms[0].alarms[0].id == before[0].id
    assert wing.viewer.list_rooms(ROOM).rooms[0].node_up


def test_a_revoked_certificate_loses_even_its_open_stream(wing):
    lost = wing.pki.issue("operator", "Jo Ü")
    with ControllerClient(wing.rig.address, tls_dir=lost) as client:
        next(stream := client.watch_rooms())
        revocation = f'revoked_serials = ["{holder(lost).serial.upper()}"]\n'
        wing.rig.config.write_text(revocation + wing.rig.config.read_text())
        wing.process.send_signal(signal.SIGHUP)
        assert "revoked" in str(refusal(list, stream))
        assert refusal(client.resume, ROOM, "").code == Code.UNAUTHENTICATED
    assert read(wing, "controller", wing.pki.trusting(wing.operator_dir)) == ROOM


def test_viewers_cannot_use_up_a_nodes_streams(wing):
    with (
        NodeClient(wing.grpc["node"], tls_dir=wing.viewer_dir) as viewer,
        NodeClient(wing.grpc["node"], tls_dir=wing.tls["controller"]) as controller,
    ):
        streams = [viewer.watch_readings() for _ in range(MAX_STREAMS - KEPT_FOR_CONTROLLERS)]
        assert refusal(lambda: [next(each) for each in streams]).code == Code.RESOURCE_EXHAUSTED
        assert next(controller.watch_readings()).elapsed_s > 0


def test_a_large_request_is_refused(wing):
    assert refusal(wing.viewer.list_rooms, "x" * 70_000).code == Code.RESOURCE_EXHAUSTED


def test_the_python_example_of_the_api_page_runs(wing, tmp_path):
    wait_for(lambda: wing.viewer.list_rooms("foreign").rooms[0].alarms)
    example = re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"))[1]
    shutil.copytree(wing.operator_dir, tmp_path / "issued/night-desk")
    example = example.replace("a-wing.example:50050", wing.rig.address)
    environment = {**os.environ, "PYTHONUTF8": "1"}
    done = run(
        sys.executable, "-c", example.replace("cell-3", "foreign"), cwd=tmp_path, env=environment
    )
    assert done.returncode == 0, done.stderr
    assert f"{ROOM}: " in done.stdout
    assert "node_offline acknowledged by Jo Ü" in done.stdout
