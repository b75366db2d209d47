"""The parts around a real controller process: nodes, receivers and a way to ask it things."""

import contextlib
import json
import os
import socket
import threading
import time
import urllib.request
import uuid
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import grpc
from prometheus_client.parser import text_string_to_metric_families

from breathwatch.client import CallError, ControllerClient
from breathwatch.v1 import node_pb2, node_pb2_grpc
from breathwatch.v1.reading_pb2 import Reading
from tests.controller.support import ASLEEP
from tests.support import CONTROLLER, NODE, free_port, require_program, run, running, wait_for

APNEA = {"pause_s": 25, "breathing_rate_bpm": None}
SECRET = "a secret of some length"


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10) as page:
        return page.read().decode()


def wait_until_listening(port):
    wait_for(lambda: socket.create_connection(("127.0.0.1", port), 5).close() or True)


class ScriptedNode(node_pb2_grpc.NodeServiceServicer):
    """A node in the test's process that sends whatever `fields` holds, 20 times a second."""

    def __init__(self, credentials=None, room=""):
        self.room = room
        self.fields = {}
        self.made = []
        self._boot_id = uuid.uuid4().hex
        self._stop = threading.Event()
        self._server = grpc.server(ThreadPoolExecutor(8))
        node_pb2_grpc.add_NodeServiceServicer_to_server(self, self._server)
        if credentials is None:
            port = self._server.add_insecure_port("127.0.0.1:0")
        else:
            port = self._server.add_secure_port("127.0.0.1:0", credentials)
        self.address = f"127.0.0.1:{port}"

    def __enter__(self):
        self.add()
        self._server.start()
        threading.Thread(target=self._keep_adding, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._server.stop(0)

    def add(self):
        number = len(self.made) + 1
        fields = {**ASLEEP, **self.fields}
        reading = Reading(elapsed_s=number, sequence=number, boot_id=self._boot_id, **fields)
        self.made.append((time.monotonic(), reading))

    def hold(self, seconds, **fields):
        """Send these fields for this much sensor time, and from then on."""
        self.fields, until = fields, len(self.made) + seconds
        wait_for(lambda: len(self.made) > until)

    def _keep_adding(self):
        while not self._stop.wait(0.05):
            self.add()

    def GetDescription(self, request, context):
        description = {"boot_id": self._boot_id, "speed": 20, "room": self.room}
        return node_pb2.GetDescriptionResponse(description=description)

    def WatchReadings(self, request, context):
        index = request.after_sequence if request.boot_id else len(self.made) - 1
        while context.is_active():
            for made_s, reading in self.made[index:]:
                response = node_pb2.WatchReadingsResponse(reading=reading)
                response.reading.age_s = time.monotonic() - made_s
                index += 1
                yield response
            time.sleep(0.02)


@contextlib.contextmanager
def real_node(source, *flags, port=None):
    port = port or free_port()
    with running(NODE, "run", "--source", source, "--listen", f"127.0.0.1:{port}", *flags) as node:
        wait_until_listening(port)
        node.address = f"127.0.0.1:{port}"
        yield node


class Rig:
    """A controller's settings and data folder, with the room `a`. It can be started many times."""

    def __init__(self, folder, node_address, settings="", room="a"):
        self.address, self.http = (f"127.0.0.1:{free_port()}" for _ in range(2))
        self.data = folder / "data"
        self.config = folder / "controller.toml"
        self.config.write_text(
            f'profile = "cell"\nlisten = "{self.address}"\nhttp = "{self.http}"\n'
            f'data_dir = "data"\n{settings}\n'
            f'[[rooms]]\nname = {json.dumps(room)}\nnode = "{node_address}"\n'
        )

    @contextlib.contextmanager
    def running(self, env=None, **options):
        """Leaving the block kills the controller with SIGKILL."""
        command = (CONTROLLER, "run", "--config", self.config)
        with (
            running(*command, env={**os.environ, **(env or {})}, **options) as process,
            ControllerClient(self.address) as self.client,
        ):
            wait_for(lambda: process.poll() is not None or self.metrics())
            assert process.poll() is None
            yield process

    def command(self, *arguments):
        return run(CONTROLLER, *arguments, "--controller", self.address)

    def metrics(self):
        """Values by the name, without its prefix, and the values of the labels."""
        return {
            (each.name.removeprefix("breathwatch_"), *each.labels.values()): each.value
            for family in text_string_to_metric_families(fetch(f"http://{self.http}/metrics"))
            for each in family.samples
        }

    def alarm(self, rule):
        return next((each for each in self.client.list_alarms() if each.rule == rule), None)

    def wait_for_alarm(self, rule, state=None):
        def found():
            alarm = self.alarm(rule)
            return alarm if alarm and state in (None, alarm.state) else None

        return wait_for(found, ignoring=(CallError,))


class Post(NamedTuple):
    path: str
    headers: dict
    body: bytes
    at_s: float

    @property
    def json(self):
        return json.loads(self.body)


@contextlib.contextmanager
def web_receiver():
    """It answers with `status`, and keeps in `posts` what it accepted."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = self.rfile.read(int(self.headers["Content-Length"])), server.status
            if status == 200:
                server.posts.append(Post(self.path, dict(self.headers), body, time.monotonic()))
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status = [], 200
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def webhook_settings(url, more=""):
    return f'[[webhooks]]\nurl = "{url}"\nsecret = "{SECRET}"\n{more}\n'


@contextlib.contextmanager
def alertmanager(folder, webhook_url, *cluster_flags):
    """Yields its URL. It passes every alert on to the webhook at once."""
    program, port = require_program("prometheus-alertmanager"), free_port()
    config = folder / f"alertmanager-{port}.yml"
    route = {"receiver": "all", "group_by": ["..."], "group_wait": "0s", "group_interval": "1s"}
    receivers = [{"name": "all", "webhook_configs": [{"url": webhook_url}]}]
    config.write_text(json.dumps({"route": route, "receivers": receivers}))
    with running(
        program,
        f"--config.file={config}",
        f"--storage.path={folder / str(port)}",
        f"--web.listen-address=127.0.0.1:{port}",
        *(cluster_flags or ["--cluster.listen-address="]),
        "--log.level=error",
    ):
        wait_for(lambda: fetch(f"http://127.0.0.1:{port}/-/ready"))
        yield f"http://127.0.0.1:{port}"


def notified(receiver, path, status, **labels):
    """The posts in which Alertmanager told the receiver of such an alert."""
    return [
        post
        for post in receiver.posts
        if post.path == path
        for alert in post.json["alerts"]
        if alert["status"] == status and labels.items() <= alert["labels"].items()
    ]
