"""Alarms on their way to a real Alertmanager, a real Mosquitto and a webhook."""

import contextlib
import hmac
import json
import time
from pathlib import Path

import pytest
from paho.mqtt import client as mqtt

from breathwatch.v1 import alarm_pb2 as pb
from tests.e2e.rig import (
    APNEA,
    SECRET,
    Rig,
    ScriptedNode,
    alertmanager,
    fetch,
    notified,
    wait_until_listening,
    web_receiver,
    webhook_settings,
)
from tests.support import free_port, require_program, running, wait_for


@pytest.fixture
def node():
    with ScriptedNode() as node:
        yield node


@pytest.fixture
def receiver():
    with web_receiver() as receiver:
        yield receiver


def transitions(receiver, path, rule="no_breathing"):
    events = [post.json for post in receiver.posts if post.path == path]
    return [
        each["transition"].removeprefix("TRANSITION_") for each in events if each["rule"] == rule
    ]


def test_every_alertmanager_and_each_tier_is_told(tmp_path, node, receiver):
    with (
        alertmanager(tmp_path, f"{receiver.url}/one") as one,
        alertmanager(tmp_path, f"{receiver.url}/two") as two,
    ):
        settings = (
            f'alarms.escalate_after_s = [1]\nalertmanager.urls = ["{one}", "{two}/"]\n'
            "alertmanager.resend_s = 1\n"
            + webhook_settings(f"{receiver.url}/senior", "from_tier = 1")
        )
        rig = Rig(tmp_path, node.address, settings)
        with rig.running():
            node.fields = APNEA
            for path in ("/one", "/two"):
                for labels in (
                    {"alertname": "breathwatch_heartbeat"},
                    {"alertname": "no_breathing", "room": "a", "priority": "high", "tier": "0"},
                    {"alertname": "no_breathing", "tier": "1"},
                ):
                    wait_for(lambda p=path, ls=labels: notified(receiver, p, "firing", **ls))
            assert wait_for(lambda: transitions(receiver, "/senior")) == ["ESCALATED"]

            def updates():
                alerts = json.loads(fetch(f"{one}/api/v2/alerts?filter=rule=no_breathing"))
                return max(alert["updatedAt"] for alert in alerts)

            first = updates()
            wait_for(lambda: updates() > first)
            node.fields = {}
            alarm = rig.wait_for_alarm("no_breathing", pb.ALARM_STATE_LATCHED)
            rig.client.resolve(alarm, "officer", "fine")
            wait_for(lambda: len(notified(receiver, "/two", "resolved", rule="no_breathing")) == 2)
        wait_for(lambda: notified(receiver, "/one", "resolved", alertname="breathwatch_heartbeat"))


def test_failed_delivery_is_an_alarm_and_the_outbox_survives_a_kill(tmp_path, node, receiver):
    settings = "alarms.delivery_failed_s = 1\n" + webhook_settings(f"{receiver.url}/token")
    rig, receiver.status, node.fields = Rig(tmp_path, node.address, settings), 503, APNEA
    with rig.running():
        alarm = rig.wait_for_alarm("delivery_failed")
        assert "HTTP 503" in alarm.message
        assert "token" not in alarm.message
        assert rig.client.acknowledge(rig.wait_for_alarm("no_breathing"), "officer").stored
    receiver.status = 200
    with rig.running():
        wait_for(lambda: "CLEARED" in transitions(receiver, "/token", "delivery_failed"))
    assert transitions(receiver, "/token") == ["RAISED", "ACKNOWLEDGED", "RESTORED"]
    for post in receiver.posts:
        signed = post.headers["X-Breathwatch-Timestamp"].encode() + b"." + post.body
        signature = hmac.new(SECRET.encode(), signed, "sha256").hexdigest()
        assert post.headers["X-Breathwatch-Signature"] == f"sha256={signature}"


def test_an_event_that_a_receiver_rejects_does_not_block_the_next(tmp_path, node, receiver):
    rig, receiver.status = Rig(tmp_path, node.address, webhook_settings(receiver.url)), 400
    with rig.running():
        rig.client.pause("a", "officer", "cleaning", 60)
        assert "HTTP 400" in rig.wait_for_alarm("delivery_failed").message
        receiver.status = 200
        wait_for(lambda: not rig.alarm("delivery_failed"))
    assert "TRANSITION_ROOM_PAUSED" not in [post.json["transition"] for post in receiver.posts]


