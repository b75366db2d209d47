"""Rooms in which the watch has to choose between a person and something else."""

from dataclasses import replace

import pytest

from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY, OCCUPANCY_OCCUPIED, OCCUPANCY_UNSPECIFIED
from edge_node.simulation.body import TYPICAL, Posture
from edge_node.simulation.random_scenes import random_quiet, random_stop
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject
from tests.edge_node.room.watching import alarm_s, during, watch_presence

STOPS = {
    "a wide, quick swing that starts as they walk past and fall": [11100262],
    "the sway of someone seated who breathes slowly": [6000127, 6400047, 8600168],
    "a twitch at the end of a track that lay on a tap": [10700260],
    "the twitches of a body that echoes little above the noise": [5100205],
    "an even sleeper who seems to whir as the node starts": [6000262],
    "a slump at the door that creeps outwards like a last step": [4200451],
    "fans near the bed or the door, falls, twitches, a visitor": [
        1072, 1079, 1129, 1132, 1200, 1233, 1270, 100006, 100294,
    ],
    "a chest near the noise": [200031, 2075, 100096, 100385],
    "a fan that runs from the start": [200422, 1981, 100278, 100281, 200131],
    "a fan that starts as they move": [1119, 1426, 1732, 100251, 538],
    "the ghost of a fan where they fall": [200413, 1840, 100348],
    "a tap that draws the track": [200471, 100099, 185, 360],
    "a fall short of the door": [1138, 1319],
    "a heart as slow as fast breathing": [226, 416],
    "faint twitches": [100050, 2853, 1444],
    "sway, weak echoes and short steps": [
        400430, 400492, 5706, 3658, 2356, 5061, 5853, 7167, 7930, 7136,
    ],
    "a fan that starts just after the node": [10615, 11778, 12075, 12950],
    "a track that hops to a fan or a tap": [14347, 14649, 10000059],
    "water that passes for a chest": [12194, 12925, 16830, 18983, 21846],
    "a fall at the door that leaves a faint echo": [18227, 18341, 21939, 22089, 23901],
    "an infant whose breaths look larger after a turn": [700364],
    "a twitch just as a visitor's walk out is traced in hindsight": [800171],
    "the ghost of a fan at the door": [23026],
    "a fan behind the bed, switched on under the sleeper's ghost": [800116],
    "an infant's twitch that is too faint to be a stir": [38768, 92113],
    "an infant's twitch whose start passes for a first breath": [3004115, 9511685],
    "twitches, when the background holds most of an infant's echo": [9200245, 9510144, 9513077],
    "a heartbeat that looks ragged for a moment": [2410566, 2200165],
    "a slight twitch just after someone seated has stopped": [2741363],
    "breaths at the door that show only as a line": [2743984],
    "the start of a fan that is hardly above the noise": [2744785],
    "lying down under the ghost of a fan that passes for the occupant": [2734589],
    "a twitch that goes unseen as a tap is cancelled": [2752168],
    "a fall just as a tap starts in front, and breaths after it": [2751311],
    "a sleeper in front of a far stronger fan in the bed": [2760423],
    "a fall and a slam with a cancelled fan between them": [2762947],
    "a fall whose track ends on a stray point": [2410803],
    "a fan that starts in front of them, well into the pause": [2421337],
    "a chest that seems to whir as the node starts": [2442571],
    "a carer whose breaths have set the size of an infant's": [2444473],
    "a fan whose ghost covers a sleeper who has not stirred": [2431993],
    "sway in a direction of its own": [2431480],
    "a step of sway that passes for one small breath": [2714466],
    "a fan just behind them that is found out late in the pause": [2716570],
    "sway that is half a breath high, or goes on after a twitch": [1400286, 1400342],
    "a door that slams just after a fall, and so completes a walk out": [1600039, 6400083],
    "a walk that is traced again long after it ended": [1800174],
    "a fall at the door while a fan passes for the occupant": [1900290],
    "a fan that is found out just as somebody has walked past it": [2000188],
    "a fan at the door that draws the track on from a fall": [91674],
    "a twitch near the door whose ghost leads out": [2441894],
    "a fan at a door that slams after a fall": [2700321],
    "a tap or a fan whose ghost covers the last breaths": [2711333, 2447522, 2712415],
    "a body at the door, beside bins in which the empty room is not known": [2700913],
    "a chest that lies in the noise": [2730910],
    "a weak fan at the sleeper's rate, and a faint fall behind it": [2733616, 2744576],
    "a chest in the skirt of the ghost of a fan in the bed": [2743514],
    "a slam behind an infant who shows only as a line": [3006786],
}  # fmt: skip

