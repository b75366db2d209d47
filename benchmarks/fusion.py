"""Radar, camera and their fusion against the true rate, beside the paper's claim. Simulated.

Run: python -m benchmarks.fusion [--rooms N]
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import click
import numpy as np
from numpy.typing import NDArray

from benchmarks.film import Shot, film
from edge_node.camera.feeds import Sample, rows_at, tracked
from edge_node.camera.images import IMAGE_RATE_HZ
from edge_node.dsp.fusion import fuse, fuse_points
from edge_node.dsp.pisarenko import estimate_tones
from edge_node.methods.common import in_hz
from edge_node.room.pipeline import Pipeline
from edge_node.simulation.body import TYPICAL
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Levels, Scene
from edge_node.subject import Subject

Floats = NDArray[np.float64]

_DURATION_S = 36
_FIRST_S = slice(9, 12)  # readings 10 to 12
_SETTLED_S = slice(19, None)  # the truth is a mean over 20 s
_SENSORS = ("radar", "camera", "fused")
_CLEAR = Shot(breath_depth_m=0.005)
_FAINT = Shot(breath_px=0.12, sway_px=0.04, grain=6)


@dataclass(frozen=True)
class _Case:
    is_steady: bool
    chest_db: float
    shot: Shot


_CASES = {
    "Steady breaths, clear view": _Case(True, Levels().chest_db, _CLEAR),
    "Steady breaths, both faint": _Case(True, 14, _FAINT),
    "Uneven breaths, clear view": _Case(False, Levels().chest_db, _CLEAR),
}


def _scene(case: _Case, seed: int) -> Scene:
    scene = Scene("fusion", _DURATION_S, seed, levels=Levels(chest_db=case.chest_db))
    physique = TYPICAL[Subject.ADULT]
    physique = replace(physique, irregularity=0.0) if case.is_steady else physique
    # The paper's adults breathed 13 to 17 times a minute.
    scene.person(1.7, physique=physique, rate_bpm=np.random.default_rng(seed).uniform(13, 17))
    return scene


def _scenes(case: _Case) -> Iterator[Scene]:
    """A steady breather does not sigh, so draws with a sigh are passed over."""
    for seed in itertools.count():
        scene = _scene(case, seed)
        height = scene.people[0].body.breathing.height(np.arange(0, _DURATION_S + 5, 0.2))
        if not case.is_steady or height.max() < 1.1:
            yield scene


def _footage(scene: Scene, shot: Shot) -> list[Sample]:
    times_s = np.arange(_DURATION_S * IMAGE_RATE_HZ + 2) / IMAGE_RATE_HZ
    height = scene.people[0].body.breathing.height(times_s)
    return list(tracked(image for image in film(height, IMAGE_RATE_HZ, shot, scene.seed)))


def _errors(scene: Scene, footage: list[Sample]) -> Floats:
    """Seconds x sensors x (error, stated standard deviation), through the whole pipeline."""
    simulation, pipeline = Simulation(scene), Pipeline(scene.format, scene.setup)
    (frames,) = simulation.frames(chunk_s=_DURATION_S + 1)
    times_s = np.arange(len(frames.samples)) / scene.format.frame_rate_hz
    errors = np.full((_DURATION_S, len(_SENSORS), 2), np.nan)
    seconds = pipeline.push(replace(frames, camera=rows_at(footage, times_s)))
    for row, second in zip(errors, seconds, strict=True):
        reading = second.reading
        for part in reading.contributions:
            row[_SENSORS.index(part.sensor)] = part.breathing_rate_bpm, part.breathing_rate_sd_bpm
        if reading.HasField("breathing_rate_bpm"):
            row[-1] = reading.breathing_rate_bpm, reading.breathing_rate_sd_bpm
    errors[..., 0] -= simulation.truth().breathing_rate_bpm[:, None]
    return errors


def _point_errors(scene: Scene, footage: list[Sample]) -> list[list[float]]:
    """The paper's own camera estimate from each 10 s: its error, and both standard deviations."""
    found, band_hz = [], in_hz(Subject.ADULT.breathing_band_bpm)
    true_bpm = Simulation(scene).truth().breathing_rate_bpm[-1]
    for start in range(0, len(footage) - 100, 100):
        paths = np.array([row for _, row in footage[start : start + 100]], np.float64)
        paths = paths[:, np.isfinite(paths).all(axis=0)]
        if (ours := fuse_points(paths, IMAGE_RATE_HZ, band_hz)) is not None:
            tones = estimate_tones(paths, IMAGE_RATE_HZ, band_hz)
            rates_hz, sds_hz = tones.rate_hz[tones.detected], tones.sd_hz[tones.detected]
            theirs = fuse(rates_hz, sds_hz, np.eye(len(sds_hz)))
            found.append(
                [
                    60 * theirs.value - true_bpm,
                    60 * theirs.sd,
                    60 * ours.value - true_bpm,
                    60 * ours.sd,
                ]
            )
    return found


def _print_case(name: str, errors: Floats, is_steady: bool) -> None:
    settled = errors[:, _SETTLED_S].reshape(-1, len(_SENSORS), 2)
    # On the seconds that both sensors measure, so that neither gains by abstaining.
    both = settled[np.isfinite(settled[..., 0]).all(axis=1)]
    for column, sensor in enumerate(_SENSORS):
        firsts = [room[np.isfinite(room)][:1] for room in np.abs(errors[:, _FIRST_S, column, 0])]
        first = np.concatenate(firsts)
        early = f"{np.sum(first <= 0.5)} of {len(errors)} | {first.max():.2f}" if len(first) else ""
        error, sd = both[:, column].T
        click.echo(
            f"| {name if column == 0 else ''} | {sensor} | "
            f"{early if early and is_steady else '– | –'} | "
            f"{np.isfinite(settled[:, column, 0]).mean():.0%} | "
            f"{np.sqrt(np.mean(error**2)):.3f} | {np.mean(np.abs(error) <= 1.96 * sd):.0%} |"
        )


@click.command(help=__doc__)
@click.option("--rooms", type=click.IntRange(min=1), default=12)
def main(rooms: int) -> None:
    click.echo(
        "| Case | Sensor | A rate within 0.5 at 10 to 12 s | Worst then | Coverage from 20 s "
        "| RMS error | In its 95 % interval |\n|---|---|---|---|---|---|---|"
    )
    points = []
    for name, case in _CASES.items():
        errors = []
        for scene in itertools.islice(_scenes(case), rooms):
            footage = _footage(scene, case.shot)
            errors.append(_errors(scene, footage))
            if case.is_steady and case.shot is _CLEAR:
                points += _point_errors(scene, footage)
        _print_case(name, np.array(errors), case.is_steady)
    click.echo(f"\nPisarenko on each point, {len(points)} windows of 10 s, steady and clear:")
    table = np.array(points).T
    for name, (error, sd) in {"independent": table[:2], "correlated": table[2:]}.items():
        click.echo(
            f"  taken as {name}: RMS error {np.sqrt(np.mean(error**2)):.2f}, "
            f"median stated deviation {np.median(sd):.2f}, "
            f"{np.mean(np.abs(error) <= 1.96 * sd):.0%} in the 95 % interval"
        )


if __name__ == "__main__":
    main()
