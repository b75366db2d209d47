"""CPU time per simulated second, for each sensor.

Run: python -m benchmarks.simulator
"""

import time

from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.random_scenes import random_quiet
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.simulation.sensors import SENSORS


def cpu_ms_per_s(scenes: list[Scene]) -> float:
    started_s = time.process_time()
    for scene in scenes:
        for _ in Simulation(scene).frames():
            pass
    return 1000 * (time.process_time() - started_s) / sum(scene.duration_s for scene in scenes)


def main() -> None:
    for sensor in SENSORS:
        visits = [make_scene("visitor", seed, sensor=sensor) for seed in range(4)]
        print(f"{sensor:14}{cpu_ms_per_s(visits):.2f} ms")
    mixed = [random_quiet(seed, 600) for seed in range(24)]
    print(f"{'random rooms':14}{cpu_ms_per_s(mixed):.2f} ms")


if __name__ == "__main__":
    main()
