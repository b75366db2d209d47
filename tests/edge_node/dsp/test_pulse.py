import numpy as np
import pytest

from edge_node.dsp.pulse import pulse_balance

RATE_HZ = 5.0


def path(*waves):
    """Each is a rate a minute and an amplitude."""
    time_s = np.arange(75) / RATE_HZ
    noise = np.random.default_rng(0).normal(0, 0.02, len(time_s))
    moving = sum(size * np.sin(2 * np.pi * bpm / 60 * time_s) for bpm, size in waves)
    return ((moving + noise) * np.exp(0.7j))[:, None]


def test_a_pulse_is_measured_from_peak_to_peak_and_breaths_by_their_power_against_it():
    pulse = pulse_balance(path((72, 0.5), (20, 2.0)), RATE_HZ)
    assert pulse.rate_bpm == pytest.approx(72, abs=1)
    assert pulse.size == pytest.approx(1.0, rel=0.05)
    assert pulse.paced_over_pulse == pytest.approx(16, rel=0.1)
    assert pulse.slow_over_pulse == pytest.approx(16, rel=0.1)


def test_a_slow_sway_is_not_at_the_pace_of_breaths():
    pulse = pulse_balance(path((72, 0.5), (4, 2.0)), RATE_HZ)
    assert pulse.paced_over_pulse < 1 < pulse.slow_over_pulse


def test_an_overtone_has_neighbours_and_a_pulse_has_none():
    overtones = pulse_balance(path((36, 0.35), (54, 0.5), (72, 0.35)), RATE_HZ)
    assert overtones.beside_over_pulse == pytest.approx(1, rel=0.1)
    assert pulse_balance(path((54, 0.5), (108, 0.3)), RATE_HZ).beside_over_pulse < 0.02
