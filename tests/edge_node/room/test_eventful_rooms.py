"""Rooms in which several things happen at once, and nobody stops breathing."""

from itertools import pairwise

import pytest

from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY, OCCUPANCY_OCCUPIED
from edge_node.simulation.random_scenes import random_coincidence, random_eventful, random_quiet
from edge_node.simulation.render import Simulation
from tests.edge_node.room.watching import alarm_s, during, watch_presence

# Each with the seconds that it takes to make its point.
ROOMS = {
    "a long turn, after which the old pattern of their breaths has gone": (100495, 95),
    "standing in a fan at the edge of the range": (3003806, 262),
    "an infant's turn whose track goes over to a tap": (3004082, 90),
    "a carer who walks out past a track that is stuck on a tap": (3003246, 96),
    "a weak fan at the door that stops just after an exit": (3001306, 222),
    "a walk in that is hidden by a fan after its first steps": (3001664, 110),
    "a fan's ghost that the sleeper had covered": (3001977, 272),
    "a visitor of whose walk out only the last steps show": (3000532, 205),
    "faint breaths beside a tap": (2706084, 95),
    "a brisk walker whom the track loses": (18077, 60),
    "a tap at the door that holds the track until they set off": (9100087, 280),
    "a fan's stray track, which makes them a visitor in their own room": (9100356, 190),
    "a weak fan by the way out that stops as they get up": (9101115, 225),
    "a tap that starts at the door as a visitor shifts, which is no step out": (9101180, 195),
    "a walk out that leaps through a cancelled machine": (9102492, 300),
    "the same through two": (6900122, 245),
    "a carer's walk out past a tap that has just started": (9102370, 175),
    "breaths that have vanished from where they stepped away": (9102546, 216),
    "the flank of a strong echo in the crib that shakes as a carer goes": (9102324, 252),
    "a blanket that echoes half as much as they do as they walk": (9102250, 165),
    "a walk out past a cancelled fan": (18386, 300),
    "one past a fan in the doorway, whose echo has drifted": (9801044, 170),
    "one past a fan that has only just started": (9801113, 120),
    "an infant carried from a crib whose echo has drifted": (18623, 200),
    "an infant put down who breathes as roughly as water flickers": (18725, 290),
    "a sleeper behind a fan that ran from the start": (18815, 225),
    "a step too short to disturb the breaths": (18838, 95),
    "a walk out that shows only once a fan is cancelled": (18866, 90),
    "drift at the door while an infant is fetched": (18944, 250),
    "the edge of a chest at the place that they stepped from": (18966, 225),
    "a step to a tap as it is cancelled": (19625, 222),
    "what is left of a fan where a carer turned": (19768, 250),
    "a tap that holds the track of a carer": (20133, 70),
    "a turn beside a cancelled fan": (20268, 125),
    "an infant's turn that draws the track to a tap": (20520, 190),
    "two short steps to the door": (20920, 60),
    "a slam just before they get up and leave": (20934, 85),
    "a slam just as they get up and leave": (21680, 145),
    "a walk from just beside the place that was watched": (21712, 285),
    "a tap beside an adult that starts in a short pause": (21019, 300),
    "a tap beside an infant that starts after a short pause": (21061, 275),
    "a sleeper whose ghost draws the track to the door": (18364, 205),
    "what is left of a tap at the door": (40156, 290),
    "a slam just as the room would be emptied": (40236, 70),
    "a tap whose track outlasts the place at the door": (40275, 112),
    "a body that cancelling cuts in two": (40439, 230),
    "a fan that starts where a walk out has just ended": (50579, 93),
    "a fan that ran first, and stays when the only person goes out": (2100477, 216),
    "a fan that passes for whoever went out": (2430292, 80),
    "a tap that is turned off in a room that has just been emptied": (2430415, 88),
    "a brisk walk out whose last point is followed by a slam": (2700064, 110),
    "a carer who steps away from the crib without stirring the infant": (2701171, 272),
    "somebody who sways at a tap, in its very pattern": (2701843, 152),
    "somebody at a tap who is heard only by their ghost": (2701956, 90),
    "a weak tap that starts just after the node": (2702431, 40),
    "like breaths after a turn that was too smooth to count as one": (2703059, 128),
    "the ghost of a cancelled fan, just after a walk out past it": (2706950, 250),
    "a visitor whose walk out leaps through a cancelled fan": (2706328, 190),
    "a tap near the sensor that starts as they get up to go out": (2706197, 190),
    "somebody who stops at a tap just as it is turned off": (2705236, 205),
    "a fan that runs up as an infant is carried out past it": (4000119, 145),
    "a fan that runs up at the door before a carer comes": (4000382, 155),
    "a visitor whose last step out follows a slam in one track": (9600052, 155),
    "a fan that has run all along, whose blades pass for a pulse": (9600091, 218),
    "a visitor whose walk out ends at a fan that is not found out": (9600114, 260),
}
COINCIDENCES = {
    "a fan beside the door that draws the watch from where a walk out ended": (3000795, 80),
    "a slam that joins the track of a walk out": (556, 66),
    "a limb's ghost that goes from behind a brisk walker": (855, 56),
    "a tap at the door that starts as the room would be emptied": (1320, 62),
    "a second step, before any breath has been measured": (1695, 86),
    "a turn that draws the track to a tap behind the bed": (1720, 74),
    "a return to the bed from a fan that was taken for them": (2119, 84),
    "a walk out past a fan that then stops": (2796, 70),
    "a fan whose ghost comes to the door once they are out": (2280, 102),
    "a fan in an empty room whose swing makes a track": (4936, 114),
    "a fan at the door that starts just after they have gone out": (5124, 72),
}


