"""A whole node: it listens, runs the sensor, and ends loudly if the readings stop."""

import asyncio
import contextlib
import os
import select
import uuid
from dataclasses import asdict

from breathwatch import __version__, _systemd
from breathwatch._server import RunningServer, check_listen_address, serve, stop_on_signals
from breathwatch._text import printable
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import node_pb2, node_pb2_grpc, reading_pb2
from edge_node.frames import FrameFormat
from edge_node.recorder.recorder import Recorder
from edge_node.room.pipeline import Second
from edge_node.room.setup import RoomSetup
from edge_node.service.metrics import NodeCollector
from edge_node.service.metrics_server import serving_metrics
from edge_node.service.runner import Runner
from edge_node.service.security import secure
from edge_node.service.servicer import ALLOWED_ROLES, SERVICE_NAME, NodeServicer
from edge_node.service.wording import describe_sensor
from edge_node.settings import NodeSettings
from edge_node.sources.base import Source

_UNHEALTHY_AFTER_S = 5
HUNG_AFTER_S = 30
_STDOUT = 1


class Node:
    def __init__(self, settings: NodeSettings, source: Source, setup: RoomSetup) -> None:
        self._settings = settings
        self._security, self._room = secure(settings)
        self._source = source
        self._setup = setup
        self._boot_id = uuid.uuid4().hex
        self._recorder = Recorder(settings.recording)
        self._runner = Runner(source, setup, self._recorder, self._boot_id)
        self._servicer = NodeServicer(self._boot_id, self._describe)
        self._metrics_port: int | None = None
        self._failure: Exception | None = None
        self._condition = ""

    async def run(self) -> None:
        """Until Ctrl-C or SIGTERM. Whatever stops the readings is raised."""
        settings, loop, stop = self._settings, asyncio.get_running_loop(), stop_on_signals()

        def fail(error: Exception) -> None:
            self._failure = error
            loop.call_soon_threadsafe(stop.set)

        async with contextlib.AsyncExitStack() as stack:
            # These run last, so that clients learn of the end before the slow part of it.
            # Meanwhile the loop runs on, and winds up the calls that the server has cancelled.
            stack.push_async_callback(asyncio.to_thread, self._recorder.close)
            stack.push_async_callback(asyncio.to_thread, self._runner.stop)
            metrics, security = "", self._security
            credentials = security.server_credentials()
            if settings.http is not None:
                check_listen_address(
                    settings.http, tls=bool(credentials), allow_insecure=settings.allow_insecure
                )
                collector = NodeCollector(self._runner.statistics, self._servicer)
                address = stack.enter_context(serving_metrics(settings.http, collector, security))
                self._metrics_port = address.port
                metrics = f", metrics at {security.scheme}://{address}/metrics"
            server = await stack.enter_async_context(
                serve(
                    settings.listen,
                    SERVICE_NAME,
                    lambda to: node_pb2_grpc.add_NodeServiceServicer_to_server(self._servicer, to),
                    credentials=credentials,
                    allow_insecure=settings.allow_insecure,
                    interceptors=security.interceptors(ALLOWED_ROLES),
                )
            )
            stack.callback(self._servicer.close)
            _log(f"{self._source.identity.name}: listening on {server.address}{metrics}")
            if credentials:
                _log(security.summary())
            stack.callback(asyncio.create_task(security.keep_fresh(_log)).cancel)
            self._runner.start(lambda *made: loop.call_soon_threadsafe(self._publish, *made), fail)
            _systemd.notify_ready()
            await self._supervise(server, stop)
            _systemd.notify_stopping()
        if self._failure is not None:
            raise self._failure

    async def _supervise(self, server: RunningServer, stop: asyncio.Event) -> None:
        # Counted in turns and not by the clock: a process that was suspended has not hung.
        idle_s = count = 0
        while not stop.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), 1)
            was_healthy = idle_s < _UNHEALTHY_AFTER_S
            idle_s = idle_s + 1 if self._servicer.readings.count == count else 0
            count = self._servicer.readings.count
            if idle_s == 0:
                _systemd.feed_watchdog()
            if (idle_s < _UNHEALTHY_AFTER_S) != was_healthy:
                await server.set_serving(not was_healthy)
            if idle_s >= HUNG_AFTER_S:
                raise BreathwatchError(f"the node has hung: no reading for {HUNG_AFTER_S} s")

    def _publish(self, second: Second, made_at_s: float) -> None:
        self._servicer.publish(second, made_at_s)
        reading = second.reading
        if reading.sensor_state == reading_pb2.SENSOR_STATE_UNSPECIFIED:
            return
        condition = "; ".join([f"sensor {describe_sensor(reading)}", *reading.warnings])
        if condition != self._condition:
            self._condition = condition
            _log(f"at {reading.elapsed_s:.0f} s: {condition}")

    def _describe(self) -> node_pb2.NodeDescription:
        frame_format = self._runner.format
        return node_pb2.NodeDescription(
            room=self._room,
            boot_id=self._boot_id,
            version=__version__,
            source=self._source.identity,
            subject=self._setup.subject,
            method=self._setup.method,
            areas=[node_pb2.Area(**asdict(area)) for area in self._setup.areas],
            sensor=_sensor_format(frame_format) if frame_format else None,
            speed=self._settings.speed,
            metrics_port=self._metrics_port,
        )


def _sensor_format(frame_format: FrameFormat) -> node_pb2.SensorFormat:
    """The fields that clients are told. The others are the pipeline's own."""
    names = node_pb2.SensorFormat.DESCRIPTOR.fields_by_name
    return node_pb2.SensorFormat(**{name: getattr(frame_format, name) for name in names})


def _log(text: str) -> None:
    """A line of output, dropped if whoever collects it has stopped reading."""
    with contextlib.suppress(OSError):
        if select.select([], [_STDOUT], [], 0)[1]:
            os.write(_STDOUT, printable(text).encode()[: select.PIPE_BUF - 1] + b"\n")
