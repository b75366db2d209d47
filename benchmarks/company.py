"""Stops of breathing and false alarms while a second person is in the room.

Run: python -m benchmarks.company [--scenes 100] [--stories NAME...]
"""

import os
from collections import Counter

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.close_calls import Story, fall, report, stage, tally
from benchmarks.stops import watch
from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY
from edge_node.simulation.body import LYING, Orientation, Posture
from edge_node.simulation.person import Person
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject

_APART_M, _NEAREST_M = 0.8, 0.5
_REPORTED_WITHIN_S = 8  # of the end


def step_inside(room: RandomRoom, at_s: float) -> Person:
    inside_m = min(room.scene.exit_m, room.scene.depth_m - 0.5) - room.rng.uniform(0.1, 0.7)
    return room.outsider().until(at_s).enter(inside_m, room.speed_m_s())


def _behind_the_bed_m(room: RandomRoom) -> float:
    return room.rng.uniform(room.bed_m + _APART_M, room.scene.depth_m - 1.0)


def _second_sleeper(room: RandomRoom, range_m: float) -> Person:
    posture, orientation = room.pick([Posture.SITTING, *LYING]), room.pick(list(Orientation))
    return room.scene.person(range_m, posture, orientation, physique=room.physique(Subject.ADULT))


def _turn_over(room: RandomRoom, person: Person) -> None:
    person.turn_over(seconds=room.rng.uniform(2, 5)).wait(room.rng.uniform(0, 25))


def _turn_during_a_visit(room: RandomRoom, person: Person) -> None:
    visitor = room.outsider().until(person.now_s).enter(_behind_the_bed_m(room), room.speed_m_s())
    _turn_over(room, person.until(visitor.now_s + room.rng.uniform(-5, 30)))


def _fall_during_a_visit(room: RandomRoom, person: Person) -> None:
    rng, visitor = room.rng, step_inside(room, person.now_s)
    person.until(visitor.now_s + rng.uniform(2, 25))
    person.walk_to(rng.uniform(0.7, visitor.range_m - _APART_M), room.speed_m_s())
    fall(room, person.wait(rng.uniform(0, 8))).wait(rng.uniform(0, 20))


def _lie_behind_a_visitor(room: RandomRoom, person: Person) -> None:
    rng, visitor = room.rng, room.outsider().until(person.now_s)
    visitor.enter(max(room.bed_m - rng.uniform(0.7, 1.2), _NEAREST_M), room.speed_m_s())
    if room.chance(0.5):
        visitor.take_posture(room.pick([Posture.SITTING, *LYING]), room.pick(list(Orientation)))
    person.until(visitor.now_s + rng.uniform(0, 40))


def _share_the_room(room: RandomRoom, person: Person) -> None:
    _second_sleeper(room, _behind_the_bed_m(room))
    _turn_over(room, person.wait(room.rng.uniform(0, 20)))


def _stay_behind(room: RandomRoom, person: Person) -> None:
    """They are the farther of two sleepers, and the nearer one goes out."""
    person.body.range_m.move(-2, -1, _behind_the_bed_m(room))
    other = _second_sleeper(room, room.bed_m).until(person.now_s).leave(room.speed_m_s())
    person.until(other.now_s + room.rng.uniform(0, 40))


def _fall_behind_a_sleeper(room: RandomRoom, person: Person) -> None:
    rng, other = room.rng, _second_sleeper(room, _behind_the_bed_m(room))
    at_m = min(other.range_m + rng.uniform(0.7, 1.2), room.scene.depth_m - 0.6)
    person.walk_to(at_m, room.speed_m_s()).wait(rng.uniform(0, 8))
    fall(room, person).wait(rng.uniform(0, 20))


def _walk_past_a_sleeper(room: RandomRoom, person: Person) -> None:
    """Or up to them, and back to bed."""
    rng, other = room.rng, _second_sleeper(room, _behind_the_bed_m(room))
    far_m = rng.uniform(other.range_m - 0.3, room.scene.depth_m - 0.6)
    person.walk_to(far_m, room.speed_m_s()).wait(rng.uniform(0, 20))
    person.walk_to(room.bed_m, room.speed_m_s()).take_posture(room.pick(LYING))
    person.wait(rng.uniform(0, 20))


def _sleep_while_the_other_walks(room: RandomRoom, person: Person) -> None:
    rng, bunk_m = room.rng, _behind_the_bed_m(room)
    other = _second_sleeper(room, bunk_m).until(person.now_s)
    other.walk_to(room.place_apart_m(room.bed_m) or bunk_m, room.speed_m_s())
    other.wait(rng.uniform(0, 20)).walk_to(bunk_m, room.speed_m_s()).take_posture(room.pick(LYING))
    person.until(other.now_s + rng.uniform(0, 20))


STORIES: dict[str, tuple[Subject, Story]] = {
    "turns-visited": (Subject.ADULT, _turn_during_a_visit),
    "crib-visited": (Subject.INFANT, _turn_during_a_visit),
    "falls-visited": (Subject.ADULT, _fall_during_a_visit),
    "behind-a-visitor": (Subject.ADULT, _lie_behind_a_visitor),
    "shared-cell": (Subject.ADULT, _share_the_room),
    "shared-nursery": (Subject.INFANT, _share_the_room),
    "stays-behind": (Subject.ADULT, _stay_behind),
    "falls-behind": (Subject.ADULT, _fall_behind_a_sleeper),
    "walks-past": (Subject.ADULT, _walk_past_a_sleeper),
    "other-walks": (Subject.ADULT, _sleep_while_the_other_walks),
}


def in_company(story: str, seed: int, *, stops: bool) -> Scene:
    return stage(story, *STORIES[story], seed, stops=stops)


def judge(story: str, seed: int) -> Counter[str]:
    stopped, breathing = (watch(in_company(story, seed, stops=stops)) for stops in (True, False))
    is_emptied = (breathing.occupancy == OCCUPANCY_EMPTY).any()
    is_reported = breathing.has_company[-_REPORTED_WITHIN_S:].any()
    return tally(stopped, breathing) + Counter(emptied=int(is_emptied), reported=int(is_reported))


if __name__ == "__main__":
    report(__doc__, list(STORIES), judge)
