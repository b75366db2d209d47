"""One real controller process and many nodes: `python -m benchmarks.controller_scale`.

Delays run from the making of a reading at its node, so they include its trip and this process's
own queues. They end when the controller publishes the alarm, and when a gRPC client receives it.
"""

import asyncio
import contextlib
import gc
import itertools
import os
import random
import resource
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path

import aiohttp
import click
import grpc
import numpy as np

from benchmarks.loopback import free_ports, until_terminated
from benchmarks.scale_nodes import Node, keep_publishing
from breathwatch._credentials import load_credentials
from breathwatch._identity import Identity, Role
from breathwatch._security import TOKEN_FILE
from breathwatch.connection import CHANNEL_OPTIONS
from breathwatch.v1 import alarm_pb2, controller_pb2
from breathwatch.v1.controller_pb2_grpc import ControllerServiceStub
from breathwatch.v1.reading_pb2 import Reading
from controller.certs.authority import Authority
from controller.settings import HistorySettings
from controller.storage.history import HistoryStore
from controller.ward import system_clock

_BURST_ROOMS = 200
_BURSTS = 3
_ALARMS_PER_S = 20
_SCRAPE_EVERY_S = 5.0
_CONNECT_WITHIN_S = 90.0
# Breathing for this long ends an occurrence, so that the room can raise another.
_RECOVERY_S = 14.0
_WATCHERS = 10
_SERVICE = "/breathwatch.v1.ControllerService"


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


class Trial:
    def __init__(self, folder: Path, room_count: int, *, tls: bool) -> None:
        self.nodes = {f"cell-{number}": Node(f"cell-{number}") for number in range(room_count)}
        self._folder = folder
        self._authority = Authority.create(folder / "authority") if tls else None
        self._in_turn = itertools.cycle(random.Random(1).sample([*self.nodes.values()], room_count))
        self._delays_s: list[tuple[float, float]] = []
        self._offline_alarms = 0
        self._pid = 0

    def _issue(self, role: Role, name: str) -> Path | None:
        if self._authority is None:
            return None
        hosts = ["127.0.0.1"] if role is Role.CONTROLLER else []
        self._authority.issue(Identity(role, name), self._folder / name, hosts, days=2)
        return self._folder / name

    async def _leave_backlog(self, outage_s: int) -> None:
        """As if the controller had been down for this long."""
        (data := self._folder / "data").mkdir()
        history = HistoryStore(data, HistorySettings(), system_clock)
        for node in self.nodes.values():
            history.add(node.room, Reading(boot_id="earlier"), time.time() - outage_s)
        await history.flush()
        await history.database.close()
        for ago_s in range(outage_s, 0, -1):
            for node in self.nodes.values():
                node.publish(ago_s)

    async def start(self, stack: contextlib.AsyncExitStack, outage_s: int) -> None:
        ports = free_ports()
        for node in self.nodes.values():
            await node.listen(stack, self._issue(Role.NODE, node.room))
        self._address, self._http = (f"127.0.0.1:{next(ports)}" for _ in range(2))
        if outage_s:
            await self._leave_backlog(outage_s)
        rooms = "".join(f"{node.room},{node.address}\n" for node in self.nodes.values())
        (self._folder / "rooms.csv").write_text(f"room,node\n{rooms}")
        flags = ["--profile", "cell", "--listen", self._address, "--http", self._http]
        flags += ["--rooms", "rooms.csv", "--data-dir", "data"]
        self._web = await stack.enter_async_context(aiohttp.ClientSession())
        if viewer := self._issue(Role.VIEWER, "viewer"):
            flags += ["--tls-dir", str(self._issue(Role.CONTROLLER, "controller"))]
            credentials = load_credentials(viewer).for_channel()
            self._channel = grpc.aio.secure_channel(self._address, credentials, CHANNEL_OPTIONS)
            token = (self._folder / "controller" / TOKEN_FILE).read_text().strip()
            self._web.headers["Authorization"] = f"Bearer {token}"
        else:
            self._channel = grpc.aio.insecure_channel(self._address, CHANNEL_OPTIONS)
        await stack.enter_async_context(self._channel)
        self._stub = ControllerServiceStub(self._channel)
        stack.callback(asyncio.create_task(keep_publishing([*self.nodes.values()])).cancel)
        process = await asyncio.create_subprocess_exec(
            Path(sys.executable).with_name("breathwatch-controller"),
            *("run", *flags),
            cwd=self._folder,
            stderr=stack.enter_context((self._folder / "log").open("w")),
        )
        stack.push_async_callback(process.wait)
        stack.callback(process.kill)
        self._pid, started_s = process.pid, time.monotonic()
        try:
            await asyncio.wait_for(self._channel.channel_ready(), _CONNECT_WITHIN_S)
        except TimeoutError:
            log = (self._folder / "log").read_text()[-500:]
            raise click.ClickException(f"the controller does not answer: {log}") from None
        stack.callback(asyncio.create_task(self._watch_alarms()).cancel)
        while (up := await self._count_up()) < len(self.nodes):
            if time.monotonic() - started_s > _CONNECT_WITHIN_S:
                break
            await asyncio.sleep(1)
        waited_s = time.monotonic() - started_s
        print(f"{up} nodes up after {waited_s:.0f} s, {self._offline_alarms} reported offline")
        await asyncio.sleep(2)

    async def _count_up(self) -> int:
        answer = await self._stub.ListRooms(controller_pb2.ListRoomsRequest())
        return sum(room.node_up for room in answer.rooms)

    async def _watch_alarms(self) -> None:
        async for answer in self._stub.WatchAlarms(controller_pb2.WatchAlarmsRequest(batch=True)):
            self._offline_alarms += sum(each.rule == "node_offline" for each in answer.open_alarms)
            for event in answer.events:
                if event.transition == alarm_pb2.TRANSITION_RAISED:
                    self._note_alarm(event)

    def _note_alarm(self, event: alarm_pb2.AlarmEvent) -> None:
        self._offline_alarms += event.rule == "node_offline"
        if event.rule == "no_breathing" and (stopped_s := self.nodes[event.room].stopped_s):
            delay_s = time.monotonic() - stopped_s
            since_published_s = time.time() - event.time.ToMilliseconds() / 1000
            self._delays_s.append((delay_s - since_published_s, delay_s))

    async def scrape(self) -> None:
        scheme = "https" if self._authority else "http"
        async with self._web.get(f"{scheme}://{self._http}/metrics", ssl=False) as page:
            page.raise_for_status()
            await page.read()

    async def scrape_as_usual(self) -> None:
        await asyncio.gather(self.scrape(), asyncio.sleep(_SCRAPE_EVERY_S))

    async def export(self) -> None:
        await self._drain("ExportHistory")

    async def watch_rooms(self) -> None:
        await asyncio.gather(*(self._drain("WatchRooms") for _ in range(_WATCHERS)))

    async def _drain(self, method: str) -> None:
        """The messages are not decoded, which would hold up the nodes in this process."""
        call: grpc.aio.UnaryStreamMultiCallable[bytes, bytes]
        call = self._channel.unary_stream(f"{_SERVICE}/{method}")
        async for _ in call(b""):
            pass

    def _next_rooms(self, count: int) -> Iterator[Node]:
        for node in itertools.islice(self._in_turn, count):
            if time.monotonic() - (node.stopped_s or -_RECOVERY_S) > _RECOVERY_S:
                node.will_stop = True
                yield node

    async def trickle(self, seconds: float) -> int:
        count = 0
        for _ in range(round(seconds * _ALARMS_PER_S)):
            count += len([*self._next_rooms(1)])
            await asyncio.sleep(1 / _ALARMS_PER_S)
        return count

    async def bursts(self) -> int:
        count = 0
        for _ in range(_BURSTS):
            for node in self._next_rooms(_BURST_ROOMS):
                node.publish()
                count += 1
            await asyncio.sleep(3)
        return count

    async def measure(
        self, name: str, raise_alarms: Awaitable[int], meanwhile: Callable[[], Awaitable[None]]
    ) -> None:
        async def keep_busy() -> None:
            while True:
                await meanwhile()

        self._delays_s, self._offline_alarms = [], 0
        busy = asyncio.create_task(keep_busy())
        started_s, cpu_s = time.monotonic(), _cpu_s(self._pid)
        expected = await raise_alarms
        await asyncio.sleep(1.5)
        share = (_cpu_s(self._pid) - cpu_s) / (time.monotonic() - started_s)
        if not busy.cancel():
            busy.result()
        # An alarm that has not come counts as infinitely late.
        missing = [(np.inf, np.inf)] * (expected - len(self._delays_s))
        delays_ms = 1000 * np.array(self._delays_s + missing)
        figures_ms = np.percentile(delays_ms, (50, 99), axis=0, method="inverted_cdf").T.flat
        print(
            f"{name:24}{share:6.0%}{_peak_megabytes(self._pid):6.0f}{expected:8}"
            f"{''.join(f'{each:7.0f}' for each in figures_ms)}{self._offline_alarms:9}",
            flush=True,
        )


