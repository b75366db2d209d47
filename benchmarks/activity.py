"""The activity model beside the threshold rule, on held-out scenes and on real recordings.

Run: python -m benchmarks.activity [--recordings FOLDER]
"""

import copy
import json
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.room import RoomSpec
from controller.alarms.thresholds import PROFILES
from controller.replay import replay
from edge_node.frames import FrameFormat, Frames
from edge_node.recordings import FileFacts, open_recording
from edge_node.room.activity import threshold_rule
from edge_node.room.activity_features import Features
from edge_node.room.activity_model import BUILT_IN, load_model
from edge_node.room.setup import RoomSetup
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.person import Activity
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from training.examples import observe
from training.scenes import FIRST_HELD_OUT_SEED, draw_scene

REAL_GROUPS = ("walking", "standing", "paced", "holds", "files", "empty")
EVERYDAY_SCENES = ("exercise", "toilet", "standing-at-door", "collapse")
_SEEDS = range(FIRST_HELD_OUT_SEED, FIRST_HELD_OUT_SEED + 10)
_CELL = RoomSpec("cell", "cell", PROFILES["cell"])


def both_ways(
    frame_format: FrameFormat, frames: Iterable[Frames], setup: RoomSetup
) -> tuple[list[Reading], list[Reading]]:
    """The same readings with the model's activity, and with the rule's."""
    by_model, by_rule = [], []
    for reading, features in observe(frame_format, frames, setup):
        for warning in reading.warnings:
            if warning.startswith("activity model"):
                raise click.ClickException(warning)
        by_model.append(reading)
        by_rule.append(copy.copy(reading))
        by_rule[-1].activity = threshold_rule(features)
    return by_model, by_rule


def simulate(scene: Scene, model: Path | None) -> tuple[list[Reading], list[Reading]]:
    setup = replace(scene.setup, activity_model=model)
    return both_ways(scene.format, Simulation(scene).frames(), setup)


def raises_distress(readings: list[Reading]) -> bool:
    return any(event.rule == "distress" for event in replay(readings, _CELL))


def held_out(count: int, model: Path | None) -> Iterator[str]:
    rows, sensors = [], []
    for seed in range(FIRST_HELD_OUT_SEED, FIRST_HELD_OUT_SEED + count):
        scene = draw_scene(seed)
        truth = Simulation(scene).truth().activity
        for ours, plain in zip(*simulate(scene, model), strict=True):
            # Until the room is known to be occupied, neither may give a human label.
            true = truth[int(ours.elapsed_s) - 1]
            if ours.HasField("pause_s") or true in (Activity.NONE, Activity.NON_HUMAN):
                rows.append((true, ours.activity, plain.activity))
                sensors.append(f"{scene.format.signal} {scene.sensor.carrier_hz / 1e9:.0f} GHz")
    true, *found = np.array(rows).T
    yield "| Truth | Seconds | Model: found | Rule: found | Model: right | Rule: right |"
    for activity in Activity:
        is_so = true == activity
        shares = [np.mean(each[is_so] == activity) for each in found]
        shares += [np.mean(is_so[each == activity]) for each in found]
        yield _row(activity.name.lower(), is_so.sum(), *(f"{share:.2f}" for share in shares))
    yield "\n| Sensor | Seconds | Model | Rule |"
    for sensor in sorted(set(sensors)):
        mine = np.array(sensors) == sensor
        yield _row(sensor, mine.sum(), *(f"{np.mean((each == true)[mine]):.2f}" for each in found))


def alarms(model: Path | None) -> Iterator[str]:
    yield f"| Scene, {len(_SEEDS)} seeds | Model: `distress` | Rule: `distress` |"
    cases = [("distress", sensor) for sensor in ("x4", "pulsed-60ghz", "cw-zones")]
    for name, sensor in cases + [(name, "x4") for name in EVERYDAY_SCENES]:
        scenes = [make_scene(name, seed, sensor=sensor) for seed in _SEEDS]
        ways = zip(*(simulate(scene, model) for scene in scenes), strict=True)
        yield _row(f"`{name}`, `{sensor}`", *(sum(map(raises_distress, way)) for way in ways))


def real_runs(
    folder: Path, group: str, model: Path | None
) -> Iterator[tuple[list[Reading], list[Reading]]]:
    for case in json.loads((folder / "cases.json").read_text()):
        if case["file"].startswith(f"{group}/"):
            recording = open_recording(folder / case["file"], _facts(case["args"]))
            yield both_ways(recording.format, recording.frames(), RoomSetup(activity_model=model))


def real(folder: Path, model: Path | None) -> Iterator[str]:
    yield "| Group | Files | Seconds | Model | Rule | `distress`, model | `distress`, rule |"
    for group in REAL_GROUPS:
        runs = list(real_runs(folder, group, model))
        ways = list(zip(*runs, strict=True))
        seconds = sum(map(len, ways[0]))
        raised = (sum(map(raises_distress, way)) for way in ways)
        yield _row(group, len(runs), seconds, *map(_shares, ways), *raised)


def speed(model: Path | None) -> Iterator[str]:
    loaded, features, calls = load_model(model), Features(occupied=1.0, infant=0.0), 2000
    started_s = time.process_time()
    for _ in range(calls):
        loaded.probabilities(features)
    call_ms = 1000 * (time.process_time() - started_s) / calls
    yield f"{(model or BUILT_IN).stat().st_size / 1000:.0f} kB, {call_ms:.3f} ms of CPU a call"


def _facts(arguments: list[str]) -> FileFacts:
    flags = dict(zip(arguments[::2], arguments[1::2], strict=True))
    rate, carrier, start, step = (
        float(flags[flag]) if flag in flags else None
        for flag in ("--frame-rate", "--carrier", "--range-start", "--range-step")
    )
    return FileFacts(flags.get("--signal"), rate, carrier, start, step, flags.get("--variable"))


def _shares(files: Iterable[list[Reading]]) -> str:
    counts = Counter(Activity(reading.activity) for readings in files for reading in readings)
    return ", ".join(
        f"{activity.name.lower()} {100 * count / counts.total():.1f} %"
        for activity, count in counts.most_common()
    )


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


@click.command(help=__doc__)
@click.option(
    "--recordings",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of real recordings, listed in its cases.json.",
)
@click.option("--model", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--scenes", type=click.IntRange(50), default=100, help="How many held-out scenes.")
def main(recordings: Path | None, model: Path | None, scenes: int) -> None:
    tables = [held_out(scenes, model), alarms(model), speed(model)]
    if recordings:
        tables.append(real(recordings, model))
    for table in tables:
        click.echo("\n".join(table) + "\n")


if __name__ == "__main__":
    main()
