"""Seeded random scenes for benchmarks and training.

No scene asks the impossible of its sensor. Interferers keep 0.6 m from mid-bed and from where
breathing stops (two zones on CW radar), and a sensor without range gets no exit, no visitor and
no interferer beside a person.
"""

import math
from collections.abc import Callable
from functools import partial

from edge_node.simulation.body import LYING, Orientation, Posture
from edge_node.simulation.person import Activity, Person
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject

AFTER_STOP_S = 45
LONGEST_QUIET_PAUSE_S = 13.0
LEAD_IN_S = 12
EVENTFUL_S = 300
_AFTER_EVENT_S = 28


def random_stop(seed: int, *, subject: Subject | None = None, sensor: str | None = None) -> Scene:
    """The occupant, alone by then, stops breathing for good, 45 s before the scene's end.

    The time is the truth's only entry in `stops_s`. The scene's name ends in how it came about.
    """
    room = RandomRoom("stop", seed, subject, sensor)
    rng, scene = room.rng, room.scene
    stories = ["asleep", "asleep", "asleep", "turned"]
    if room.has_range:
        stories += ["visited"]
    if not room.is_crib:
        stories += ["entered", "seated", "collapsed", "collapsed-at-door"]
    story = room.pick(stories)
    if story == "entered":
        person = room.occupant(None).wait(rng.uniform(10, 25))
        _go_to_bed(room, person)
    else:
        person = room.occupant(room.bed_m, Posture.SITTING if story == "seated" else None)
    person.wait(rng.uniform(30, 60))
    if story == "turned":
        person.turn_over(seconds=rng.uniform(2, 6)).wait(rng.uniform(3, 30))
    elif story == "visited":
        visitor = room.outsider().until(person.now_s)
        _visit(room, visitor, rng.uniform(5, 25))
        person.until(visitor.now_s + rng.uniform(5, 35))
    elif story.startswith("collapsed"):
        at_door_m = min(scene.exit_m, scene.depth_m - 0.5) - 0.15
        person.walk_to(at_door_m if story.endswith("door") else room.place_m(), room.speed_m_s())
        person.wait(rng.uniform(0, 4)).collapse(by_m=rng.uniform(-0.2, 0.2))
        person.wait(room.pick([0, rng.uniform(0, 30)]))
    stop_s = person.now_s
    scene.duration_s = math.ceil(stop_s) + AFTER_STOP_S
    scene.name += f"-{story}"
    if room.chance(0.3):
        person.arrest()
    else:
        person.stop_breathing()
    if room.chance(0.2):
        while person.wait(rng.uniform(5, 14)).now_s < scene.duration_s:
            person.twitch(rng.uniform(0.3, 0.9), rng.uniform(0.003, 0.015))
    if room.chance(0.4) and (place_m := room.place_apart_m(room.bed_m, person.range_m)):
        if room.chance(0.5):
            room.fan(place_m, room.pick([-math.inf, rng.uniform(0, stop_s + 10)]))
        else:
            room.water(place_m, rng.uniform(0, stop_s + 10))
    if room.has_range and room.chance(0.1) and abs(person.range_m - scene.exit_m) > 1.2:
        scene.slam_door(stop_s + rng.uniform(-10, 20))
    return scene


def random_quiet(
    seed: int, duration_s: int = 1800, *, subject: Subject | None = None, sensor: str | None = None
) -> Scene:
    """Daily life, with no pause over 13 s: no `no_breathing` alarm is due."""
    room = RandomRoom("quiet", seed, subject, sensor)
    room.scene.duration_s = duration_s
    events = ["turn", "turn", "fidget", "pause", "pause", "pace"]
    events += ["visit", "exit"] * room.has_range + ["stroll"] * (not room.is_crib)
    _fill_the_time(room, events, _live, latest_entry_s=90, between_events_s=70)
    if room.has_range:
        _interfere(room, between_taps_s=500, longest_fan_share=1.5, slams=duration_s / 900)
    return room.scene


def random_eventful(seed: int, *, sensor: str = "x4") -> Scene:
    """Daily life with hardly a break, so that exits, visits, fans and taps fall together."""
    room = RandomRoom("quiet", seed, None, sensor)
    room.scene.name, room.scene.duration_s = f"eventful-{seed}", EVENTFUL_S
    events = ["turn", "turn", "fidget", "one-pause"]
    events += ["visit", "visit", "exit", "exit"] * room.has_range
    events += ["stroll", "stroll"] * (not room.is_crib)
    live = partial(_live, longest_visit_s=45, longest_out_s=60)
    _fill_the_time(room, events, live, latest_entry_s=60, between_events_s=18)
    if room.has_range:
        _interfere(room, between_taps_s=200, longest_fan_share=2, slams=0.5)
    return room.scene


