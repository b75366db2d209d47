from edge_node.simulation.scene import Scene
from tests.edge_node.room.watching import during, watch


def sleeper_with_a_tap(tap_m):
    scene = Scene("test", 100, 0)
    scene.person(1.8)
    scene.water(tap_m, 30, 70)
    return watch(scene)


def test_a_tap_at_their_range_is_a_warning_while_it_runs():
    readings = sleeper_with_a_tap(2.0)
    assert {len(each.warnings) for each in during(readings, 55, 70)} == {1}
    assert "at the occupant's range" in readings[60].warnings[0]
    assert not any(each.warnings for each in during(readings, 1, 35) + during(readings, 95))


def test_one_elsewhere_is_none():
    assert not any(each.warnings for each in sleeper_with_a_tap(3.2).values())
