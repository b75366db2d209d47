import math
from dataclasses import replace

import pytest

from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY, OCCUPANCY_OCCUPIED
from controller.alarms.book import Instant
from controller.alarms.refusals import InvalidError, NotFoundError, NotNowError
from controller.alarms.thresholds import Thresholds
from tests.controller.support import FROZEN, NOTHING, Bench


@pytest.fixture
def bench():
    """A room whose occupant has not breathed for 20 s."""
    bench = Bench()
    bench.hold_breath(20)
    return bench


def test_an_acknowledgement_lasts_60_s_and_cannot_be_stretched(bench):
    bench.ward.acknowledge(bench.alarm.id, "night officer")
    bench.hold_breath(59, start_s=21)
    bench.ward.acknowledge(bench.alarm.id, "someone else")
    assert (bench.alarm.sounding, bench.alarm.acknowledged_by) == (False, "night officer")
    bench.hold_breath(1, start_s=80)
    assert bench.story() == ["raised", "acknowledged", "sounded_again"]
    assert bench.events[1].operator == "night officer"


def test_an_acknowledgement_covers_one_occurrence(bench):
    for occurrence in range(1, 6):
        bench.ward.acknowledge(bench.alarm.id, "officer", occurrence)
        bench.play(15)
        bench.hold_breath(20)
        assert (bench.alarm.sounding, bench.alarm.occurrence) == (True, occurrence + 1)
    with pytest.raises(NotNowError, match="again"):
        bench.ward.acknowledge(bench.alarm.id, "officer", 5)


def test_an_unanswered_alarm_escalates_even_after_its_cause_has_gone(bench):
    bench.play(58)
    assert bench.alarm.tier == 0
    bench.play(1000)
    assert bench.story() == ["raised", "latched", "escalated", "escalated"]
    assert [event.alarm.age_s for event in bench.events[2:]] == [60, 180]


def test_resolving_needs_a_name_a_note_and_the_cause_gone(bench):
    alarm_id = bench.alarm.id
    with pytest.raises(NotNowError, match="cause lasts"):
        bench.ward.resolve(alarm_id, "officer", "fine")
    bench.play(15)
    for operator, note in (("", "fine"), ("officer", " \n\u200b"), ("officer", "x" * 1001)):
        with pytest.raises(InvalidError):
            bench.ward.resolve(alarm_id, operator, note)
    bench.ward.resolve(alarm_id, "officer", "woke them")
    assert (bench.open(), bench.events[-1].note) == ({}, "woke them")
    with pytest.raises(NotFoundError):
        bench.ward.resolve(alarm_id, "officer", "twice")


def test_a_pause_holds_back_new_alarms_until_it_ends():
    bench = Bench()
    bench.play(2, **FROZEN)
    bench.ward.pause("a", "carer", "feed", 60)
    bench.hold_breath(59)
    assert bench.open() == {}
    bench.hold_breath(1, start_s=60)
    assert bench.story() == ["raised", "room_paused", "cleared", "room_resumed", "raised"]
    assert list(bench.open()) == ["no_breathing"]


def test_a_pause_does_not_silence_a_latching_alarm(bench):
    bench.ward.pause("a", "officer", "cleaning", 3600)
    bench.hold_breath(10, start_s=21)
    assert bench.open() == {"no_breathing": "sounding"}


@pytest.mark.parametrize("duration_s", [0, -1, 3601, math.nan, math.inf])
def test_a_pause_has_an_end_within_the_hour(bench, duration_s):
    with pytest.raises(InvalidError, match="60 minutes"):
        bench.ward.pause("a", "officer", "cleaning", duration_s)


@pytest.mark.parametrize(("step_s", "remaining_s"), [(100, 499), (1e9, 0), (-1e9, 0)])
def test_no_restart_lengthens_a_pause(bench, step_s, remaining_s):
    bench.ward.pause("a", "officer", "cleaning", 600)
    bench.restart(step_s)
    bench.wait(1)
    assert bench.ward.room("a").pause.remaining_s == remaining_s


