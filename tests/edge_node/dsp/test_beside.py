import numpy as np
import pytest

from edge_node.dsp.beside import breathing_beside_a_fan, breathing_beside_water, silent_s

RATE_HZ = 20.0
TIME_S = np.arange(round(50 * RATE_HZ)) / RATE_HZ
RANGES_M = np.arange(-0.45, 0.46, 0.05)


def echo(range_m, amplitude):
    envelope = np.exp(-(((RANGES_M - range_m[:, None]) / 0.08) ** 2))
    return amplitude * envelope * np.exp(4j * np.pi * range_m[:, None] / 0.041)


def room(interferer, breathes_until_s):
    breaths = np.sin(2 * np.pi * (0.23 * TIME_S + 0.002 * TIME_S**2)) * (breathes_until_s > TIME_S)
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, (len(TIME_S), 2 * len(RANGES_M)))
    return interferer + echo(0.15 + 0.002 * breaths, 40) + noise.view(complex)


FAN = echo(0.01 * np.sin(2 * np.pi * 0.3 * TIME_S), 150)
WATER = echo(0 * TIME_S, 100 * np.random.default_rng(1).normal(size=(len(TIME_S), 1)))


@pytest.mark.parametrize("stop_s", [20, 35])
def test_a_stop_beside_a_stronger_fan_is_dated(stop_s):
    assert silent_s(room(FAN, stop_s), RATE_HZ, 1) == pytest.approx(50 - stop_s, abs=2)


@pytest.mark.parametrize("breathes_until_s", [0, 50])
def test_nothing_has_fallen_silent_where_nothing_has_changed(breathes_until_s):
    assert silent_s(room(FAN, breathes_until_s), RATE_HZ, 1) == 0


@pytest.mark.parametrize(
    ("hears", "interferer"), [(breathing_beside_a_fan, FAN), (breathing_beside_water, WATER)]
)
def test_a_chest_is_heard_only_while_it_breathes(hears, interferer):
    assert hears(room(interferer, 50)[-480:], RATE_HZ, 1, 1.0) > 0
    assert hears(room(interferer, 20)[-480:], RATE_HZ, 1, 1.0) == 0


def test_nothing_is_heard_before_a_fan_can_have_repeated():
    assert breathing_beside_a_fan(room(FAN, 50)[:160], RATE_HZ, 1, 1.0) == 0
