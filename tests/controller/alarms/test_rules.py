import math
import random

import pytest

from breathwatch.v1.alarm_pb2 import PRIORITY_HIGH, PRIORITY_LOW, PRIORITY_MEDIUM
from tests.controller.support import AWAY, EMPTY, FROZEN, NOTHING, Bench

STRUGGLE = {**AWAY, "activity": "ACTIVITY_AGITATED", "breathing_rate_bpm": None}
WALKING = {**AWAY, "activity": "ACTIVITY_WALKING", "breathing_rate_bpm": None}


@pytest.mark.parametrize("profile", ["cell", "crib"])
@pytest.mark.parametrize("activity", ["STILL", "MOVING", "NON_HUMAN", "UNSPECIFIED"])
def test_no_breathing_is_raised_at_20_s_whatever_the_activity(profile, activity):
    bench = Bench(profile)
    bench.hold_breath(60, activity=f"ACTIVITY_{activity}")
    assert bench.raised() == [("no_breathing", 20)]
    assert bench.alarm.priority == PRIORITY_HIGH
    assert bench.alarm.latching


def test_periodic_breathing_of_an_infant_is_quiet():
    bench = Bench("crib")
    for _ in range(40):
        bench.play(12, breathing_rate_bpm=45)
        bench.hold_breath(19)
    assert bench.events == []


@pytest.mark.parametrize("fields", [FROZEN, {"pause_s": None}, {"pause_s": math.nan}])
def test_an_absent_pause_is_never_good_news(fields):
    bench = Bench()
    bench.hold_breath(25)
    bench.play(900, **fields)
    assert bench.open()["no_breathing"] == "sounding"


def test_one_gasp_does_not_end_the_cause():
    bench = Bench()
    for _ in range(5):
        bench.hold_breath(25, start_s=0)
    assert bench.story()[0] == "raised"
    assert "latched" not in bench.story()


def test_a_slow_breather_recovers():
    bench = Bench()
    bench.hold_breath(25)
    for _ in range(2):
        bench.hold_breath(8, start_s=0)
    assert bench.open() == {"no_breathing": "latched"}


@pytest.mark.parametrize(
    ("profile", "fields", "rule", "after_s", "priority"),
    [
        ("cell", {"breathing_rate_bpm": 8}, "low_breathing_rate", 60, PRIORITY_MEDIUM),
        ("crib", {"breathing_rate_bpm": 15}, "low_breathing_rate", 30, PRIORITY_MEDIUM),
        ("cell", {"breathing_rate_bpm": 25}, "high_breathing_rate", 120, PRIORITY_MEDIUM),
        ("crib", {"breathing_rate_bpm": 70}, "high_breathing_rate", 60, PRIORITY_MEDIUM),
        ("cell", {"multiple_occupants": True}, "multiple_occupants", 10, PRIORITY_LOW),
        ("cell", {**AWAY, "bed_marked": True}, "still_away_from_bed", 90, PRIORITY_MEDIUM),
        ("cell", FROZEN, "sensor_fault", 1, PRIORITY_HIGH),
        ("cell", {"sensor_state": 99}, "sensor_fault", 1, PRIORITY_HIGH),
    ],
)
def test_a_rule_is_raised_on_time_and_ends_by_itself(profile, fields, rule, after_s, priority):
    bench = Bench(profile)
    bench.play(200, **fields)
    assert bench.raised() == [(rule, after_s)]
    assert bench.alarm.priority == priority
    bench.play(30, breathing_rate_bpm=20)
    assert bench.open() == {}


@pytest.mark.parametrize(
    ("profile", "fields"),
    [
        ("cell", {"breathing_rate_bpm": 8.1}),
        ("cell", {"breathing_rate_bpm": 24.9}),
        ("cell", {"breathing_rate_bpm": None}),
        ("cell", {**WALKING, "breathing_rate_bpm": 30}),
        ("cell", {"heart_rate_bpm": 180}),
        ("cell", AWAY),
        ("cell", NOTHING),
        ("cell", {**EMPTY, "pause_s": 100}),
        ("crib", {**AWAY, "bed_marked": True, "breathing_rate_bpm": 60}),
    ],
)
def test_quiet(profile, fields):
    bench = Bench(profile)
    bench.play(300, **fields)
    assert bench.events == []


def test_heart_rate_once_enabled():
    bench = Bench(enable=["heart_rate"], low_heart_rate_bpm=50)
    bench.play(70, heart_rate_bpm=45)
    assert bench.raised() == [("heart_rate", 60)]


def test_a_rate_rule_bridges_short_absences_but_not_long_ones():
    bench = Bench()
    bench.play(50, breathing_rate_bpm=6)
    bench.play(20, breathing_rate_bpm=None)
    for _ in range(5):
        bench.play(8, breathing_rate_bpm=6)
        bench.play(6, breathing_rate_bpm=None)
    assert bench.raised() == [("low_breathing_rate", 130)]


def test_a_normal_rate_restarts_the_count():
    bench = Bench()
    for _ in range(4):
        bench.play(59, breathing_rate_bpm=6)
        bench.play(2)
    assert bench.events == []


@pytest.mark.parametrize("period_s", [2, 30, 150, 300])
@pytest.mark.parametrize(("field", "level"), [("breathing_rate_bpm", 8), ("pause_s", 20)])
def test_an_hour_of_hovering_gives_few_events(field, level, period_s):
    bench, noise = Bench(), random.Random(1)
    for second in range(3600):
        swing = 1.5 * math.cos(2 * math.pi * second / period_s)
        bench.play(1, **{field: level + swing + noise.gauss(0, 0.2)})
    assert len(bench.events) <= 6


