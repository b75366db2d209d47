import numpy as np
import pytest

from edge_node.dsp.machines import whirs
from edge_node.dsp.sweep import SPAN_S, sweeps
from tests.edge_node.dsp.sources import RATE_HZ, noise

TIME_S = np.arange(round(SPAN_S * RATE_HZ)) / RATE_HZ


def echo_of(moved_m):
    return 100 * np.exp(-4j * np.pi * moved_m / 0.041) + noise(0, TIME_S.shape)


def swing_m(per_min, size_m=0.018):
    return size_m * np.sin(2 * np.pi * per_min / 60 * TIME_S)


@pytest.mark.parametrize("per_min", [15, 19.3, 24, 26])
def test_a_wide_quick_swing_is_known_though_it_shows_no_whir(per_min):
    signal = echo_of(swing_m(per_min))
    assert not whirs(signal, RATE_HZ, 1.0)
    assert sweeps(signal, RATE_HZ, 1.0)


def test_deep_breaths_that_differ_by_a_twentieth_are_no_sweep():
    assert not sweeps(echo_of(swing_m(22, 0.018 * (1 + 0.05 * np.sin(0.9 * TIME_S)))), RATE_HZ, 1.0)


@pytest.mark.parametrize("per_min", [36, 60])
def test_even_panting_is_no_sweep_though_it_repeats_every_two_or_three_breaths(per_min):
    assert not sweeps(echo_of(swing_m(per_min, 0.006)), RATE_HZ, 1.0)


def test_a_swing_that_is_too_slight_to_tell_from_even_breaths_is_left_to_other_tests():
    assert not sweeps(echo_of(swing_m(20, 0.003)), RATE_HZ, 1.0)


def test_two_cycles_are_too_few():
    assert not sweeps(echo_of(swing_m(20))[-round(6 * RATE_HZ) :], RATE_HZ, 1.0)
