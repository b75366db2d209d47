import subprocess
import sys

import numpy as np
import pytest

from benchmarks.rate_methods import load_cases
from benchmarks.rate_scoring import Errors, run_method
from edge_node.methods.base import Vitals
from edge_node.subject import Subject
from tests.edge_node.methods.breathers import RATE_HZ, chest, echo, follow, noise, rates, times_s
from tests.support import SHARED

ADULT, INFANT = Subject.ADULT, Subject.INFANT


@pytest.mark.parametrize(
    ("subject", "rate_bpm"),
    [(ADULT, 4), (ADULT, 6), (ADULT, 14), (ADULT, 45), (INFANT, 15), (INFANT, 52), (INFANT, 90)],
)
def test_the_whole_band_is_measured(subject, rate_bpm):
    wave = chest(rate_bpm)
    assert rates(follow(wave, echo(wave), subject=subject), 31) == pytest.approx(rate_bpm, abs=0.15)


@pytest.mark.parametrize("rate_hz", [9.5, 10.0, 25.04, 40.0])
def test_the_first_rate_comes_within_15_s_at_any_sample_rate(rate_hz):
    wave = chest(12, 20, rate_hz=rate_hz)
    assert rates(follow(wave, echo(wave), rate_hz=rate_hz), 15) == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize("radians", [2.4, 3.8, 8])
def test_a_deep_breath_is_not_taken_for_its_harmonic_when_demodulation_fails(radians):
    body = echo(chest(13), radians, noise_size=0.1)
    assert rates(follow(body[:, 1].real, body), 20) == pytest.approx(13, abs=0.2)


def test_one_channel_that_folds_each_breath_into_two_is_unfolded():
    folded = np.cos(np.sin(2 * np.pi * 11 / 60 * times_s(50)) + 0.06)
    found = rates(follow(folded + 0.03 * noise(len(folded))), 40)
    assert found == pytest.approx(11, abs=0.2)


@pytest.mark.parametrize(
    ("old", "new"), [(15, 17), (15, 24), (24, 15), (12, 24), (24, 12), (6, 15)]
)
def test_a_change_is_followed_within_15_s(old, new):
    wave = chest(np.where(times_s(70) < 40, old, new), 70)
    assert rates(follow(wave, echo(wave)), 55) == pytest.approx(new, abs=0.5)


def test_a_drop_to_slow_breathing_is_followed_after_two_breaths():
    wave = chest(np.where(times_s(75) < 40, 15, 6), 75)
    assert rates(follow(wave, echo(wave)), 63) == pytest.approx(6, abs=0.5)


def test_irregular_breathing_gives_the_counted_rate():
    ends_s = np.cumsum(np.random.default_rng(3).uniform(0.8, 1.6, 100))
    breaths = np.interp(times_s(70), [0, *ends_s], np.arange(101))
    wave = np.cos(2 * np.pi * breaths)
    found = rates(follow(wave, echo(wave), subject=INFANT), 30)
    at = np.interp(np.arange(71), times_s(70), breaths)
    counted = 3 * (at[30:] - at[10:-20])
    assert np.mean(np.abs(found - counted)) < 0.7


def test_a_slip_in_demodulation_is_not_counted_as_a_breath():
    wave = chest(20, 60)
    slipped = wave + 6 * np.clip((times_s(60) - 35) / 2, 0, 1)
    assert rates(follow(slipped, echo(wave, 4)), 30) == pytest.approx(20, abs=0.2)


def test_a_faint_steady_rate_is_found():
    wave = chest(15, 70)
    found = rates(follow(wave + 3 * noise(len(wave))), 50)
    assert np.isfinite(found).mean() > 0.8
    assert np.nanmax(np.abs(found - 15)) < 1


@pytest.mark.parametrize("drifts", [False, True])
@pytest.mark.parametrize("is_complex", [False, True])
def test_noise_seldom_gets_a_rate(drifts, is_complex):
    samples = noise((int(240 * RATE_HZ), 2))
    samples = samples.cumsum(axis=0) if drifts else samples
    results = follow(samples[:, 0], samples.view(complex) if is_complex else None)
    assert np.isfinite(rates(results)).mean() < 0.05
    assert np.isnan(rates(results, vital="heart_rate_bpm")).all()


@pytest.mark.parametrize(
    ("subject", "breathing_bpm", "heart_bpm"),
    [(ADULT, 9, 41), (ADULT, 13, 78), (ADULT, 16, 52), (ADULT, 14, 148), (INFANT, 40, 215)],
)
def test_the_heart_is_found_even_on_a_breathing_harmonic(subject, breathing_bpm, heart_bpm):
    wave = chest(breathing_bpm, heart_bpm=heart_bpm)
    results = follow(wave + 0.01 * noise(len(wave)), subject=subject)
    assert rates(results, 30, "heart_rate_bpm") == pytest.approx(heart_bpm, abs=1)


@pytest.mark.parametrize("rate_bpm", [11, 16, 23])
def test_breathing_harmonics_are_not_a_heart(rate_bpm):
    turns = 2 * np.pi * rate_bpm / 60 * times_s(50)
    wave = sum(np.cos(order * turns) / order**2 for order in range(1, 10))
    results = follow(wave + 0.005 * noise(len(wave)))
    assert np.isfinite(rates(results, 15)).all()
    assert np.isnan(rates(results, vital="heart_rate_bpm")).all()


def test_the_default_method_needs_no_scipy():
    script = "import sys, edge_node.methods.auto; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.skipif(not (SHARED / "recordings/paced").is_dir(), reason="needs the recordings")
def test_real_paced_breathing_is_accurate_and_its_deviation_honest():
    errors, within = Errors(), []
    for windows, seconds, pace_bpm in load_cases(SHARED / "recordings", "paced"):
        results, _ = run_method("auto", ADULT, windows)
        for vitals in (results.get(second, Vitals()) for second in seconds):
            errors.add(vitals.breathing_rate_bpm, pace_bpm)
            if vitals.breathing_rate_bpm:
                within.append(
                    abs(vitals.breathing_rate_bpm - pace_bpm) <= 2 * vitals.breathing_rate_sd_bpm
                )
    assert errors.mean <= 0.15
    assert errors.gross <= 0.01
    assert errors.coverage >= 0.9
    assert np.mean(within) >= 0.9
