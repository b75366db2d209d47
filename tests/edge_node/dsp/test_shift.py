import numpy as np
import pytest

from edge_node.dsp.shift import is_in_place, since_turn_s

RATE_HZ, NOISE_POWER = 20, 2e-4
BODY, WATER = np.array([1, 1, 0.3, 0]), np.array([0, 0.5, 1, 1])


def under_a_tap(body):
    """`body` is its echo over 20 s. The water is far stronger."""
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 0.01, (20 * RATE_HZ, 5, 2)).view(complex)[..., 0]
    echo = body(np.arange(20 * RATE_HZ) / RATE_HZ)
    return np.outer(echo, BODY) + np.outer(300 * noise[:, 4], WATER) + noise[:, :4]


@pytest.mark.parametrize("turn_s", [6, 11, 16])
def test_a_turn_is_dated(turn_s):
    window = under_a_tap(lambda time_s: 0.5 * (time_s >= turn_s))
    assert since_turn_s(window, RATE_HZ, NOISE_POWER) == 20 - turn_s
    assert not is_in_place(window[:100], window[-60:], NOISE_POWER)


def test_a_chest_that_stops_at_the_end_of_its_path_has_not_turned():
    window = under_a_tap(lambda time_s: 0.5 * np.cos(np.pi * np.minimum(time_s, 8)))
    assert since_turn_s(window, RATE_HZ, NOISE_POWER) is None
    assert is_in_place(window[:100], window[-60:], NOISE_POWER)


def test_nor_has_a_body_that_twitches():
    window = under_a_tap(lambda time_s: 0.5 * (np.abs(time_s - 10) < 0.5))
    assert since_turn_s(window, RATE_HZ, NOISE_POWER) is None
