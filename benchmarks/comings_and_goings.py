"""Whether a room is emptied when, and only when, nobody is left, where two events fall together.

Run: python -m benchmarks.comings_and_goings [--scenes 100]
"""

import argparse
import os
from collections import Counter
from functools import partial
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.close_calls import Story, fall, stand_near_the_door
from benchmarks.company import step_inside
from benchmarks.stops import EMPTY_WITHIN_S, ON_TIME_S, watch
from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY
from edge_node.simulation.body import LYING
from edge_node.simulation.person import Person
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject

_ARREST_SHARE = 0.3
_EMPTY_S = 25


def _visit(room: RandomRoom, at_s: float, beyond_bed_m: float) -> Person:
    stand_m = room.rng.uniform(room.bed_m + beyond_bed_m, room.scene.depth_m - 1.0)
    visitor = room.outsider().until(at_s).enter(stand_m, room.speed_m_s())
    return visitor.wait(room.rng.uniform(3, 15))


def _go_and_slam(room: RandomRoom, person: Person) -> None:
    room.scene.slam_door(person.leave(room.speed_m_s()).now_s + room.rng.uniform(0, 2))


def _get_up_and_go(room: RandomRoom, person: Person) -> Person:
    by_m, echo = room.rng.uniform(-0.2, 0.2), room.rng.uniform(0.02, 0.1)
    room.scene.move_object(room.bed_m, person.now_s, by_m=by_m, echo=echo)  # the blanket
    return person.leave(room.speed_m_s())


def _turn_as_a_visitor_goes(room: RandomRoom, person: Person) -> None:
    rng, visitor = room.rng, _visit(room, person.now_s, 0.35)
    person.until(visitor.now_s + rng.uniform(-4, 2)).turn_over(seconds=rng.uniform(2, 5))
    person.wait(rng.uniform(0, 4))
    _go_and_slam(room, visitor)


def _be_turned_over(room: RandomRoom, person: Person) -> None:
    rng, visitor = room.rng, room.outsider().until(person.now_s)
    visitor.enter(room.bed_m + rng.uniform(0.3, 0.5), room.speed_m_s()).wait(rng.uniform(0, 4))
    person.until(visitor.now_s).turn_over(seconds=3)
    visitor.fidget(3, 0.06).wait(rng.uniform(0, 4)).leave(room.speed_m_s())
    person.until(visitor.now_s + rng.uniform(-6, 6))


def _be_found_on_the_floor(room: RandomRoom, person: Person) -> None:
    rng = room.rng
    fall(room, stand_near_the_door(room, person)).wait(rng.uniform(5, 20))
    visitor = room.outsider().until(person.now_s)
    visitor.enter(person.range_m + rng.uniform(0.3, 0.6), room.speed_m_s())
    visitor.wait(rng.uniform(2, 10)).leave(room.speed_m_s())
    person.until(visitor.now_s + rng.uniform(-8, 4))


def _follow_a_visitor(room: RandomRoom, person: Person) -> None:
    visitor = _visit(room, person.now_s, 0.6)
    fall(room, stand_near_the_door(room, person.until(visitor.now_s + room.rng.uniform(-3, 3))))
    visitor.leave(room.speed_m_s())


def _be_brought_in(room: RandomRoom, person: Person) -> None:
    rng, speed_m_s = room.rng, room.speed_m_s()
    _get_up_and_go(room, person).wait(_EMPTY_S)
    escort = room.outsider().until(person.now_s + rng.uniform(0.3, 1.5))
    person.enter(room.scene.depth_m - rng.uniform(1.6, 2.6), speed_m_s)
    escort.enter(person.range_m + rng.uniform(0.4, 0.8), speed_m_s).wait(rng.uniform(0, 6))
    _go_and_slam(room, escort)
    fall(room, person.until(escort.now_s + rng.uniform(-3, 5)))


def _come_in_before_a_slam(room: RandomRoom, person: Person) -> None:
    rng = room.rng
    _get_up_and_go(room, person).wait(rng.uniform(0, 2 * _EMPTY_S))
    person.enter(room.scene.depth_m - rng.uniform(1.1, 2.2), room.speed_m_s())
    room.scene.slam_door(person.now_s + rng.uniform(-2, 3))
    fall(room, person.wait(rng.uniform(0, 2)))


def _wait_by_the_door(room: RandomRoom, person: Person, *, has_machine: bool) -> Person:
    """A sink or a fan often stands there."""
    rng, scene = room.rng, room.scene
    range_m = min(scene.exit_m, scene.depth_m - 0.5) - rng.uniform(0, 0.7)
    if has_machine:
        room.pick([room.water, room.fan])(range_m, rng.uniform(5, 15))
        person.wait(10)
    person.walk_to(range_m + rng.uniform(-0.25, 0.15), room.speed_m_s())
    return person.wait(rng.uniform(0, 25))


