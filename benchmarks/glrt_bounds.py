"""The Fourier-series estimator against the Cramér-Rao bound, and its false alarms. Simulated.

Run: python -m benchmarks.glrt_bounds [--trials N] [--windows N] [--plot FILE]
"""

import math
from pathlib import Path

import click
import numpy as np

from edge_node.dsp import glrt

SAMPLE_COUNT = 100
SAMPLE_RATE_HZ = 10.0
BAND_HZ = (0.1, 1.0)
SHAPES = {"pure": (1.0,), "harmonic-rich": (1.0, 0.8)}  # the amplitude of each harmonic
_SNRS_DB = (-12, -10, -8, -6, -4, -2, 0, 5, 10, 20, 30)
_FALSE_ALARM_RATES = (1e-2, 1e-3, 1e-4)
_BATCH = 4000


def rmse_and_bound_bpm(
    amplitudes: tuple[float, ...], snr_db: float, trials: int
) -> tuple[float, float]:
    """Over random rates from 12 to 30 a minute, random phases and clutter.

    The SNR is the paper's: the coefficients' power over twice the complex noise's variance.
    """
    rng = np.random.default_rng(1)
    orders = np.arange(1, len(amplitudes) + 1)
    orders, sizes = np.concatenate([orders, -orders]), np.tile(amplitudes, 2)
    noise_power = float(sizes @ sizes) / (2 * 10 ** (snr_db / 10))
    times_s = np.arange(SAMPLE_COUNT) / SAMPLE_RATE_HZ
    errors_hz, bounds_hz = [], []
    for rate_hz in rng.uniform(0.2, 0.5, trials):
        cycles = rate_hz * np.outer(times_s, orders) + rng.random(len(orders))
        clean = np.exp(2j * np.pi * cycles) @ sizes + 30
        noise = rng.normal(0, math.sqrt(noise_power / 2), 2 * SAMPLE_COUNT).view(np.complex128)
        errors_hz.append(
            glrt.estimate_rate(clean + noise, SAMPLE_RATE_HZ, BAND_HZ).rate_hz - rate_hz
        )
        bounds_hz.append(
            glrt.cramer_rao_sd_hz(clean, SAMPLE_RATE_HZ, rate_hz, len(amplitudes), noise_power)
        )
    rmse_hz, bound_hz = np.sqrt(np.mean(np.square([errors_hz, bounds_hz]), axis=1))
    return 60 * float(rmse_hz), 60 * float(bound_hz)


def false_alarm_shares(is_complex: bool, bins: int, windows: int) -> dict[float, float]:
    """For each designed rate, the share of noise windows in which any bin passes the threshold."""
    rng = np.random.default_rng(2)
    highest = []
    for _ in range(math.ceil(windows * bins / _BATCH)):
        noise = rng.standard_normal((SAMPLE_COUNT, _BATCH * (2 if is_complex else 1)))
        samples = noise.view(np.complex128) if is_complex else noise
        statistic = glrt.detect(samples, SAMPLE_RATE_HZ, BAND_HZ).statistic
        highest.append(statistic.reshape(-1, bins).max(axis=1))
    statistics = np.concatenate(highest)
    return {
        rate: float(np.mean(statistics > _threshold(is_complex, bins, rate)))
        for rate in _FALSE_ALARM_RATES
    }


def _threshold(is_complex: bool, bins: int, rate: float) -> float:
    return glrt.threshold(
        SAMPLE_COUNT,
        SAMPLE_RATE_HZ,
        BAND_HZ,
        is_complex=is_complex,
        signals=bins,
        false_alarm_rate=rate,
    )


def _plot(curves: dict[str, list[tuple[float, float]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for colour, (name, points) in zip(("C0", "C1"), curves.items(), strict=True):
        rmses, bounds = zip(*points, strict=True)
        axes.semilogy(_SNRS_DB, rmses, "o", color=colour, label=f"{name}: estimator")
        axes.semilogy(_SNRS_DB, bounds, color=colour, label=f"{name}: Cramér–Rao bound")
    axes.set(xlabel="SNR, dB", ylabel="RMS error, breaths a minute")
    axes.set_title("100 samples at 10 Hz, simulated", fontsize="medium")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


@click.command()
@click.option("--trials", type=click.IntRange(1), default=2000, help="At each SNR.")
@click.option("--windows", type=click.IntRange(1), default=400_000, help="Of noise, in each case.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path))
def main(trials: int, windows: int, plot: Path | None) -> None:
    curves = {
        name: [rmse_and_bound_bpm(amplitudes, snr_db, trials) for snr_db in _SNRS_DB]
        for name, amplitudes in SHAPES.items()
    }
    print("| RMSE over the bound at SNR, dB |", " | ".join(map(str, _SNRS_DB)), "|")
    for name, points in curves.items():
        print(f"| {name} |", " | ".join(f"{rmse / bound:.2f}" for rmse, bound in points), "|")
    if plot:
        _plot(curves, plot)
    print("\n| Noise | Bins | 1e-2 | 1e-3 | 1e-4 | Threshold for 1e-7 |")
    for is_complex, bins in ((True, 1), (False, 1), (True, 8)):
        shares = false_alarm_shares(is_complex, bins, windows).values()
        print(
            f"| {'complex' if is_complex else 'real'} | {bins} |",
            " | ".join(f"{share:.1e}" for share in shares),
            f"| {_threshold(is_complex, bins, glrt.FALSE_ALARM_RATE):.3f} |",
        )


if __name__ == "__main__":
    main()
