"""A tap or a fan at a person's own range, and people who are easily mistaken."""

from dataclasses import replace

import pytest

from benchmarks.close_calls import close_call, fall
from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY, OCCUPANCY_OCCUPIED
from edge_node.room.departures import Departures
from edge_node.room.setup import BED, DOOR, Area
from edge_node.simulation.body import TYPICAL
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch_presence


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("story", "latest_s"),
    [("at-a-tap", 30), ("tap-at-the-bed", 35), ("at-a-fan", 25), ("fan-at-the-bed", 25)],
)
def test_what_is_switched_on_at_their_own_range_does_not_stand_in_for_them(story, latest_s, seed):
    scene = close_call(story, seed, stops=True)
    stop_s = round(Simulation(scene).truth().stops_s[-1])
    assert min(each.pause_s for each in during(watch_presence(scene), stop_s + latest_s)) >= 20


@pytest.mark.parametrize(
    ("story", "seed"),
    [
        ("tap-at-the-crib", 4),
        ("tap-at-the-crib", 9),
        ("tap-at-the-crib", 10),
        ("tap-at-the-crib", 23),
        ("tap-at-the-crib", 34),
        ("tap-at-the-bed", 17),
    ],
)
def test_a_tap_that_looks_like_a_body_now_and_then_ends_no_pause(story, seed):
    scene = close_call(story, seed, stops=True)
    stop_s = round(Simulation(scene).truth().stops_s[-1])
    assert min(each.pause_s for each in during(watch_presence(scene), stop_s + 30)) >= 20