def random_coincidence(seed: int, *, sensor: str = "x4") -> Scene:
    """One event of daily life, during which a fan or a tap runs, starts or stops."""
    room = RandomRoom("coincidence", seed, None, sensor)
    rng, scene = room.rng, room.scene
    events = ["turn", "fidget", "one-pause"] + ["visit", "exit", "exit"] * 2 * room.has_range
    event = room.pick(events + ["stroll"] * 2 * (not room.is_crib))
    person = room.occupant(room.bed_m).wait(rng.uniform(25, 50))
    begins_s, other = person.now_s, room.outsider().until(person.now_s)
    _live(room, event, person, other, longest_visit_s=25, longest_out_s=46)
    ends_s = max(person.now_s, other.now_s)
    scene.name, scene.duration_s = f"{scene.name}-{event}", math.ceil(ends_s) + _AFTER_EVENT_S
    for kind in room.pick([["fan"], ["tap"], ["fan", "tap"]]):
        if place_m := room.place_apart_m(room.bed_m):
            early_s = -math.inf if kind == "fan" else rng.uniform(5, begins_s)
            start_s = room.pick([early_s, rng.uniform(begins_s - 15, ends_s + 5)])
            end_s = max(start_s, begins_s) + rng.uniform(8, scene.duration_s - begins_s)
            run = room.fan if kind == "fan" else room.water
            run(place_m, start_s, room.pick([end_s, math.inf, math.inf]))
    if room.has_range and room.chance(0.1):
        scene.slam_door(rng.uniform(begins_s - 10, ends_s + 10))
    return scene


def _fill_the_time(
    room: RandomRoom,
    events: list[str],
    live: Callable[[RandomRoom, str, Person, Person], None],
    *,
    latest_entry_s: float,
    between_events_s: float,
) -> None:
    starts_outside = room.has_range and not room.is_crib and room.chance(0.2)
    person, other = room.occupant(None if starts_outside else room.bed_m), room.outsider()
    if starts_outside:
        _go_to_bed(room, person.wait(room.rng.uniform(15, latest_entry_s)))
    while person.wait(20 + room.rng.exponential(between_events_s)).now_s < room.scene.duration_s:
        live(room, room.pick(events), person, other.until(person.now_s))
        person.until(other.now_s)


def random_activity(
    seed: int, activity: Activity, *, duration_s: int = 30, sensor: str | None = None
) -> Scene:
    """12 s of calm, then one activity to the end. Take each second's label from the truth."""
    lively = activity in (Activity.WALKING, Activity.AGITATED)
    name = activity.name.lower().replace("_", "-")
    room = RandomRoom(name, seed, Subject.ADULT if lively else None, sensor)
    rng, scene = room.rng, room.scene
    scene.duration_s = duration_s
    if activity is Activity.NON_HUMAN:
        if room.chance(0.15):
            for at_s in range(LEAD_IN_S, duration_s, 6):
                scene.slam_door(at_s + rng.uniform(0, 3), echo=rng.uniform(0.5, 2.5))
        else:
            start_s = room.pick([-math.inf, LEAD_IN_S])
            (room.fan if room.chance(0.5) else room.water)(room.place_m(), start_s)
    elif activity is not Activity.NONE:
        posture = room.pick(LYING if room.is_crib else [*Posture, Posture.STANDING])
        posture = Posture.STANDING if activity is Activity.WALKING else posture
        person = room.occupant(room.bed_m if room.is_crib else room.place_m(), posture)
        if activity is Activity.STILL and not room.is_crib and room.chance(0.3):
            person.breathe(rng.uniform(5, 35), rng.uniform(0.6, 2.0))
        person.wait(LEAD_IN_S)
        while person.now_s < duration_s:
            _perform(room, activity, person)
    return scene


