"""One event of daily life that falls together with a fan, a tap or a slammed door."""

import pytest

from breathwatch.v1.reading_pb2 import OCCUPANCY_EMPTY
from edge_node.simulation.random_scenes import random_coincidence
from tests.edge_node.room.watching import alarm_s, watch


def test_whoever_stops_at_a_cancelled_tap_is_not_seen_out_by_their_ghost():
    scene = random_coincidence(2530)
    scene.duration_s = 160
    assert OCCUPANCY_EMPTY not in {reading.occupancy for reading in watch(scene).values()}


@pytest.mark.parametrize(("seed", "exit_s"), [(19, 46), (27, 49)])
def test_a_zoned_radar_sees_an_exit_from_a_bed_that_looks_the_same_empty(seed, exit_s):
    scene = random_coincidence(seed, sensor="cw-zones")
    scene.duration_s = exit_s + 30
    readings = watch(scene)
    assert alarm_s(readings) is None
    assert readings[exit_s + 30].occupancy == OCCUPANCY_EMPTY
