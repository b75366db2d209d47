"""Stops of breathing that are flagged, and false alarms, in randomised simulated rooms.

Run: python -m benchmarks.stops [--sensor x4] [--stops 500] [--hours 100] [--eventful]
"""

import argparse
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from numpy.typing import NDArray

from breathwatch.v1 import reading_pb2
from edge_node.room.pipeline import Pipeline
from edge_node.simulation.random_scenes import (
    EVENTFUL_S,
    random_eventful,
    random_quiet,
    random_stop,
)
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.simulation.sensors import SENSORS
from edge_node.simulation.truth import Truth

ALARM_PAUSE_S = 20
ON_TIME_S = 25
EMPTY_WITHIN_S = 30
QUIET_SCENE_S = 900


@dataclass(frozen=True)
class Watched:
    is_alarming: NDArray[np.bool_]  # the no_breathing condition, in each second
    occupancy: NDArray[np.int64]
    has_company: NDArray[np.bool_]
    is_sound: NDArray[np.bool_]  # the sensor has no fault
    truth: Truth

    @property
    def alarms_s(self) -> NDArray[np.int64]:
        """Each time that the condition begins."""
        return np.flatnonzero(np.diff(self.is_alarming.astype(int), prepend=0) > 0) + 1


def watch(scene: Scene) -> Watched:
    simulation, pipeline = Simulation(scene), Pipeline(scene.format, scene.setup)
    readings = [second.reading for block in simulation.frames() for second in pipeline.push(block)]
    return Watched(
        np.array([reading.pause_s >= ALARM_PAUSE_S for reading in readings]),
        np.array([reading.occupancy for reading in readings]),
        np.array([reading.multiple_occupants for reading in readings]),
        np.array([reading.sensor_state == reading_pb2.SENSOR_STATE_OK for reading in readings]),
        simulation.truth(),
    )


def judge_stop(sensor: str, seed: int) -> tuple[str, float]:
    """The scene's name, and the seconds from the stop to its alarm."""
    scene = random_stop(seed, sensor=sensor)
    watched = watch(scene)
    delays_s = watched.alarms_s - watched.truth.stops_s[-1]
    return scene.name, float(delays_s[delays_s > 0].min(initial=np.inf))


def judge_quiet(make_scene: Callable[[int], Scene], seed: int) -> tuple[str, Counter[str]]:
    scene = make_scene(seed)
    watched = watch(scene)
    truth, is_empty = watched.truth, watched.occupancy == reading_pb2.OCCUPANCY_EMPTY
    exits_s = [int(at_s) for at_s in truth.exits_s if at_s + EMPTY_WITHIN_S < scene.duration_s]
    became_empty = np.diff(is_empty.astype(int), prepend=0) > 0
    return scene.name, Counter(
        {
            "false alarms": len(watched.alarms_s),
            "exits": len(exits_s),
            "exits seen in time": sum(bool(is_empty[s:][:EMPTY_WITHIN_S].any()) for s in exits_s),
            "emptied with someone in": int((became_empty & truth.occupied).sum()),
            "seconds of company for one": int((watched.has_company & (truth.people < 2)).sum()),
            "visits": int((np.diff(truth.people) > 0)[truth.people[1:] > 1].sum()),
            "seconds of interference": int(truth.interference.sum()),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensor", default="x4", choices=SENSORS)
    parser.add_argument("--stops", type=int, default=500)
    parser.add_argument("--hours", type=float, default=100)
    parser.add_argument("--first-seed", type=int, default=100_000)
    parser.add_argument("--eventful", action="store_true", help="hours with hardly a break")
    options = parser.parse_args()
    scene_s = EVENTFUL_S if options.eventful else QUIET_SCENE_S
    make_scene = random_eventful if options.eventful else partial(random_quiet, duration_s=scene_s)
    first, scene_count = options.first_seed, round(options.hours * 3600 / scene_s)
    with Pool() as pool:
        stops = pool.map(
            partial(judge_stop, options.sensor), range(first, first + options.stops), 4
        )
        for name, delay_s in stops:
            if delay_s > ON_TIME_S:
                print(f"{name}: {'not flagged' if np.isinf(delay_s) else f'{delay_s:.0f} s'}")
        if stops:
            delays_s = np.array([delay_s for _, delay_s in stops])
            print(
                f"{len(stops)} stops: {np.isfinite(delays_s).sum()} flagged, "
                f"{(delays_s <= ON_TIME_S).sum()} within {ON_TIME_S} s, "
                f"median {np.median(delays_s):.1f} s",
                flush=True,
            )
        totals: Counter[str] = Counter()
        quiet = partial(judge_quiet, partial(make_scene, sensor=options.sensor))
        for name, counts in pool.imap(quiet, range(first, first + scene_count)):
            totals.update(counts)
            if counts["false alarms"] or counts["emptied with someone in"]:
                print(f"{name}: {dict(counts)}", flush=True)
    print(f"{options.hours:g} room-hours: {dict(totals)}")


if __name__ == "__main__":
    main()
