import numpy as np
import pytest

from edge_node.dsp.faint import band_contrast, line_contrast, without_jerks

RATE_HZ, BAND_HZ = 17.0, (0.13, 0.6)
TIME_S = np.arange(340) / RATE_HZ


def noise(seed, bins=80):
    """As an X4's, which rises towards low rates."""
    rng = np.random.default_rng(seed)
    white = rng.normal(0, 0.7, (len(TIME_S), 2 * bins)).view(complex)
    return white + 0.03 * np.cumsum(rng.normal(0, 1, (len(TIME_S), 2 * bins)).view(complex), 0)


@pytest.mark.parametrize("seed", range(5))
def test_a_rhythm_as_weak_as_the_noise_stands_out_at_its_range(seed):
    window = noise(seed)
    window[:, 39:42] += 1.4 * np.sin(2 * np.pi * 0.27 * TIME_S)[:, None]
    contrast = line_contrast(window, RATE_HZ, BAND_HZ)
    assert contrast.argmax() in (39, 40, 41)
    assert contrast[40] > 12


@pytest.mark.parametrize("seed", range(5))
def test_noise_alone_does_not(seed):
    assert line_contrast(noise(seed), RATE_HZ, BAND_HZ).max() < 7


@pytest.mark.parametrize("seed", range(5))
def test_an_uneven_rhythm_stands_out_by_its_band_and_a_twitch_does_not(seed):
    window = noise(seed)
    rates_hz = np.repeat(np.random.default_rng(seed).uniform(0.5, 1.1, 20), 17)
    window[:, 39:42] += 3 * np.sin(2 * np.pi * np.cumsum(rates_hz) / RATE_HZ)[:, None]
    window[150:165, 9:12] += 50
    contrast = band_contrast(window, RATE_HZ, (0.4, 1.3))
    assert contrast[40] > 10
    assert np.delete(contrast, range(38, 43)).max() < 3


@pytest.mark.parametrize("seed", range(3))
def test_jerk_after_jerk_makes_no_rhythm_and_hides_none(seed):
    window, band_hz = noise(seed), (0.4, 1.3)
    window[:, 39:42] += 3 * np.sin(2 * np.pi * 0.8 * TIME_S)[:, None]
    for start in range(20, len(TIME_S), 85):
        window[start : start + 14, [9, 10, 11, 39, 40, 41]] += 30 * np.hanning(14)[:, None]
    assert band_contrast(window, RATE_HZ, band_hz)[10] > 10
    contrast = band_contrast(without_jerks(window, RATE_HZ), RATE_HZ, band_hz)
    assert contrast[10] < 3
    assert contrast[40] > 10
