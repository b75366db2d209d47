"""The named scenes. Each function's docstring is its line in `simulate --list`."""

import difflib
from collections.abc import Callable
from dataclasses import replace

from breathwatch.errors import BreathwatchError
from edge_node.room.setup import BED, Area
from edge_node.simulation.body import TYPICAL, Posture
from edge_node.simulation.chest_waveform import ChestWaveform
from edge_node.simulation.person import Person
from edge_node.simulation.scene import CELL_AREAS, Fault, Levels, Scene
from edge_node.simulation.sensors import SENSORS, sensor_named
from edge_node.subject import Subject

_Script = Callable[[Scene], None]
_SCRIPTS: dict[str, tuple[_Script, int]] = {}
_BED_M = 1.9
_CRIB_M = 0.85


def scene_summaries() -> dict[str, str]:
    return {name: script.__doc__ or "" for name, (script, _) in _SCRIPTS.items()}


def make_scene(
    name: str,
    seed: int = 0,
    *,
    sensor: str | None = None,
    frame_rate_hz: float | None = None,
    chest: ChestWaveform | None = None,
) -> Scene:
    """A named scene. The seed draws the clutter, the noise, the poses and each breath."""
    if name not in _SCRIPTS:
        close = difflib.get_close_matches(name[:100], _SCRIPTS, n=1)
        hint = f"did you mean {close[0]}? See" if close else "see"
        raise BreathwatchError(f"no scene {name!r}: {hint} breathwatch-node simulate --list")
    script, duration_s = _SCRIPTS[name]
    scene = Scene(name, duration_s, seed)
    script(scene)
    if sensor is not None:
        scene.sensor = sensor_named(sensor)
    if frame_rate_hz is not None:
        scene.sensor = replace(scene.sensor, frame_rate_hz=frame_rate_hz)
    if chest is not None:
        if not scene.people:
            raise BreathwatchError(f"scene {name} has nobody whose chest could follow a waveform")
        scene.people[0].body.breathing.recorded = chest
    return scene


def _scene(duration_s: int) -> Callable[[_Script], _Script]:
    def register(script: _Script) -> _Script:
        _SCRIPTS[script.__name__.strip("_").replace("_", "-")] = script, duration_s
        return script

    return register


def _in_crib(scene: Scene) -> Person:
    scene.subject, scene.areas = Subject.INFANT, (Area(BED, 0.5, 1.3),)
    return scene.person(_CRIB_M)


@_scene(120)
def _sleeper(scene: Scene) -> None:
    """An adult asleep in bed, at about 14 breaths a minute."""
    scene.person(_BED_M)


@_scene(90)
def _pacing(scene: Scene) -> None:
    """Someone walks up and down between 1 and 3.4 m."""
    walker = scene.person(1.0, Posture.STANDING)
    for speed_m_s in (0.6, 0.75, 0.5, 0.85, 0.65):
        walker.walk_to(3.4, speed_m_s).walk_to(1.0, speed_m_s)
    scene.repeat_after(walker.now_s)


@_scene(120)
def _infant(scene: Scene) -> None:
    """An infant asleep in a crib, at about 44 breaths a minute."""
    _in_crib(scene)


@_scene(120)
def _apnea(scene: Scene) -> None:
    """A sleeper stops breathing at 60 s, for good. The heart goes on."""
    scene.person(_BED_M).until(60).stop_breathing()


@_scene(120)
def _demo_apnea(scene: Scene) -> None:
    """A sleeper stops breathing from 18 to 63 s, and again every 4 min."""
    scene.person(_BED_M).until(18).hold_breath(45)
    scene.repeat_after(240)


@_scene(120)
def _arrest(scene: Scene) -> None:
    """Breathing and heart stop at 60 s."""
    scene.person(_BED_M).until(60).arrest()


@_scene(120)
def _apnea_fan(scene: Scene) -> None:
    """Breathing stops at 60 s while a fan swings at a breathing pace."""
    _apnea(scene)
    scene.fan(3.2)


