import numpy as np
import pytest

from edge_node.dsp.patterns import NewMovement
from edge_node.dsp.static_change import StaticChange

STEP_M, BINS = 0.05, 100
DOOR = slice(55, 90)
FAN, BED = 70, 45
SEEDS = range(10)


def point(at):
    return np.exp(-(((np.arange(BINS) - at) / 1.5) ** 2) + 1j * at)


def swing(rng, seconds, bpm):
    return np.sin(2 * np.pi * bpm / 60 * np.arange(2 * seconds) / 2 + rng.uniform(0, 6))[:, None]


def room(rng, seconds, fan=30):
    """Half seconds x bins, with noise of power 1."""
    clutter = np.random.default_rng(0).normal(0, 10, (BINS, 2)) @ [1, 1j]
    noise = rng.normal(0, 0.5**0.5, (2 * seconds, BINS, 2)) @ [1, 1j]
    return clutter + noise + fan * swing(rng, seconds, 13) * point(FAN)


def peak(before, after, **options):
    return StaticChange(before, after, DOOR, STEP_M, **options).surprise(after).max()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_body_shows_beside_a_fan_with_twenty_times_its_power(seed):
    rng = np.random.default_rng(seed)
    before, after = room(rng, 16), room(rng, 8)
    assert peak(before, after) < 3
    assert peak(before, after + 5 * point(FAN + 3)) > 12


@pytest.mark.parametrize("seed", SEEDS)
def test_a_phase_that_all_bins_share_is_no_change(seed):
    rng = np.random.default_rng(seed)
    assert peak(room(rng, 16), room(rng, 8) * np.exp(0.2j)) < 3


@pytest.mark.parametrize("seed", SEEDS)
def test_the_ghost_of_a_sleeper_who_has_gone_is_no_body(seed):
    rng = np.random.default_rng(seed)
    sleeper = (100 + 20j * swing(rng, 16, 17)) * (point(BED) + 0.2 * point(BED + 15))
    before, after = room(rng, 16) + sleeper, room(rng, 8)
    assert peak(before, after, chests=[slice(BED - 6, BED + 7)]) < 3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fan_that_starts_or_stops_may_shift_its_own_echo(seed):
    rng = np.random.default_rng(seed)
    at_rest = 25 * point(FAN)
    assert peak(room(rng, 16), room(rng, 8, fan=0) + at_rest) < 3
    assert peak(room(rng, 16, fan=0) + at_rest, room(rng, 8), has_new_machine=True) < 3


@pytest.mark.parametrize("seed", SEEDS)
def test_breaths_are_new_movement_but_a_stronger_swing_and_a_pulse_are_not(seed):
    rng = np.random.default_rng(seed)
    movement = NewMovement(room(rng, 16), DOOR, point(FAN))
    assert movement.knows_the_machine
    chest = point(FAN + 3) + 0.3 * point(FAN + 12)

    def contrast(rows):
        return movement.slow_contrast(rows[-14:], movement.strongest_in(rows[:-14]))

    assert contrast(room(rng, 20) + 10 * swing(rng, 20, 15) * chest) > 42
    assert contrast(room(rng, 20) + 4 * swing(rng, 20, 15) * chest) > 7
    assert contrast(room(rng, 20, fan=60)) < 4
    assert contrast(room(rng, 20) + 30 * swing(rng, 20, 42) * chest) == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_machine_that_had_not_started_or_only_just_is_not_known(seed):
    rng = np.random.default_rng(seed)
    for before in room(rng, 16, fan=0), np.vstack([room(rng, 12, fan=0), room(rng, 4)]):
        assert not NewMovement(before, DOOR, point(FAN)).knows_the_machine
