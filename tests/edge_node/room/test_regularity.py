import numpy as np
import pytest

from edge_node.room.regularity import Regularity, regularity

RATE_HZ, NOISE = 17.0, 0.003


def verdict(seconds, phase_rad, blades=0.0, noise=NOISE):
    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    echo = np.exp(1j * phase_rad(time_s)) * (1 + blades * np.exp(3j * np.sin(31.0 * time_s)))
    hiss = np.random.default_rng(0).normal(0, noise, (len(time_s), 2)).view(complex)
    return regularity(3 - 2j + echo[:, None] + hiss, RATE_HZ, 2 * noise**2)


def swing(time_s):
    return 2 * np.sin(1.5 * time_s)


def breaths(time_s):
    return (1 + 0.15 * np.sin(0.41 * time_s)) * np.sin(1.5 * time_s + 0.3 * np.sin(0.29 * time_s))


@pytest.mark.parametrize("seconds", [20, 30, 60])
def test_blades_tell_a_fan_from_a_manikin(seconds):
    assert verdict(seconds, swing) is Regularity.CLOCKWORK
    assert verdict(seconds, swing, blades=0.06).is_even
    assert verdict(60, swing, blades=0.06) is Regularity.FAN


@pytest.mark.parametrize("seconds", [15, 30, 60])
def test_breaths_are_uneven(seconds):
    assert verdict(seconds, breaths).is_uneven


def test_too_few_swings_say_nothing():
    assert verdict(11, swing) is Regularity.UNCLEAR
    assert verdict(20, lambda time_s: np.sin(0.6 * time_s)) is Regularity.UNCLEAR


def test_noise_does_not_make_a_machine_alive():
    assert not verdict(30, lambda time_s: 0.3 * np.sin(1.5 * time_s), noise=0.1).is_uneven
