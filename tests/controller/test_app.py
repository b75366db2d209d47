"""The whole controller in the test's own event loop."""

import asyncio
import time

from prometheus_client import generate_latest

from breathwatch.v1 import node_pb2
from controller.app import Controller
from controller.metrics import Metrics
from controller.settings import read_settings
from tests.e2e.rig import APNEA, ScriptedNode
from tests.pki import Pki, server_credentials


def settings(folder, **nodes):
    rooms = [{"name": name, "node": node.address} for name, node in nodes.items()]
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
            assert b'room="old"' in generate_latest(metrics.snapshot())
            controller.set_rooms(settings(tmp_path, kept=kept, new=other).room_specs())
            await until(lambda: ward.room("new").node_up)
            assert b'room="old"' not in generate_latest(metrics.snapshot())
            assert ward.room("kept").alarms[0].id == alarm_id
            assert controller.fleet.followers["kept"] is link


class LaggingNode(ScriptedNode):
    """A real-time node as it looks through a link that carries a tenth of what it sends."""

    streams = 0

    def GetDescription(self, request, context):
        return node_pb2.GetDescriptionResponse(description={"speed": 1})

    def WatchReadings(self, request, context):
        self.streams += 1
        for step in range(1, 600):
            reading = {"elapsed_s": self.streams * 100 + step / 100}
            yield node_pb2.WatchReadingsResponse(reading=reading)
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
