"""A sleeper who is heard, and kept, under a tap or a fan at their own range."""

import math

import pytest

from benchmarks.close_calls import close_call
from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY, OCCUPANCY_OCCUPIED
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.random_scenes import random_quiet
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch_presence


@pytest.mark.parametrize(
    ("story", "seed"), [("tap-at-the-crib", 29), ("fan-at-the-crib", 6), ("fan-at-the-crib", 25)]
)
def test_an_infant_is_heard_by_the_pattern_that_it_had_before(story, seed):
    assert alarm_s(watch_presence(close_call(story, seed, stops=False))) is None


def test_a_fan_with_its_pattern_and_size_but_not_its_rate_is_not():
    scene = close_call("fan-at-the-crib", 4_100_108, stops=True)
    assert min(each.pause_s for each in during(watch_presence(scene), scene.duration_s - 30)) >= 20


@pytest.mark.parametrize(
    ("story", "seed"),
    [
        ("visited-bed", 9),
        ("visited-bed", 29),
        ("visited-bed", 4_700_047),
        ("visited-bed", 4_700_053),
        ("visited-crib", 20),
        ("visited-crib", 28),
    ],
)
def test_a_visitor_who_walks_out_does_not_take_them_along(story, seed):
    readings = watch_presence(close_call(story, seed, stops=True))
    assert {each.occupancy for each in during(readings, 15)} == {OCCUPANCY_OCCUPIED}
    assert readings[len(readings)].pause_s >= 20


def crib_with_a_tap(seed, *, is_brought_back):
    room = RandomRoom("crib", seed, Subject.INFANT, "x4")
    infant = room.occupant(room.bed_m)
    room.water(room.bed_m + 0.15, 55)
    carer = room.outsider().until(30).enter(room.bed_m + 0.35).carry_out(infant).wait(60)
    if is_brought_back:
        carer.carry_in(infant, room.bed_m)
    else:
        carer.enter(room.bed_m + 0.35).wait(3)
    room.scene.duration_s = math.ceil(carer.leave().now_s) + 45
    return during(watch_presence(room.scene), room.scene.duration_s - 15)


@pytest.mark.parametrize("seed", [1, 6, 8, 9])
def test_an_infant_who_is_put_down_beside_a_running_tap_is_found(seed):
    readings = crib_with_a_tap(seed, is_brought_back=True)
    assert {each.occupancy for each in readings} == {OCCUPANCY_OCCUPIED}


@pytest.mark.parametrize("seed", [1, 6, 8, 9])
def test_the_tap_alone_is_no_infant(seed):
    readings = crib_with_a_tap(seed, is_brought_back=False)
    assert {each.occupancy for each in readings} == {OCCUPANCY_EMPTY}


def test_a_fan_does_not_take_over_their_signature_when_they_stop():
    scene = close_call("two-fans", 2_100_048, stops=True)
    assert min(each.pause_s for each in during(watch_presence(scene), scene.duration_s - 35)) >= 20


HIDDEN_STOPS = {
    "blades that pass for an infant's movement": ("visited-crib", 2_100_027),
    "a tap that does": ("visited-crib", 4_700_043),
    "a tap that cannot be nulled": ("visited-crib", 4_700_075),
    "a tap with a weak infant's very pattern": ("visited-crib", 4_900_037),
    "a ghost that outstays the visitor": ("visited-crib", 4_900_027),
    "a fan a hundred times as strong": ("fan-at-the-crib", 4_100_190),
    "what two cancellers leave": ("fan-then-tap", 4_700_083),
    "a watch that has gone to their ghost": ("turns-in-bed", 4_900_053),
    "a fan that was there when the signature was taken": ("turns-in-bed", 4_900_002),
    "a slow fan along the line that their breaths had": ("turns-in-crib", 4_700_026),
    "a fan that only its rate gives away": ("turns-in-crib", 4_700_037),
    "their slow heart, found once the fan is cancelled": ("at-a-fan", 4_700_089),
    "a heartbeat that a fan has left looking rough": ("at-a-fan", 5_200_089),
    "a fan that starts before they have looked uneven": ("at-a-fan", 4_900_000),
    "a splash as large as a breath, late in the pause": ("at-a-tap", 5_200_090),
    "slow splashes well behind a cancelled tap": ("at-a-tap", 5_200_136),
    "a chance breath just after a fan is cancelled": ("at-a-fan", 5_200_170),
}


@pytest.mark.parametrize("what", HIDDEN_STOPS)
def test_nothing_stands_in_for_them(what):
    scene = close_call(*HIDDEN_STOPS[what], stops=True)
    scene.duration_s -= 15
    assert min(each.pause_s for each in during(watch_presence(scene), scene.duration_s - 15)) >= 20


@pytest.mark.parametrize(
    ("story", "seed"),
    [("tap-at-the-crib", 4_700_002), ("fan-at-the-crib", 4_700_002), ("two-fans", 4_700_027)],
)
def test_breaths_along_their_line_raise_no_alarm(story, seed):
    assert alarm_s(watch_presence(close_call(story, seed, stops=False))) is None


def test_an_alarm_under_a_tap_ends_when_they_breathe_again():
    scene = close_call("visited-crib", 4_700_075, stops=False)
    scene.people[0].hold_breath(30)
    readings = watch_presence(scene)
    assert alarm_s(readings) is not None
    assert max(each.pause_s for each in during(readings, scene.duration_s - 15)) < 20


@pytest.mark.parametrize(
    ("seed", "duration_s"),
    [
        pytest.param(100_232, 240, id="sway"),
        pytest.param(100_273, 100, id="turn"),
        pytest.param(5_100_319, 330, id="even breaths after a turn"),
    ],
)
def test_their_own_movement_is_no_machine_that_drowns_a_stop(seed, duration_s):
    scene = random_quiet(seed, 900, sensor="x4")
    scene.duration_s = duration_s
    assert alarm_s(watch_presence(scene)) is None


@pytest.mark.parametrize("seed", [5_000_001, 5_000_012])
def test_nor_is_long_fidgeting(seed):
    assert alarm_s(watch_presence(close_call("no-rest", seed, stops=False))) is None


@pytest.mark.parametrize("seed", [5_000_003, 5_000_025])
def test_nor_is_that_of_an_infant(seed):
    assert alarm_s(watch_presence(close_call("fidgets", seed, stops=False))) is None


@pytest.mark.parametrize("seed", [5_000_009, 5_000_024, 5_000_040, 5_000_047])
def test_an_infant_who_turns_under_a_tap_is_heard_in_its_new_posture(seed):
    assert alarm_s(watch_presence(close_call("turns-in-crib", seed, stops=False))) is None


@pytest.mark.parametrize("seed", [4_700_024, 4_700_034])
def test_breaths_that_a_turn_took_off_their_line_count_once_the_tap_is_off(seed):
    scene = close_call("turns-in-crib", seed, stops=False)
    scene.interferers[0].end_s = scene.duration_s - 40
    assert max(each.pause_s for each in during(watch_presence(scene), scene.duration_s - 20)) < 20


def test_a_fan_that_is_switched_off_unnoticed_leaves_no_false_alarm():
    scene = close_call("fan-at-the-bed", 4_800_006, stops=False)
    scene.interferers[0].end_s = scene.duration_s - 50
    assert alarm_s(watch_presence(scene)) is None
