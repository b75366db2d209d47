"""One soak, from starting the wing to its recovery."""

import asyncio
import contextlib
import random
import sqlite3
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from dataclasses import dataclass
from pathlib import Path

import grpc

from benchmarks.soak import faults
from benchmarks.soak.checks import ALARM_WITHIN_S, CAUSE_PRESENT, shows_breathing
from benchmarks.soak.journal import Journal, Stop
from benchmarks.soak.staff import TIMEOUT_S, Staff
from benchmarks.soak.wing import Wing
from breathwatch.v1 import controller_pb2

_START_WITHIN_S = 120.0
# A cause that has kept returning is held for up to 16 times 12 s.
_RECOVER_WITHIN_S = 240.0
_STOP_S = (ALARM_WITHIN_S + 6, ALARM_WITHIN_S + 22)
_BREATHING_S = (20.0, 50.0)


@dataclass(frozen=True)
class Options:
    """A `brief` run does not wait for `no_breathing` to go, nor for nodes to record again."""

    seed: int = 1
    faults: int = 500
    seconds: float = 900
    rooms: int = 8
    controllers: int = 2
    thresholds: str = ""
    brief: bool = False


async def soak(options: Options, folder: Path) -> Journal:
    wing, chance = Wing(folder, options.rooms, options.controllers), random.Random(options.seed)
    journal = wing.journal
    journal.began_s = time.monotonic()
    async with contextlib.AsyncExitStack() as stack:
        await wing.build(stack, options.seed, options.thresholds)
        staff = Staff(wing, stack, random.Random(options.seed))
        tasks = await stack.enter_async_context(asyncio.TaskGroup())

        def start(job: Coroutine[None, None, None]) -> asyncio.Task[None]:
            stack.callback((task := tasks.create_task(job)).cancel)
            return task

        for service in wing.services.values():
            start(service.supervise())
        start(staff.watch())
        start(_measure_stalls(journal))
        if unwell := await _wait(lambda: _unwell(wing, staff, options), _START_WITHIN_S):
            journal.troubles += [f"at the start, {each}" for each in unwell]
            return journal
        journal.began_s = time.monotonic()
        for room, occupant in wing.occupants.items():
            stops = list(_stops(room, journal.began_s, options.seconds, chance))
            occupant.script(stops)
            journal.stops += stops
        operators = start(staff.work())
        for fault in [
            start(faults.inject(wing, each, random.Random(chance.random())))
            for each in faults.plan(wing, options.faults, options.seconds, chance)
        ]:
            await fault
        await asyncio.sleep(journal.began_s + options.seconds - time.monotonic())
        operators.cancel()
        calm_s = time.monotonic()
        unwell = await _wait(lambda: _unwell(wing, staff, options), _RECOVER_WITHIN_S)
        journal.troubles += [f"in the end, {each}" for each in unwell]
        journal.recovery_s = time.monotonic() - calm_s
        for name in wing.controllers:
            await _collect_records(wing, name)
    return journal


def _stops(room: str, began_s: float, span_s: float, chance: random.Random) -> Iterator[Stop]:
    """Each lasts long enough to be judged. Even a short run has one."""
    shortest_s = min(_STOP_S[0], span_s)
    start_s = min(chance.uniform(0, _BREATHING_S[1]), span_s - shortest_s)
    while start_s + shortest_s <= span_s:
        end_s = min(start_s + chance.uniform(*_STOP_S), span_s)
        yield Stop(room, began_s + start_s, began_s + end_s)
        start_s = end_s + chance.uniform(*_BREATHING_S)


async def _measure_stalls(journal: Journal) -> None:
    while True:
        due_s = time.monotonic() + 0.1
        await asyncio.sleep(0.1)
        journal.longest_stall_s = max(journal.longest_stall_s, time.monotonic() - due_s)


async def _wait(complaints: Callable[[], Awaitable[list[str]]], within_s: float) -> list[str]:
    deadline_s = time.monotonic() + within_s
    while (left := await complaints()) and time.monotonic() < deadline_s:
        await asyncio.sleep(0.5)
    return left


async def _unwell(wing: Wing, staff: Staff, options: Options) -> list[str]:
    complaints = []
    for name in wing.controllers:
        view = staff.latest.get(name)
        if view is None or time.monotonic() - view.asked_s > 1:
            complaints.append(f"{name} does not answer")
            continue
        if name not in staff.heartbeats:
            complaints.append(f"Alertmanager has no heartbeat from {name}")
        alarms = list(view.other_alarms)
        for room in view.rooms.values():
            alarms += room.alarms
            if not shows_breathing(room):
                complaints.append(f"{name} shows no breathing in {room.name}")
            if not options.brief and any("record" in each for each in room.reading.warnings):
                complaints.append(f"{room.name} does not record")
        complaints += [
            f"{name} still has {alarm.rule} {alarm.room}"
            for alarm in alarms
            if alarm.state in CAUSE_PRESENT and not (options.brief and alarm.rule == "no_breathing")
        ]
    for name in [] if complaints else wing.controllers:
        if await _rooms_in_new_history(staff, name) != set(wing.rooms):
            complaints.append(f"{name} does not store history")
    return complaints


async def _rooms_in_new_history(staff: Staff, name: str) -> set[str]:
    request = controller_pb2.ExportHistoryRequest()
    request.since.FromSeconds(int(time.time()) - 3)
    request.until.FromSeconds(int(time.time()) + 1)
    try:
        pages = staff.stubs[name].ExportHistory(request, timeout=TIMEOUT_S)
        return {record.room async for page in pages for record in page.records}
    except grpc.aio.AioRpcError:
        return set()


async def _collect_records(wing: Wing, name: str) -> None:
    """The audit trail as it is after one last `kill -9`, so that only the disk can hold it."""
    journal, folder = wing.journal, wing.data(name)
    async with wing.services[name].killed():
        kept = folder.glob("*.damaged-*")
        journal.set_aside[name] = {path.name: path.read_bytes() for path in kept}
        journal.audit[name] = b""
        for path in folder.glob("*.sqlite3"):
            try:
                with contextlib.closing(sqlite3.connect(path)) as database:
                    if database.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
                        raise sqlite3.DatabaseError("it fails the integrity check")
                    if path.stem == "alarms":
                        events = database.execute("SELECT event FROM audit")
                        journal.audit[name] = b"".join(event for [event] in events)
            except sqlite3.Error as error:
                journal.troubles.append(f"in the end, {name} uses a damaged {path.name}: {error}")
