"""Reloads, the watchdog, and two controllers of one room."""

import json
import signal
import socket
import subprocess
import urllib.request

import pytest

from breathwatch.v1 import alarm_pb2
from tests.e2e.rig import APNEA, Rig, ScriptedNode, alertmanager, fetch, notified, web_receiver
from tests.support import free_port, wait_for


def test_a_reload_changes_rooms_and_a_bad_one_changes_nothing(tmp_path):
    sheet, log = tmp_path / "rooms.csv", tmp_path / "log"
    with ScriptedNode() as kept, ScriptedNode() as other, ScriptedNode(room="b") as crossed:
        kept.fields = APNEA
        sheet.write_text(f"Room;Node\nold;{other.address}\nc;{crossed.address}\n")
        rig = Rig(tmp_path, kept.address, 'rooms_file = "rooms.csv"')
        with log.open("w") as output, rig.running(stderr=output) as process:
            rig.client.acknowledge(alarm := rig.wait_for_alarm("no_breathing"), "Jo")
            [offline] = wait_for(lambda: rig.client.list_rooms("c").rooms[0].alarms)
            assert "is the node of 'b'" in offline.message

            sheet.write_text(f"Room;Node\nnew;{other.address}\nnewer;\n")
            process.send_signal(signal.SIGHUP)
            wait_for(lambda: rig.metrics()["config_last_reload_successful",] == 0)
            wait_for(lambda: "rooms.csv, line 3: room 'newer' has no node" in log.read_text())
            assert [room.name for room in rig.client.list_rooms().rooms] == ["a", "old", "c"]

            sheet.write_text(f"Room;Node\nnew;{other.address}\nb;{crossed.address}\n")
            rig.config.write_text('name = "renamed"\n' + rig.config.read_text())
            process.send_signal(signal.SIGHUP)
            wait_for(lambda: all(rig.metrics().get(("node_up", room)) for room in ("new", "b")))
            assert rig.metrics()["config_last_reload_successful",] == 1
            assert ("node_up", "old") not in rig.metrics()
            after = rig.alarm("no_breathing")
            assert (after.id, after.occurrence, after.acknowledged_by) == (alarm.id, 1, "Jo")
            wait_for(lambda: "at the next start: name" in log.read_text())
            assert "NO LONGER WATCHED: old, c" in log.read_text()


def test_the_watchdog_is_fed_while_the_timers_run_even_with_a_dead_node(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"breathwatch-test-{free_port()}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        rig = Rig(tmp_path, f"127.0.0.1:{free_port()}")
        with rig.running(env={"NOTIFY_SOCKET": f"@{name}"}, stderr=subprocess.DEVNULL) as process:
            assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
            process.terminate()
            wait_for(lambda: systemd.recv(64) == b"STOPPING=1")


def act_on_the_board(rig, action, **fields):
    headers = {"Origin": f"http://{rig.http}", "Content-Type": "application/json"}
    url = f"http://{rig.http}/board/actions/{action}"
    fetch(urllib.request.Request(url, json.dumps(fields).encode(), headers))


def cluster_of(url):
    return json.loads(fetch(f"{url}/api/v2/status"))["cluster"]["peers"]


@pytest.fixture
def pair(tmp_path):
    gossip = [f"127.0.0.1:{free_port()}" for _ in range(2)]
    flags = [
        [
            f"--cluster.listen-address={own}",
            f"--cluster.peer={gossip[0]}",
            "--cluster.settle-timeout=1s",
        ]
        for own in gossip
    ]
    with (
        ScriptedNode() as node,
        web_receiver() as receiver,
        alertmanager(tmp_path, f"{receiver.url}/told", *flags[0]) as url,
        alertmanager(tmp_path, f"{receiver.url}/told", *flags[1]) as other_url,
    ):
        urls = [url, other_url]
        wait_for(lambda: all(len(cluster_of(each)) == 2 for each in urls))
        rigs = []
        for name in ("first", "second"):
            (tmp_path / name).mkdir()
            settings = f'name = "{name}"\nalertmanager.urls = {json.dumps(urls)}\n'
            settings += "alarms.delivery_failed_s = 1"
            rigs.append(Rig(tmp_path / name, node.address, settings))
        for rig in rigs:
            peers = json.dumps([each.address for each in rigs])
            rig.config.write_text(f"peers = {peers}\n{rig.config.read_text()}")
        with rigs[0].running() as first_process, rigs[1].running():
            for rig in rigs:
                wait_for(lambda: rig.metrics()["node_up", "a"])  # noqa: B023
            yield node, receiver, urls, first_process, *rigs


def test_actions_reach_both_controllers_and_one_can_die_mid_alarm(pair):
    node, receiver, urls, first_process, first, second = pair
    node.fields = APNEA
    alarms = [rig.wait_for_alarm("no_breathing") for rig in (first, second)]
    assert alarms[0].id != alarms[1].id

    assert first.command("acknowledge", "a", "no_breathing", "--operator", "Jo").returncode == 0
    second.wait_for_alarm("no_breathing", alarm_pb2.ALARM_STATE_ACKNOWLEDGED)
    second.client.pause("a", "Al", "search", 600)
    assert 500 < wait_for(lambda: first.client.list_rooms().rooms[0].pause.remaining_s) <= 600
    act_on_the_board(first, "resume", room="a")
    wait_for(lambda: not second.client.list_rooms().rooms[0].HasField("pause"))
    trails = [
        [(each.operator, each.relayed_by) for each in rig.client.audit("a") if each.operator]
        for rig in (first, second)
    ]
    assert trails[0] == [("Jo", ""), ("Al", "second"), ("board (no sign-in)", "")]
    assert trails[1] == [("Jo", "first"), ("Al", ""), ("board (no sign-in)", "first")]

    # Both have sent it, and each Alertmanager holds one alert: so the labels are equal.
    wait_for(lambda: notified(receiver, "/told", "firing", rule="no_breathing"))
    wait_for(
        lambda: (
            not any(
                v
                for r in (first, second)
                for k, v in r.metrics().items()
                if k[0] == "outbox_events"
            )
        )
    )
    for url in urls:
        held = json.loads(fetch(f"{url}/api/v2/alerts"))
        assert [each["labels"].get("rule") for each in held].count("no_breathing") == 1

    first_process.kill()
    node.hold(20)
    node.fields = APNEA
    wait_for(lambda: notified(receiver, "/told", "firing", rule="no_breathing", occurrence="2"))
    assert first.address in second.wait_for_alarm("peer_offline").message
    assert len(notified(receiver, "/told", "firing", rule="no_breathing", occurrence="1")) == 1
    assert not notified(receiver, "/told", "resolved", rule="no_breathing")
