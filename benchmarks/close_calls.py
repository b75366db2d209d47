"""Stops of breathing and false alarms where a person is hardest to tell from something else.

Run: python -m benchmarks.close_calls [--scenes 100] [--stories NAME...]
"""

import argparse
import math
import os
from collections import Counter
from collections.abc import Callable
from functools import partial
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.stops import ALARM_PAUSE_S, ON_TIME_S, Watched, watch
from edge_node.simulation.body import Orientation, Posture
from edge_node.simulation.interferers import Fan, Water
from edge_node.simulation.person import Person
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject

AFTER_S = 60
_SAME_RANGE_M, _APART_M = 0.4, 0.6
Story = Callable[[RandomRoom, Person], None]
_Judge = Callable[[str, int], Counter[str]]
_SwitchOn = Callable[[RandomRoom, float, float], object]


def _walk_up_to(switch_on: _SwitchOn, room: RandomRoom, person: Person) -> None:
    rng, range_m = room.rng, room.place_m()
    person.walk_to(range_m, room.speed_m_s())
    at_m = range_m + rng.uniform(-_SAME_RANGE_M, _SAME_RANGE_M)
    switch_on(room, at_m, person.now_s + rng.uniform(0, 4))
    person.wait(rng.uniform(5, 25)).collapse(by_m=rng.uniform(-0.1, 0.1)).wait(rng.uniform(0, 25))


def _walk_past_a_wide_swing(room: RandomRoom, person: Person) -> None:
    """It starts as they go, and is quick enough to pass for gross movement."""
    rng, began_s = room.rng, person.now_s
    end_m = rng.uniform(room.bed_m + 2 * _APART_M, room.scene.depth_m - 0.65)
    person.walk_to(end_m, room.speed_m_s())
    room.scene.fan(
        rng.uniform(room.bed_m + _APART_M, end_m - _APART_M),
        rng.uniform(began_s - 4, person.now_s + 4),
        swings_per_min=rng.uniform(18, 24),
        swing_m=rng.uniform(0.014, 0.02),
        echo=rng.uniform(0.5, 1),
    )
    fall(room, person.wait(rng.uniform(0, 4))).wait(room.pick([0, rng.uniform(0, 30)]))


def _walk_to_a_running(switch_on: _SwitchOn, room: RandomRoom, person: Person) -> None:
    """It has had time to be cancelled, and takes the end of their walk with it."""
    rng, at_m = room.rng, room.place_m()
    while abs(at_m - room.bed_m) < _APART_M:
        at_m = rng.uniform(0.8, room.scene.depth_m - 0.4)
    switch_on(room, at_m, person.now_s - 20)
    person.walk_to(at_m + rng.uniform(-0.25, 0.25), room.speed_m_s()).wait(rng.uniform(5, 35))
    fall(room, person).wait(rng.uniform(0, 15))


def _fall_at_one(
    room: RandomRoom, person: Person, aside_m: float = 0.1
) -> tuple[Fan | Water, float]:
    """It has long run where they fall. Returns it and its range."""
    rng = room.rng
    at_m = rng.uniform(room.bed_m + 0.9, room.scene.depth_m - 0.9)
    machine = room.fan(at_m, 3) if room.pick([True, False]) else room.water(at_m, 3)
    person.walk_to(at_m + rng.uniform(-aside_m, aside_m), room.speed_m_s()).wait(rng.uniform(2, 10))
    fall(room, person)
    return machine, at_m


def _fall_between_two(room: RandomRoom, person: Person) -> None:
    """Another starts near the first, around the stop."""
    rng = room.rng
    _, at_m = _fall_at_one(room, person, aside_m=0.2)
    person.wait(rng.uniform(0, 15))
    second_m = min(at_m + rng.uniform(-_SAME_RANGE_M, 1.2), room.scene.depth_m - 0.3)
    room.pick([room.fan, room.water])(second_m, person.now_s + rng.uniform(-12, 10))


def _fall_until_it_is_off(room: RandomRoom, person: Person) -> None:
    machine, _ = _fall_at_one(room, person)
    machine.end_s = person.wait(room.rng.uniform(25, 60)).now_s
    person.wait(room.rng.uniform(0, 20))


def _stop_before_it_is_off(room: RandomRoom, person: Person) -> None:
    machine, _ = _fall_at_one(room, person)
    stop_s = person.wait(room.rng.uniform(0, 40)).now_s
    machine.end_s = stop_s + room.rng.uniform(0, 45)


def _stop_as_it_is_adjusted(room: RandomRoom, person: Person) -> None:
    rng = room.rng
    machine, _ = _fall_at_one(room, person)
    factor = rng.uniform(1.15, 1.5) if isinstance(machine, Fan) else 3.0
    at_s = person.wait(rng.uniform(20, 40)).now_s + rng.uniform(-20, 40)
    machine.change(at_s, room.pick([factor, 1 / factor]))


