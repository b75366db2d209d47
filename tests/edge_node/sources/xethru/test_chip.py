import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from edge_node.sources.live import SensorSettings
from edge_node.sources.reconnecting import SensorTrouble
from edge_node.sources.xethru.chip import plan_chip
from edge_node.sources.xethru.commands import Parameter
from edge_node.sources.xethru.counter import FrameCounter
from edge_node.sources.xethru.messages import RawFrame


@pytest.mark.parametrize(("rate_hz", "pulses"), [(17, 300), (20, 296), (30, 197), (50, 118)])
def test_pulses_fit_the_frame_rate(rate_hz, pulses):
    plan = plan_chip(SensorSettings(frame_rate_hz=rate_hz))
    assert plan.steps[Parameter.PULSES_PER_STEP] == (pulses,)


def test_a_uart_gets_a_rate_that_carries_the_frames():
    assert plan_chip(SensorSettings()).uart_baud == 230_400
    assert plan_chip(SensorSettings(range_end_m=2)).uart_baud == 115_200


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"frame_rate_hz": 20, "xethru": {"pulses_per_step": 300}}, "296 pulses"),
        ({"frame_rate_hz": 17.5}, "whole"),
        ({"frame_rate_hz": 1000, "xethru": {"iterations": 252}}, "time for 0"),
        ({"xethru": {"dac_min": 1100}}, "below dac_max"),
        ({"range_start_m": 3, "range_end_m": 2}, "near to far"),
        ({"range_start_m": -1, "range_end_m": 9.5}, "9 m"),
        ({"carrier_hz": 24e9}, "7.29e9"),
        ({"baud": 115_200}, "raise sensor.baud"),
        ({"baud": 250_000}, "one of"),
        ({"range_step_m": 0.1}, "range_step_m"),
    ],
)
def test_settings_past_the_chips_limits_are_refused(settings, words):
    with pytest.raises(BreathwatchError, match=words):
        plan_chip(SensorSettings(**settings))


def count(counters):
    counter = FrameCounter(longest_gap=170)
    accepted = [pair for n in counters for pair in counter.accept(RawFrame(n, np.empty(0)))]
    return [(lost, frame.counter) for lost, frame in accepted]


def test_gaps_are_counted_across_the_wrap():
    top = 2**32 - 1
    assert count([top - 1, top, 2, 3]) == [(0, top - 1), (0, top), (2, 2), (0, 3)]


def test_a_link_that_loses_every_other_frame_still_delivers():
    assert count([1, 3, 5, 7]) == [(0, 1), (1, 3), (1, 5)]


@pytest.mark.parametrize("damaged", [0x7C7C7C7C, 76, 8, 11])
def test_one_damaged_counter_costs_one_frame_and_no_time(damaged):
    assert count([10, 11, damaged, 13, 14]) == [(0, 10), (0, 11), (1, 13), (0, 14)]


@pytest.mark.parametrize("counters", [[500, 501, 1, 2], [1, 2, 9000, 9001]])
def test_a_lasting_jump_ends_the_connection(counters):
    with pytest.raises(SensorTrouble, match="restarted"):
        count(counters)
