import numpy as np
import pytest

from benchmarks.glrt_bounds import BAND_HZ, SHAPES, false_alarm_shares, rmse_and_bound_bpm
from edge_node.dsp import glrt
from edge_node.dsp.range_doppler import breathing_bin

TIMES_S = np.arange(100) / 10


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("snr_db", [-4, 20, 40])
def test_the_rate_meets_the_cramer_rao_bound_and_never_halves(shape, snr_db):
    rmse_bpm, bound_bpm = rmse_and_bound_bpm(SHAPES[shape], snr_db, trials=300)
    assert 0.85 < rmse_bpm / bound_bpm < 1.2


def test_the_bound_for_one_real_tone_is_the_textbook_one():
    textbook_hz = 10 * np.sqrt(24 * 0.1 / 100**3) / (2 * np.pi)
    tone = np.cos(2 * np.pi * 0.9 * TIMES_S + 0.8)
    assert glrt.cramer_rao_sd_hz(tone, 10, 0.9, 1, 0.1) == pytest.approx(textbook_hz, rel=0.04)


def test_the_reported_deviation_is_the_real_one():
    rng = np.random.default_rng(0)
    tone = np.sin(2 * np.pi * 0.3 * TIMES_S)
    fits = [glrt.estimate_rate(tone + rng.normal(0, 0.3, 100), 10, BAND_HZ) for _ in range(300)]
    assert np.std([(fit.rate_hz - 0.3) / fit.rate_sd_hz for fit in fits]) == pytest.approx(
        1, abs=0.15
    )


@pytest.mark.parametrize(("is_complex", "bins"), [(True, 1), (False, 1), (True, 4)])
def test_the_threshold_counts_the_search_over_rates_and_bins(is_complex, bins):
    assert 0.005 < false_alarm_shares(is_complex, bins, windows=8000)[1e-2] < 0.015


def test_only_the_breathing_bin_is_detected_under_strong_clutter():
    rng = np.random.default_rng(0)
    window = rng.standard_normal((100, 40)).view(complex) + 300 * rng.standard_normal(20)
    window[:, 7] += 3 * np.sin(2 * np.pi * 0.4 * TIMES_S)
    detection = glrt.detect(window, 10, BAND_HZ)
    assert np.flatnonzero(detection.detected).tolist() == [7]
    assert detection.rate_hz[7] == pytest.approx(0.4, abs=0.02)
    window[:, 3] += 20 * np.sin(2 * np.pi * 3 * TIMES_S)
    assert breathing_bin(window, 10, BAND_HZ) == 7