# Each with the seconds that it takes to make its point.
QUIET = {
    "an infant's breaths that passed for a pulse beside a carer's": [(11400131, 572)],
    "a tap in front of the bed that stops just after an exit": [(11400133, 320)],
    "a visitor whose way out is too short for a walk": [(11400318, 385)],
    "a tap far behind, which cannot have ended an infant's pause": [(11100028, 345)],
    "small breaths between two pauses of an infant": [(11100392, 635)],
    "an infant's turn that makes no stir": [(11200019, 900)],
    "a fan's ghost that shows a line as a tap beside it stops": [(10900006, 845)],
    "a change at a fan further in, whose skirt reaches the way out": [(10900032, 175)],
    "slow steps to where their own ghost had breathed, which is no company": [(100393, 480)],
    "a fan that starts just after an exit, and has a line as a pulse does": [(10500212, 400)],
    "fans, visitors and exits": [(1006, 640), (1037, 260), (1042, 450)],
    "an infant's smaller breaths": [(200048, 190), (100183, 200)],
    "a tap on the way out": [(1233, 200), (200109, 310)],
    "ghosts that leave with them": [(200332, 90), (100104, 190)],
    "a fast or short walk": [(200062, 210), (200074, 175), (200245, 275)],
    "a sleeper as regular as a fan": [(1116, 200), (700296, 225)],
    "the edge of a ghost that has gone from just short of the door": [(2702312, 810)],
    "drift at the door after an exit": [(400032, 300)],
    "former false alarms": [(400199, 165), (400256, 475)],
    "a tap that starts just before a short pause": [(600012, 90)],
    "a carer whose breaths have set the infant's size": [(1200015, 545)],
    "the tail of a movement that passes for a breath": [(700106, 115), (1100053, 70)],
    "a walk that ends on the sleeper's faint ghost": [(1400044, 730)],
    "a fan's ghost in the bed, cancelled before the fan": [(1400023, 360)],
    "a slow fan at the door, of which the background has one second": [(1400225, 65)],
    "a fan that starts beside a tap before anyone is in": [(1400237, 70)],
    "getting up so slowly that it passes for a breath": [(1500067, 625)],
    "a step in the trace that is no sway": [(1500399, 335)],
    "deep breaths that turn slow and shallow": [(1500362, 596), (9900354, 900)],
    "a visitor's sway": [(1600039, 582)],
    "a very even sleeper who changes pace": [(1600068, 595)],
    "a ghost that outlasts two visits": [(1600104, 285)],
    "a chest that was fitted to a visitor": [(1600146, 190)],
    "standing at a fan that is cancelled twice": [(1600226, 532)],
    "a short stride just after a walk": [(1600262, 297)],
    "a step from a place where their ghost goes on breathing": [(1700255, 626)],
    "a faint tap where the ghost of whoever left used to be": [(1700280, 547)],
    "three slow breaths that are alike by chance": [(1700296, 844)],
    "a limb's ghost that goes from just short of the door": [(1800047, 420)],
    "a slam beyond where a walk out faded": [(1900093, 491)],
    "two slams as the node starts": [(1900115, 85)],
    "a stride from a place that looks the same without them": [(2200253, 184)],
    "even breaths after a turn, and noise that hides how even": [(2400384, 430)],
    "a brisk walk out, dimmed by a cancelled tap": [(2300062, 610)],
    "a run of like breaths in a long sleep": [(2300097, 702)],
    "a fan that ran first, and looks uneven under the ghost of whoever came": [(2500254, 470)],
    "even breaths a step away from the place that they left": [(2430050, 217)],
    "the sway of a visitor at the bedside": [(2420252, 748)],
    "a short step whose track begins on a ghost": [(2600201, 620)],
    "an infant whose rate wanders after a turn": [(2700542, 548)],
    "even breaths in a tap that has never run by itself": [(100335, 826)],
    "a brisk walk out of range whose last point lags behind": [(5100036, 220)],
    "a step of which only the later part is seen": [(5700107, 215)],
    "somebody at a tap who sets off after a while unheard": [(5100257, 845)],
    "a visitor who has drawn the watch aside with breaths of the same size": [(6000176, 815)],
    "a carer's place beside the crib that they have emptied": [(100039, 740)],
    "a chance line in the strong echo beside the sensor": [(7600398, 410)],
    "a sigh just after a turn, and then even breaths": [(7300301, 705)],
    "a walk out when a visitor has gone unseen": [(100312, 755)],
    "a tap that starts just after a walk out": [(7000272, 690)],
    "a blanket that echoes more than the last step to bed did": [(8000158, 725)],
    "a brisk walker who is lost a pace short of the door area": [(8000311, 550)],
    "a strong echo in the crib that jitters as a carer goes out": [(100012, 776)],
    "a tap that starts beside somebody who is just lying down": [(8000278, 295)],
    "a slam that would draw the track on from somebody who moves": [(7000125, 892)],
    "drift in an empty crib, in the wake of the carer": [(8600257, 775)],
    "a tap that is turned off there": [(8900092, 320)],
}


