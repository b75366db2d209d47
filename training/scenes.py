"""The scenes that the activity model learns from, and others like them to test it on."""

import math
from dataclasses import replace

import numpy as np

from edge_node.frames import Signal
from edge_node.simulation.body import LYING, Posture
from edge_node.simulation.person import Activity, Person
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.random_scenes import random_activity
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject

# Training takes seeds from 0, and must stay below this one.
FIRST_HELD_OUT_SEED = 1_000_000
# The rarer sensors get more than their share, since each must be learned on its own.
_SENSOR_SHARES = {"x4": 0.54, "x4-rf": 0.02, "pulsed-60ghz": 0.17, "cw-zones": 0.2, "iq": 0.07}
_BUSY_S = 70


def draw_scene(seed: int) -> Scene:
    rng = np.random.default_rng([seed, *b"training"])
    sensor = str(rng.choice(list(_SENSOR_SHARES), p=list(_SENSOR_SHARES.values())))
    kind = rng.random()
    if kind < 0.1:
        return _running_taps(RandomRoom("taps", seed, None, sensor))
    if kind < 0.2:
        return random_activity(seed, Activity.NON_HUMAN, duration_s=24, sensor=sensor)
    if kind < 0.32:
        return random_activity(seed, Activity(int(rng.integers(1, 5))), sensor=sensor)
    if kind < 0.48:
        return _resting(RandomRoom("resting", seed, None, sensor))
    return _busy(RandomRoom("busy", seed, Subject.ADULT, sensor))


def _running_taps(room: RandomRoom) -> Scene:
    """Water is cancelled once it is known, so its first seconds are the ones to learn."""
    rng, scene = room.rng, room.scene
    scene.duration_s = 60
    has_sleeper = room.has_range and room.chance(0.75)
    if has_sleeper:
        room.occupant(room.bed_m)
    for start_s in range(12, scene.duration_s, 10):
        if place_m := room.place_apart_m(*[room.bed_m] * has_sleeper):
            room.water(place_m, start_s + rng.random(), start_s + rng.uniform(5, 7))
    return scene


def _resting(room: RandomRoom) -> Scene:
    """Someone in bed stirs now and then, and there may be a visitor, a tap, a fan or a door."""
    rng, scene = room.rng, room.scene
    scene.duration_s = 50
    person = room.occupant(room.bed_m).wait(rng.uniform(12, 30))
    while person.now_s < scene.duration_s:
        if room.chance(0.3):
            person.twitch(rng.uniform(0.3, 0.9), rng.uniform(0.003, 0.015))
        elif room.chance(0.5):
            person.turn_over(seconds=rng.uniform(2, 8))
        else:
            person.fidget(rng.uniform(1, 8), rng.uniform(0.01, 0.06))
        person.wait(rng.uniform(5, 25))
    if room.has_range and room.chance(0.6 if room.is_crib else 0.15):
        visitor = room.outsider().wait(rng.uniform(10, 25))
        visitor.enter(room.bed_m + rng.uniform(0.35, 1), room.speed_m_s()).wait(rng.uniform(0, 5))
        visitor.fidget(rng.uniform(1, 6)).wait(rng.uniform(0, 5)).leave(room.speed_m_s())
    elif place_m := room.place_apart_m(room.bed_m):
        (room.water if room.chance(0.65) else room.fan)(place_m, rng.uniform(8, 30))
        if room.chance(0.3):
            scene.slam_door(rng.uniform(10, 45))
    return scene


def _busy(room: RandomRoom) -> Scene:
    """One activity follows another, so that none is known by the calm before it."""
    rng, scene = room.rng, room.scene
    scene.duration_s = _BUSY_S
    is_zoned = scene.sensor.signal is Signal.CW
    if is_zoned:
        # Real zones overlap to no stated degree.
        scene.sensor = replace(scene.sensor, spread_m=rng.uniform(0.25, 0.6))
    if room.has_range and room.chance(0.25):
        person = room.occupant(None).wait(rng.uniform(2, 6))
        person.enter(room.place_m(), room.speed_m_s()).wait(rng.uniform(0, 5) + 3 * is_zoned)
    else:
        person = room.occupant(room.place_m(), room.pick(list(Posture)))
        person.wait(room.pick([0, 10, 12]))
    acts = ["walk", "walk", "pace", "struggle", "struggle", "exercise", "fidget", "lie", "fall"]
    while person.now_s < _BUSY_S:
        act = room.pick(acts + ["pace"] * is_zoned)
        _act(room, person, act)
        # Within a zone, walking on looks like anything else, so only calm can end a walk there.
        if is_zoned and act in ("walk", "pace"):
            person.wait(rng.uniform(3, 6))
        else:
            person.wait(room.pick([0, rng.uniform(1, 6)]))
    if room.has_range and room.chance(0.1):
        room.fan(room.place_m(), -math.inf)
    return scene


def _act(room: RandomRoom, person: Person, act: str) -> None:
    rng = room.rng
    if act == "walk":
        person.walk_to(room.place_m(), room.speed_m_s())
    elif act == "pace":
        # Crossing the beam at a slant, a walker's range changes slowly.
        speed_m_s = math.exp(rng.uniform(math.log(0.15), math.log(1.4)))
        is_zoned = room.scene.sensor.signal is Signal.CW
        until_s = person.now_s + rng.uniform(5, 40 if is_zoned else 15)
        while person.now_s < until_s:
            ends_m = (rng.uniform(0.6, 1.5), room.scene.depth_m - rng.uniform(0.5, 1.5))
            person.walk_to(max(ends_m, key=lambda end_m: abs(end_m - person.range_m)), speed_m_s)
            if is_zoned and room.chance(0.6):
                across_m = rng.uniform(0.05, 0.3)
                person.walk_to(person.range_m + across_m, across_m / rng.uniform(1, 6))
    elif act == "struggle":
        person.struggle(rng.uniform(5, 15), rng.uniform(0.045, 0.12))
    elif act == "exercise":
        person.exercise(rng.uniform(6, 16), rng.uniform(0.05, 0.2))
    elif act == "fidget":
        person.fidget(rng.uniform(2, 10), rng.uniform(0.005, 0.06))
    elif act == "lie":
        person.take_posture(room.pick([*LYING, Posture.SITTING]), seconds=rng.uniform(2, 7))
    else:
        person.collapse(by_m=rng.uniform(-0.2, 0.2)).wait(rng.uniform(1, 5))