def test_declared_empty_until_signs_of_life(bench):
    bench.ward.declare_empty("a", "officer")
    bench.ward.resolve(bench.alarm.id, "officer", "taken to hospital")
    bench.restart()
    bench.hold_breath(300, start_s=21)
    room = bench.ward.room("a")
    assert (room.occupancy, room.reading.HasField("pause_s")) == (OCCUPANCY_EMPTY, False)
    assert bench.open() == {}
    bench.play(1)
    assert bench.ward.room("a").occupancy == OCCUPANCY_OCCUPIED
    bench.hold_breath(20)
    assert bench.story()[-2:] == ["room_rearmed", "raised"]


def test_after_a_restart_alarms_sound_and_causes_are_presumed(bench):
    alarm_id = bench.alarm.id
    bench.ward.acknowledge(alarm_id, "officer")
    bench.restart()
    bench.play(5)
    assert (bench.alarm.id, bench.open()) == (alarm_id, {"no_breathing": "sounding"})
    assert bench.story() == ["raised", "acknowledged", "restored"]


def test_the_occupant_is_remembered_across_a_power_cut():
    bench = Bench()
    bench.play(10, boot_id="one")
    bench.restart()
    bench.play(20, **NOTHING, boot_id="two")
    assert list(bench.open()) == ["occupant_lost"]


def test_a_gap_is_filled_without_raising_what_has_passed():
    bench, stored = Bench(), []
    bench.ward.on_reading.append(lambda _room, _reading, unix_s: stored.append(unix_s))
    for second, pause_s in enumerate([*range(30), *[0] * 30]):
        bench.send(pause_s=pause_s, age_s=60 - second)
    assert bench.story() == ["missed"]
    assert stored == [bench.now.unix_s - age_s for age_s in range(60, 0, -1)]


def test_what_began_in_a_gap_and_lasts_is_raised_at_once():
    bench = Bench()
    for age_s in range(100, 10, -1):
        bench.send(breathing_rate_bpm=6, age_s=age_s)
    assert bench.events == []
    bench.send(breathing_rate_bpm=6)
    assert list(bench.open()) == ["low_breathing_rate"]


def test_a_controller_that_stood_still_does_not_blame_its_nodes():
    bench = Bench()
    bench.play(5)
    bench.now = Instant(bench.now.monotonic_s + 30, bench.now.unix_s + 30)
    bench.ward.tick()
    assert not bench.ward.room("a").node_up
    bench.play(5)
    assert bench.events == []


def test_a_controller_that_is_always_late_still_finds_a_silent_node():
    bench = Bench()
    for _ in range(4):
        bench.now = Instant(bench.now.monotonic_s + 3, bench.now.unix_s + 3)
        bench.ward.tick()
    assert list(bench.open()) == ["node_offline"]


def test_rooms_come_and_go_without_touching_the_others(bench):
    bench.ward.set_rooms([bench.spec, replace(bench.spec, name="b", wing="east")])
    bench.hold_breath(5, start_s=21)
    assert [room.name for room in bench.ward.rooms("east")] == ["b"]
    assert set(bench.open()) == {"no_breathing", "node_offline"}
    bench.ward.set_rooms([bench.spec])
    assert bench.open() == {"no_breathing": "sounding"}


def test_a_latched_alarm_outlives_its_room(bench):
    bench.ward.set_rooms([])
    [alarm] = bench.ward.other_alarms()
    bench.ward.resolve(alarm.id, "officer", "checked")
    assert bench.open() == {}


def test_switching_a_rule_off_ends_its_alarm():
    bench = Bench()
    bench.play(20, multiple_occupants=True)
    limits = bench.spec.thresholds.overridden_by(Thresholds(disable=["multiple_occupants"]))
    bench.ward.set_rooms([replace(bench.spec, thresholds=limits)])
    assert bench.story() == ["raised", "cleared"]


def test_a_thousand_rooms_get_three_seconds_more_to_connect():
    bench = Bench()
    bench.ward.set_rooms(replace(bench.spec, name=str(number)) for number in range(1000))
    bench.wait(6)
    assert bench.events == []
    bench.wait(1)
    assert len(bench.raised()) == 1000