@pytest.mark.parametrize(("why", "seed"), [(why, s) for why, seeds in STOPS.items() for s in seeds])
def test_a_stop_is_flagged_in_time(why, seed):
    scene = random_stop(seed, sensor="x4")
    stop_s = Simulation(scene).truth().stops_s[-1]
    scene.duration_s = int(stop_s) + 26
    assert 10 <= alarm_s(watch_presence(scene)) - stop_s <= 25, why


@pytest.mark.parametrize(
    ("why", "seed", "seconds"), [(why, *room) for why, rooms in QUIET.items() for room in rooms]
)
def test_daily_life_raises_no_alarm(why, seed, seconds):
    scene = random_quiet(seed, 900, sensor="x4")
    scene.duration_s = seconds
    assert alarm_s(watch_presence(scene)) is None, why


def test_somebody_who_turns_on_a_tap_by_the_door_and_stays_has_not_gone():
    scene = random_quiet(10700232, 900, sensor="x4")
    scene.duration_s = 455
    assert {each.occupancy for each in during(watch_presence(scene), 420)} == {OCCUPANCY_OCCUPIED}


def test_a_faint_sleeper_who_shows_late_is_not_cancelled_for_a_fan_in_the_marked_bed():
    scene = random_stop(8600440, sensor="x4")
    assert 20 <= alarm_s(watch_presence(scene)) - Simulation(scene).truth().stops_s[-1] <= 27


def test_a_faint_infant_who_breathes_unevenly_is_found_and_kept_through_a_visit():
    scene = random_quiet(1400188, 900, sensor="x4")
    scene.duration_s = 115
    assert {reading.occupancy for reading in during(watch_presence(scene), 20)} == {
        OCCUPANCY_OCCUPIED
    }


def test_a_fan_too_uneven_to_be_found_out_does_not_stand_in_for_whoever_walks_in():
    scene = random_stop(34656, sensor="x4")
    assert 18 <= alarm_s(watch_presence(scene)) - Simulation(scene).truth().stops_s[-1] <= 25


@pytest.mark.parametrize("rate_bpm", [5, 7])
def test_breathing_that_slows_abruptly_is_no_pause(rate_bpm):
    scene = Scene("test", 110)
    scene.person(1.9, rate_bpm=20).until(40).breathe(rate_bpm)
    assert max(reading.pause_s for reading in watch_presence(scene).values()) < 10


