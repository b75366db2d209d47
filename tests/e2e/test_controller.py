"""A real controller process, worked through its commands, its client and its metrics."""

import contextlib
import csv
import io
import json
import resource
import signal
import socket
import subprocess
import time

import grpc
import pytest

from breathwatch.client import CallError
from breathwatch.v1 import alarm_pb2 as pb
from controller.service import MAX_STREAMS
from tests.e2e.rig import APNEA, Rig, ScriptedNode, real_node
from tests.support import CONTROLLER, assert_one_line_error, run, running, wait_for


@pytest.fixture
def node():
    with ScriptedNode() as node:
        yield node


def table(done):
    assert done.returncode == 0, done.stderr
    return list(csv.DictReader(io.StringIO(done.stdout)))


def test_an_alarm_from_start_to_end_on_the_command_line(tmp_path, node):
    room = '=[red]"a"'
    rig = Rig(tmp_path, node.address, room=room)
    with rig.running() as process:
        wait_for(lambda: rig.metrics().get(("breathing_rate_bpm", room)) == 14)
        assert rig.metrics()["occupied", room] == 1
        assert rig.metrics()["alarm_active", room, "no_breathing"] == 0
        events = rig.client.watch_alarms()
        assert not next(events).HasField("event")
        node.fields = APNEA
        assert next(events).event.transition == pb.TRANSITION_RAISED
        assert rig.metrics()["alarm_active", room, "no_breathing"] == 1
        assert ("breathing_rate_bpm", room) not in rig.metrics()
        assert f"HIGH ALARM  {room}  no_breathing" in rig.command("status").stdout
        assert_one_line_error(rig.command("resolve", room, "--note", "fine"), "cause lasts")
        assert rig.command("acknowledge", room, "--operator", "night officer").returncode == 0
        assert "sounding" not in json.loads(rig.command("alarms", "--json").stdout)
        node.fields = {}
        alarm = rig.wait_for_alarm("no_breathing", pb.ALARM_STATE_LATCHED_ACKNOWLEDGED)
        assert rig.command("resolve", alarm.id, "--note", "@woke, \x1b[2Jfine").returncode == 0
        too_long = rig.command("pause", room, "--minutes", "61", "--reason", "feed")
        assert_one_line_error(too_long, "60 minutes")
        assert rig.command("pause", room, "--minutes", "5", "--reason", "feed").returncode == 0
        assert 0 < next(rig.client.watch_rooms()).rooms[0].pause.remaining_s <= 300
        assert rig.command("resume", room).returncode == 0
        assert rig.command("declare-empty", room).returncode == 0
        audit = table(rig.command("audit", "--since", "1h", "--room", room))
        assert [row["transition"] for row in audit][:7] == [
            *("raised", "acknowledged", "latched", "resolved"),
            *("room_paused", "room_resumed", "room_declared_empty"),
        ]
        assert (audit[1]["operator"], audit[1]["room"]) == ("night officer", f"'{room}")
        assert audit[3]["note"] == "'@woke, ?[2Jfine"
        history = table(rig.command("history"))
        assert {row["breathing_rate_bpm"] for row in history} == {"14.0", ""}
        process.terminate()
        assert process.wait(30) == 0


def test_kill_9_loses_no_alarm_no_action_and_no_history(tmp_path, node):
    rig = Rig(tmp_path, node.address)
    with rig.running():
        node.fields = APNEA
        before = rig.wait_for_alarm("no_breathing")
        wait_for(lambda: list(rig.client.history()))
        assert rig.client.acknowledge(before, "officer").stored
    # While nobody watches, a slow spell comes and goes, and becomes old.
    node.hold(65, pause_s=25, breathing_rate_bpm=5)
    node.hold(40, pause_s=25)
    node.hold(90, **APNEA)
    last_unwatched = len(node.made)
    with rig.running():
        after = rig.alarm("no_breathing")
        assert (after.id, after.sounding) == (before.id, True)
        wait_for(lambda: rig.metrics()["node_up", "a"])
        # It is up once its readings are fresh, which the last of the backlog already are.
        wait_for(
            lambda: any(row.reading.elapsed_s > last_unwatched for row in rig.client.history())
        )
        assert [(each.rule, each.transition) for each in rig.client.audit()] == [
            ("no_breathing", pb.TRANSITION_RAISED),
            ("no_breathing", pb.TRANSITION_ACKNOWLEDGED),
            ("no_breathing", pb.TRANSITION_RESTORED),
            ("low_breathing_rate", pb.TRANSITION_MISSED),
        ]
        seconds = sorted(int(each.reading.elapsed_s) for each in rig.client.history())
        assert len(seconds) > 195
        assert seconds == list(range(seconds[0], seconds[-1] + 1))