@pytest.mark.parametrize("why", ROOMS | COINCIDENCES)
def test_no_alarm_is_raised_and_no_room_is_emptied_wrongly(why):
    seed, seconds = (ROOMS | COINCIDENCES)[why]
    scene = (random_eventful if why in ROOMS else random_coincidence)(seed)
    scene.duration_s = seconds
    readings = watch_presence(scene)
    assert alarm_s(readings) is None
    is_empty = [reading.occupancy == OCCUPANCY_EMPTY for reading in readings.values()]
    occupied = Simulation(scene).truth().occupied[1:]
    for (was_empty, now_empty), is_in in zip(pairwise(is_empty), occupied, strict=True):
        assert was_empty or not (now_empty and is_in)


@pytest.mark.parametrize("seed", [5023, 5112])
def test_a_movement_is_not_taken_back_for_a_tap_behind_it(seed):
    assert (
        max(reading.pause_s for reading in watch_presence(random_coincidence(seed)).values()) < 16.5
    )


def test_a_chest_is_not_cancelled_for_the_sake_of_its_own_ghost():
    scene = random_eventful(2700080)
    scene.duration_s = 50
    assert max(reading.pause_s for reading in watch_presence(scene).values()) < 10


def test_a_weak_sleeper_under_the_ghost_of_a_cancelled_fan_is_found():
    readings = watch_presence(random_coincidence(85))
    assert {reading.occupancy for reading in during(readings, 25)} == {OCCUPANCY_OCCUPIED}


def test_the_whir_of_a_fan_that_starts_in_an_empty_room_is_nobody():
    scene = random_eventful(2703176)
    scene.duration_s = 115
    assert {reading.occupancy for reading in during(watch_presence(scene), 82)} == {OCCUPANCY_EMPTY}


def test_somebody_whose_track_a_tap_has_drawn_aside_is_not_cancelled_where_they_stopped():
    scene = random_quiet(3800111, 900, sensor="x4")
    scene.duration_s = 205
    readings = watch_presence(scene)
    assert alarm_s(readings) is None
    assert abs(readings[205].range_m - 2.25) < 0.1


@pytest.mark.parametrize(
    ("seed", "empty_s"),
    [
        pytest.param(3800006, 800, id="a slam right behind their stride"),
        pytest.param(3900034, 340, id="a track that once leapt from a tap to the bed"),
    ],
)
def test_an_exit_is_seen_despite(seed, empty_s):
    scene = random_quiet(seed, 900, sensor="x4")
    scene.duration_s = empty_s
    readings = watch_presence(scene)
    assert alarm_s(readings) is None
    assert readings[empty_s].occupancy == OCCUPANCY_EMPTY


