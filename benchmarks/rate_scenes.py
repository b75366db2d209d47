"""The default estimator in short random rooms, where gross errors show. Simulated.

Run: python -m benchmarks.rate_scenes [--scenes 120] [--first-seed 5000]
"""

from collections import defaultdict
from dataclasses import dataclass, field

import click
import numpy as np

from benchmarks.rate_scoring import Errors
from edge_node.frames import Signal
from edge_node.room.pipeline import Pipeline
from edge_node.simulation.random_rooms import RandomRoom
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.simulation.sensors import SENSORS
from edge_node.subject import Subject

_DURATION_S = 80
_RATES_BPM = {Subject.ADULT: (5.0, 40.0), Subject.INFANT: (20.0, 85.0)}
_SCORED_FROM_S = 10
_GROSS_SHARE = 0.25
_GROSS_HEART_SHARE = 0.1


def random_sleeper(seed: int, subject: Subject) -> Scene:
    """Half of the rooms have an X4. A third of the sleepers turn over, a quarter take any rate."""
    sensor = "x4" if seed % 2 else list(SENSORS)[seed // 2 % len(SENSORS)]
    room = RandomRoom("rate", seed, subject, sensor)
    room.scene.duration_s = _DURATION_S
    person = room.occupant(room.bed_m)
    if room.chance(0.25):
        person.breathe(float(np.exp(room.rng.uniform(*np.log(_RATES_BPM[subject])))))
    if room.chance(1 / 3):
        person.wait(room.rng.uniform(20, 45)).turn_over(seconds=room.rng.uniform(2, 6))
    return room.scene


@dataclass
class Tally:
    """The readings of many scenes beside the truth."""

    scenes: int = 0
    breathing: Errors = field(default_factory=Errors)
    heart: Errors = field(default_factory=Errors)
    within: list[bool] = field(default_factory=list)

    def watch(self, scene: Scene) -> None:
        simulation = Simulation(scene)
        truth, pipeline = simulation.truth(), Pipeline(scene.format, scene.setup)
        readings = [s.reading for frames in simulation.frames() for s in pipeline.push(frames)]
        self.scenes += 1
        for index, reading in list(enumerate(readings))[_SCORED_FROM_S - 1 :]:
            true_bpm = float(truth.breathing_rate_bpm[index])
            self.breathing.add(reading.breathing_rate_bpm or None, true_bpm)
            self.heart.add(reading.heart_rate_bpm or None, float(truth.heart_rate_bpm[index]))
            if reading.breathing_rate_bpm:
                error_bpm = abs(reading.breathing_rate_bpm - true_bpm)
                self.within.append(error_bpm <= 2 * reading.breathing_rate_sd_bpm)

    def row(self, name: str) -> str:
        return (
            f"| {name} | {self.scenes} | {_cells(self.breathing, _GROSS_SHARE)} "
            f"| {100 * np.mean(self.within):.0f} % | {_cells(self.heart, _GROSS_HEART_SHARE)} |"
        )


def _cells(errors: Errors, gross_share: float) -> str:
    if not errors.coverage:
        return "– | – | 0 %"
    gross = np.count_nonzero(np.abs(np.divide(errors.found, errors.true) - 1) > gross_share)
    return f"{errors.mean:.2f} | {gross} of {len(errors.signed)} | {100 * errors.coverage:.0f} %"


@click.command()
@click.option("--scenes", type=click.IntRange(min=1), default=120, help="For each subject.")
@click.option("--first-seed", type=click.IntRange(min=0), default=5000)
def main(scenes: int, first_seed: int) -> None:
    tallies: dict[str, Tally] = defaultdict(Tally)
    for subject in Subject:
        for seed in range(first_seed, first_seed + scenes):
            scene = random_sleeper(seed, subject)
            is_cw = scene.format.signal is Signal.CW
            tallies["Either, on `cw-zones`" if is_cw else subject.title()].watch(scene)
    print("| Who | Rooms | Error | Gross | Coverage | In 2 SD | Heart error | Gross | Coverage |")
    print("|---" * 9 + "|")
    for name, tally in sorted(tallies.items(), key=lambda item: "`" in item[0]):
        print(tally.row(name))


if __name__ == "__main__":
    main()
