import pytest

from edge_node.dsp.beam import BREATHS_S, slow_movement
from edge_node.dsp.breath_line import BreathLine
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.vanished import AFTER_S, find_vanished
from tests.edge_node.dsp.sources import BREATH, GOES_ON, RATE_HZ, TIME_S, fan, noise, point, tap

SMALL_BREATH = BREATH / 2
TAP_ON_THE_CHEST = tap(0.5)


def learn(window):
    slow = slow_movement(window, RATE_HZ, 1.0)
    return BreathLine.learn(window, principal_axes(slow, 1)[:, 0], 100.0, RATE_HZ, 1.0)


LINE = learn(point(0.5, SMALL_BREATH))


def under_the_tap(moved_m):
    return point(0.5, moved_m) + TAP_ON_THE_CHEST + noise(0, TAP_ON_THE_CHEST.shape)


def last(seconds, window):
    return window[-round(seconds * RATE_HZ) :]


def test_only_small_breaths_in_i_and_q_keep_to_a_line():
    assert LINE is not None
    assert learn(point(0.5, 4 * BREATH)) is None
    assert learn(point(0.5, SMALL_BREATH).real) is None


def test_a_chest_is_heard_under_a_tap_with_its_very_pattern():
    assert LINE.is_heard(last(BREATHS_S, under_the_tap(SMALL_BREATH)))


@pytest.mark.parametrize("breathes", [0.0, GOES_ON, TIME_S[-1] - 8 > TIME_S])
def test_it_is_not_once_it_has_stopped(breathes):
    assert not LINE.is_heard(last(BREATHS_S, under_the_tap(SMALL_BREATH * breathes)))


def test_a_fan_that_swings_along_their_line_is_not_heard():
    assert not LINE.is_heard(last(BREATHS_S, fan(0.5, 0.25, running=0.1)))


def test_a_stop_is_found_under_a_tap_that_cannot_be_nulled():
    window = under_the_tap(SMALL_BREATH * GOES_ON)
    assert find_vanished(window, RATE_HZ, 1.0, 1.0) is None
    hushed = LINE.find_hushed(window, 1.0)
    assert hushed.silent_s(last(AFTER_S, window)) == pytest.approx(AFTER_S, abs=0.1)
    assert hushed.silent_s(last(AFTER_S, under_the_tap(SMALL_BREATH))) == 0


@pytest.mark.parametrize("depth", [1.0, 0.5])
def test_breaths_that_go_on_are_no_stop(depth):
    window = under_the_tap(SMALL_BREATH * (depth + (1 - depth) * GOES_ON))
    assert LINE.find_hushed(window, 1.0) is None


def test_a_chest_that_has_gone_elsewhere_has_not_stopped():
    assert LINE.find_hushed(under_the_tap(SMALL_BREATH - 0.3 * (1 - GOES_ON)), 1.0) is None


def test_a_short_window_tells_nothing():
    assert LINE.find_hushed(last(30, under_the_tap(SMALL_BREATH * GOES_ON)), 1.0) is None
