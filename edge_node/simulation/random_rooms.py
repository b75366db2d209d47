"""Draw rooms, sensors and bodies over the whole range that the product should serve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from edge_node.frames import Signal
from edge_node.room.setup import BED, DOOR, ZONE_M, Area
from edge_node.simulation.body import LYING, TYPICAL, Orientation, Physique, Posture
from edge_node.simulation.interferers import Cycle, Fan, Water
from edge_node.simulation.person import Person
from edge_node.simulation.scene import Levels, Scene
from edge_node.simulation.sensors import sensor_named
from edge_node.subject import Subject

_Choice = TypeVar("_Choice")

SENSOR_SHARES: Mapping[str, float] = {
    "x4": 0.72,
    "pulsed-60ghz": 0.14,
    "x4-rf": 0.04,
    "cw-zones": 0.04,
    "iq": 0.06,
}
_FRAME_RATES_HZ = {
    "x4": (10.0, 17.05, 17.05, 20.0, 25.0, 40.0),
    "pulsed-60ghz": (20.0, 30.0, 50.0),
    "x4-rf": (17.05, 25.0),
    "cw-zones": (100.0, 250.0, 916.0),
    "iq": (20.0, 50.0, 100.0),
}
_INFANT_SHARE = 0.25


class RandomRoom:
    """An empty scene, with the means to fill it at random."""

    def __init__(
        self, name: str, seed: int, subject: Subject | None, sensor_name: str | None
    ) -> None:
        self.rng = rng = np.random.default_rng([seed, *name.encode()])
        drawn_subject = Subject.INFANT if self.chance(_INFANT_SHARE) else Subject.ADULT
        drawn_sensor = str(rng.choice(list(SENSOR_SHARES), p=list(SENSOR_SHARES.values())))
        subject, sensor_name = subject or drawn_subject, sensor_name or drawn_sensor
        sensor = sensor_named(sensor_name)
        sensor = replace(
            sensor,
            frame_rate_hz=self.pick(_FRAME_RATES_HZ.get(sensor_name, [sensor.frame_rate_hz])),
            noise_rms=10 ** rng.uniform(-6, 1),
        )
        depth_m = rng.uniform(3.8, 5.5)
        self.is_crib = subject is Subject.INFANT
        self.bed_m = rng.uniform(0.6, 1.2) if self.is_crib else rng.uniform(1.1, depth_m - 2.0)
        areas = []
        if self.chance(0.8):
            half_m = 0.35 if self.is_crib else rng.uniform(0.5, 0.7)
            areas.append(Area(BED, self.bed_m - half_m, self.bed_m + half_m))
        if self.chance(0.4 if self.is_crib else 0.7):
            areas.append(Area(DOOR, depth_m - 0.9, depth_m - 0.1))
        elif sensor.signal is Signal.CW:
            # Without a door, the way out leads past the last zone.
            sensor = replace(sensor, bin_count=math.ceil(depth_m / ZONE_M))
        levels = Levels(
            chest_db=rng.uniform(38 if self.is_crib else 35, 48),
            clutter_db=rng.uniform(26, 40),
            leakage_db=rng.uniform(50, 70),
            ghost_db=rng.uniform(-22, -9),
            jitter_rad=rng.uniform(0.004, 0.02),
            drift=rng.uniform(0.005, 0.03),
            slow_noise_db=rng.uniform(-12, -2),
        )
        self.scene = Scene(
            f"{name}-{seed}", 0, seed, subject, tuple(areas), depth_m, sensor, levels
        )

    @property
    def has_range(self) -> bool:
        return self.scene.format.has_range

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, choices: Sequence[_Choice]) -> _Choice:
        return choices[int(self.rng.integers(len(choices)))]

    def speed_m_s(self) -> float:
        return self.rng.uniform(0.4, 1.2)

    def place_m(self) -> float:
        """Anywhere on the floor short of the door."""
        return self.rng.uniform(0.8, self.scene.depth_m - 1.1)

    def place_apart_m(self, *others_m: float) -> float | None:
        """A place that this sensor can tell from the others, if the room has one."""
        if not self.has_range:
            return None if others_m else self.place_m()
        apart_m = 2 * ZONE_M if self.scene.sensor.signal is Signal.CW else 0.6
        places_m = self.rng.uniform(0.8, self.scene.depth_m - 0.4, 20).tolist()
        return next((m for m in places_m if all(abs(m - o) >= apart_m for o in others_m)), None)

    def physique(self, subject: Subject) -> Physique:
        rng, typical = self.rng, TYPICAL[subject]
        infant = subject is Subject.INFANT
        return replace(
            typical,
            breathing_rate_bpm=rng.uniform(30, 62) if infant else rng.uniform(9.5, 22),
            heart_rate_bpm=rng.uniform(105, 165) if infant else rng.uniform(48, 95),
            breath_m=typical.breath_m * rng.uniform(0.65, 1.6),
            irregularity=typical.irregularity * rng.uniform(0.5, 1.6),
            heart_share=rng.uniform(0.05, 0.13),
            size=typical.size * rng.uniform(0.85, 1.15),
        )

    def occupant(self, range_m: float | None, posture: Posture | None = None) -> Person:
        """Lying, unless told otherwise; outside if there is no range."""
        orientation = Orientation.FRONT if self.chance(0.6) else self.pick(list(Orientation))
        posture = posture or self.pick(LYING)
        if self.is_crib:
            orientation = Orientation.FRONT  # the sensor looks down into a crib
        physique = self.physique(self.scene.subject)
        return self.scene.person(range_m, posture, orientation, physique=physique)

    def outsider(self) -> Person:
        return self.scene.person(physique=self.physique(Subject.ADULT))

    def fan(
        self,
        range_m: float,
        start_s: float = -math.inf,
        end_s: float = math.inf,
        cycle_s: Cycle | None = None,
    ) -> Fan:
        rng = self.rng
        return self.scene.fan(
            range_m,
            start_s,
            end_s,
            swings_per_min=rng.uniform(6, 24),
            swing_m=rng.uniform(0.002, 0.02),
            echo=rng.uniform(0.2, 1.0),
            cycle_s=cycle_s,
        )

    def water(
        self, range_m: float, start_s: float, end_s: float = math.inf, cycle_s: Cycle | None = None
    ) -> Water:
        return self.scene.water(
            range_m, start_s, end_s, echo=self.rng.uniform(0.1, 0.6), cycle_s=cycle_s
        )