@_scene(120)
def _apnea_water(scene: Scene) -> None:
    """Breathing stops at 60 s; a tap runs from 40 s."""
    _apnea(scene)
    scene.water(2.8, 40)


@_scene(140)
def _apnea_twitches(scene: Scene) -> None:
    """Breathing stops at 60 s, and the limbs twitch every 7 to 13 s."""
    sleeper = scene.person(_BED_M).until(60).stop_breathing()
    for gap_s in (7, 9, 12, 8, 13, 10, 11):
        sleeper.wait(gap_s).twitch()


@_scene(120)
def _infant_apnea(scene: Scene) -> None:
    """An infant stops breathing at 60 s."""
    _in_crib(scene).until(60).stop_breathing()


@_scene(180)
def _infant_periodic(scene: Scene) -> None:
    """An infant's periodic breathing, with pauses of 5 to 12 s."""
    infant = _in_crib(scene).wait(20)
    for pause_s in (6, 9, 5, 12, 8, 10):
        infant.wait(14).hold_breath(pause_s)
    scene.repeat_after(180)


@_scene(160)
def _infant_lifted(scene: Scene) -> None:
    """A carer comes at 60 s and carries the infant out."""
    infant = _in_crib(scene)
    scene.person().until(60).enter(_CRIB_M + 0.35).fidget(3).carry_out(infant)


@_scene(240)
def _short_pauses(scene: Scene) -> None:
    """A sleeper with pauses of 8 to 14 s."""
    sleeper = scene.person(_BED_M)
    for pause_s in (10, 14, 8, 12):
        sleeper.wait(40).hold_breath(pause_s)
    scene.repeat_after(240)


@_scene(180)
def _slow_deep(scene: Scene) -> None:
    """Deep breaths, 6 a minute."""
    scene.person(_BED_M).breathe(6, depth=2.0)


@_scene(180)
def _fast_breathing(scene: Scene) -> None:
    """Shallow breaths at rest, 30 a minute."""
    scene.person(_BED_M).breathe(30, depth=0.7).heart_rate(96)


@_scene(240)
def _restless(scene: Scene) -> None:
    """A sleeper turns over at 50, 110 and 180 s, and the breaths then look smaller."""
    sleeper = scene.person(_BED_M).until(50).turn_over(Posture.SIDE).until(85).fidget(2)
    sleeper.until(110).turn_over(Posture.PRONE, 6).until(180).turn_over(Posture.SIDE)


@_scene(120)
def _empty(scene: Scene) -> None:
    """Nobody there."""


@_scene(120)
def _empty_fan(scene: Scene) -> None:
    """Nobody there; a fan swings at a breathing pace."""
    scene.fan(3.0)


@_scene(120)
def _empty_water(scene: Scene) -> None:
    """Nobody there; a tap runs from 20 s."""
    scene.water(2.8, 20)


@_scene(120)
def _door_slam(scene: Scene) -> None:
    """Nobody there; the door slams at 40 s."""
    scene.slam_door(40)


@_scene(180)
def _enter_and_leave(scene: Scene) -> None:
    """Someone comes in at 20 s, lies down, and gets up to leave at 110 s."""
    scene.person().until(20).enter(_BED_M).take_posture(Posture.SUPINE).until(110).leave()


@_scene(180)
def _visitor(scene: Scene) -> None:
    """A visitor comes at 40 s and goes at 90 s. The sleeper stays."""
    scene.person(_BED_M)
    scene.person(rate_bpm=18).until(40).enter(2.9).wait(15).fidget(4).until(90).leave()


@_scene(120)
def _two_people(scene: Scene) -> None:
    """One person lies at 1.9 m and another sits at 3 m."""
    scene.person(_BED_M)
    other = replace(TYPICAL[Subject.ADULT], breathing_rate_bpm=19, heart_rate_bpm=78)
    scene.person(3.0, Posture.SITTING, physique=other)