def _fall_after_a_wait(room: RandomRoom, person: Person, *, has_machine: bool) -> None:
    fell_s = fall(room, _wait_by_the_door(room, person, has_machine=has_machine)).now_s
    person.wait(room.pick([0, room.rng.uniform(0, 15)]))
    if room.chance(0.4):
        room.scene.slam_door(fell_s + room.rng.uniform(-1, 2))
        person.until(fell_s + 4)


def _go_after_a_wait(room: RandomRoom, person: Person, *, has_machine: bool) -> None:
    _wait_by_the_door(room, person, has_machine=has_machine)
    if room.chance(0.4):
        _go_and_slam(room, person)
    else:
        person.leave(room.speed_m_s())


def _open_and_shut_the_door(room: RandomRoom, opens_s: float, shuts_s: float) -> None:
    rng, scene = room.rng, room.scene
    door_m = min(scene.exit_m, scene.depth_m - 0.3)
    by_m, echo = room.pick([-1, 1]) * rng.uniform(0.2, 0.6), rng.uniform(0.5, 1.5)
    scene.move_object(door_m, opens_s, by_m=by_m, echo=echo)
    scene.move_object(door_m + by_m, shuts_s, by_m=-by_m, echo=echo)


def _fall_as_the_door_opens(room: RandomRoom, person: Person) -> None:
    opens_s = _wait_by_the_door(room, person, has_machine=False).now_s
    fell_s = fall(room, person.wait(room.rng.uniform(0, 5))).now_s
    _open_and_shut_the_door(room, opens_s, fell_s + room.rng.uniform(0.5, 4))
    person.wait(6)


def _go_when_the_door_opens(room: RandomRoom, person: Person) -> None:
    opens_s = _wait_by_the_door(room, person, has_machine=False).now_s
    person.wait(room.rng.uniform(2, 5)).leave(room.speed_m_s())
    _open_and_shut_the_door(room, opens_s, person.now_s + room.rng.uniform(0, 4))


def _go_after_a_visit(room: RandomRoom, person: Person) -> None:
    visitor = _visit(room, person.now_s, 0.35).leave(room.speed_m_s())
    _get_up_and_go(room, person.until(visitor.now_s + room.rng.uniform(2, 25)))


def _be_escorted_out(room: RandomRoom, person: Person, *, has_been_empty: bool) -> None:
    """They walk up to whoever has come for them, and the two go in either order."""
    rng = room.rng
    if has_been_empty:
        _get_up_and_go(room, person).wait(2 * _EMPTY_S).enter(room.bed_m, room.speed_m_s())
        person.take_posture(room.pick(LYING), seconds=3).wait(rng.uniform(25, 35))
    escort = _visit(room, person.now_s, 0.5)
    person.until(escort.now_s).walk_to(escort.range_m - 0.3, room.speed_m_s())
    escort.until(person.wait(rng.uniform(0, 5)).now_s + rng.uniform(-1, 3))
    for each in (escort, person):
        each.leave(room.speed_m_s())


def _be_fetched(room: RandomRoom, person: Person) -> None:
    officer = step_inside(room, person.now_s).wait(room.rng.uniform(2, 20))
    _get_up_and_go(room, person.until(officer.now_s))
    officer.until(person.now_s + room.rng.uniform(0, 6)).leave(room.speed_m_s())


def _open_the_door(room: RandomRoom, at_s: float) -> None:
    rng, scene = room.rng, room.scene
    door_m = min(scene.exit_m, scene.depth_m - 0.3)
    scene.move_object(door_m, at_s, by_m=-rng.uniform(0.2, 0.6), echo=rng.uniform(0.5, 1.5))


def _be_let_out(room: RandomRoom, person: Person) -> None:
    _open_the_door(room, person.now_s)
    _get_up_and_go(room, person.wait(room.rng.uniform(20, 40)))


def _look_into_the_empty_room(room: RandomRoom, person: Person) -> None:
    rng = room.rng
    _open_the_door(room, _get_up_and_go(room, person).wait(_EMPTY_S).now_s)
    officer = room.outsider().until(person.now_s + rng.uniform(35, 55))
    officer.enter(room.place_m(), room.speed_m_s()).wait(rng.uniform(0, 20))
    officer.leave(room.speed_m_s())


def _move_a_chair(room: RandomRoom, person: Person) -> None:
    rng = room.rng
    stand_near_the_door(room, person)
    by_m, echo = rng.uniform(-0.2, 0.2), rng.uniform(0.03, 0.3)
    room.scene.move_object(person.range_m, person.now_s, by_m=by_m, echo=echo)
    person.fidget(1.5).leave(room.speed_m_s())


