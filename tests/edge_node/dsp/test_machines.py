import numpy as np

from edge_node.dsp.machines import splashes, unevenness

RATE_HZ, SPAN_S = 20.0, 40
TIME_S = np.arange(round(SPAN_S * RATE_HZ)) / RATE_HZ


def test_a_drift_is_never_given_a_period_that_the_window_cannot_hold():
    steps = np.random.default_rng(0).normal(size=(1000, len(TIME_S)))
    swings = [unevenness(drift, RATE_HZ, 1e-3) for drift in steps.cumsum(axis=1).cumsum(axis=1)]
    assert min(swing.rate_bpm for swing in swings if swing) / 60 * SPAN_S > 2


def test_a_swing_that_slowly_grows_has_no_jitter():
    swing = unevenness((1 + 0.004 * TIME_S) * np.sin(2 * np.pi * 0.3 * TIME_S), RATE_HZ, 1e-6)
    assert swing.measured > 0.03
    assert swing.jitter < 0.002


def test_water_splashes_under_breaths_and_blades_do_not():
    swing = 3 * np.sin(2 * np.pi * 0.2 * TIME_S)
    water = np.random.default_rng(0).normal(size=len(TIME_S))
    blades = np.exp(3j * np.sin(2 * np.pi * 43.3 * TIME_S))
    assert splashes((swing + water)[:, None], RATE_HZ)
    assert not splashes((swing + blades + 0.02 * water)[:, None], RATE_HZ)
    assert not splashes((swing + 0.02 * water)[:, None], RATE_HZ)
