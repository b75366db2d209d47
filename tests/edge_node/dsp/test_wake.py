import numpy as np
import pytest

from edge_node.dsp.wake import find_rests, rest_at

RATE_HZ, STEP_M = 20.0, 0.05
TIME_S = np.arange(0, 20, 1 / RATE_HZ)
RANGES_M = np.arange(0, 4, STEP_M)


def echo(range_m, size):
    range_m = range_m[:, None]
    return size * np.exp(-(((RANGES_M - range_m) / 0.06) ** 2) + 305j * range_m)


def noisy(*echoes):
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, (*echoes[0].shape, 2)) @ [1, 1j]
    return sum(echoes) + noise


def rests(*echoes):
    return find_rests(noisy(*echoes), RATE_HZ, STEP_M, 0.1, 1.0)


def walker(speed_m_s):
    return echo(1.4 + speed_m_s * np.maximum(TIME_S - 4, 0) + 0.002 * np.sin(3 * TIME_S), 300)


@pytest.mark.parametrize("speed_m_s", [0.4, 0.7, 1.1])
def test_a_walker_alone_leaves_nothing(speed_m_s):
    assert rests(walker(speed_m_s)) == []


def test_breaths_that_end_in_front_of_a_walker_are_placed_and_dated():
    chest = echo(1.0 + 0.001 * np.sin(5 * np.minimum(TIME_S, 8)), 100)
    (rest,) = rests(walker(0.7), chest)
    assert RANGES_M[rest.bin] == pytest.approx(1.0)
    assert rest.still_s == pytest.approx(12, abs=0.7)
    assert rest.moved_s > 3
    assert not rest.has_flickered


def test_water_that_is_turned_off_in_front_of_a_walker_has_flickered():
    splashes = np.random.default_rng(1).normal(0, 30, (len(TIME_S), 1)) * (TIME_S < 8)[:, None]
    (rest,) = rests(walker(0.7), echo(np.full_like(TIME_S, 1.0), splashes))
    assert rest.has_flickered


def test_what_goes_on_moving_has_not_come_to_rest():
    assert rests(walker(0.7), echo(1.0 + 0.001 * np.sin(5 * TIME_S), 100)) == []


def test_a_body_that_stops_close_in_front_of_a_walker_is_dated():
    chest = echo(1.15 + 0.001 * np.sin(5 * np.minimum(TIME_S, 4)), 100)
    rest_s = rest_at(noisy(walker(0.7), chest), RATE_HZ, STEP_M, 23, 1.0)
    assert rest_s == pytest.approx(16, abs=0.7)


@pytest.mark.parametrize("speed_m_s", [0.07, 0.3, 0.7])
def test_one_that_is_taken_along_has_not_come_to_rest(speed_m_s):
    chest = echo(1.15 + 0.001 * np.sin(5 * TIME_S) + speed_m_s * np.maximum(TIME_S - 4, 0), 100)
    assert rest_at(noisy(walker(0.7), chest), RATE_HZ, STEP_M, 23, 1.0) is None
