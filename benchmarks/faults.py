"""Stops of breathing and false alarms around a sensor fault.

Run: python -m benchmarks.faults [--scenes 100] [--stories NAME...]
"""

import os
from collections import Counter
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.close_calls import AFTER_S, Story, fall, report, stage, tally
from benchmarks.stops import Watched, watch
from breathwatch.v1.reading_pb2 import OCCUPANCY_OCCUPIED
from edge_node.simulation.person import Person
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.scene import Fault, Scene
from edge_node.subject import Subject

_SEEN_OUT_S = 25


def _fail(room: RandomRoom, start_s: float, end_s: float) -> None:
    room.scene.fault(room.pick(list(Fault)), start_s, end_s)


def _sleep_through_one(room: RandomRoom, person: Person) -> None:
    start_s = person.now_s
    _fail(room, start_s, person.wait(room.rng.uniform(2, 8)).now_s)
    person.wait(room.rng.uniform(0, 6))


def _fall_during_one(room: RandomRoom, person: Person) -> None:
    rng, start_s = room.rng, person.now_s
    fall(room, person.walk_to(room.place_m(), room.speed_m_s()).wait(rng.uniform(0, 4)))
    start_s = rng.uniform(start_s - 2, person.now_s)
    end_s = start_s + rng.uniform(2, 12)
    _fail(room, start_s, end_s)
    person.until(end_s).wait(room.pick([0, rng.uniform(0, 20)]))


def _come_in_during_one(room: RandomRoom, person: Person) -> None:
    start_s = person.leave(room.speed_m_s()).wait(_SEEN_OUT_S).now_s
    fall(room, person.wait(1).enter(room.place_m(), room.speed_m_s()))
    _fail(room, start_s, person.wait(room.rng.uniform(0, 1.5)).now_s)


def _sleep_while_it_stutters(room: RandomRoom, person: Person) -> None:
    rng, fault, end_s = room.rng, room.pick(list(Fault)), person.now_s - 10
    while end_s < person.now_s + AFTER_S:
        start_s = end_s + rng.uniform(2, 10)
        end_s = start_s + rng.uniform(0.05, 1.2)
        room.scene.fault(fault, start_s, end_s)


STORIES: dict[str, tuple[Subject, Story]] = {
    "in-bed": (Subject.ADULT, _sleep_through_one),
    "in-a-crib": (Subject.INFANT, _sleep_through_one),
    "falls": (Subject.ADULT, _fall_during_one),
    "comes-in": (Subject.ADULT, _come_in_during_one),
    "stutters": (Subject.ADULT, _sleep_while_it_stutters),
}


def around_a_fault(story: str, seed: int, *, stops: bool) -> Scene:
    return stage(story, *STORIES[story], seed, stops=stops)


def _without_faulty_seconds(stopped: Watched) -> Watched:
    """From the stop on. They raise an alarm of their own, and the pause clock waits."""
    counts = stopped.is_sound | (stopped.truth.elapsed_s <= stopped.truth.stops_s[-1])
    return replace(stopped, is_alarming=stopped.is_alarming[counts])


def judge(story: str, seed: int) -> Counter[str]:
    stopped, breathing = (watch(around_a_fault(story, seed, stops=s)) for s in (True, False))
    is_lost = breathing.occupancy[-1] != OCCUPANCY_OCCUPIED
    return tally(_without_faulty_seconds(stopped), breathing) + Counter(lost=int(is_lost))


if __name__ == "__main__":
    report(__doc__, list(STORIES), judge)
