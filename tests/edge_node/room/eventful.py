"""Daily life with hardly a break, so that exits, visits, fans and taps fall together."""

import math

from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.random_scenes import (
    LONGEST_QUIET_PAUSE_S,
    _go_to_bed,
    _live,
    _visit,
)

DURATION_S = 300


def eventful_room(seed):
    """No `no_breathing` alarm is due in it."""
    room = RandomRoom("quiet", seed, None, "x4")
    rng = room.rng
    room.scene.duration_s = DURATION_S
    starts_outside = not room.is_crib and room.chance(0.2)
    person, other = room.occupant(None if starts_outside else room.bed_m), room.outsider()
    events = ["turn", "turn", "fidget", "pause", "visit", "visit", "exit", "exit"]
    events += [] if room.is_crib else ["stroll", "stroll"]
    if starts_outside:
        _go_to_bed(room, person.wait(rng.uniform(15, 60)))
    while person.wait(20 + rng.exponential(18)).now_s < DURATION_S:
        event = room.pick(events)
        other.until(person.now_s)
        if event == "visit":
            _visit(room, other, rng.uniform(5, 45))
        elif event == "exit":
            _be_out_briefly(room, person, other)
        elif event == "pause":
            person.hold_breath(rng.uniform(8, LONGEST_QUIET_PAUSE_S))
        else:
            _live(room, event, person, other)
        person.until(other.now_s)
    _interfere_often(room)
    return room.scene


def _be_out_briefly(room, person, carer):
    rng, scene = room.rng, room.scene
    if room.is_crib:
        carer.enter(room.bed_m + 0.35, room.speed_m_s()).fidget(rng.uniform(1, 8))
        carer.carry_out(person).wait(rng.uniform(45, 60)).carry_in(person, room.bed_m)
        carer.leave(room.speed_m_s())
        return
    by_m, echo = rng.uniform(-0.2, 0.2), rng.uniform(0.02, 0.1)
    scene.move_object(room.bed_m, person.now_s, by_m=by_m, echo=echo)
    person.leave(room.speed_m_s())
    if room.chance(0.3):
        scene.slam_door(person.now_s + rng.uniform(0, 3))
    _go_to_bed(room, person.wait(rng.uniform(45, 60)))


def _interfere_often(room):
    rng = room.rng
    if room.chance(0.35) and (fan_m := room.place_apart_m(room.bed_m)):
        start_s = room.pick([-math.inf, rng.uniform(0, DURATION_S / 2)])
        room.fan(fan_m, start_s, rng.uniform(0.6, 2) * DURATION_S)
    if room.chance(0.5) and (tap_m := room.place_apart_m(room.bed_m)):
        start_s = rng.exponential(200)
        while start_s < DURATION_S:
            end_s = start_s + rng.uniform(8, 120)
            room.water(tap_m, start_s, end_s)
            start_s = end_s + rng.exponential(200)
    for at_s in rng.uniform(0, DURATION_S, rng.poisson(0.5)):
        room.scene.slam_door(at_s)