@pytest.mark.parametrize(("fields", "on_s", "off_s"), [(FROZEN, 2, 8), ({"pause_s": 21}, 2, 30)])
def test_an_hour_of_coming_and_going_gives_few_events(fields, on_s, off_s):
    bench = Bench()
    for _ in range(3600 // (on_s + off_s)):
        bench.play(on_s, **fields)
        bench.play(off_s)
    assert 1 <= len(bench.events) <= 8


def test_twitches_do_not_restart_the_stillness_but_moving_about_does():
    for movement_s, expected in ((2, ["still_away_from_bed"]), (3, [])):
        bench = Bench()
        bench.play(5)
        for _ in range(10):
            bench.play(20, **AWAY)
            bench.play(movement_s, **AWAY, activity="ACTIVITY_MOVING")
        assert list(bench.open()) == expected


def test_a_resting_area_counts_as_the_bed():
    bench = Bench(resting_areas=["Chair"])
    bench.play(5)
    bench.play(200, range_m=3, area="chair")
    assert bench.events == []


def after_a_struggle(struggle_s=12, struggle=STRUGGLE, profile="cell"):
    bench = Bench(profile)
    bench.play(60, breathing_rate_bpm=16)
    bench.play(struggle_s, **struggle)
    return bench


@pytest.mark.parametrize(
    "breathing",
    [
        {"breathing_rate_bpm": 30},
        {"breathing_rate_bpm": 9},
        {"relative_breath_size": 2.5},
        {"relative_breath_size": 0.3},
        {"breathing_rate_bpm": None, "pause_s": 12},
    ],
)
def test_distress(breathing):
    bench = after_a_struggle()
    bench.play(10, **AWAY, **breathing)
    bench.play(2, **{**STRUGGLE, **breathing})
    bench.play(200, **AWAY, **breathing)
    assert bench.raised()[0] == ("distress", 92)
    assert bench.open()["distress"] == "sounding"
    bench.play(20, **WALKING)
    assert bench.open()["distress"] == "latched"


def test_distress_needs_every_stage():
    fast = {"breathing_rate_bpm": 30}
    for bench, fields in (
        (after_a_struggle(3), {**AWAY, **fast}),
        (after_a_struggle(struggle=WALKING), {**AWAY, **fast}),
        (after_a_struggle(90), {**AWAY, **fast}),
        (after_a_struggle(profile="crib"), {**AWAY, **fast}),
        (after_a_struggle(), fast),
        (after_a_struggle(), {**WALKING, **fast}),
        (after_a_struggle(), AWAY),
    ):
        bench.play(80, **fields)
        assert "distress" not in bench.open()


def test_exercise_does_not_explain_failing_breathing():
    bench = after_a_struggle(90)
    bench.play(25, **AWAY, breathing_rate_bpm=6)
    assert "distress" in bench.open()


def test_an_exit_is_quiet_also_across_a_gap():
    bench = Bench()
    bench.play(10, boot_id="one")
    bench.elapsed_s += 100
    bench.play(100, **EMPTY, boot_id="one")
    assert bench.events == []


@pytest.mark.parametrize("boot_ids", [("one", "two"), ("", "")])
@pytest.mark.parametrize(("fields", "after_s"), [(NOTHING, 20), (EMPTY, 1)])
def test_occupant_lost_after_a_restart_of_the_node(boot_ids, fields, after_s):
    bench = Bench()
    bench.play(50, boot_id=boot_ids[0])
    bench.elapsed_s = 0
    bench.play(100, **fields, boot_id=boot_ids[1])
    assert bench.raised() == [("occupant_lost", after_s)]
    assert bench.ward.room("a").occupancy == 0
    bench.play(5, boot_id=boot_ids[1])
    assert bench.open() == {}


def test_a_restart_of_the_node_does_not_end_an_apnea():
    bench = Bench()
    bench.hold_breath(25, boot_id="one")
    bench.elapsed_s = 0
    bench.play(100, **EMPTY, boot_id="two")
    assert bench.open() == {"no_breathing": "sounding", "occupant_lost": "sounding"}


@pytest.mark.parametrize(
    ("fields", "priority"),
    [({}, PRIORITY_HIGH), (NOTHING, PRIORITY_HIGH), (EMPTY, PRIORITY_MEDIUM)],
)
def test_node_offline_is_high_unless_the_room_was_known_empty(fields, priority):
    bench = Bench()
    bench.play(10, **fields)
    bench.wait(2)
    assert bench.open() == {}
    bench.wait(1)
    assert (bench.alarm.rule, bench.alarm.priority) == ("node_offline", priority)
    assert not bench.ward.room("a").HasField("reading")
    bench.play(2, **fields)
    assert bench.open() == {}


@pytest.mark.parametrize("stale", [{"elapsed_s": 3}, {"age_s": 30}])
def test_stale_readings_are_no_sign_of_a_working_node(stale):
    bench = Bench()
    bench.play(3)
    bench.play(4, **stale)
    assert list(bench.open()) == ["node_offline"]


def test_a_fault_gains_priority_when_someone_enters():
    bench = Bench()
    bench.play(3, **EMPTY)
    bench.play(3, **EMPTY, sensor_state="SENSOR_STATE_SATURATED")
    assert bench.alarm.priority == PRIORITY_MEDIUM
    bench.play(1, **FROZEN)
    assert [alarm.priority for alarm in bench.ward.alarms()] == [PRIORITY_HIGH]