@pytest.mark.parametrize("seed", range(3))
def test_slow_deep_breaths_are_not_taken_for_sway(seed):
    scene = Scene("test", 150, seed)
    scene.person(1.9, rate_bpm=17).until(45).breathe(6, depth=1.6)
    assert max(reading.pause_s for reading in watch_presence(scene).values()) < 12


@pytest.mark.parametrize("areas", [Scene("", 0).areas, ()])
def test_a_manikin_is_watched_through_a_visit(areas):
    scene = Scene("test", 130, areas=areas)
    clockwork = replace(TYPICAL[Subject.ADULT], irregularity=0.0, heart_share=0.0)
    scene.person(1.9, physique=clockwork).until(100).stop_breathing()
    scene.person().until(50).enter(3.0).wait(5).leave()
    readings = watch_presence(scene)
    assert {reading.occupancy for reading in during(readings, 10)} == {OCCUPANCY_OCCUPIED}
    assert 117 <= alarm_s(readings) <= 125


def test_a_fan_that_passed_for_an_occupant_at_start_up_is_given_up():
    scene = Scene("test", 70, subject=Subject.INFANT, areas=())
    scene.fan(1.2, swings_per_min=20)
    readings = watch_presence(scene)
    assert readings[10].occupancy == OCCUPANCY_OCCUPIED
    assert {reading.occupancy for reading in during(readings, 45)} == {OCCUPANCY_UNSPECIFIED}


def test_a_fan_that_is_switched_off_in_an_empty_room_makes_no_occupant():
    scene = Scene("test", 130)
    scene.person(1.9).until(40).leave()
    scene.fan(3.0, 10, 90)
    assert {reading.occupancy for reading in during(watch_presence(scene), 70)} == {OCCUPANCY_EMPTY}


@pytest.mark.parametrize(("opened_s", "shut_s"), [(2, 6), (3, 5.7), (9, 13), (20, 24.5)])
def test_a_door_that_is_opened_and_shut_makes_no_occupant(opened_s, shut_s):
    scene = Scene("test", 45)
    scene.slam_door(opened_s)
    scene.slam_door(shut_s)
    assert {reading.occupancy for reading in watch_presence(scene).values()} == {
        OCCUPANCY_UNSPECIFIED
    }


@pytest.mark.parametrize("seed", range(3))
def test_somebody_who_fidgets_at_the_door_as_the_node_starts_is_found(seed):
    scene = Scene("test", 15, seed)
    scene.person(3.8, Posture.STANDING).wait(2).fidget(2).wait(2).fidget(2)
    assert watch_presence(scene)[15].occupancy == OCCUPANCY_OCCUPIED


def test_the_room_stays_occupied_when_one_of_two_goes_out():
    scene = Scene("test", 130)
    scene.person(1.5).until(50).leave()
    scene.person(2.9, rate_bpm=19).until(100).stop_breathing()
    readings = watch_presence(scene)
    assert {reading.occupancy for reading in during(readings, 10)} == {OCCUPANCY_OCCUPIED}
    assert 117 <= alarm_s(readings) <= 125


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("action", ["exercise", "struggle", "fidget"])
def test_whoever_gets_up_and_never_rests_is_not_taken_for_a_tap(action, seed):
    scene = Scene("test", 90, seed)
    getattr(scene.person(1.9).until(25).walk_to(2.7), action)(45)
    readings = watch_presence(scene)
    assert {reading.occupancy for reading in during(readings, 10)} == {OCCUPANCY_OCCUPIED}
    assert alarm_s(readings) is None


def test_faint_breaths_at_the_door_keep_the_room_occupied_after_they_stop():
    readings = watch_presence(random_stop(2730735, sensor="x4"))
    assert {reading.occupancy for reading in during(readings, 10)} == {OCCUPANCY_OCCUPIED}
    assert 96 <= alarm_s(readings) <= 108


def test_a_pause_goes_on_once_the_fan_whose_ghost_ended_it_is_cancelled():
    scene = random_stop(2771656, sensor="x4")
    readings = watch_presence(scene)
    assert alarm_s(readings) <= 82
    assert readings[90].pause_s == pytest.approx(90 - Simulation(scene).truth().stops_s[-1], abs=2)
