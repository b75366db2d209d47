"""A node counts a pause afresh after a restart or a gap. The room must not fall silent."""

import pytest

from controller.alarms.room import RoomMemory
from tests.controller.support import EMPTY, FROZEN, NOTHING, Bench


def watching(pause_s=0):
    bench = Bench()
    bench.play(30, boot_id="one")
    bench.hold_breath(pause_s, boot_id="one")
    return bench


def reboot(bench, down_s):
    bench.wait(down_s)
    bench.elapsed_s = 0


def still_after_a_boot():
    """As the pipeline gives it: unknown at first, then found by the heartbeat."""
    yield from [NOTHING] * 5
    yield from ({"pause_s": pause_s, "breathing_rate_bpm": None} for pause_s in range(2, 40))


@pytest.mark.parametrize("pause_s", [0, 5, 12, 19])
@pytest.mark.parametrize("down_s", [0, 2, 6, 40])
def test_a_restart_in_a_pause_leaves_no_silence_after_25_s(pause_s, down_s):
    bench = watching(pause_s)
    reboot(bench, down_s)
    for stopped_s, fields in enumerate(still_after_a_boot(), pause_s + down_s + 1):
        bench.play(1, boot_id="two", **fields)
        assert stopped_s < 25 or bench.open(), stopped_s
    assert bench.open() == {"no_breathing": "sounding"}


def test_a_sensor_fault_lasts_until_the_pause_is_long_enough_to_replace_it():
    bench = watching()
    bench.play(30, **FROZEN, boot_id="one")
    bench.hold_breath(19, boot_id="one")
    assert bench.open() == {"sensor_fault": "sounding"}
    assert "no breathing since" in bench.alarm.message
    bench.hold_breath(5, start_s=20, boot_id="one")
    assert bench.open() == {"no_breathing": "sounding"}


@pytest.mark.parametrize(("down_s", "raised"), [(2, []), (60, ["node_offline"])])
def test_a_restart_beside_a_breathing_sleeper_is_one_alarm_at_most(down_s, raised):
    bench = watching()
    reboot(bench, down_s)
    bench.play(6, **NOTHING, boot_id="two")
    bench.play(4, boot_id="two")
    assert ([rule for rule, _ in bench.raised()], bench.open()) == (raised, {})


def test_short_counts_between_gaps_do_not_end_an_apnea():
    bench = watching(25)
    for _ in range(5):
        bench.play(1, **FROZEN, boot_id="one")
        bench.hold_breath(8, boot_id="one")
    assert bench.open()["no_breathing"] == "sounding"


def test_after_a_power_cut_the_last_breath_may_be_long_ago():
    bench = watching()
    bench.restart()
    reboot(bench, 0)
    bench.play(3, **NOTHING, boot_id="two")
    assert list(bench.open()) == ["occupant_lost"]


def test_the_doubt_outlasts_the_controller():
    bench = watching()
    bench.play(30, **FROZEN, boot_id="one")
    bench.hold_breath(2, boot_id="one")
    bench.restart()
    bench.hold_breath(10, start_s=3, boot_id="one")
    assert list(bench.open()) == ["sensor_fault"]


def test_declaring_the_room_empty_ends_the_doubt():
    bench = watching()
    reboot(bench, 10)
    bench.play(5, **NOTHING, boot_id="two")
    bench.ward.declare_empty("a", "officer")
    bench.play(30, **NOTHING, boot_id="two")
    assert bench.open() == {}


@pytest.mark.parametrize(("fields", "rules"), [({}, []), (EMPTY, []), (NOTHING, ["occupant_lost"])])
def test_with_its_memory_lost_a_room_that_the_node_cannot_vouch_for_alarms(fields, rules):
    bench = Bench()
    bench.ward.set_rooms([])
    bench.ward.restore([], {"a": RoomMemory.lost()})
    bench.ward.set_rooms([bench.spec])
    bench.play(5, **fields, boot_id="one")
    assert [rule for rule, _ in bench.raised()] == rules
