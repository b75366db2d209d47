import pytest

from controller.transit import Transit


def test_even_the_first_message_is_known_to_be_late():
    transit = Transit(100)
    assert (transit.measure(0.5, 106.5), transit.is_suspect) == (6, True)


def test_a_slow_start_is_put_right_by_a_new_call():
    transit = Transit(0)
    assert any(transit.measure(s, s + 1) and transit.is_suspect for s in range(40))


def test_a_fast_clock_at_the_node_hides_no_delay():
    transit = Transit(0)
    for second in range(10_000):
        assert transit.measure(second * 1.001, second) < 0.01
        assert not transit.is_suspect
    assert transit.measure(10_010, 10_003) == pytest.approx(3, abs=0.01)
