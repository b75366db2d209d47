import numpy as np
import pytest

from edge_node.dsp.new_line import LINE_SPAN_S, holds_a_new_line
from tests.edge_node.dsp.sources import RATE_HZ, TIME_S, fan, noise, point, tap

BREATHS_M = 0.0006 * np.sin(2 * np.pi * 0.7 * TIME_S + 3 * np.sin(0.37 * TIME_S))
HEARTBEAT_M = 0.0003 * np.sin(2 * np.pi * 2.1 * TIME_S)
AGO_S = TIME_S[-1] - TIME_S


def under_a_tap(echo):
    window = echo + tap(0.5) + tap(0.56)[::-1] + noise(0, echo.shape)
    return window[-round(LINE_SPAN_S * RATE_HZ) :]


def is_heard(window):
    return holds_a_new_line(window, RATE_HZ, 1.0)


@pytest.mark.parametrize("range_m", [0.45, 0.53, 0.6])
def test_breaths_are_heard_in_a_pattern_that_was_never_known(range_m):
    assert is_heard(under_a_tap(point(range_m, BREATHS_M + HEARTBEAT_M)))


def test_so_they_are_18_s_after_a_turn():
    assert is_heard(under_a_tap(point(0.53, BREATHS_M + 0.05 * (AGO_S < 18))))


@pytest.mark.parametrize("stopped_s", [13, 25, 40])
def test_a_heart_that_beats_on_is_not(stopped_s):
    assert not is_heard(under_a_tap(point(0.53, BREATHS_M * (stopped_s < AGO_S) + HEARTBEAT_M)))


@pytest.mark.parametrize("rate_hz", [0.15, 0.25, 0.38])
def test_nor_are_the_overtones_of_a_fan(rate_hz):
    assert not is_heard(under_a_tap(fan(0.6, rate_hz)))


def test_it_takes_i_and_q_and_the_whole_span():
    window = under_a_tap(point(0.53, BREATHS_M))
    assert not is_heard(window.real)
    assert not is_heard(window[len(window) // 4 :])
