"""A running controller: the ward, joined to its nodes, stores, receivers and servers."""

import asyncio
import contextlib
import itertools
import logging
import socket
import time
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Self

from breathwatch import _systemd
from breathwatch._identity import Role
from breathwatch._security import Security
from breathwatch._server import check_listen_address, serve
from breathwatch.errors import BreathwatchError
from breathwatch.v1.controller_pb2_grpc import add_ControllerServiceServicer_to_server
from controller.actions import Actions
from controller.alarms.room import RoomMemory, RoomSpec
from controller.board.server import Board
from controller.follower import Fleet
from controller.log import EventLog
from controller.metrics import Metrics
from controller.notify.outbox import Outbox, make_receivers
from controller.notify.peer import Peer
from controller.reload import describe_changes, needing_restart
from controller.service import ALLOWED_ROLES, SERVICE_NAME, ControllerService
from controller.settings import ControllerSettings
from controller.storage.database import exclusive_folder
from controller.storage.history import HistoryStore
from controller.storage.state import SavedState, StateStore
from controller.ward import Ward
from controller.web import make_app, serve_http

TICK_S = 0.2
_TICKS_PER_WATCHDOG_FEED = 5
# On a nearly full disk some writes succeed, which must not end the alarm each time.
_STORAGE_RECOVERY_S = 5.0

_log = logging.getLogger(__name__)