def _be_stood_by_at_one(room: RandomRoom, person: Person) -> None:
    _fall_at_one(room, person)
    at_m = min(person.range_m + room.rng.uniform(0.8, 1.2), room.scene.depth_m - 0.6)
    visitor = room.outsider().until(person.wait(25).now_s).enter(at_m, room.speed_m_s())
    person.until(visitor.now_s + room.rng.uniform(0, 20))


def _sleep_while_one_cycles(room: RandomRoom, person: Person) -> None:
    """It runs and rests by turns, as a washing machine does."""
    rng = room.rng
    cycle_s = rng.uniform(5, 25), rng.uniform(3, 15)
    at_m = room.place_apart_m(room.bed_m) or room.bed_m + _APART_M
    room.pick([room.fan, room.water])(at_m, rng.uniform(0, person.now_s + 10), cycle_s=cycle_s)
    person.wait(rng.uniform(20, 90))


def _sleep_beside(switch_on: _SwitchOn, room: RandomRoom, person: Person) -> None:
    switch_on(room, room.bed_m + room.rng.uniform(-_SAME_RANGE_M, _SAME_RANGE_M), person.now_s)
    person.wait(room.rng.uniform(10, 40))


def _sleep_beside_two(first: _SwitchOn, then: _SwitchOn, room: RandomRoom, person: Person) -> None:
    """The second is nearer to the chest, and shares bins with the first."""
    rng, side = room.rng, room.rng.choice([-1, 1])
    second_m = room.bed_m + side * rng.uniform(0.05, 0.35)
    first(room, second_m + side * rng.uniform(0.25, 0.45), person.now_s)
    then(room, second_m, person.wait(30).now_s)
    person.wait(rng.uniform(10, 40))


def _be_visited_beside_one(room: RandomRoom, person: Person) -> None:
    rng = room.rng
    _sleep_beside(room.pick([RandomRoom.water, RandomRoom.fan]), room, person)
    stand_m = rng.uniform(room.bed_m + 0.35, room.scene.depth_m - 1.0)
    visitor = room.outsider().until(person.now_s).enter(stand_m, room.speed_m_s())
    visitor.wait(rng.uniform(5, 25)).leave(room.speed_m_s())
    person.until(visitor.now_s + rng.uniform(20, 40))


def _turn_over_beside_one(room: RandomRoom, person: Person) -> None:
    _sleep_beside(room.pick([RandomRoom.water, RandomRoom.fan]), room, person)
    person.wait(20).turn_over(seconds=room.rng.uniform(2, 5)).wait(room.rng.uniform(20, 60))


def _move_without_a_rest(room: RandomRoom, person: Person) -> None:
    person.walk_to(room.place_m(), room.speed_m_s())
    room.pick([person.exercise, person.struggle, person.fidget])(room.rng.uniform(30, 90))
    fall(room, person)


def _exercise_in_bed(room: RandomRoom, person: Person) -> None:
    person.exercise(room.rng.uniform(30, 90)).wait(room.rng.uniform(0, 20))


def _sit_down(room: RandomRoom, person: Person) -> None:
    """They go on swaying, and there is no time to measure that against their breaths."""
    person.walk_to(room.place_m(), room.speed_m_s())
    person.take_posture(Posture.SITTING, room.pick(list(Orientation))).wait(room.rng.uniform(0, 15))


def _stand(room: RandomRoom, person: Person) -> None:
    person.walk_to(room.place_m(), room.speed_m_s()).wait(room.rng.uniform(20, 50))


def _fidget_for_long(room: RandomRoom, infant: Person) -> None:
    infant.fidget(room.rng.uniform(30, 70))


def _thrash(room: RandomRoom, infant: Person) -> None:
    infant.struggle(room.rng.uniform(20, 90), room.rng.uniform(0.02, 0.11))


def _step_in_and_fall(room: RandomRoom, person: Person) -> None:
    rng, scene = room.rng, room.scene
    inside_m = min(scene.exit_m, scene.depth_m - 0.5) - rng.uniform(0.1, 1.0)
    person.leave(room.speed_m_s()).wait(45).enter(inside_m, room.speed_m_s())
    fall(room, person.wait(rng.uniform(0, 3))).wait(rng.uniform(0, 10))


def fall(room: RandomRoom, person: Person) -> Person:
    return person.collapse(by_m=room.rng.uniform(-0.2, 0.2))


