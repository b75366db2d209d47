import numpy as np
import pytest

from edge_node.dsp.weak_line import weak_line_contrast

RATE_HZ, BAND_HZ, BINS, CHEST_BIN = 20.0, (0.13, 0.6), 60, 30
TIME_S = np.arange(round(30 * RATE_HZ)) / RATE_HZ
BREATHS = 0.6 * np.sin(2 * np.pi * 0.27 * TIME_S)  # a fifth of the noise's power


def contrast_of(movement, seed):
    noise = np.random.default_rng(seed).normal(0, 0.5**0.5, (len(TIME_S), BINS, 2)).view(complex)
    pulse = np.exp(-0.5 * (np.arange(BINS) - CHEST_BIN) ** 2 + 0.7j)
    return weak_line_contrast(noise[..., 0] + np.outer(movement, pulse), RATE_HZ, BAND_HZ, 1.0)


@pytest.mark.parametrize("seed", range(5))
def test_breaths_under_the_noise_stand_out_in_their_own_bin(seed):
    contrast = contrast_of(BREATHS, seed)
    assert contrast.max() > 35
    assert abs(contrast.argmax() - CHEST_BIN) <= 1


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_drift_make_no_line(seed):
    drift = np.random.default_rng(seed).normal(0, 0.3, len(TIME_S)).cumsum()
    assert contrast_of(0 * BREATHS, seed).max() < 23
    assert contrast_of(drift, seed).max() < 35


@pytest.mark.parametrize("seed", range(5))
def test_a_line_that_has_stopped_does_not_count(seed):
    assert contrast_of(3 * BREATHS * (TIME_S < 20), seed).max() < 23