class Controller:
    """Use as `async with Controller(settings) as controller: await controller.run_until(stop)`."""

    def __init__(self, settings: ControllerSettings) -> None:
        if settings.data_dir is None:
            raise BreathwatchError("pass --data-dir, or set data_dir: open alarms are kept there")
        self.settings = settings
        self.security = Security(settings, Role.CONTROLLER)
        certified = self.security.credentials and self.security.credentials.holder.identity.name
        self.name = settings.name or certified or socket.gethostname()
        # The real addresses, once the block has been entered.
        self.grpc_address, self.http_address = settings.listen, settings.http
        self.ward = Ward(settings.alarms.timing)
        self.state = StateStore(settings.data_dir)
        self.history = HistoryStore(settings.data_dir, settings.history, self.ward.clock)
        self.outboxes: list[Outbox] = []
        self.actions = Actions(self.ward, self.state)
        self.fleet = Fleet(self.ward, {}, self.security)
        self.metrics = Metrics(self.ward, self.outboxes, self.security)
        self.board: Board | None = None
        self._alarm_settings = settings.alarms
        self._data_dir: Path = settings.data_dir
        self._specs = settings.room_specs()
        self._databases = (self.state.database, self.history.database)
        self._event_log = EventLog()
        self._damage: list[str] = []
        self._damage_markers: asyncio.Queue[list[Path]] = asyncio.Queue()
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

    @property
    def board_url(self) -> str:
        return f"{self.security.scheme}://{self.http_address}/"

    def set_rooms(self, specs: list[RoomSpec]) -> None:
        """Add, change and remove rooms while running. The others keep their alarms and links."""
        self.ward.set_rooms(specs)
        self.fleet.match_ward()

    def reload_on(self, asked: asyncio.Event, read: Callable[[], ControllerSettings]) -> None:
        """Each time the event is set, call `read` on a thread and run on what it returns."""

        async def keep_reloading() -> None:
            while await asked.wait():
                asked.clear()
                await self.reload(read)

        self._work(keep_reloading())

    async def reload(self, read: Callable[[], ControllerSettings]) -> None:
        """Whatever is wrong with the new settings, the old ones go on running."""
        try:
            new = await asyncio.to_thread(read)
            specs = await asyncio.to_thread(new.room_specs)
        except Exception as error:
            is_bug = not isinstance(error, BreathwatchError | OSError)
            _log.error("reload refused, the old settings run on: %s", error, exc_info=is_bug)
            self.metrics.reload_succeeded.set(0)
            return
        _log.info("reloaded: %s", describe_changes(self.ward.specs(), specs))
        self.security.revoked_serials = new.revoked_serials
        self._alarm_settings = new.alarms
        self.ward.set_timing(new.alarms.timing)
        self.set_rooms(specs)
        if self.board:
            self.board.configure(new.board)
        if keys := needing_restart(self.settings, new):
            _log.warning("these changes take effect at the next start: %s", ", ".join(keys))
        self.metrics.reload_succeeded.set(1)

    async def run_until(self, stop: asyncio.Event) -> None:
        """Wait for the event. If a part of the controller dies, so does the whole, and loudly."""
        stopped = asyncio.create_task(stop.wait())
        done, _ = await asyncio.wait([stopped, *self._tasks], return_when=asyncio.FIRST_COMPLETED)
        stopped.cancel()
        for task in done:
            task.result()

    async def _start(self) -> None:
        settings, stack = self.settings, self._stack
        self.security.check_exposure(settings.listen, settings.http)
        tls = self.security.credentials is not None
        for address in (settings.listen, settings.http):
            check_listen_address(address, tls=tls, allow_insecure=settings.allow_insecure)
        if settings.listen == settings.http and settings.http.port:
            raise BreathwatchError(f"--listen and --http cannot both be {settings.http}")
        stack.enter_context(exclusive_folder(self._data_dir))
        for database in self._databases:
            database.on_damage.append(self._damage.append)
            self._damage += [f"see {marker.stem}" for marker in database.unreported_damage()]
            stack.push_async_callback(database.close)
        saved = await self.state.load()
        cursors = await self.history.load_cursors()
        self.fleet = Fleet(self.ward, cursors, self.security)
        for room in saved.memories.keys() - cursors.keys():
            # Its node will not resend what happened meanwhile.
            saved.memories[room].presence.in_doubt = True
        self._open_outboxes(saved)
        self.ward.on_event += [self.state.record, *(outbox.add for outbox in self.outboxes)]
        self.ward.on_memory.append(self.state.save_memory)
        self.ward.on_reading.append(self.history.add)
        self.ward.on_late_reading.append(self.history.add_late)
        # Before any client can ask, or it would be told that there are no alarms.
        forgotten = not saved.readable or self.state.database.unreported_damage()
        presumed = {spec.name: RoomMemory.lost() for spec in self._specs if forgotten}
        self.ward.restore(saved.alarms, presumed | saved.memories)
        self.ward.set_rooms(self._specs)
        self._report_faults()
        stack.push_async_callback(self._stop_working)
        await self._serve()
        _log.info(
            "watching %d room(s), with %d open alarm(s); gRPC on %s, the board at %s; %s",
            *(len(self._specs), len(self.ward.alarms()), self.grpc_address, self.board_url),
            self.security.summary(),
        )
        self.ward.on_event.append(self._event_log.add)
        stack.callback(self._event_log.flush)
        self._work(self._event_log.keep_writing())
        self.fleet.match_ward()
        self._work(self._keep_time(), self.state.keep_writing(), self.history.keep_writing())
        self._work(self.state.keep_checking(), self.history.keep_checking())
        self._work(self._keep_marking_damage_reported(), self.fleet.gaps.keep_filling())
        self._work(*(outbox.keep_delivering() for outbox in self.outboxes))
        self._work(self.security.keep_fresh(self._credentials_changed))
        _systemd.notify_ready()
        stack.callback(_systemd.notify_stopping)

    def _credentials_changed(self, news: str) -> None:
        _log.warning("%s", news)
        if self.board:
            self.board.certificate_hosts = self.security.certificate_hosts()

    def _open_outboxes(self, saved: SavedState) -> None:
        peers = [Peer(address, self.security, self.name) for address in self.settings.peers]
        for receiver in (*make_receivers(self.settings, self.ward, self.name), *peers):
            self._stack.push_async_callback(receiver.close)
            self.outboxes.append(Outbox(receiver, self.state, saved.outbox.pop(receiver.key, [])))
        for removed_receiver, events in saved.outbox.items():
            self.state.remove_from_outbox(removed_receiver, events)

    async def _serve(self) -> None:
        service = ControllerService(self.ward, self.state, self.history, self.actions)
        server = serve(
            self.settings.listen,
            SERVICE_NAME,
            lambda server: add_ControllerServiceServicer_to_server(service, server),
            credentials=self.security.server_credentials(),
            allow_insecure=self.settings.allow_insecure,
            interceptors=self.security.interceptors(ALLOWED_ROLES),
        )
        self.grpc_address = (await self._stack.enter_async_context(server)).address
        app = make_app(self.metrics, self.fleet, self.security)
        self.board = Board(
            self.settings.board,
            self.settings.http,
            self._data_dir,
            self.name,
            ward=self.ward,
            state=self.state,
            history=self.history,
            fleet=self.fleet,
            actions=self.actions,
        )
        self.board.certificate_hosts = self.security.certificate_hosts()
        self.board.mount(app)
        http = serve_http(app, self.settings.http, self.security)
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
        for count in itertools.count():
            await asyncio.sleep(TICK_S)
            self.ward.tick()
            self._report_faults()
            # A dead node or disk is an alarm, which a restart would not cure.
            if count % _TICKS_PER_WATCHDOG_FEED == 0 and self.fleet.all_running():
                _systemd.feed_watchdog()

    def _report_faults(self) -> None:
        tolerated_s = self._alarm_settings.delivery_failed_s
        for rule, of_peers in (("delivery_failed", False), ("peer_offline", True)):
            outboxes = [box for box in self.outboxes if isinstance(box.receiver, Peer) == of_peers]
            faults = [fault for outbox in outboxes if (fault := outbox.fault(tolerated_s))]
            # An alarm from before a restart ends only once the receivers have been heard from.
            if faults or all(outbox.known_good for outbox in outboxes):
                self.ward.set_fault(rule, "; ".join(faults) or None)
        if problems := [each.problem for each in self._databases if each.problem]:
            self._storage_failed_s = time.monotonic()
            self.ward.set_fault("storage_fault", "; ".join(problems))
        elif time.monotonic() - self._storage_failed_s > _STORAGE_RECOVERY_S:
            self.ward.set_fault("storage_fault", None)
        if self._damage:
            self._recover_from_damage()

    def _recover_from_damage(self) -> None:
        """Put what is still in memory into the new database, and tell someone."""
        self.state.rewrite_recent_audit()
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
        self._damage_markers.put_nowait(
            [marker for database in self._databases for marker in database.unreported_damage()]
        )

    async def _keep_marking_damage_reported(self) -> None:
        """Until its alarm is on the disk, the next start must report the damage again."""
        while True:
            markers = await self._damage_markers.get()
            while not await self.state.confirm():
                await asyncio.sleep(_STORAGE_RECOVERY_S)
            for marker in markers:
                with contextlib.suppress(OSError):
                    marker.unlink()