@_scene(180)
def _collapse(scene: Scene) -> None:
    """Someone gets up, falls mid-room at 50 s, and lies there breathing."""
    scene.person(_BED_M).until(40).walk_to(2.9).until(50).collapse()


@_scene(130)
def _collapse_at_door(scene: Scene) -> None:
    """Someone walks to the door, falls there, and stops breathing at 50 s."""
    walker = scene.person(_BED_M).until(43.5).walk_to(3.8).until(48.8)
    walker.collapse().stop_breathing()


@_scene(200)
def _distress(scene: Scene) -> None:
    """A struggle outside the bed from 50 to 65 s, then fixed there, gasping until 170 s."""
    person = scene.person(_BED_M).until(40).walk_to(3.1).until(50).struggle(14)
    person.collapse(1.0, by_m=0.0).breathe(32, depth=1.8).heart_rate(125)
    person.until(170).stop_breathing()


@_scene(220)
def _exercise(scene: Scene) -> None:
    """A minute of squats from 45 s, getting one's breath back on foot, then to bed."""
    person = scene.person(_BED_M).until(35).walk_to(3.0).until(45)
    person.breathe(26, depth=1.7).heart_rate(120).exercise(60)
    for rate_bpm in (24, 22, 20):
        person.wait(9).fidget(3).breathe(rate_bpm, depth=1.4)
    person.walk_to(_BED_M).take_posture(Posture.SUPINE).breathe(16, depth=1.0).heart_rate(80)


@_scene(260)
def _toilet(scene: Scene) -> None:
    """Two and a half minutes on the toilet, a flush, and back to bed."""
    scene.areas = (*CELL_AREAS, Area("toilet", 2.8, 3.4))
    person = scene.person(_BED_M).until(35).walk_to(3.1).take_posture(Posture.SITTING)
    for still_s in (35, 50, 40):
        person.wait(still_s).fidget(3)
    person.until(190).take_posture(Posture.STANDING)
    scene.water(3.3, person.now_s, person.now_s + 12)
    person.wait(3).walk_to(_BED_M).take_posture(Posture.SUPINE)


@_scene(220)
def _standing_at_door(scene: Scene) -> None:
    """Someone stands at the door for two minutes, then goes back to bed."""
    person = scene.person(_BED_M).until(35).walk_to(3.9)
    for still_s in (30, 45, 35):
        person.wait(still_s).fidget(2)
    person.until(160).walk_to(_BED_M).take_posture(Posture.SUPINE)


@_scene(120)
def _frozen_sensor(scene: Scene) -> None:
    """A sleeper; from 60 s the sensor repeats one frame."""
    _sleeper(scene)
    scene.fault(Fault.FROZEN, 60)


@_scene(120)
def _missing_frames(scene: Scene) -> None:
    """A sleeper; no frames come from 60 to 80 s."""
    _sleeper(scene)
    scene.fault(Fault.MISSING, 60, 80)


@_scene(120)
def _saturated_sensor(scene: Scene) -> None:
    """A sleeper; from 60 s the sensor clips."""
    _sleeper(scene)
    scene.fault(Fault.SATURATED, 60)


@_scene(120)
def _blocked_sensor(scene: Scene) -> None:
    """A sleeper; at 60 s the sensor is covered."""
    _sleeper(scene)
    scene.fault(Fault.BLOCKED, 60)


@_scene(120)
def _through_wall(scene: Scene) -> None:
    """A stepped-frequency radar sees someone sitting at 3 m, behind a wall."""
    scene.sensor, scene.areas, scene.depth_m = SENSORS["sfcw"], (), 6.0
    scene.levels = Levels(chest_db=48, wall_db_per_ghz=3, band_clutter_db=0, jitter_rad=0.002)
    scene.person(3.0, Posture.SITTING, rate_bpm=16)
