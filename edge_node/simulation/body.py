"""A body as eight scatterers, and how posture and movement place them."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np

from edge_node.simulation.curves import Echoes, Floats, Times, Track, Wander
from edge_node.simulation.vitals import Breathing, Heart
from edge_node.subject import Subject


class Posture(StrEnum):
    SUPINE = "supine"
    SIDE = "side"
    PRONE = "prone"
    SITTING = "sitting"
    STANDING = "standing"


class Orientation(StrEnum):
    """The side of the body that the sensor sees."""

    FRONT = "front"
    LEFT = "left"
    RIGHT = "right"
    BACK = "back"


class Motion(IntEnum):
    """The components of `Body.motion`. Each is a size in metres."""

    STRIDE = 0
    SHIFT = 1  # slow and irregular, as in turning over
    THRASH = 2
    BOB = 3  # rhythmic, as in exercise
    TWITCH = 4  # limbs only


@dataclass(frozen=True)
class Physique:
    breathing_rate_bpm: float
    heart_rate_bpm: float
    breath_m: float  # chest movement seen from the front, lying on the back
    irregularity: float  # spread of the breaths' lengths, relative
    heart_share: float = 0.1  # of a breath's height
    size: float = 1.0  # against an adult; the echo scales with it


TYPICAL = {
    Subject.ADULT: Physique(14, 64, 0.006, 0.08),
    Subject.INFANT: Physique(44, 132, 0.0018, 0.16, size=0.3),
}
LYING = (Posture.SUPINE, Posture.SIDE, Posture.PRONE)

# One row each: chest, abdomen, head, hips, two arms, two legs.
_PARTS = 8
_ECHO = np.array([1, 0.5, 0.3, 0.4, 0.2, 0.2, 0.22, 0.22])
_LYING_M = np.array([0, 0.13, -0.2, 0.27, -0.08, 0.1, 0.42, 0.5])
_UPRIGHT_M = np.array([0, 0.04, 0.06, 0.12, -0.06, 0.08, 0.18, 0.24])
_BREATHES = np.array([1, 1.15, 0.06, 0.1, 0.15, 0.15, 0, 0])[:, None]
_BEATS = np.array([1, 0.5, 0.2, 0.1, 0.1, 0.1, 0, 0])[:, None]
_SWINGS = np.array([0.06, 0.05, 0.06, 0.08, 0.7, -0.7, -1, 1])[:, None]
_FLAILS = np.array([0.4, 0.4, 0.6, 0.4, 1.2, 1.2, 1, 1])[:, None]
_TWITCHES = np.array([0.03, 0.03, 0.1, 0.05, 1, 1, 1, 1])[:, None]
_SWAYS = np.array([1, 0.85, 1.2, 0.7, 1, 1, 0.3, 0.3])[:, None]

_BREATH_SEEN = {
    Posture.SUPINE: 1.0,
    Posture.SIDE: 0.6,
    Posture.PRONE: 0.45,
    Posture.SITTING: 0.9,
    Posture.STANDING: 0.9,
    Orientation.FRONT: 1.0,
    Orientation.LEFT: 0.6,
    Orientation.RIGHT: 0.55,
    Orientation.BACK: 0.4,
}
_LEAST_BREATH_SEEN = 0.3
_SWAY_M = {Posture.SITTING: 0.0004, Posture.STANDING: 0.003}
_ABDOMEN_LEAD_S = 0.12


class Body:
    def __init__(
        self,
        rng: np.random.Generator,
        physique: Physique,
        range_m: float,
        posture: Posture,
        orientation: Orientation,
        present: bool,
    ) -> None:
        self._rng = rng
        self.physique = physique
        self.breathing = Breathing(rng, physique.breathing_rate_bpm, physique.irregularity)
        self.heart = Heart(rng, physique.heart_rate_bpm)
        self.range_m = Track(range_m, easing=0.5)
        self.visible = Track(float(present))
        self.motion = Track(np.zeros(len(Motion)))
        self.pose = Track(self.draw_pose(posture, orientation))
        self._stride_hz = rng.uniform(0.75, 1.0)
        self._bob_hz = rng.uniform(0.35, 0.7)
        self._shift = Wander(rng, rng.uniform(0.5, 1.0), _PARTS)
        self._thrash = Wander(rng, rng.uniform(2.0, 3.5), _PARTS)
        self._glint = Wander(rng, 1.5, _PARTS)
        self._sway = Wander(rng, [0.08, 0.5, 0.01], 3)

    def draw_pose(self, posture: Posture, orientation: Orientation, echo: float = 1.0) -> Floats:
        """A value for `pose`: offsets, echoes, the share of a breath that shows, and sway."""
        rng = self._rng
        layout_m = _LYING_M * rng.uniform(0.4, 1.1) if posture in LYING else _UPRIGHT_M
        offsets_m = self.physique.size * (layout_m + rng.normal(0, 0.015, _PARTS))
        echoes = self.physique.size * _ECHO * np.exp(rng.normal(0, 0.2, _PARTS).clip(-0.4, 0.4))
        if orientation in (Orientation.LEFT, Orientation.RIGHT) or posture is Posture.SIDE:
            echoes[:2] *= 0.75
        seen = max(_BREATH_SEEN[posture] * _BREATH_SEEN[orientation], _LEAST_BREATH_SEEN)
        return np.concatenate([offsets_m, echo * echoes, [seen, _SWAY_M.get(posture, 0.0)]])

    def echoes(self, times: Times) -> Echoes | None:
        script_s, sensor_s = times.script_s, times.sensor_s
        visible = self.visible(script_s)
        if not visible.any():
            return None
        pose = self.pose(script_s)
        breath = self.breathing.height(script_s)
        inward = _BREATHES * breath
        inward[1] = _BREATHES[1] * self.breathing.height(script_s + _ABDOMEN_LEAD_S)
        inward += _BEATS * (self.physique.heart_share * self.heart.height(sensor_s))
        sway, tremor, settling = self._sway(sensor_s)
        range_m = pose[:_PARTS] - inward * (pose[-2] * self.physique.breath_m)
        range_m += self.range_m(script_s) + 0.0002 * self.physique.size * settling
        range_m += _SWAYS * (pose[-1] * (sway + 0.25 * tremor))
        amplitude = pose[_PARTS : 2 * _PARTS] * visible
        motion = self.motion(script_s)
        if motion.any():
            range_m += self.physique.size * self._movement_m(motion, sensor_s)
            # A moving body turns ever new facets to the sensor.
            restless = np.minimum(motion[: Motion.TWITCH].sum(axis=0) / 0.08, 1)
            amplitude *= 1 + 0.3 * restless * self._glint(sensor_s)
        return Echoes(range_m, amplitude)

    def _movement_m(self, motion: Floats, time_s: Floats) -> Floats:
        stride_m, shift_m, thrash_m, bob_m, twitch_m = motion
        movement_m: Floats = _FLAILS * shift_m * self._shift(time_s)
        movement_m += _SWINGS * (stride_m * np.sin(2 * np.pi * self._stride_hz * time_s))
        movement_m += _SWAYS * (bob_m * np.sin(2 * np.pi * self._bob_hz * time_s))
        if thrash_m.any() or twitch_m.any():
            movement_m += (_FLAILS * thrash_m + _TWITCHES * twitch_m) * self._thrash(time_s)
        return movement_m