HARD_STOPS = {
    "a fan that never looks exact": ("at-a-fan", 27, 25),
    "a weak fan beside a strong heartbeat": ("at-a-fan", 15, 40),
    "a small swing at their very range": ("at-a-fan", 6, 25),
    "blades that beat with the frames": ("fan-at-the-bed", 59, 45),
    "a fan that seems to breathe once it is cancelled": ("fan-at-the-bed", 25, 25),
    "a swing that seems to drift": ("fan-at-the-bed", 46, 25),
    "a slow splash that cancelling leaves": ("tap-at-the-bed", 28, 25),
    "a fan with the infant's own pattern": ("fan-at-the-crib", 6, 30),
    "a fan that is cancelled by its blades": ("fan-at-the-crib", 14, 25),
    "last breaths that linger in a fan's past": ("fan-at-the-crib", 10, 25),
    "water that is slow by chance": ("at-a-tap", 16, 25),
    "slow blades that pass for breaths": ("fan-at-the-crib", 100_084, 25),
    "slow blades at the infant's very range": ("fan-at-the-crib", 100_012, 35),
    "a swing that only the noise makes uneven": ("at-a-fan", 100_040, 45),
    "a swing with a steady beat": ("at-a-fan", 100_032, 35),
    "a small swing that their heartbeat makes broad": ("fan-at-the-bed", 200_037, 30),
    "a swing that only drifts, and was not seen to outlast them": ("fan-at-the-bed", 200_014, 55),
    "blades that echo just as the chest did": ("fan-at-the-bed", 200_039, 60),
    "a fan that starts before they have breathed unevenly": ("fan-at-the-crib", 200_192, 25),
    "a fan that draws the watch from the crib": ("fan-at-the-crib", 200_203, 25),
    "a tap too weak to be cancelled": ("tap-at-the-bed", 100_096, 25),
    "a fall inside the door with few breaths after it": ("steps-in", 37, 25),
    "an infant who is put down in an unmarked crib": ("put-down", 42, 30),
    "a carer who lingers there": ("put-down", 20, 30),
    "a fall inside the door with none": ("steps-in", 15, 25),
    "a pulse that no single bin shows": ("steps-in", 3_700_090, 25),
    "last breaths that drown the pulse after them": ("put-down", 2_100_106, 25),
    "a pulse that is a tiny part of the echo": ("put-down", 2_100_024, 30),
    "a fan whose ghost was cancelled in its place": ("at-a-fan", 2_100_039, 25),
    "a fan in front of a cancelled tap": ("tap-then-fan", 3, 25),
    "a fan behind one": ("tap-then-fan", 5, 25),
    "a fan beside a cancelled fan": ("two-fans", 0, 25),
    "a fan at its very edge": ("two-fans", 18, 25),
    "a tap that hardly stands out from the noise": ("at-a-tap", 5_900_035, 27),
    "a track on what is left as a fan is cancelled": ("at-a-fan", 6_100_002, 25),
    "a tap at an infant who is found again after a visit": ("visited-crib", 5_900_027, 25),
    "a fan at one": ("visited-crib", 6_100_002, 25),
    "a visitor who steps in just before a fan hides the crib": ("visited-crib", 6_500_032, 25),
    "a slow, strong heart beside two fans": ("two-fans", 6_100_019, 25),
    "a pulse that shows only after the crib has been called empty": ("put-down", 6_100_044, 25),
    "a stride past the door and a fall with no pulse to be heard": ("steps-in", 5_900_000, 25),
    "the same with the fall as a track of its own": ("steps-in", 5_900_013, 25),
    "a slow swing whose size seems to drift": ("at-a-fan", 4_900_025, 25),
    "a weak swing that only its timing gives away": ("at-a-fan", 4_700_058, 25),
    "a tap that passed for a body until they turned": ("turns-in-bed", 5_000_045, 25),
    "a fan at the door that is found out long after they came": ("at-a-fan", 5_600_044, 25),
    "slow blades that lie a little apart from the head": ("turns-in-crib", 5_600_026, 26),
    "water that is slow by chance well into the alarm": ("at-a-tap", 5_200_178, 22),
    "the same beside a fan": ("fan-then-tap", 5_600_087, 28),
    "a fan that has drawn the watch to its own range": ("at-a-fan", 6_300_054, 25),
    "an infant who is found by a heart as plain as breaths": ("put-down", 6_100_013, 25),
    "a fan's overtone along the line of their breaths": ("turns-in-crib", 6_500_000, 28),
    "a pulse in the doorway that takes half a minute to show": ("steps-in", 6_100_029, 25),
    "a fan that outlasts somebody who had never breathed unevenly": ("at-a-fan", 8_300_006, 25),
    "the same with a fan that looks uneven itself": ("at-a-fan", 8_300_086, 25),
    "a fan that is found out long after it joined them": ("turns-in-bed", 7_500_048, 25),
    "a tap that passes for their movement after a turn": ("turns-in-bed", 8_300_013, 25),
    "a tap that starts as a fan is cancelled": ("fan-then-tap", 8_200_011, 25),
    "a tap that is cancelled late in the pause": ("at-a-tap", 8_300_055, 25),
    "a fan that passes for a turn as it is cancelled": ("at-a-fan", 8_300_043, 25),
    "a fan at the edge of their signature": ("two-fans", 8_300_046, 25),
    "what cancelling leaves of a fan at their very range": ("turns-in-bed", 8_300_034, 35),
    "the same behind it": ("at-a-fan", 8_200_045, 25),
    "a visitor who comes in unseen while a tap hides them": ("visited-bed", 8_300_023, 25),
    "a carer who goes while a fan has the infant's own pattern": ("visited-crib", 8_300_097, 25),
    "water that keeps to a new line for a second": ("tap-at-the-crib", 8_700_018, 25),
    "a fan that starts at the place that they have stepped from": ("at-a-fan", 8_800_021, 25),
    "a heart as large as what a tap had left of their breaths": ("switched-off", 8_800_025, 25),
    "a signature that was taken of a second fan": ("between-two", 8_800_007, 25),
    "a second fan at the range of the first": ("between-two", 8_800_012, 25),
    "a tap that is heard as breaths in a fan's signals": ("between-two", 8_800_061, 25),
    "a second fan that makes the first look like a chest": ("between-two", 8_800_077, 25),
    "a second fan that is new to the first, but not in their pattern": (
        "between-two",
        8_800_087,
        25,
    ),
    "a wide swing that holds the track": ("past-a-fan", 8_800_010, 25),
    "one that is found late, and only by its path": ("past-a-fan", 8_800_028, 25),
    "jerks that pass for an infant's first breaths": ("jerks-in-crib", 8_800_092, 25),
    "jerks that hide the pulse of one who was put down": ("jerks-put-down", 8_800_012, 25),
    "a weak fan that they have come to soon after it was found": ("to-a-fan", 8_800_068, 25),
}


@pytest.mark.parametrize("why", HARD_STOPS)
def test_a_hard_stop_is_flagged(why):
    story, seed, latest_s = HARD_STOPS[why]
    scene = close_call(story, seed, stops=True)
    due_s = round(Simulation(scene).truth().stops_s[-1]) + latest_s
    scene.duration_s = due_s + 10
    assert min(each.pause_s for each in during(watch_presence(scene), due_s)) >= 20