def stand_near_the_door(room: RandomRoom, person: Person) -> Person:
    rng, scene = room.rng, room.scene
    near_m = min(scene.exit_m, scene.depth_m - 0.5) - rng.uniform(0.6, 1.8)
    return person.walk_to(near_m, room.speed_m_s()).wait(rng.uniform(0, 3))


def fall_before_a_slam(room: RandomRoom, person: Person) -> None:
    fall(room, stand_near_the_door(room, person))
    room.scene.slam_door(person.now_s + room.rng.uniform(-1, 3))


def _be_put_down(room: RandomRoom, infant: Person) -> None:
    carer = room.outsider().until(infant.now_s).enter(room.bed_m + 0.35, room.speed_m_s())
    carer.fidget(3).carry_out(infant).wait(45).carry_in(infant, room.bed_m)
    infant.until(carer.now_s + room.rng.uniform(0, 15))
    carer.leave(room.speed_m_s())


def _breathe_slowly(room: RandomRoom, person: Person) -> None:
    person.breathe(room.rng.uniform(5, 10), room.rng.uniform(0.4, 1)).wait(room.rng.uniform(5, 40))


def _sit_and_breathe_slowly(room: RandomRoom, person: Person) -> None:
    person.take_posture(Posture.SITTING, room.pick(list(Orientation))).wait(50)
    _breathe_slowly(room, person)


def _turn_over(room: RandomRoom, person: Person) -> None:
    person.turn_over().wait(room.rng.uniform(0, 15))


def _walk_and_fall(room: RandomRoom, person: Person) -> None:
    person.walk_to(room.place_m(), room.speed_m_s()).wait(room.rng.uniform(0, 4))
    fall(room, person).wait(room.pick([0, room.rng.uniform(0, 20)]))


def _with_a_failing_heart(tell: Story, room: RandomRoom, person: Person) -> None:
    """Within 20 s of the story's end, it has slowed to a pace that breaths can have."""
    tell(room, person)
    rng, body = room.rng, person.body
    last_bpm = rng.uniform(45, 90) if room.is_crib else rng.uniform(25, 45)
    times_s = person.now_s + rng.uniform(0, 8) + rng.uniform(0.5, 3) * np.arange(5)
    rates_bpm = np.linspace(body.physique.heart_rate_bpm, last_bpm, len(times_s) + 1)[1:]
    for at_s, rate_bpm in zip(times_s, rates_bpm, strict=True):
        body.heart.set_rate(at_s, rate_bpm)


def _with_jerks(tell: Story, room: RandomRoom, person: Person) -> None:
    """They come every few seconds from the story's end on."""
    tell(room, person)
    rng, end_s = room.rng, person.now_s
    while person.wait(rng.uniform(4, 12)).now_s < end_s + AFTER_S:
        person.twitch(rng.uniform(0.3, 0.9), rng.uniform(0.003, 0.015))
    person.now_s = end_s


def _pause_between_quick_breaths(room: RandomRoom, infant: Person) -> None:
    rng = room.rng
    infant.breathe(rng.uniform(56, 68), rng.uniform(0.8, 1.2)).wait(20)
    for _ in range(3):
        infant.hold_breath(rng.uniform(9, 13)).wait(rng.uniform(5, 12))


