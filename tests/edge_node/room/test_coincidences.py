"""One event of daily life that falls together with a fan, a tap or a slammed door."""

import pytest

from edge_node.simulation.random_scenes import random_coincidence
from tests.edge_node.room.watching import alarm_s, watch

# Each with the seconds that it takes to make its point.
ROOMS = {
    "a slam that joins the track of a walk out": (556, 66),
    "a limb's ghost that goes from behind a brisk walker": (855, 56),
}


@pytest.mark.parametrize("why", ROOMS)
def test_no_alarm_is_raised(why):
    seed, seconds = ROOMS[why]
    scene = random_coincidence(seed)
    scene.duration_s = seconds
    assert alarm_s(watch(scene)) is None
