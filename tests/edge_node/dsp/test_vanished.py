import pytest

from edge_node.dsp.vanished import find_vanished
from tests.edge_node.dsp.sources import BREATH, GOES_ON, RATE_HZ, fan, noise, point, tap


def heard(*sources):
    window = sum(sources) + noise(0, sources[0].shape)
    return window, find_vanished(window, RATE_HZ, 1.0, 1.0)


def test_a_chest_that_stops_between_two_fans_and_a_tap_is_found_and_dated():
    window, source = heard(point(0.5, BREATH * GOES_ON), fan(0.35, 0.2), fan(0.7, 0.3), tap(0.9))
    assert source.silent_s(window) == pytest.approx(17, abs=1.5)


def test_it_is_heard_again_as_soon_as_it_breathes():
    fans = fan(0.35, 0.2) + fan(0.7, 0.3)
    _, source = heard(point(0.5, BREATH * GOES_ON), fans)
    assert source.silent_s(point(0.5, BREATH / 2) + fans) == 0


@pytest.mark.parametrize("depth", [1.0, 0.5, 0.25])
def test_breaths_that_only_grow_shallow_have_not_vanished(depth):
    assert heard(point(0.5, BREATH * (depth + (1 - depth) * GOES_ON)), fan(0.7, 0.3))[1] is None


@pytest.mark.parametrize("machine", [fan(0.3, 0.2, GOES_ON), tap(0.3, GOES_ON)])
def test_a_machine_that_is_switched_off_is_no_chest(machine):
    assert heard(point(0.5, BREATH), fan(0.7, 0.3), machine)[1] is None


def test_a_chest_that_has_shifted_has_not_stopped():
    assert heard(point(0.5, BREATH - 0.3 * (1 - GOES_ON)), fan(0.7, 0.3))[1] is None


def test_a_short_window_tells_nothing():
    window = point(0.5, BREATH * GOES_ON)[-round(30 * RATE_HZ) :]
    assert find_vanished(window, RATE_HZ, 1.0, 1.0) is None