def _be_carried_out(room: RandomRoom, infant: Person) -> None:
    rng, carer = room.rng, room.outsider().until(infant.now_s)
    carer.enter(room.bed_m + rng.uniform(0.15, 0.5), room.speed_m_s()).fidget(rng.uniform(1, 6))
    by_m, echo = rng.uniform(-0.1, 0.1), rng.uniform(0.01, 0.05)
    room.scene.move_object(room.bed_m, carer.now_s, by_m=by_m, echo=echo)  # the blanket
    carer.carry_out(infant, room.speed_m_s())


def _be_carried_past_a_tap(room: RandomRoom, infant: Person) -> None:
    """It runs from when the carer comes, and is turned off as they go."""
    rng, start_s = room.rng, infant.now_s
    _be_carried_out(room, infant)
    tap_m = rng.uniform(room.bed_m + 0.6, room.scene.depth_m - 1.0)
    room.water(tap_m, start_s + rng.uniform(0, 3), infant.now_s - rng.uniform(0, 4))


# The occupant stays, and stops breathing when their part is over.
STAYS: dict[str, tuple[Subject, Story]] = {
    "turns": (Subject.ADULT, _turn_as_a_visitor_goes),
    "turned-in-bed": (Subject.ADULT, _be_turned_over),
    "turned-in-crib": (Subject.INFANT, _be_turned_over),
    "found": (Subject.ADULT, _be_found_on_the_floor),
    "follows": (Subject.ADULT, _follow_a_visitor),
    "brought-in": (Subject.ADULT, _be_brought_in),
    "shut-in": (Subject.ADULT, _come_in_before_a_slam),
    "at-the-door": (Subject.ADULT, partial(_fall_after_a_wait, has_machine=False)),
    "door-opens": (Subject.ADULT, _fall_as_the_door_opens),
    "at-the-sink": (Subject.ADULT, partial(_fall_after_a_wait, has_machine=True)),
}
EMPTIES: dict[str, tuple[Subject, Story]] = {
    "after-a-visit": (Subject.ADULT, _go_after_a_visit),
    "escorted": (Subject.ADULT, partial(_be_escorted_out, has_been_empty=False)),
    "escorted-again": (Subject.ADULT, partial(_be_escorted_out, has_been_empty=True)),
    "fetched": (Subject.ADULT, _be_fetched),
    "let-out": (Subject.ADULT, _be_let_out),
    "looked-into": (Subject.ADULT, _look_into_the_empty_room),
    "chair": (Subject.ADULT, _move_a_chair),
    "from-the-door": (Subject.ADULT, partial(_go_after_a_wait, has_machine=False)),
    "unlocked": (Subject.ADULT, _go_when_the_door_opens),
    "from-the-sink": (Subject.ADULT, partial(_go_after_a_wait, has_machine=True)),
    "carried-out": (Subject.INFANT, _be_carried_out),
    "past-a-tap": (Subject.INFANT, _be_carried_past_a_tap),
}


def stage(story: str, seed: int) -> Scene:
    """It ends `EMPTY_WITHIN_S` after anybody last moved or breathed."""
    subject, tell = (STAYS | EMPTIES)[story]
    room = RandomRoom(story, seed, subject, "x4")
    person = room.occupant(room.bed_m).wait(room.rng.uniform(25, 30))
    tell(room, person)
    if story in STAYS:
        has_arrested = room.chance(_ARREST_SHARE)
        (person.arrest if has_arrested else person.stop_breathing)()
        room.scene.name += "-arrest" * has_arrested
    room.scene.duration_s = int(max(each.now_s for each in room.scene.people)) + EMPTY_WITHIN_S
    return room.scene


def judge(story: str, seed: int) -> str:
    scene = stage(story, seed)
    watched = watch(scene)
    if story in EMPTIES:
        is_empty = watched.occupancy[-1] == OCCUPANCY_EMPTY
        return "false alarm" if watched.is_alarming.any() else "empty" if is_empty else "occupied"
    if watched.is_alarming[ON_TIME_S - EMPTY_WITHIN_S - 1 :].all():
        return "on time"
    if watched.is_alarming[-1]:
        return "late"
    return "missed, no pulse" if scene.name.endswith("-arrest") else "missed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=100_000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.scenes)
    with Pool() as pool:
        for story in STAYS | EMPTIES:
            results = pool.map(partial(judge, story), seeds, 4)
            judged = zip(seeds, results, strict=True)
            wrong = [seed for seed, result in judged if result not in ("on time", "empty")]
            print(f"{story}: {dict(Counter(results))}", *wrong, flush=True)


if __name__ == "__main__":
    main()