LASTING_ALARMS = {
    "a tap that is turned down before the stop": ("adjusted", 8_800_009, 60),
    "one that is turned down after it": ("adjusted", 8_800_034, 60),
    "a fan that slows down": ("adjusted", 8_800_035, 60),
    "a fan that runs down": ("off-too-late", 8_800_012, 60),
    "one in front that starts again and again": ("on-and-off", 8_800_061, 60),
    "one that never runs for long enough to be found anew": ("on-and-off", 8_800_022, 60),
    "a swing that goes astray": ("at-a-fan", 5_200_192, 50),
    "what is left of a fan's ghost": ("at-a-fan", 5_200_216, 50),
    "what is left of a tap's": ("at-a-tap", 5_600_055, 35),
    "some seconds that a fan does not repeat": ("at-a-fan", 5_800_005, 80),
    "some seconds of slow splashes": ("at-a-tap", 5_800_015, 40),
    "water that fits their signature for a moment": ("tap-at-the-bed", 5_800_016, 40),
    "a weak fan whose size drifts": ("at-a-fan", 4_700_058, 135),
    "blades that drift into step with the frames": ("two-fans", 5_800_000, 60),
    "a fan that is found out at a place known only by its stop": ("tap-then-fan", 5_900_031, 40),
    "a track that never left the tap": ("at-a-tap", 6_300_029, 60),
    "a slow heart that is found late, beside a tap": ("at-a-tap", 6_300_032, 45),
    "a fan that drifts out of its null": ("fan-at-the-bed", 6_300_085, 35),
    "a fan that their last breaths had made uneven": ("at-a-fan", 6_200_051, 40),
    "some seconds of water that keep to a line": ("visited-crib", 6_500_006, 50),
}


@pytest.mark.parametrize("why", LASTING_ALARMS)
def test_an_alarm_is_not_ended_by_a_machine(why):
    story, seed, after_s = LASTING_ALARMS[why]
    scene = close_call(story, seed, stops=True, after_s=after_s)
    due_s = round(Simulation(scene).truth().stops_s[-1]) + 25
    assert min(each.pause_s for each in during(watch_presence(scene), due_s)) >= 20


@pytest.mark.parametrize("seed", [200_059, 200_071])
def test_a_fan_that_seems_to_walk_to_its_ghost_does_not_empty_the_crib(seed):
    readings = watch_presence(close_call("fan-at-the-crib", seed, stops=True))
    assert {reading.occupancy for reading in during(readings, 15)} == {OCCUPANCY_OCCUPIED}
    assert alarm_s(readings) is not None


@pytest.mark.parametrize(
    ("seed", "at_s", "rate_bpm"), [(0, 45, 9), (0, 45, 22), (19, 22, 9), (49, 28, 19)]
)
def test_a_manikin_that_is_set_to_another_rate_does_not_turn_into_a_fan(seed, at_s, rate_bpm):
    scene = Scene("test", 130, seed)
    clockwork = replace(TYPICAL[Subject.ADULT], irregularity=0.0, heart_share=0.0)
    scene.person(1.9, physique=clockwork).until(at_s).breathe(rate_bpm)
    readings = watch_presence(scene)
    assert {reading.occupancy for reading in during(readings, 10)} == {OCCUPANCY_OCCUPIED}
    assert alarm_s(readings) is None


@pytest.mark.parametrize(
    ("story", "seed"),
    [("fan-at-the-crib", 1), ("at-a-fan", 8), ("tap-at-the-bed", 10), ("at-a-tap", 11)],
)
def test_a_chest_is_heard_by_its_own_pattern(story, seed):
    assert alarm_s(watch_presence(close_call(story, seed, stops=False))) is None


BREATHING_ON = {
    "a fan that is switched off, and is not their chest": ("switched-off", 8_800_000),
    "breaths too faint to show their own pattern in 10 s": ("switched-off", 8_800_011),
    "such breaths, which a duller ear must not take back": ("switched-off", 8_800_024),
    "a ghost that has moved since they came, and is no second fan": ("to-a-tap", 8_800_039),
    "a fan that is found only as they come": ("to-a-fan", 8_800_051),
    "a second fan that had drawn the watch from the first": ("between-two", 8_800_022),
    "a fan that is found out long after their fall": ("at-a-fan", 8_500_022),
    "breaths that are heard through it only now and then": ("turns-in-bed", 8_500_050),
    "even breaths to which a tap lends a whir": ("turns-in-bed", 8_500_024),
    "an overtone of a fan's swing, at a heart's rate": ("turns-in-bed", 9_600_014),
}


def test_they_are_listened_for_under_a_tap_too_steady_to_be_a_stir():
    assert alarm_s(watch_presence(close_call("at-a-tap", 8_500_054, stops=False))) is None


