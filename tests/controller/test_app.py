"""The whole controller in the test's own event loop."""

import asyncio
import contextlib
import time

import grpc

from benchmarks.scale_nodes import Node
from breathwatch.connection import CHANNEL_OPTIONS
from breathwatch.v1 import node_pb2
from breathwatch.v1.alarm_pb2 import TRANSITION_MISSED, AlarmEvent
from breathwatch.v1.controller_pb2 import WatchAlarmsRequest
from breathwatch.v1.controller_pb2_grpc import ControllerServiceStub
from breathwatch.v1.reading_pb2 import Reading
from controller.app import Controller
from controller.metrics import Metrics
from controller.settings import HistorySettings, read_settings
from controller.storage.history import HistoryStore
from controller.storage.query import Span
from controller.storage.state import StateStore
from controller.ward import system_clock
from tests.controller.support import NOTHING
from tests.e2e.rig import APNEA, ScriptedNode
from tests.pki import Pki, server_credentials


def settings(folder, **nodes):
    rooms = [{"name": name, "node": str(node.address)} for name, node in nodes.items()]
    anywhere = {"listen": "127.0.0.1:0", "http": "127.0.0.1:0"}
    return read_settings(None, {**anywhere, "profile": "cell", "data_dir": folder, "rooms": rooms})


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.05)


async def test_rooms_change_while_running_and_leave_no_series(tmp_path):
    with ScriptedNode() as kept, ScriptedNode() as other:
        kept.fields = APNEA
        async with Controller(settings(tmp_path, kept=kept, old=other)) as controller:
            ward, metrics = controller.ward, Metrics(controller.ward, [])
            await until(lambda: ward.room("kept").alarms and ward.room("old").node_up)
            alarm_id, link = ward.room("kept").alarms[0].id, controller.fleet.followers["kept"]
            assert b'room="old"' in await metrics.render()
            controller.set_rooms(settings(tmp_path, kept=kept, new=other).room_specs())
            await until(lambda: ward.room("new").node_up)
            assert b'room="old"' not in await metrics.render()
            assert ward.room("kept").alarms[0].id == alarm_id
            assert controller.fleet.followers["kept"] is link


class LaggingNode(ScriptedNode):
    """A real-time node as it looks through a link that carries a tenth of what it sends."""

    streams = 0

    def WatchReadings(self, request, context):
        self.streams += 1
        for step in range(1, 600):
            reading = {"elapsed_s": self.streams * 100 + step / 100}
            yield node_pb2.WatchReadingsResponse(reading=reading, stream_age_s=step / 100)
            time.sleep(0.1)


async def test_a_link_on_which_readings_queue_up_is_replaced(tmp_path):
    with LaggingNode() as node:
        async with Controller(settings(tmp_path, a=node)) as controller:
            await until(lambda: controller.ward.room("a").reading.elapsed_s > 200)
    assert node.streams >= 2


async def test_a_controller_with_an_expired_certificate_alarms_until_it_is_renewed(tmp_path):
    pki = Pki(tmp_path)
    own = pki.issue("controller", "x", days=-1)
    with ScriptedNode(server_credentials(pki.issue("node", "a"), mutual=True)) as node:
        secured = settings(tmp_path / "data", a=node).model_copy(update={"tls_dir": own})
        async with Controller(secured) as controller:
            await until(controller.ward.alarms)
            assert "controller's certificate has expired" in controller.ward.alarms()[0].message
            pki.authority.renew(own, [], 30)
            await until(lambda: controller.ward.room("a").node_up)


async def test_damage_under_a_running_controller_is_found_and_loses_no_action(tmp_path):
    def spoil(_connection):
        for path in (tmp_path / "alarms.sqlite3", tmp_path / "alarms.sqlite3-wal"):
            path.write_bytes(path.read_bytes().replace(b"SQLite format 3", b"x" * 15))

    with ScriptedNode() as node:
        async with Controller(settings(tmp_path, a=node)) as controller:
            assert (await controller.actions.pause("a", "officer", "cleaning", 600))[1]
            # Between writes: a checkpoint under way would put a sound header back.
            await controller.state.database.transact(spoil)
            await until(controller.ward.other_alarms)
            await until(lambda: not controller.state.database.unreported_damage())
        async with Controller(settings(tmp_path, a=node)) as controller:
            assert controller.ward.room("a").pause.operator == "officer"
            assert (await anext(controller.state.audit(Span())))[0].operator == "officer"


async def test_damage_is_reported_even_if_the_controller_that_found_it_died(tmp_path):
    (tmp_path / "alarms.sqlite3").write_bytes(b"not a database" * 100)
    store = StateStore(tmp_path)
    await store.load()
    await store.database.close()
    with ScriptedNode() as node:
        node.fields = NOTHING
        async with Controller(settings(tmp_path, a=node)) as controller:
            assert "alarms.sqlite3.damaged-" in controller.ward.other_alarms()[0].message
            await until(lambda: "occupant_lost" in [each.rule for each in controller.ward.alarms()])


async def test_after_a_long_outage_the_present_comes_first_and_the_rest_follows(tmp_path):
    node, history = Node("a"), HistoryStore(tmp_path, HistorySettings(), system_clock)
    history.add("a", Reading(boot_id="earlier"), time.time() - 1000)
    await history.flush()
    await history.database.close()
    async with contextlib.AsyncExitStack() as stack:
        await node.listen(stack, None)
        for ago_s in range(600, -1, -1):
            node.will_stop = ago_s == 500
            node.publish(ago_s)
        controller, prompt, late = Controller(settings(tmp_path, a=node)), [], []
        controller.ward.on_reading.append(lambda _, each, __: prompt.append(each.sequence))
        controller.ward.on_late_reading.append(lambda _, each, __: late.append(each.sequence))
        await stack.enter_async_context(controller)
        controller.fleet.gaps.share_among(1000)
        await until(lambda: len(prompt + late) == 601)
        assert len(prompt) <= 21 and late + prompt == list(range(1, 602))
        rows = [each async for page in controller.history.records(Span()) for each in page]
        events = [each async for page in controller.state.audit(Span()) for each in page]
    assert len(rows) == 602
    assert [each.transition for each in events if each.rule == "no_breathing"] == [
        TRANSITION_MISSED
    ]


async def test_alarm_events_come_singly_or_in_batches(tmp_path):
    with ScriptedNode() as node:
        async with (
            Controller(settings(tmp_path, a=node)) as controller,
            grpc.aio.insecure_channel(controller.grpc_address.target, CHANNEL_OPTIONS) as channel,
        ):
            watch = ControllerServiceStub(channel).WatchAlarms
            single, batched = (watch(WatchAlarmsRequest(batch=each)) for each in (False, True))
            await asyncio.gather(single.read(), batched.read())
            for note in "abc":
                controller.ward.record(AlarmEvent(note=note))
            assert [(await single.read()).event.note for _ in range(3)] == list("abc")
            assert [event.note for event in (await batched.read()).events] == list("abc")