def test_the_watch_does_not_leave_a_turning_sleeper_for_a_fan_where_a_visitor_stood():
    scene = random_quiet(4200147, 900, sensor="x4")
    scene.duration_s = 315
    assert all(abs(reading.range_m - 2.14) < 0.2 for reading in during(watch_presence(scene), 290))


def test_a_walk_whose_last_points_fall_on_ghosts_ends_at_the_body():
    scene = random_quiet(4300048, 900, sensor="x4")
    scene.duration_s = 520
    assert all(abs(reading.range_m - 1.86) < 0.2 for reading in during(watch_presence(scene), 495))


def test_a_step_whose_start_is_covered_by_their_sway_is_followed():
    scene = random_quiet(4500196, 900, sensor="x4")
    scene.duration_s = 265
    readings = watch_presence(scene)
    assert max(reading.pause_s for reading in during(readings, 240)) < 10
    assert all(abs(reading.range_m - 2.47) < 0.2 for reading in during(readings, 250))


def test_a_chest_in_the_noise_is_heard_before_the_pause_since_lying_down_is_an_alarm():
    scene = random_quiet(4500116, 900, sensor="x4")
    scene.duration_s = 495
    assert alarm_s(watch_presence(scene)) is None


def test_a_walk_whose_last_second_is_mostly_ghosts_ends_at_the_body():
    scene = random_eventful(4400030)
    scene.duration_s = 265
    assert all(abs(reading.range_m - 1.8) < 0.375 for reading in during(watch_presence(scene), 263))


def test_a_short_stroll_that_ends_in_another_posture_is_no_stop_under_a_machine():
    scene = random_quiet(3900176, 900, sensor="x4")
    scene.duration_s = 255
    assert max(reading.pause_s for reading in during(watch_presence(scene), 238)) < 10


def test_the_watch_leaves_a_fan_as_soon_as_it_is_found_out():
    scene = random_eventful(2702094)
    scene.duration_s = 175
    assert max(reading.pause_s for reading in during(watch_presence(scene), 160)) < 10


@pytest.mark.parametrize(("seed", "step_s"), [(2705047, 270), (2706638, 175)])
def test_they_are_listened_for_where_their_step_led_as_well_as_where_it_began(seed, step_s):
    scene = random_eventful(seed)
    scene.duration_s = step_s + 25
    assert max(reading.pause_s for reading in during(watch_presence(scene), step_s)) < 18


def test_an_infant_who_stirs_as_a_visitor_comes_is_not_given_up_for_its_ghost():
    scene = random_eventful(3004005)
    scene.duration_s = 160
    readings = watch_presence(scene)
    assert all(abs(reading.range_m - 1.09) < 0.1 for reading in during(readings, 118, 140))
    assert {reading.occupancy for reading in during(readings, 118)} == {OCCUPANCY_OCCUPIED}


def test_a_fan_at_the_door_that_is_even_for_all_its_noise_keeps_no_room_occupied():
    scene = random_eventful(3001402)
    scene.duration_s = 247
    assert watch_presence(scene)[247].occupancy == OCCUPANCY_EMPTY


def test_a_faint_sleeper_who_loses_the_watch_to_a_visitor_has_it_back_when_they_go():
    scene = random_quiet(8900249, 900, sensor="x4")
    scene.duration_s = 190
    readings = watch_presence(scene)
    assert {reading.occupancy for reading in during(readings, 50)} == {OCCUPANCY_OCCUPIED}
    assert alarm_s(readings) is None


def test_somebody_who_moves_off_and_back_is_not_a_fan_that_swung_there_before_them():
    scene = random_quiet(9700364, 900, sensor="x4")
    scene.duration_s = 800
    assert alarm_s(watch_presence(scene)) is None


def test_small_slow_breaths_after_a_walk_are_no_sway():
    scene = random_quiet(9800019, 900, sensor="x4")
    scene.duration_s = 160
    assert max(reading.pause_s for reading in watch_presence(scene).values()) < 10


def test_the_sensors_own_echo_has_no_pulse():
    readings = watch_presence(random_quiet(9800163, 900, sensor="x4"))
    assert readings[890].occupancy == OCCUPANCY_EMPTY