def test_a_suspended_node_is_offline_and_serves_no_vitals(tmp_path):
    with real_node("sim:sleeper", "--speed", "5") as node:
        rig = Rig(tmp_path, node.address)
        with rig.running():
            wait_for(lambda: rig.metrics()["node_up", "a"])
            node.send_signal(signal.SIGSTOP)
            stopped_s = time.time()
            alarm = rig.wait_for_alarm("node_offline")
            print(
                f"raised {alarm.raised_at.ToMilliseconds() / 1000 - stopped_s:.2f} s after SIGSTOP"
            )
            assert alarm.priority == pb.PRIORITY_HIGH
            assert rig.metrics()["node_up", "a"] == 0
            assert ("breathing_pause_seconds", "a") not in rig.metrics()
            node.send_signal(signal.SIGCONT)
            wait_for(lambda: not rig.alarm("node_offline"))


def test_a_full_disk_is_an_alarm_and_stops_nothing_else(tmp_path, node):
    rig = Rig(tmp_path, node.address)
    with rig.running(stderr=subprocess.PIPE) as process:
        _, unlimited = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, unlimited))
        assert rig.wait_for_alarm("storage_fault").technical
        node.fields = APNEA
        done = rig.client.acknowledge(rig.wait_for_alarm("no_breathing"), "officer")
        assert (done.alarm.sounding, done.stored) == (False, False)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        wait_for(lambda: not rig.alarm("storage_fault"))
        assert "officer" in [each.operator for each in rig.client.audit()]


def test_a_damaged_database_is_an_alarm_and_the_watch_goes_on(tmp_path, node):
    rig = Rig(tmp_path, node.address)
    rig.data.mkdir()
    (rig.data / "history.sqlite3").write_text("damaged " * 100)
    node.fields = APNEA
    with rig.running():
        alarm = rig.wait_for_alarm("database_damaged")
        assert "history.sqlite3.damaged" in alarm.message
        rig.client.resolve(alarm, "officer", "rooms checked")
        rig.wait_for_alarm("no_breathing")
        for path in rig.data.glob("alarms.sqlite3*"):
            path.unlink()
        rig.client.pause("a", "officer", "cleaning", 60)
        rig.client.acknowledge(rig.wait_for_alarm("database_damaged"), "officer")
    with rig.running():
        assert {each.rule for each in rig.client.list_alarms()} == {
            "no_breathing",
            "database_damaged",
        }


def test_streams_are_capped_and_given_back(tmp_path, node):
    rig = Rig(tmp_path, node.address)
    with rig.running():
        with contextlib.ExitStack() as streams:
            for _ in range(MAX_STREAMS["watch"]):
                next(stream := rig.client.watch_alarms())
                streams.callback(stream.close)
            with pytest.raises(CallError) as caught:
                next(rig.client.watch_rooms())
            assert caught.value.code == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert wait_for(lambda: next(rig.client.watch_rooms()).rooms, ignoring=(CallError,))


def test_watch_says_when_the_controller_hangs(tmp_path, node):
    rig, shown = Rig(tmp_path, node.address), tmp_path / "shown"
    with (
        rig.running() as process,
        shown.open("w") as output,
        running(CONTROLLER, "watch", rig.address, stdout=output),
    ):
        wait_for(lambda: "occupied" in shown.read_text())
        process.send_signal(signal.SIGSTOP)
        wait_for(lambda: "NO ROOM IS SHOWN" in shown.read_text())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--listen", "BUSY"], ["in use"]),
        (["--http", "BUSY"], ["in use"]),
        (["--listen", "0.0.0.0:0"], ["TLS", "--allow-insecure"]),
        (["--node", "b"], ["ROOM=HOST:PORT"]),
        (["--config", "absent.toml"], ["absent.toml"]),
    ],
)
def test_a_bad_start_is_one_line(tmp_path, flags, words):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        address = f"127.0.0.1:{busy.getsockname()[1]}"
        done = run(
            *(CONTROLLER, "run", "--node", f"a={address}", "--profile", "cell"),
            *("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--data-dir", tmp_path),
            *(flag.replace("BUSY", address) for flag in flags),
            timeout=60,
        )
    assert_one_line_error(done, *words)
