"""Every method on recordings of paced breathing, and how honest its standard deviation is. Real.

Run: python -m benchmarks.rate_methods RECORDINGS [--group paced] [--method auto]
RECORDINGS is a folder whose cases.json lists each file with its true rate.
"""

import json
import math
from pathlib import Path

import click
import numpy as np

from benchmarks.rate_scoring import Errors, chest_windows, run_method
from edge_node.methods import METHOD_NAMES
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.recordings import open_recording
from edge_node.room.setup import RoomSetup
from edge_node.subject import Subject

Case = tuple[list[ChestWindow], range, float]


def load_cases(recordings: Path, group: str) -> list[Case]:
    """For each file: its windows, the seconds that are scored, and the pace."""
    cases = []
    for case in json.loads((recordings / "cases.json").read_text()):
        if case["file"].startswith(f"{group}/"):
            recording = open_recording(recordings / case["file"])
            check = next(check for check in case["checks"] if check["check"] == "rate")
            windows = chest_windows(recording.format, recording.frames(), RoomSetup())
            seconds = range(math.ceil(check["from"]), int(check["to"]) + 1)
            cases.append((windows, seconds, float(check["bpm"])))
    return cases


def table_row(method: str, cases: list[Case]) -> str:
    errors, within, firsts_s, cpu_s = Errors(), [], [], 0.0
    for windows, seconds, pace_bpm in cases:
        results, spent_s = run_method(method, Subject.ADULT, windows)
        cpu_s += spent_s
        given = (w.duration_s for w in windows if results[w.elapsed_s].breathing_rate_bpm)
        firsts_s.append(next(given, math.inf))
        for vitals in (results.get(second, Vitals()) for second in seconds):
            errors.add(vitals.breathing_rate_bpm, pace_bpm)
            if vitals.breathing_rate_bpm and vitals.breathing_rate_sd_bpm is not None:
                error_bpm = abs(vitals.breathing_rate_bpm - pace_bpm)
                within.append(error_bpm <= 2 * vitals.breathing_rate_sd_bpm)
    honest = f"{100 * np.mean(within):.0f} %" if within else "–"
    prompt = sum(first_s <= 15 for first_s in firsts_s)
    return (
        f"| `{method}` | {errors.mean:.2f} | {np.median(np.abs(errors.signed)):.2f} "
        f"| {100 * errors.gross:.1f} % | {100 * errors.coverage:.0f} % | {honest} "
        f"| {prompt} of {len(cases)} | {1000 * cpu_s / sum(len(case[0]) for case in cases):.1f} |"
    )


@click.command()
@click.argument("recordings", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--group", type=click.Choice(["paced", "depth"]), default="paced")
@click.option("--method", "methods", type=click.Choice(METHOD_NAMES), multiple=True)
def main(recordings: Path, group: str, methods: tuple[str, ...]) -> None:
    cases = load_cases(recordings, group)
    print("| Method | Mean error | Median | Over 3 | Coverage | In 2 SD | By 15 s | ms a call |")
    print("|---" * 8 + "|")
    for method in methods or [name for name in METHOD_NAMES if name != "subband"]:
        print(table_row(method, cases), flush=True)


if __name__ == "__main__":
    main()
