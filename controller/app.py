"""A running controller: the ward, joined to its nodes, stores, receivers and servers."""

import asyncio
import contextlib
import logging
import socket
import time
from collections.abc import Coroutine
from pathlib import Path
from typing import Self

from breathwatch._server import check_listen_address, serve
from breathwatch.errors import BreathwatchError
from breathwatch.v1.alarm_pb2 import AlarmEvent
from breathwatch.v1.controller_pb2_grpc import add_ControllerServiceServicer_to_server
from controller.alarms.room import RoomSpec
from controller.follower import Fleet
from controller.metrics import Metrics
from controller.notify.outbox import Outbox, make_receivers
from controller.service import SERVICE_NAME, ControllerService
from controller.settings import ControllerSettings
from controller.storage.database import exclusive_folder
from controller.storage.history import HistoryStore
from controller.storage.state import SavedState, StateStore
from controller.ward import Ward
from controller.web import make_app, serve_http
from controller.wording import describe_event

TICK_S = 0.2
# On a nearly full disk some writes succeed, which must not end the alarm each time.
_STORAGE_RECOVERY_S = 5.0

_log = logging.getLogger(__name__)


class Controller:
    """Use as `async with Controller(settings) as controller: await controller.run_until(stop)`."""

    def __init__(self, settings: ControllerSettings) -> None:
        if settings.data_dir is None:
            raise BreathwatchError("pass --data-dir, or set data_dir: open alarms are kept there")
        self.settings = settings
        self.name = settings.name or socket.gethostname()
        # The real addresses, once the block has been entered.
        self.grpc_address, self.http_address = settings.listen, settings.http
        self.ward = Ward(settings.alarms.timing)
        self.state = StateStore(settings.data_dir)
        self.history = HistoryStore(settings.data_dir, settings.history, self.ward.clock)
        self.outboxes: list[Outbox] = []
        self.fleet = Fleet(self.ward, {})
        self._data_dir: Path = settings.data_dir
        self._specs = settings.room_specs()
        self._databases = (self.state.database, self.history.database)
        self._damage: list[str] = []
        self._storage_failed_s = float("-inf")
        self._stack = contextlib.AsyncExitStack()
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        try:
            await self._start()
        except BaseException:
            await self._stack.aclose()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def set_rooms(self, specs: list[RoomSpec]) -> None:
        """Add, change and remove rooms while running. The others keep their alarms and links."""
        self.ward.set_rooms(specs)
        self.fleet.match_ward()

    async def run_until(self, stop: asyncio.Event) -> None:
        """Wait for the event. If a part of the controller dies, so does the whole, and loudly."""
        stopped = asyncio.create_task(stop.wait())
        done, _ = await asyncio.wait([stopped, *self._tasks], return_when=asyncio.FIRST_COMPLETED)
        stopped.cancel()
        for task in done:
            task.result()

    async def _start(self) -> None:
        settings, stack = self.settings, self._stack
        for address in (settings.listen, settings.http):
            check_listen_address(address, tls=False, allow_insecure=settings.allow_insecure)
        if settings.listen == settings.http and settings.http.port:
            raise BreathwatchError(f"--listen and --http cannot both be {settings.http}")
        stack.enter_context(exclusive_folder(self._data_dir))
        for database in self._databases:
            database.on_damage.append(self._damage.append)
            stack.push_async_callback(database.close)
        saved = await self.state.load()
        self.fleet = Fleet(self.ward, await self.history.load_cursors())
        self._open_outboxes(saved)
        self.ward.on_event += [self.state.record, *(outbox.add for outbox in self.outboxes)]
        self.ward.on_memory.append(self.state.save_memory)
        self.ward.on_reading.append(self.history.add)
        metrics = Metrics(self.ward, self.outboxes)
        # Before any client can ask, or it would be told that there are no alarms.
        self.ward.restore(saved.alarms, saved.memories)
        self.ward.set_rooms(self._specs)
        self._report_faults()
        stack.push_async_callback(self._stop_working)
        await self._serve(metrics)
        _log.info(
            "watching %d room(s), with %d open alarm(s); gRPC on %s, HTTP on http://%s",
            *(len(self._specs), len(self.ward.alarms()), self.grpc_address, self.http_address),
        )
        self.ward.on_event.append(_log_event)
        self.fleet.match_ward()
        self._work(self._keep_time(), self.state.keep_writing(), self.history.keep_writing())
        self._work(*(outbox.keep_delivering() for outbox in self.outboxes))

    def _open_outboxes(self, saved: SavedState) -> None:
        for receiver in make_receivers(self.settings, self.ward, self.name):
            self._stack.push_async_callback(receiver.close)
            self.outboxes.append(Outbox(receiver, self.state, saved.outbox.pop(receiver.key, [])))
        for removed_receiver, events in saved.outbox.items():
            self.state.remove_from_outbox(removed_receiver, events)

    async def _serve(self, metrics: Metrics) -> None:
        service = ControllerService(self.ward, self.state, self.history)
        server = serve(
            self.settings.listen,
            SERVICE_NAME,
            lambda server: add_ControllerServiceServicer_to_server(service, server),
            allow_insecure=self.settings.allow_insecure,
        )
        self.grpc_address = (await self._stack.enter_async_context(server)).address
        http = serve_http(make_app(metrics), self.settings.http)
        self.http_address = await self._stack.enter_async_context(http)

    def _work(self, *jobs: Coroutine[None, None, None]) -> None:
        self._tasks += map(asyncio.create_task, jobs)

    async def _stop_working(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, self.fleet.close(), return_exceptions=True)
        await self.state.flush()
        await self.history.flush()

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            self.ward.tick()
            self._report_faults()

    def _report_faults(self) -> None:
        tolerated_s = self.settings.alarms.delivery_failed_s
        faults = [fault for outbox in self.outboxes if (fault := outbox.fault(tolerated_s))]
        # An alarm from before a restart ends only once the receivers have been heard from.
        if faults or all(outbox.known_good for outbox in self.outboxes):
            self.ward.set_fault("delivery_failed", "; ".join(faults) or None)
        if problems := [each.problem for each in self._databases if each.problem]:
            self._storage_failed_s = time.monotonic()
            self.ward.set_fault("storage_fault", "; ".join(problems))
        elif time.monotonic() - self._storage_failed_s > _STORAGE_RECOVERY_S:
            self.ward.set_fault("storage_fault", None)
        if self._damage:
            self._recover_from_damage()

    def _recover_from_damage(self) -> None:
        """Put what is still in memory into the new database, and tell someone."""
        for alarm in self.ward.alarms():
            self.state.save_alarm(alarm)
        for room, memory in self.ward.memories().items():
            self.state.save_memory(room, memory)
        for outbox in self.outboxes:
            for event in outbox.waiting:
                self.state.add_to_outbox(outbox.receiver.key, event)
        self.ward.set_fault("database_damaged", "; ".join(self._damage))
        # The alarm latches, so an operator can resolve it at once, and must.
        self.ward.set_fault("database_damaged", None)
        self._damage.clear()


def _log_event(event: AlarmEvent) -> None:
    _log.info("%s", describe_event(event))
