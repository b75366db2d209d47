import numpy as np

from edge_node.dsp.same_swing import PointSwing, shared_swing

RATE_HZ, BINS, NOISE = 10.0, 13, 1e-4


def bins_of(seed, *sources):
    """Each is a bin, a rate a minute and an amplitude."""
    rng, time_s = np.random.default_rng(seed), np.arange(140) / RATE_HZ
    window = rng.normal(0, (NOISE / 2) ** 0.5, (len(time_s), BINS, 2)) @ [1, 1j] + 3
    for at, bpm, size in sources:
        wave = size * np.sin(2 * np.pi * bpm / 60 * time_s + rng.uniform(0, 6))
        window += np.outer(wave, np.exp(-(((np.arange(BINS) - at) / 1.5) ** 2) + 1j * at))
    return window


def test_a_swing_is_known_again_only_alone_and_at_its_own_place_and_size():
    swing = PointSwing.of(bins_of(0, (4, 12, 1)), RATE_HZ, NOISE)
    assert swing.is_all_of(bins_of(1, (4, 12, 1)), RATE_HZ, NOISE)
    for sources in ([(4, 12, 1), (8, 15, 0.6)], [(6, 12, 1)], [(4, 12, 1.4)], []):
        assert not swing.is_all_of(bins_of(1, *sources), RATE_HZ, NOISE)


def test_neither_noise_nor_several_sources_are_a_swing():
    assert PointSwing.of(bins_of(0), RATE_HZ, NOISE) is None
    assert PointSwing.of(bins_of(0, (1, 9, 1), (6, 15, 1), (11, 24, 1)), RATE_HZ, NOISE) is None


def test_a_ghost_shares_its_swing_with_the_chest_and_a_fan_does_not():
    chest = bins_of(0, (4, 12, 1))
    assert shared_swing(chest, bins_of(0, (9, 12, 0.2)), RATE_HZ) > 0.95
    assert shared_swing(chest, bins_of(0, (9, 21, 0.2)), RATE_HZ) < 0.1