STORIES: dict[str, tuple[Subject, Story]] = {
    "at-a-tap": (Subject.ADULT, partial(_walk_up_to, RandomRoom.water)),
    "at-a-fan": (Subject.ADULT, partial(_walk_up_to, RandomRoom.fan)),
    "past-a-fan": (Subject.ADULT, _walk_past_a_wide_swing),
    "to-a-tap": (Subject.ADULT, partial(_walk_to_a_running, RandomRoom.water)),
    "to-a-fan": (Subject.ADULT, partial(_walk_to_a_running, RandomRoom.fan)),
    "between-two": (Subject.ADULT, _fall_between_two),
    "switched-off": (Subject.ADULT, _fall_until_it_is_off),
    "off-too-late": (Subject.ADULT, _stop_before_it_is_off),
    "adjusted": (Subject.ADULT, _stop_as_it_is_adjusted),
    "stood-by": (Subject.ADULT, _be_stood_by_at_one),
    "on-and-off": (Subject.ADULT, _sleep_while_one_cycles),
    "tap-at-the-bed": (Subject.ADULT, partial(_sleep_beside, RandomRoom.water)),
    "fan-at-the-bed": (Subject.ADULT, partial(_sleep_beside, RandomRoom.fan)),
    "tap-at-the-crib": (Subject.INFANT, partial(_sleep_beside, RandomRoom.water)),
    "fan-at-the-crib": (Subject.INFANT, partial(_sleep_beside, RandomRoom.fan)),
    "tap-then-fan": (Subject.ADULT, partial(_sleep_beside_two, RandomRoom.water, RandomRoom.fan)),
    "fan-then-tap": (Subject.ADULT, partial(_sleep_beside_two, RandomRoom.fan, RandomRoom.water)),
    "two-fans": (Subject.ADULT, partial(_sleep_beside_two, RandomRoom.fan, RandomRoom.fan)),
    "visited-bed": (Subject.ADULT, _be_visited_beside_one),
    "visited-crib": (Subject.INFANT, _be_visited_beside_one),
    "turns-in-bed": (Subject.ADULT, _turn_over_beside_one),
    "turns-in-crib": (Subject.INFANT, _turn_over_beside_one),
    "no-rest": (Subject.ADULT, _move_without_a_rest),
    "sit-ups": (Subject.ADULT, _exercise_in_bed),
    "sits-down": (Subject.ADULT, _sit_down),
    "stands": (Subject.ADULT, _stand),
    "fidgets": (Subject.INFANT, _fidget_for_long),
    "thrashes": (Subject.INFANT, _thrash),
    "steps-in": (Subject.ADULT, _step_in_and_fall),
    "slam": (Subject.ADULT, fall_before_a_slam),
    "put-down": (Subject.INFANT, _be_put_down),
    "slows": (Subject.ADULT, _breathe_slowly),
    "slows-seated": (Subject.ADULT, _sit_and_breathe_slowly),
    "heart-in-bed": (Subject.ADULT, partial(_with_a_failing_heart, _turn_over)),
    "heart-in-crib": (Subject.INFANT, partial(_with_a_failing_heart, _turn_over)),
    "heart-fallen": (Subject.ADULT, partial(_with_a_failing_heart, _walk_and_fall)),
    "heart-put-down": (Subject.INFANT, partial(_with_a_failing_heart, _be_put_down)),
    "jerks-in-crib": (Subject.INFANT, partial(_with_jerks, _turn_over)),
    "jerks-put-down": (Subject.INFANT, partial(_with_jerks, _be_put_down)),
    "periodic": (Subject.INFANT, _pause_between_quick_breaths),
}


def close_call(story: str, seed: int, *, stops: bool, after_s: int = AFTER_S) -> Scene:
    """When the story is over, its occupant stops breathing or goes on."""
    return stage(story, *STORIES[story], seed, stops=stops, after_s=after_s)


def stage(
    name: str, subject: Subject, tell: Story, seed: int, *, stops: bool, after_s: int = AFTER_S
) -> Scene:
    room = RandomRoom(name, seed, subject, "x4")
    person = room.occupant(room.bed_m).wait(room.rng.uniform(30, 45))
    tell(room, person)
    room.scene.duration_s = math.ceil(person.now_s) + after_s
    if stops:
        person.stop_breathing()
    return room.scene


def judge(story: str, seed: int, stopped_s: int = AFTER_S) -> Counter[str]:
    stopping = close_call(story, seed, stops=True, after_s=stopped_s)
    return tally(watch(stopping), watch(close_call(story, seed, stops=False)))


def tally(stopped: Watched, breathing: Watched) -> Counter[str]:
    # An alarm that is already on when it falls due counts here, and as a false one below.
    is_on = stopped.is_alarming[int(stopped.truth.stops_s[-1]) :]
    since_due = is_on[ALARM_PAUSE_S:]
    return Counter(
        {
            "flagged": int(is_on[ALARM_PAUSE_S:AFTER_S].any()),
            f"within {ON_TIME_S} s": int(is_on[ALARM_PAUSE_S:ON_TIME_S].any()),
            "stayed on": int(since_due[since_due.argmax() :].all()),
            "false alarm": int(breathing.is_alarming.any()),
        }
    )


def _story_parser(description: str, stories: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--stories", nargs="+", choices=stories, default=stories)
    return parser


def _print_totals(options: argparse.Namespace, judge_scene: _Judge) -> None:
    seeds = range(options.first_seed, options.first_seed + options.scenes)
    with Pool() as pool:
        for story in options.stories:
            totals = sum(pool.map(partial(judge_scene, story), seeds, 4), Counter[str]())
            print(f"{story}, {options.scenes} scenes: {dict(totals)}", flush=True)


def report(description: str, stories: list[str], judge_scene: _Judge) -> None:
    """The command line of a benchmark that is made of stories."""
    _print_totals(_story_parser(description, stories).parse_args(), judge_scene)


def main() -> None:
    parser = _story_parser(__doc__, list(STORIES))
    parser.add_argument("--stopped-s", type=int, default=AFTER_S, help="how long a stop is watched")
    options = parser.parse_args()
    _print_totals(options, partial(judge, stopped_s=options.stopped_s))


if __name__ == "__main__":
    main()
