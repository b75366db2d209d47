"""A room, its sensor, and the script of all that happens there."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from edge_node.frames import FrameFormat
from edge_node.room.setup import BED, DOOR, Area, RoomSetup
from edge_node.simulation.body import TYPICAL, Orientation, Physique, Posture
from edge_node.simulation.curves import Floats, Times
from edge_node.simulation.interferers import Cycle, DoorSlam, Fan, Interferer, MovedObject, Water
from edge_node.simulation.person import Person
from edge_node.simulation.sensors import SENSORS, Sensor
from edge_node.subject import Subject

CELL_AREAS = (Area(BED, 1.2, 2.6), Area(DOOR, 3.6, 4.4))


class Fault(StrEnum):
    FROZEN = "frozen"
    MISSING = "missing"
    SATURATED = "saturated"
    BLOCKED = "blocked"


@dataclass(frozen=True)
class Levels:
    """Decibels are above the white noise of one frame at 17 frames a second."""

    chest_db: float = 39.0  # an adult's, at 1.7 m
    clutter_db: float = 32.0  # mean over the room; the strongest objects are about 10 dB more
    leakage_db: float = 64.0  # from one antenna straight into the other
    ghost_db: float = -13.0  # the strongest ghost against the body itself
    jitter_rad: float = 0.013
    drift: float = 0.02  # of the clutter, over minutes
    slow_noise_db: float = -6.0  # noise below about 0.5 Hz, on top of the white
    wall_db_per_ghz: float = 0.0  # SFCW: loss through a wall, there and back
    band_clutter_db: float = -math.inf  # SFCW: restless clutter in parts of the band


@dataclass
class Scene:
    """Nothing ends at `duration_s`: it is how long the scene takes to make its point."""

    name: str
    duration_s: int
    seed: int = 0
    subject: Subject = Subject.ADULT
    areas: tuple[Area, ...] = CELL_AREAS
    depth_m: float = 4.5
    sensor: Sensor = SENSORS["x4"]
    levels: Levels = field(default_factory=Levels)
    repeat_s: float = math.inf
    people: list[Person] = field(default_factory=list)
    interferers: list[Interferer] = field(default_factory=list)
    faults: list[tuple[Fault, float, float]] = field(default_factory=list)

    @property
    def format(self) -> FrameFormat:
        return self.sensor.format(self.depth_m)

    @property
    def setup(self) -> RoomSetup:
        return RoomSetup(self.subject, self.areas)

    @property
    def exit_m(self) -> float:
        door = self.setup.area_named(DOOR)
        return self.depth_m + 0.3 if door is None else (door.near_m + door.far_m) / 2

    def person(
        self,
        range_m: float | None = None,
        posture: Posture = Posture.SUPINE,
        orientation: Orientation = Orientation.FRONT,
        *,
        physique: Physique | None = None,
        rate_bpm: float | None = None,
    ) -> Person:
        """Add someone at a range, or outside. The first is the occupant, the rest are adults."""
        physique = physique or TYPICAL[Subject.ADULT if self.people else self.subject]
        if rate_bpm is not None:
            physique = replace(physique, breathing_rate_bpm=rate_bpm)
        posture = Posture.STANDING if range_m is None else posture
        self.people.append(
            Person(self._next_rng(), physique, range_m, posture, orientation, self.exit_m)
        )
        return self.people[-1]

    def fan(
        self,
        range_m: float,
        start_s: float = -math.inf,
        end_s: float = math.inf,
        *,
        swings_per_min: float = 13.0,
        swing_m: float = 0.006,
        echo: float = 0.8,
        cycle_s: Cycle | None = None,
    ) -> Fan:
        """With `cycle_s`, it runs and rests by turns for so many seconds each."""
        rng, span_s = self._next_rng(), (start_s, end_s)
        fan = Fan(rng, range_m, span_s, swings_per_min, swing_m, echo, cycle_s)
        self.interferers.append(fan)
        return fan

    def water(
        self,
        range_m: float,
        start_s: float,
        end_s: float = math.inf,
        *,
        echo: float = 0.4,
        cycle_s: Cycle | None = None,
    ) -> Water:
        water = Water(self._next_rng(), range_m, (start_s, end_s), echo, cycle_s)
        self.interferers.append(water)
        return water

    def slam_door(self, at_s: float, *, echo: float = 1.5) -> None:
        range_m = min(self.exit_m, self.depth_m - 0.2) + self._next_rng().uniform(0, 0.05)
        self.interferers.append(DoorSlam(range_m, at_s, echo))

    def move_object(self, range_m: float, at_s: float, *, by_m: float, echo: float = 0.1) -> None:
        self.interferers.append(MovedObject(range_m, at_s, by_m, echo))

    def fault(self, fault: Fault, start_s: float, end_s: float = math.inf) -> None:
        """Faults follow sensor time: they do not repeat with the script."""
        self.faults.append((fault, start_s, end_s))

    def repeat_after(self, seconds: float) -> None:
        """Start the script over for ever. It should end as it began, and this call comes last."""
        self.repeat_s = seconds
        for person in self.people:
            person.until(seconds).breathe()

    def times(self, sensor_s: Floats) -> Times:
        return Times(sensor_s, sensor_s % self.repeat_s)

    def _next_rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1, len(self.people), len(self.interferers)])
