"""The papers' headline figures beside ours. Simulated.

Run: python -m benchmarks.rate_papers [--people N]
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import click
import numpy as np

from benchmarks.rate_scoring import Errors, chest_windows, run_method
from edge_node.dsp.pisarenko import pisarenko_variance, reformed_pisarenko
from edge_node.simulation.body import TYPICAL, Orientation, Posture
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from edge_node.subject import Subject

# The thesis's mean errors in percent: breathing by FFT and by EMD, then the heart by each.
_THESIS = {
    "lying": (Posture.SUPINE, Orientation.FRONT, (2, 34, 14, 17)),
    "sitting": (Posture.SITTING, Orientation.FRONT, (10, 13, 12, 11)),
    "standing": (Posture.STANDING, Orientation.FRONT, (43, 49, 19, 16)),
    "sitting, from the side": (Posture.SITTING, Orientation.LEFT, (39, 17, 30, 43)),
    "sitting, from the back": (Posture.SITTING, Orientation.BACK, (36, 53, 18, 27)),
}
# The quefrency paper's bias and half-width of the 95 % limits of agreement, a minute.
_QUEFRENCY_PAPER = {"cepstrum": "0.8 ± 1.9", "fft": "-1.5 ± 5.3", "peaks": "1.6 ± 3.7"}
_DURATION_S = 125


def pisarenko_variance_ratio(angle: float, snr_db: float, trials: int = 4000) -> float:
    """The mean squared error over 100 samples, over the formula's variance."""
    rng = np.random.default_rng(0)
    snr = 10 ** (snr_db / 10)
    phases = angle * np.arange(100)[:, None] + rng.uniform(0, 2 * np.pi, trials)
    signals = np.sqrt(2 * snr) * np.sin(phases) + rng.standard_normal(phases.shape)
    measured = np.mean((reformed_pisarenko(signals)[-1] - angle) ** 2)
    return float(measured / pisarenko_variance(np.array(angle), np.array(snr), 100))


def people(posture: Posture, orientation: Orientation, count: int) -> Iterator[Scene]:
    for seed in range(count):
        rng = np.random.default_rng(seed)
        physique = replace(
            TYPICAL[Subject.ADULT],
            breathing_rate_bpm=rng.uniform(10, 20),
            heart_rate_bpm=rng.uniform(55, 95),
        )
        scene = Scene("resting", _DURATION_S, seed)
        scene.person(rng.uniform(1.3, 2.5), posture, orientation, physique=physique)
        yield scene


def errors_by_method(
    scenes: Iterable[Scene], methods: Iterable[str], epoch_s: int
) -> dict[tuple[str, str], Errors]:
    """At the end of each epoch, against the truth's mean over the time that the method sees."""
    errors: dict[tuple[str, str], Errors] = defaultdict(Errors)
    ends_s = range(epoch_s + 3, _DURATION_S, epoch_s)
    for scene in scenes:
        simulation = Simulation(scene)
        truth = simulation.truth()
        windows = chest_windows(scene.format, simulation.frames(), scene.setup)
        for method in methods:
            # Only `auto` keeps a state between seconds.
            seen = windows if method == "auto" else [w for w in windows if w.elapsed_s in ends_s]
            results, _ = run_method(method, scene.subject, seen)
            # The truth is already a mean over 20 s.
            ages_s = np.array([40, 20, 0] if method == "cepstrum" else [10, 0])
            for vital in ("breathing_rate_bpm", "heart_rate_bpm"):
                for end_s in ends_s:
                    true = np.nanmean(getattr(truth, vital)[end_s - 1 - ages_s])
                    errors[method, vital].add(getattr(results.get(end_s), vital, None), true)
    return errors


@click.command()
@click.option("--people", "count", type=click.IntRange(1), default=10, help="In each case.")
def main(count: int) -> None:
    print("| Pisarenko: measured over formula | 5 dB | 15 dB | 30 dB |")
    for angle in (0.16, 0.8, 1.4, 2.2):
        ratios = (pisarenko_variance_ratio(angle, snr_db) for snr_db in (5, 15, 30))
        print(f"| {angle} rad a sample |", " | ".join(f"{ratio:.2f}" for ratio in ratios), "|")

    print("\n| Method | Paper | Ours |")
    sitting = people(Posture.SITTING, Orientation.FRONT, 2 * count)
    errors = errors_by_method(sitting, _QUEFRENCY_PAPER, 60)
    for method, paper in _QUEFRENCY_PAPER.items():
        signed = errors[method, "breathing_rate_bpm"].signed
        print(f"| `{method}` | {paper} | {signed.mean():.1f} ± {1.96 * signed.std():.1f} |")

    print("\n| Error, % (thesis) | Breathing: fft | emd | auto | Heart: fft | emd | auto |")
    for name, (posture, orientation, thesis) in _THESIS.items():
        errors = errors_by_method(people(posture, orientation, count), ("fft", "emd", "auto"), 30)
        theirs, cells = iter(thesis), []
        for vital in ("breathing_rate_bpm", "heart_rate_bpm"):
            cells += [
                f"{errors[m, vital].mean_percent:.1f} ({next(theirs)})" for m in ("fft", "emd")
            ]
            auto = errors["auto", vital]
            cells.append(f"{auto.mean_percent:.1f} in {100 * auto.coverage:.0f} %")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
