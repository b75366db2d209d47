"""The faults: a seeded plan of them, and how each is brought about."""

import asyncio
import contextlib
import math
import random
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import NamedTuple

import grpc

from benchmarks.soak.checks import digest
from benchmarks.soak.journal import Damage, Fault
from benchmarks.soak.wing import ALERTMANAGER, Wing
from breathwatch.connection import CHANNEL_OPTIONS
from breathwatch.v1 import controller_pb2, controller_pb2_grpc, node_pb2, node_pb2_grpc

_DURATION_S = (0.5, 25.0)
_CLOCK_OFFSETS = ("+7300d", "-7300d", "+3h", "-3h", "+40", "-40")
_SQLITE_MAGIC = b"SQLite format 3\0"
# Without these, gRPC would read ahead by megabytes on behalf of a client that never reads.
_SMALL_WINDOW = (("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 1024))


@asynccontextmanager
async def _kill(wing: Wing, target: str, chance: random.Random) -> AsyncIterator[None]:
    async with wing.services[target].killed(gently=chance.random() < 0.3):
        yield


@asynccontextmanager
async def _suspend(wing: Wing, target: str, _chance: random.Random) -> AsyncIterator[None]:
    with wing.services[target].suspended():
        yield


@asynccontextmanager
async def _fill_disk(wing: Wing, target: str, _chance: random.Random) -> AsyncIterator[None]:
    with wing.services[target].disk_full():
        yield


@asynccontextmanager
async def _jump_clock(wing: Wing, target: str, chance: random.Random) -> AsyncIterator[None]:
    wing.services[target].set_clock(chance.choice(_CLOCK_OFFSETS))
    yield
    wing.services[target].set_clock("+0")


@asynccontextmanager
async def _unplug(wing: Wing, target: str, _chance: random.Random) -> AsyncIterator[None]:
    wing.occupants[target].is_plugged = False
    yield
    wing.occupants[target].is_plugged = True


@asynccontextmanager
async def _cut(wing: Wing, target: str, chance: random.Random) -> AsyncIterator[None]:
    link = wing.links[target]
    link.is_cut = True
    chance.choice((link.reset, link.forget, lambda: None))()
    yield
    link.is_cut = False


@asynccontextmanager
async def _slow(wing: Wing, target: str, chance: random.Random) -> AsyncIterator[None]:
    link = wing.links[target]
    if chance.random() < 0.5:
        link.delay_s = chance.uniform(0.2, 6)
    else:
        link.bytes_per_s = chance.uniform(40, 400)
    yield
    link.delay_s, link.bytes_per_s = 0.0, math.inf


@asynccontextmanager
async def _never_read(wing: Wing, target: str, _chance: random.Random) -> AsyncIterator[None]:
    options = (*CHANNEL_OPTIONS, *_SMALL_WINDOW)
    async with contextlib.AsyncExitStack() as stack:
        channel = grpc.aio.insecure_channel(wing.address(target), options)
        await stack.enter_async_context(channel)
        calls: list[grpc.aio.Call]
        if target in wing.rooms:
            node = node_pb2_grpc.NodeServiceStub(channel)
            calls = [
                node.WatchReadings(node_pb2.WatchReadingsRequest(boot_id="another")),
                node.WatchWaveform(node_pb2.WatchWaveformRequest()),
            ]
        else:
            controller = controller_pb2_grpc.ControllerServiceStub(channel)
            calls = [
                controller.WatchRooms(controller_pb2.WatchRoomsRequest()),
                controller.WatchAlarms(controller_pb2.WatchAlarmsRequest()),
                controller.ExportHistory(controller_pb2.ExportHistoryRequest()),
            ]
            with contextlib.suppress(OSError):
                _, writer = await asyncio.open_connection("127.0.0.1", wing.http_ports[target])
                stack.callback(writer.close)
                writer.write(b"GET /metrics HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n" * 20)
        yield
        for call in calls:
            call.cancel()


@asynccontextmanager
async def _damage(wing: Wing, target: str, chance: random.Random) -> AsyncIterator[None]:
    """Overwrite the file's header, and its copies in the log, with a mark that can be found."""
    path = wing.data(target) / chance.choice(
        ("alarms.sqlite3", "alarms.sqlite3", "history.sqlite3")
    )
    mark, at_rest = chance.randbytes(len(_SQLITE_MAGIC)), chance.random() < 0.5
    async with wing.services[target].killed() if at_rest else contextlib.nullcontext():
        if path.exists() and path.read_bytes().startswith(_SQLITE_MAGIC):
            for each in (path, path.with_name(f"{path.name}-wal")):
                with contextlib.suppress(FileNotFoundError), each.open("r+b") as file:
                    content, at = file.read(), -1
                    while (at := content.find(_SQLITE_MAGIC, at + 1)) >= 0:
                        file.seek(at)
                        file.write(mark)
            expected = digest(path.read_bytes()) if at_rest else None
            wing.journal.damages.append(Damage(target, time.monotonic(), mark, expected))
    yield


@asynccontextmanager
async def _damage_log(wing: Wing, target: str, chance: random.Random) -> AsyncIterator[None]:
    """SQLite passes over a log like this, so the checks of the actions show what it costs."""
    async with wing.services[target].killed():
        path = wing.data(target) / "alarms.sqlite3-wal"
        with contextlib.suppress(FileNotFoundError), path.open("r+b") as log:
            log.write(chance.randbytes(32))
    yield


class Kind(NamedTuple):
    weight: int
    targets: Callable[[Wing], Sequence[str]]
    inject: Callable[[Wing, str, random.Random], AbstractAsyncContextManager[None]]


def _any_process(wing: Wing) -> list[str]:
    """A controller as often as a node."""
    return wing.rooms + wing.controllers * (len(wing.rooms) // len(wing.controllers))


KINDS = {
    "kill node": Kind(13, lambda wing: wing.rooms, _kill),
    "suspend node": Kind(11, lambda wing: wing.rooms, _suspend),
    "unplug sensor": Kind(11, lambda wing: wing.rooms, _unplug),
    "cut link": Kind(13, lambda wing: list(wing.links), _cut),
    "slow link": Kind(12, lambda wing: list(wing.links), _slow),
    "kill controller": Kind(4, lambda wing: wing.controllers, _kill),
    "suspend controller": Kind(4, lambda wing: wing.controllers, _suspend),
    "kill Alertmanager": Kind(4, lambda _: [ALERTMANAGER], _kill),
    "never read": Kind(7, _any_process, _never_read),
    "fill disk": Kind(8, _any_process, _fill_disk),
    "damage database": Kind(3, lambda wing: wing.controllers, _damage),
    "damage log": Kind(1, lambda wing: wing.controllers, _damage_log),
    "jump clock": Kind(9, _any_process, _jump_clock),
}


def plan(wing: Wing, count: int, span_s: float, chance: random.Random) -> list[Fault]:
    """Every kind once, then by weight. Faults overlap, but not two of a kind on one target."""
    faults: list[Fault] = []
    unused = list(KINDS)
    while len(faults) < count:
        weights = [kind.weight for kind in KINDS.values()]
        name = unused[-1] if unused else chance.choices(list(KINDS), weights)[0]
        target = chance.choice(KINDS[name].targets(wing))
        duration_s = min(math.exp(chance.uniform(*map(math.log, _DURATION_S))), span_s / 4)
        start_s = chance.uniform(0, span_s - duration_s)
        fault = Fault(name, target, start_s, start_s + duration_s)
        if not any(
            other[:2] == fault[:2] and other.start_s < fault.end_s and start_s < other.end_s
            for other in faults
        ):
            faults.append(fault)
            del unused[-1:]
    return sorted(faults, key=lambda fault: fault.start_s)


async def inject(wing: Wing, fault: Fault, chance: random.Random) -> None:
    """The plan's times count from the journal's beginning. The journal gets the real ones."""
    await asyncio.sleep(wing.journal.began_s + fault.start_s - time.monotonic())
    async with KINDS[fault.kind].inject(wing, fault.target, chance):
        started_s = time.monotonic()
        await asyncio.sleep(fault.end_s - fault.start_s)
        wing.journal.faults.append(fault._replace(start_s=started_s, end_s=time.monotonic()))
