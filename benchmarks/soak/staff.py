"""Those who look at the wing and act on it, through its public interfaces only."""

import asyncio
import contextlib
import itertools
import random
import re
import time
from collections.abc import Awaitable, Callable
from typing import Any

import aiohttp
import grpc

from benchmarks.soak.checks import CAUSE_PRESENT, shows_breathing
from benchmarks.soak.journal import Action, Alerts, View, Vitals
from benchmarks.soak.wing import ALERTMANAGER, Wing
from breathwatch.connection import CHANNEL_OPTIONS
from breathwatch.v1 import controller_pb2 as pb
from breathwatch.v1 import node_pb2
from breathwatch.v1.controller_pb2_grpc import ControllerServiceStub
from breathwatch.v1.node_pb2_grpc import NodeServiceStub
from breathwatch.v1.reading_pb2 import Reading

TIMEOUT_S = 8.0
_UNANSWERED_S = 20.0
_VITAL_SERIES = re.compile(r'^breathwatch_breathing_\w+\{room="([^"]+)"', re.MULTILINE)
_QUICK_RETRY = (("grpc.max_reconnect_backoff_ms", 250), ("grpc.initial_reconnect_backoff_ms", 100))


def _has_vitals(reading: Reading) -> bool:
    return reading.HasField("pause_s") or reading.HasField("breathing_rate_bpm")