async def run(room_count: int, outage_s: int, *, tls: bool) -> None:
    async with contextlib.AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        trial = Trial(folder, room_count, tls=tls)
        await trial.start(stack, outage_s)
        print(f"{'':44} published, ms  received, ms")
        print(f"{'':24}   CPU    MB  alarms    p50    p99    p50    p99  offline")
        await trial.measure("a scrape every 5 s", trial.trickle(13), trial.scrape_as_usual)
        await trial.measure("200 rooms at once", trial.bursts(), trial.scrape_as_usual)
        await trial.measure("scraping without rest", trial.trickle(7), trial.scrape)
        await trial.measure("exporting without rest", trial.trickle(7), trial.export)
        await trial.measure("10 watching every room", trial.trickle(7), trial.watch_rooms)
        print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


@click.command()
@click.option("--rooms", default=1000, type=click.IntRange(_BURST_ROOMS * _BURSTS, 10_000))
@click.option("--tls", is_flag=True, help="Mutual TLS, with a certificate for each node.")
@click.option("--outage", default=0, type=click.IntRange(0, 3600), help="Seconds to catch up on.")
def main(rooms: int, tls: bool, outage: int) -> None:
    """Measure a controller's CPU, memory and delay, with history on."""
    # This process's own pauses would count as the controller's.
    gc.disable()
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    print(f"{rooms} nodes at a reading a second, {'mutual' if tls else 'no'} TLS", flush=True)
    try:
        asyncio.run(until_terminated(run(rooms, outage, tls=tls)))
    except asyncio.CancelledError:
        raise click.Abort from None


if __name__ == "__main__":
    main()
