"""The gain of each sub-band averaging case through a wall, beside the paper's. Simulated.

Run: python -m benchmarks.subband [--seeds N]
"""

import itertools
from dataclasses import replace

import click
import numpy as np

from edge_node.dsp import subband
from edge_node.dsp.subband import Averaging
from edge_node.frames import SPEED_OF_LIGHT_M_S, Signal
from edge_node.methods.base import HISTORY_S, ChestWindow
from edge_node.methods.subband import SubbandEstimator
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from edge_node.simulation.sensors import Sensor

# The paper's band and sub-bands. It sweeps 113 times a second, which costs six times the CPU.
_STEP_M = SPEED_OF_LIGHT_M_S / (2 * 874 * 5e6)
_SENSOR = Sensor(Signal.SFCW, 20.0, 2.2225e9, _STEP_M, bin_count=874)
_BANDS = subband.segment(874, width=100, step=10)
_DURATION_S = 30
_FREQUENCIES_HZ = np.arange(0.08, 0.5, 0.5 / _DURATION_S)
_FAST = "AaT, 2 s"
_PAPER_DB = {
    Averaging.NONE: "20",
    Averaging.SWEEPS: "30",
    Averaging.RANGES: "40",
    Averaging.MAGNITUDES: "40",
    Averaging.SPECTRA: "40",
    Averaging.DETECTED: "50",
    _FAST: "above NON",
}
_TARGET_M = 3.0
_WINDOW_ENDS_S = (12, 40, 70, 100)


def _sweeps(seed: int, occupied: bool) -> subband.Complexes:
    scene = replace(make_scene("through-wall", seed), sensor=_SENSOR, duration_s=_DURATION_S)
    return Simulation(scene if occupied else replace(scene, people=[])).samples()


def _moving(sweeps: subband.Complexes) -> subband.Complexes:
    return subband.remove_background(sweeps, round(12 * _SENSOR.frame_rate_hz))


def _target(sweeps: subband.Complexes) -> subband.Target:
    bands = subband.segment(sweeps.shape[1])
    return subband.find_target(_moving(sweeps), _SENSOR.frame_rate_hz, _FREQUENCIES_HZ, bands)


def _report_rates(room_count: int) -> None:
    """The live estimator on the scene's own radar, in four windows a room."""
    errors_bpm: list[float] = []
    held_rates = 0
    for seed, held in itertools.product(range(room_count), (False, True)):
        scene = make_scene("through-wall", seed)
        if held:
            scene.people[0].stop_breathing()
        simulation, form = Simulation(scene), scene.format
        true_bpm = simulation.truth().breathing_rate_bpm
        for end_s in _WINDOW_ENDS_S:
            span = form.frames_in(max(end_s - HISTORY_S, 0)), form.frames_in(end_s)
            room = np.fft.ifft(simulation.samples(*span))
            window = ChestWindow(
                end_s, form.frame_rate_hz, np.zeros(len(room)), room, room, 1, form
            )
            rate_bpm = SubbandEstimator(scene.subject).update(window).breathing_rate_bpm
            if rate_bpm is not None and held:
                held_rates += 1
            elif rate_bpm is not None:
                errors_bpm.append(abs(rate_bpm - true_bpm[end_s - 1]))
    windows = room_count * len(_WINDOW_ENDS_S)
    click.echo(
        f"The estimator gives a rate in {len(errors_bpm)} of {windows} windows, with a mean error "
        f"of {np.mean(errors_bpm):.2f} a minute, "
        f"and in {held_rates} of {windows} without breathing."
    )


@click.command(help=__doc__)
@click.option("--seeds", type=click.IntRange(min=1), default=8)
def main(seeds: int) -> None:
    rate_hz = _SENSOR.frame_rate_hz
    sncrs_db: dict[str, list[float]] = {case: [] for case in _PAPER_DB}
    on_body = dict.fromkeys(_PAPER_DB, 0)
    found = phantoms = 0
    for seed in range(seeds):
        sweeps = _sweeps(seed, occupied=True)
        maps: dict[str, subband.Floats] = {
            case: subband.breath_map(_moving(sweeps), rate_hz, _FREQUENCIES_HZ, _BANDS, case)
            for case in Averaging
        }
        maps[_FAST] = subband.fast_map(sweeps, rate_hz, _BANDS)
        for case, amplitudes in maps.items():
            sncrs_db[case].append(subband.sncr_db(amplitudes))
            behind_m = _STEP_M * int(subband.power_range_db(amplitudes).argmax()) - _TARGET_M
            on_body[case] += -0.3 <= behind_m <= 1.4
        target = _target(sweeps)
        found += target.confirmed and abs(target.range_bin * _STEP_M - _TARGET_M) <= 0.3
        phantoms += _target(_sweeps(seed, occupied=False)).confirmed
    plain_db = np.median(sncrs_db[Averaging.NONE])
    click.echo("| Case | Paper, dB | Ours, dB (range) | Gain, dB | Peak on the body or its ghost |")
    click.echo("|---|---|---|---|---|")
    for case, values in sncrs_db.items():
        click.echo(
            f"| {case} | {_PAPER_DB[case]} | {np.median(values):.0f} "
            f"({min(values):.0f} to {max(values):.0f}) | {np.median(values) - plain_db:+.0f} | "
            f"{on_body[case]} of {seeds} |"
        )
    click.echo(f"\nk-means confirms the person in {found} of {seeds} rooms, ", nl=False)
    click.echo(f"and a target in {phantoms} of {seeds} empty ones.")
    _report_rates(2 * seeds)


if __name__ == "__main__":
    main()