@pytest.mark.parametrize("why", BREATHING_ON)
def test_the_end_of_a_fall_or_a_turn_is_not_the_end_of_their_breathing(why):
    assert alarm_s(watch_presence(close_call(*BREATHING_ON[why], stops=False))) is None


@pytest.mark.parametrize("seed", range(4))
def test_breathing_that_turns_slow_and_even_is_not_a_fan_that_outlasts_it(seed):
    scene = Scene("test", 100, seed)
    even = replace(TYPICAL[Subject.ADULT], breathing_rate_bpm=20, irregularity=0.05)
    scene.person(1.9, physique=even).until(40).breathe(7)
    assert alarm_s(watch_presence(scene)) is None


@pytest.mark.parametrize("machine", ["fan", "water"])
@pytest.mark.parametrize("seed", range(3))
def test_what_runs_on_and_off_in_an_empty_room_is_nobody(machine, seed):
    scene = Scene("test", 180, seed)
    getattr(scene, machine)(3.2, 70, cycle_s=(9, 6))
    assert OCCUPANCY_OCCUPIED not in {each.occupancy for each in watch_presence(scene).values()}


@pytest.mark.parametrize("factor", [0.7, 1.4])
@pytest.mark.parametrize("seed", range(2))
def test_a_fan_that_changes_speed_in_an_empty_room_is_nobody(factor, seed):
    scene = Scene("test", 150, seed)
    scene.person(1.9).until(40).leave()
    scene.fan(3.0, 3).change(80, factor)
    assert {each.occupancy for each in during(watch_presence(scene), 75)} == {OCCUPANCY_EMPTY}


def test_a_visitor_is_not_heard_as_whoever_lies_under_a_machine():
    room = RandomRoom("watched", 5, Subject.ADULT, "x4")
    rng, depth_m = room.rng, room.scene.depth_m
    person = room.occupant(room.bed_m).wait(rng.uniform(30, 45))
    at_m = rng.uniform(room.bed_m + 0.7, max(depth_m - 1.6, room.bed_m + 0.8))
    room.pick([room.fan, room.water])(at_m, 3)
    person.walk_to(at_m + rng.uniform(-0.2, 0.2), room.speed_m_s()).wait(rng.uniform(2, 5))
    fall(room, person).wait(25)
    visitor = room.outsider().until(person.now_s)
    visitor.enter(min(at_m + rng.uniform(0.8, 1.2), depth_m - 0.6), room.speed_m_s())
    stop_s = round(person.until(visitor.now_s + rng.uniform(0, 20)).stop_breathing().now_s)
    room.scene.duration_s = stop_s + 35
    assert min(each.pause_s for each in during(watch_presence(room.scene), stop_s + 25)) >= 20


def test_a_door_that_is_left_ajar_has_no_pulse():
    scene = Scene("test", 85)
    scene.person(1.9).until(15).leave()
    scene.move_object(4.0, 50, by_m=-0.4, echo=1.0)
    assert {reading.occupancy for reading in during(watch_presence(scene), 48)} == {OCCUPANCY_EMPTY}


@pytest.mark.parametrize("seed", [0, 5])
def test_nor_has_it_on_a_zoned_radar(seed):
    room = RandomRoom("door", seed, Subject.ADULT, "cw-zones")
    scene, rng = room.scene, room.rng
    moved_s = room.occupant(room.bed_m).wait(20).leave(room.speed_m_s()).now_s + 30
    at_m = min(scene.exit_m, scene.depth_m - 0.5) - rng.uniform(0, 0.5)
    scene.move_object(at_m, moved_s, by_m=-rng.uniform(0.1, 0.4), echo=10 ** rng.uniform(-0.5, 1.5))
    scene.duration_s = int(moved_s) + 28
    assert during(watch_presence(scene), moved_s + 20)[-1].occupancy == OCCUPANCY_EMPTY


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "story",
    ["at-a-tap", "tap-at-the-bed", "at-a-fan", "fan-at-the-bed", "tap-then-fan", "two-fans"],
)
def test_they_are_heard_beside_it_while_they_breathe(story, seed):
    readings = watch_presence(close_call(story, seed, stops=False))
    assert {reading.occupancy for reading in during(readings, 25)} == {OCCUPANCY_OCCUPIED}
    assert alarm_s(readings) is None


@pytest.mark.parametrize(("range_m", "seed"), [(0.8, 0), (2.5, 1), (3.1, 2), (3.1, 3)])
@pytest.mark.parametrize("action", ["exercise", "struggle"])
def test_whoever_comes_in_and_never_rests_is_not_taken_for_a_tap(action, range_m, seed):
    scene = Scene("test", 90, seed)
    getattr(scene.person().until(10).enter(range_m), action)(60)
    readings = watch_presence(scene)
    assert {reading.occupancy for reading in during(readings, 16)} == {OCCUPANCY_OCCUPIED}
    assert max(reading.pause_s for reading in readings.values()) < 10