class Staff:
    def __init__(self, wing: Wing, stack: contextlib.AsyncExitStack, chance: random.Random) -> None:
        self.latest: dict[str, View] = {}
        self.heartbeats: set[str] = set()
        self._wing, self._journal, self._chance = wing, wing.journal, chance
        self._numbers = itertools.count(1)
        options = tuple((dict(CHANNEL_OPTIONS) | dict(_QUICK_RETRY)).items())
        self._channels = {
            name: grpc.aio.insecure_channel(wing.address(name), options)
            for name in (*wing.rooms, *wing.controllers)
        }
        self._web = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=TIMEOUT_S))
        stack.push_async_callback(self._web.close)
        for channel in self._channels.values():
            stack.push_async_callback(channel.close, None)
        self.stubs = {
            name: ControllerServiceStub(self._channels[name]) for name in wing.controllers
        }

    async def watch(self) -> None:
        wing = self._wing
        await asyncio.gather(
            _repeat(1, self._list_alerts, ALERTMANAGER),
            *(_repeat(0.25, self._list_rooms, name) for name in wing.controllers),
            *(_repeat(2, self._scrape, name) for name in wing.controllers),
            *(_repeat(0.25, self._date_readings, name) for name in wing.rooms),
        )

    async def work(self) -> None:
        await asyncio.gather(*(_repeat(1.5, self._act, name) for name in self._wing.controllers))

    async def _list_rooms(self, name: str) -> None:
        service, asked_s = self._wing.services[name], time.monotonic()
        run, awake_s = service.runs, service.awake_s
        last_s = self.latest[name].answered_s if name in self.latest else asked_s
        if min(awake_s, asked_s - last_s) > _UNANSWERED_S:
            self._journal.troubles.append(f"{name} runs and does not answer")
            del self.latest[name]
        answer = await self.stubs[name].ListRooms(pb.ListRoomsRequest(), timeout=TIMEOUT_S)
        rooms, answered_s = {room.name: room for room in answer.rooms}, time.monotonic()
        awake_s = min(awake_s, service.awake_s)
        view = View(name, run, asked_s, answered_s, awake_s, rooms, list(answer.other_alarms))
        self.latest[name] = view
        self._journal.views.append(view)
        shown = frozenset(room.name for room in answer.rooms if _has_vitals(room.reading))
        self._journal.vitals.append(Vitals(name, asked_s, answered_s, shown))

    async def _scrape(self, name: str) -> None:
        asked_s = time.monotonic()
        async with self._web.get(f"http://127.0.0.1:{self._wing.http_ports[name]}/metrics") as page:
            shown = frozenset(_VITAL_SERIES.findall(await page.text()))
        self._journal.vitals.append(Vitals(name, asked_s, time.monotonic(), shown))

    async def _list_alerts(self, name: str) -> None:
        asked_s, awake_s = time.monotonic(), self._wing.services[name].awake_s
        async with self._web.get(f"http://{self._wing.address(name)}/api/v2/alerts") as page:
            labels = [alert["labels"] for alert in await page.json()]
        rooms = frozenset(each["room"] for each in labels if "room" in each)
        self._journal.alerts.append(Alerts(asked_s, awake_s, rooms))
        beats = (each for each in labels if each["alertname"] == "breathwatch_heartbeat")
        self.heartbeats = {each["controller"] for each in beats}

    async def _date_readings(self, room: str) -> None:
        """Straight from the node, past the links that are cut and slowed."""
        request = node_pb2.WatchReadingsRequest()
        async for answer in NodeServiceStub(self._channels[room]).WatchReadings(request):
            reading, now_s = answer.reading, time.monotonic()
            made_s = now_s - reading.age_s
            self._journal.made_s.setdefault((reading.boot_id, reading.sequence), made_s)
            if _has_vitals(reading):
                self._journal.vitals.append(Vitals(room, made_s, now_s, frozenset({room})))

    async def _act(self, name: str) -> None:
        view, stub, chance = self.latest[name], self.stubs[name], self._chance
        room = view.rooms[chance.choice(self._wing.rooms)]
        alarms = [*view.other_alarms, *(a for each in view.rooms.values() for a in each.alarms)]
        answerable = [each for each in alarms if each.sounding or each.state not in CAUSE_PRESENT]
        operator, roll = f"officer-{next(self._numbers):05}", chance.random()
        action = Action(name, "", operator, room.name, time.monotonic())
        call: Callable[..., Awaitable[Any]]
        request: Any
        if roll < 0.04:
            action.kind, action.duration_s, call = "pause", chance.uniform(3, 12), stub.PauseRoom
            request = pb.PauseRoomRequest(
                room=room.name, operator=operator, reason="cleaning", duration_s=action.duration_s
            )
        elif roll < 0.06 and shows_breathing(room) and self._will_breathe(room.name):
            action.kind, call = "declare empty", stub.DeclareRoomEmpty
            request = pb.DeclareRoomEmptyRequest(room=room.name, operator=operator)
        elif room.HasField("pause"):
            action.kind, call = "resume", stub.ResumeRoom
            request = pb.ResumeRoomRequest(room=room.name, operator=operator)
        elif not answerable:
            return
        elif (alarm := chance.choice(answerable)).state in CAUSE_PRESENT:
            action.kind, action.room, call = "acknowledge", alarm.room, stub.AcknowledgeAlarm
            request = pb.AcknowledgeAlarmRequest(alarm_id=alarm.id, operator=operator)
        else:
            action.kind, action.room, call = "resolve", alarm.room, stub.ResolveAlarm
            action.alarm_id = alarm.id
            request = pb.ResolveAlarmRequest(alarm_id=alarm.id, operator=operator, note="Checked")
        self._journal.actions.append(action)
        answer: Any = await call(request, timeout=TIMEOUT_S)
        # An alarm that a colleague has just silenced takes no second acknowledgement.
        took = action.kind != "acknowledge" or answer.alarm.acknowledged_by == operator
        if answer.stored and took:
            action.confirmed_s = time.monotonic()

    def _will_breathe(self, room: str) -> bool:
        now_s = time.monotonic()
        stops = (stop for stop in self._journal.stops if stop.room == room)
        return not any(stop.start_s - 15 < now_s < stop.end_s for stop in stops)


async def _repeat(every_s: float, job: Callable[[str], Awaitable[None]], name: str) -> None:
    while True:
        with contextlib.suppress(grpc.aio.AioRpcError, aiohttp.ClientError, TimeoutError):
            await job(name)
        await asyncio.sleep(every_s)