def _perform(room: RandomRoom, activity: Activity, person: Person) -> None:
    rng = room.rng
    if activity is Activity.STILL:
        if room.chance(0.15):
            person.hold_breath(rng.uniform(4, 15))
        person.wait(15)
    elif activity is Activity.WALKING:
        ends_m = (rng.uniform(0.7, 1.3), room.scene.depth_m - rng.uniform(0.4, 1.2))
        farther_m = max(ends_m, key=lambda end_m: abs(end_m - person.range_m))
        person.walk_to(farther_m, rng.uniform(0.3, 1.4))
    elif activity is Activity.AGITATED:
        person.struggle(rng.uniform(5, 15), rng.uniform(0.045, 0.11))
    elif room.chance(0.45):
        person.fidget(rng.uniform(2, 8), rng.uniform(0.01, 0.05))
    elif room.is_crib or room.chance(0.6):
        person.turn_over(seconds=rng.uniform(2, 6))
    else:
        person.exercise(rng.uniform(5, 12), rng.uniform(0.05, 0.18))


def _live(
    room: RandomRoom,
    event: str,
    person: Person,
    other: Person,
    longest_visit_s: float = 90,
    longest_out_s: float = 300,
) -> None:
    rng = room.rng
    if event == "turn":
        person.turn_over(seconds=rng.uniform(2, 8))
    elif event == "fidget":
        person.fidget(rng.uniform(1, 8), rng.uniform(0.01, 0.05))
    elif event == "pause":
        for _ in range(rng.integers(1, 5)):
            person.hold_breath(rng.uniform(4, LONGEST_QUIET_PAUSE_S)).wait(rng.uniform(10, 25))
    elif event == "one-pause":
        person.hold_breath(rng.uniform(8, LONGEST_QUIET_PAUSE_S))
    elif event == "pace":
        usual_bpm = person.body.physique.breathing_rate_bpm
        person.breathe(usual_bpm * rng.uniform(0.9, 1.1), rng.uniform(0.7, 1.3))
    elif event == "visit":
        _visit(room, other, rng.uniform(5, longest_visit_s))
    elif event == "stroll":
        for _ in range(rng.integers(1, 5)):
            person.walk_to(room.place_m(), room.speed_m_s())
            if room.chance(0.3):
                person.take_posture(Posture.SITTING, room.pick(list(Orientation)))
            person.wait(rng.uniform(0, 40))
        _go_to_bed(room, person)
    elif room.is_crib:
        other.enter(room.bed_m + 0.35, room.speed_m_s()).fidget(rng.uniform(1, 8))
        other.carry_out(person).wait(rng.uniform(45, longest_out_s)).carry_in(person, room.bed_m)
        other.leave(room.speed_m_s())
    else:
        # Getting up throws the blanket aside, so the bed never looks as it did.
        by_m, echo = rng.uniform(-0.2, 0.2), rng.uniform(0.02, 0.1)
        room.scene.move_object(room.bed_m, person.now_s, by_m=by_m, echo=echo)
        person.leave(room.speed_m_s())
        if room.chance(0.3):
            room.scene.slam_door(person.now_s + rng.uniform(0, 3))
        _go_to_bed(room, person.wait(rng.uniform(45, longest_out_s)))


def _go_to_bed(room: RandomRoom, person: Person) -> None:
    go = person.walk_to if person.present else person.enter
    go(room.bed_m + room.rng.uniform(-0.15, 0.15), room.speed_m_s())
    person.take_posture(room.pick(LYING), seconds=room.rng.uniform(2, 5))


def _visit(room: RandomRoom, visitor: Person, stay_s: float) -> None:
    near_m = room.bed_m + 0.35
    visitor.enter(room.rng.uniform(near_m, room.scene.depth_m - 1.0), room.speed_m_s())
    visitor.wait(stay_s / 2).fidget(room.rng.uniform(1, 4)).wait(stay_s / 2)
    visitor.leave(room.speed_m_s())


def _interfere(
    room: RandomRoom, between_taps_s: float, longest_fan_share: float, slams: float
) -> None:
    rng, duration_s = room.rng, room.scene.duration_s
    if room.chance(0.35) and (fan_m := room.place_apart_m(room.bed_m)):
        start_s = room.pick([-math.inf, rng.uniform(0, duration_s / 2)])
        room.fan(fan_m, start_s, rng.uniform(0.6, longest_fan_share) * duration_s)
    if room.chance(0.5) and (tap_m := room.place_apart_m(room.bed_m)):
        start_s = rng.exponential(between_taps_s)
        while start_s < duration_s:
            end_s = start_s + rng.uniform(8, 120)
            room.water(tap_m, start_s, end_s)
            start_s = end_s + rng.exponential(between_taps_s)
    for at_s in rng.uniform(0, duration_s, rng.poisson(slams)):
        room.scene.slam_door(at_s)