@pytest.mark.parametrize("jump", ["+7300d", "-7300d"])
def test_a_jump_of_the_wall_clock_changes_no_alarm(tmp_path, node, receiver, jump):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        pytest.skip("faketime is not installed")
    offset = tmp_path / "offset"
    offset.write_text("+0")
    env = {
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }
    with alertmanager(tmp_path, receiver.url) as url:
        rig = Rig(tmp_path, node.address, f'alarms.silence_s = 2\nalertmanager.urls = ["{url}"]')
        with rig.running(env):
            first = wait_for(lambda: next(rig.client.history(), None))
            (tmp_path / "next").write_text(jump)
            (tmp_path / "next").replace(offset)
            wait_for(
                lambda: any(
                    abs(each.time.seconds - time.time()) > 6e8 for each in rig.client.history()
                )
            )
            node.fields = APNEA
            wait_for(lambda: notified(receiver, "/", "firing", rule="no_breathing"))
            asked_s = time.monotonic()
            rig.client.acknowledge(rig.alarm("no_breathing"), "officer")
            rig.wait_for_alarm("no_breathing", pb.ALARM_STATE_SOUNDING)
            assert time.monotonic() - asked_s >= 2
            assert not notified(receiver, "/", "resolved")
            node.fields = {}
            alarm = rig.wait_for_alarm("no_breathing", pb.ALARM_STATE_LATCHED)
            rig.client.resolve(alarm, "officer", "fine")
            wait_for(lambda: notified(receiver, "/", "resolved", rule="no_breathing"))
            assert {each.rule for each in rig.client.audit()} == {"no_breathing"}
            assert first in rig.client.history()


@contextlib.contextmanager
def mosquitto(folder, port):
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_type error\n")
    with running(require_program("mosquitto"), "-c", config):
        wait_until_listening(port)
        yield


@contextlib.contextmanager
def subscriber(port):
    """Yields the latest message of each topic."""
    client, latest = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), {}
    client.on_message = lambda _client, _data, message: latest.update({message.topic: message})
    client.connect("127.0.0.1", port)
    client.subscribe("#")
    client.loop_start()
    try:
        yield latest
    finally:
        client.disconnect()
        client.loop_stop()


def test_mqtt_with_home_assistant_discovery(tmp_path, node):
    port = free_port()
    settings = f'alarms.delivery_failed_s = 1\n[mqtt]\nbroker = "127.0.0.1:{port}"\ninterval_s = 1'
    rig = Rig(tmp_path, node.address, settings, room="cell/+ #1")

    def announced(latest):
        topics = [topic for topic in list(latest) if topic.endswith("/breathing_rate_bpm/config")]
        return json.loads(latest[topics[0]].payload) if topics else None

    with contextlib.ExitStack() as controller:
        with mosquitto(tmp_path, port), subscriber(port) as latest:
            controller.enter_context(rig.running())
            topic = wait_for(lambda: announced(latest))["state_topic"]

            def state():
                return json.loads(latest[topic].payload) if topic in latest else {}

            wait_for(lambda: state().get("breathing_rate_bpm") == 14)
            node.fields = APNEA
            wait_for(lambda: state()["alarm"])
            assert (state()["rules"], state()["breathing_rate_bpm"]) == ("no_breathing", None)
            assert json.loads(latest["breathwatch/events"].payload)["rule"] == "no_breathing"
        rig.wait_for_alarm("delivery_failed")
        with mosquitto(tmp_path, port):
            wait_for(lambda: not rig.alarm("delivery_failed"))
            controller.close()
            with subscriber(port) as latest:
                wait_for(lambda: announced(latest) and "breathwatch/status" in latest)
                wait_for(lambda: latest["breathwatch/status"].payload == b"offline")
            retained = [topic for topic, message in latest.items() if message.retain]
            assert all(topic.endswith(("/config", "/status")) for topic in retained)
