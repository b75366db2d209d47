"""Stops of breathing and false alarms while a second person is in the room.

Run: python -m benchmarks.company [--scenes 100] [--stories NAME...]
"""

import argparse
import os
from collections import Counter
from functools import partial
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.close_calls import Story, fall, stage, tally
from benchmarks.stops import watch
from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY
from edge_node.simulation.body import LYING, Orientation, Posture
from edge_node.simulation.person import Person
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject

_APART_M, _NEAREST_M = 0.8, 0.5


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


STORIES: dict[str, tuple[Subject, Story]] = {
    "turns-visited": (Subject.ADULT, _turn_during_a_visit),
    "crib-visited": (Subject.INFANT, _turn_during_a_visit),
    "falls-visited": (Subject.ADULT, _fall_during_a_visit),
    "behind-a-visitor": (Subject.ADULT, _lie_behind_a_visitor),
    "shared-cell": (Subject.ADULT, _share_the_room),
    "shared-nursery": (Subject.INFANT, _share_the_room),
    "stays-behind": (Subject.ADULT, _stay_behind),
    "falls-behind": (Subject.ADULT, _fall_behind_a_sleeper),
}


def in_company(story: str, seed: int, *, stops: bool) -> Scene:
    return stage(story, *STORIES[story], seed, stops=stops)


def judge(story: str, seed: int) -> Counter[str]:
    stopped, breathing = (watch(in_company(story, seed, stops=stops)) for stops in (True, False))
    is_emptied = (breathing.occupancy == OCCUPANCY_EMPTY).any()
    return tally(stopped, breathing) + Counter(emptied=int(is_emptied))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--stories", nargs="+", choices=STORIES, default=list(STORIES))
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.scenes)
    with Pool() as pool:
        for story in options.stories:
            totals = sum(pool.map(partial(judge, story), seeds, 4), Counter[str]())
            print(f"{story}, {options.scenes} scenes: {dict(totals)}", flush=True)


if __name__ == "__main__":
    main()