@pytest.mark.parametrize("seed", range(4))
def test_gentle_fidgeting_does_not_make_the_breaths_after_it_look_like_a_pause(seed):
    scene = Scene("test", 120, seed)
    shallow = replace(TYPICAL[Subject.ADULT], breath_m=0.002)
    scene.person(1.9, physique=shallow).until(30).fidget(55, 0.012)
    assert alarm_s(watch_presence(scene)) is None


@pytest.mark.parametrize("seed", [2, 13, 20, 100_015])
def test_a_short_step_or_a_moment_like_water_does_not_make_a_busy_body_a_tap(seed):
    assert alarm_s(watch_presence(close_call("no-rest", seed, stops=False))) is None


def crib_that_is_emptied(seed):
    scene = Scene("test", 150, seed, Subject.INFANT, (Area(BED, 0.6, 1.3), Area(DOOR, 3.6, 4.4)))
    infant, carer = scene.person(0.95), scene.person(physique=TYPICAL[Subject.ADULT])
    carer.until(30).enter(1.3).fidget(3).carry_out(infant).wait(45)
    return scene, infant, carer


@pytest.mark.parametrize("seed", range(3))
def test_an_infant_who_stops_as_it_is_put_down_is_not_an_empty_crib(seed):
    scene, infant, carer = crib_that_is_emptied(seed)
    stop_s = carer.carry_in(infant, 0.95).now_s + 1
    carer.leave()
    infant.until(stop_s).stop_breathing()
    assert 20 <= alarm_s(watch_presence(scene)) - stop_s <= 32


@pytest.mark.parametrize("seed", range(3))
def test_making_up_an_empty_crib_puts_nobody_in_it(seed):
    scene, _, carer = crib_that_is_emptied(seed)
    scene.move_object(0.95, carer.enter(1.3).now_s + 1, by_m=0.1, echo=0.3)
    carer.fidget(4).leave()
    readings = watch_presence(scene)
    assert (readings[150].occupancy, alarm_s(readings)) == (OCCUPANCY_EMPTY, None)


@pytest.mark.parametrize(("story", "seed"), [("visited-bed", 2100047), ("fan-at-the-bed", 4100081)])
def test_the_hop_of_a_fans_track_to_its_ghost_is_no_step_out_of_bed(story, seed):
    scene = close_call(story, seed, stops=True)
    assert min(each.pause_s for each in during(watch_presence(scene), scene.duration_s - 35)) >= 20


@pytest.mark.parametrize("seed", [8_300_012, 8_300_034, 8_500_018, 8_500_043])
def test_an_infant_whose_breaths_leave_their_line_is_still_heard_through_a_tap(seed):
    assert alarm_s(watch_presence(close_call("turns-in-crib", seed, stops=False))) is None


def test_a_room_is_not_emptied_with_no_walk_out_even_if_their_place_is_given_up(monkeypatch):
    monkeypatch.setattr(Departures, "_is_spare", lambda *_: True)
    readings = watch_presence(close_call("at-a-fan", 8_800_021, stops=True))
    assert {reading.occupancy for reading in during(readings, 10)} == {OCCUPANCY_OCCUPIED}
    assert readings[len(readings)].pause_s >= 20


@pytest.mark.parametrize("seed", [9_550_006, 9_550_007, 9_550_008])
def test_a_pulse_and_a_sway_are_no_breaths_of_somebody_who_has_just_sat_down(seed):
    scene = close_call("sits-down", seed, stops=True, after_s=30)
    assert min(each.pause_s for each in during(watch_presence(scene), scene.duration_s - 5)) >= 20


def test_a_moment_in_which_that_pulse_is_not_plain_loses_none_of_the_pause():
    readings = watch_presence(close_call("sits-down", 9_550_002, stops=True))
    assert readings[len(readings)].pause_s > 55


@pytest.mark.parametrize("seed", [9_550_006, 9_550_007, 9_550_008])
def test_their_next_breath_ends_that_pause(seed):
    scene = close_call("sits-down", seed, stops=False, after_s=35)
    resumes_s = scene.people[0].hold_breath(25).now_s
    readings = watch_presence(scene)
    assert readings[int(resumes_s)].pause_s >= 20
    assert max(each.pause_s for each in during(readings, resumes_s + 6)) < 6
