import subprocess
import sys

import numpy as np
import pytest

from benchmarks.rate_methods import load_cases
from benchmarks.rate_scenes import Tally, random_sleeper
from benchmarks.rate_scoring import Errors, run_method
from edge_node.frames import Signal
from edge_node.methods.base import Vitals
from edge_node.simulation.catalogue import make_scene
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


@pytest.mark.parametrize("name", ["sleeper", "infant"])
def test_sighs_are_not_taken_for_slow_breathing(name):
    scene, tally = make_scene(name), Tally()
    scene.duration_s = 50
    tally.watch(scene)
    assert np.nanmax(np.abs(np.divide(tally.breathing.found, tally.breathing.true) - 1)) < 0.25
    assert tally.breathing.coverage > 0.7


@pytest.mark.parametrize("seed", [39, 51])
def test_an_infant_who_turns_over_gets_no_wrong_rate(seed):
    tally = Tally()
    tally.watch(random_sleeper(seed, INFANT))
    assert np.abs(tally.breathing.signed[10:]).max() < 6  # the truth needs 20 s
    assert tally.breathing.coverage > 0.6


def test_a_jolt_withdraws_the_rate_until_it_has_left_the_window():
    wave = chest(50, 55) + 15 * noise(len(times_s(55))) * (np.abs(times_s(55) - 32) < 2)
    results = follow(wave, subject=INFANT)
    assert np.isnan(rates(results, 33)[:10]).all()
    assert rates(results, 47) == pytest.approx(50, abs=0.3)


def test_a_heartbeat_does_not_draw_a_harmonic_to_it():
    ends_s = np.cumsum(np.random.default_rng(2).uniform(3.9, 4.7, 30))
    turns = 2 * np.pi * np.interp(times_s(60), [0, *ends_s], np.arange(31))
    wave = np.cos(turns) + 0.08 * np.sin(2 * np.pi * 62 / 60 * times_s(60))
    assert rates(follow(wave, echo(wave, 0.7, 0.002)), 30) == pytest.approx(14, abs=0.9)


def test_a_slow_heart_is_not_taken_for_breathing():
    wave = chest(5.6, 40) + 0.1 * np.sin(2 * np.pi * 47 / 60 * times_s(40))
    results = follow(wave, echo(wave, 0.15, 0.001))
    assert np.nanmax(rates(results)) < 7
    assert rates(results, 30) == pytest.approx(5.6, abs=0.2)


@pytest.mark.parametrize("start_s", [0, 2, 4, 6])
def test_slow_breathing_has_a_rate_after_two_breaths(start_s):
    wave = chest(7, 26 + start_s)[round(start_s * RATE_HZ) :]
    assert rates(follow(wave + 0.03 * noise(len(wave))), 18) == pytest.approx(7, abs=0.7)


def test_fringes_in_one_radar_channel_do_not_double_the_rate():
    depth = np.interp(times_s(70), [30, 35], [0.3, 1.5])
    turns = 2 * np.pi * 14 / 60 * times_s(70)
    channel = np.cos(depth * np.cos(turns) + np.interp(times_s(70), [30, 35], [1, 0]))
    results = follow(channel + 0.01 * noise(len(channel)), real_signal=Signal.CW)
    assert np.nanmax(np.abs(rates(results) / 14 - 1)) < 0.25


def uneven_infant(seconds):
    ends_s = np.cumsum(np.random.default_rng(5).uniform(0.95, 1.45, 100))
    turns = 2 * np.pi * np.interp(times_s(seconds), [0, *ends_s], np.arange(101))
    return (
        np.cos(turns)
        + 0.25 * np.cos(2 * turns)
        + 0.1 * np.cos(3 * turns)
        + 0.01 * noise(len(turns))
    )


@pytest.mark.parametrize("heart_bpm", [135, 161])
def test_an_infants_heart_is_found_among_uneven_breaths(heart_bpm):
    beats = 2 * np.pi * heart_bpm / 60 * times_s(50)
    wave = uneven_infant(50) + 0.08 * (np.sin(beats) + 0.3 * np.sin(2 * beats))
    found = rates(follow(wave, subject=INFANT), 30, "heart_rate_bpm")
    assert found == pytest.approx(heart_bpm, abs=1.5)


def test_uneven_breaths_alone_are_not_a_heart():
    assert np.isnan(rates(follow(uneven_infant(80), subject=INFANT), vital="heart_rate_bpm")).all()


def test_a_hidden_heartbeat_is_not_doubled():
    beats = 2 * np.pi * 58 / 60 * times_s(80)
    heart = 0.06 * np.sin(beats) * (times_s(80) < 35) + 0.02 * np.sin(2 * beats)
    found = rates(follow(chest(13, 80) + heart + 0.01 * noise(len(heart))), vital="heart_rate_bpm")
    assert np.nanmax(np.abs(found - 58)) < 2


@pytest.mark.parametrize("rate_hz", [10.0, 15.0, 30.0])
@pytest.mark.parametrize("rate_bpm", [7, 15, 30])
def test_a_noiseless_trace_has_no_heart(rate_bpm, rate_hz):
    wave = np.sin(2 * np.pi * rate_bpm / 60 * times_s(35, rate_hz)).round(3)
    assert np.isnan(rates(follow(wave, rate_hz=rate_hz), vital="heart_rate_bpm")).all()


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
