import numpy as np
import pytest

from benchmarks.rate_papers import pisarenko_variance_ratio
from edge_node.dsp.pisarenko import estimate_tones, reformed_pisarenko, rls_detrend


@pytest.mark.parametrize("angle", [0.2, np.pi / 2, 2.9])
def test_a_clean_tone_is_exact_from_the_first_few_samples(angle):
    tone = np.sin(angle * np.arange(20)[:, None] + 0.4)
    assert reformed_pisarenko(tone)[1:] == pytest.approx(angle)


@pytest.mark.parametrize(("angle", "snr_db"), [(0.8, 5), (1.4, 30)])
def test_the_variance_follows_its_formula(angle, snr_db):
    assert pisarenko_variance_ratio(angle, snr_db) == pytest.approx(1, abs=0.15)


def test_detrending_removes_a_line():
    signals = np.outer(np.arange(300), [1.0, -2.0]) + 1000
    assert rls_detrend(signals, 20) == pytest.approx(np.zeros((281, 2)))


def test_ten_seconds_tell_points_on_the_chest_from_points_that_only_drift():
    times_s = np.arange(300)[:, None] / 30
    rng = np.random.default_rng(0)
    points = rng.normal(0, 0.3, (300, 20)) + times_s * rng.normal(0, 0.1, 20)
    points[:, :10] += np.sin(2 * np.pi * 0.25 * times_s)
    tones = estimate_tones(points, 30, (4 / 60, 45 / 60))
    assert tones.detected.tolist() == [True] * 10 + [False] * 10
    assert tones.rate_hz[:10].mean() == pytest.approx(0.25, abs=0.5 / 60)
    assert np.all(np.abs(tones.rate_hz[:10] - 0.25) < 2 * tones.sd_hz[:10])
