import numpy as np
import pytest

from edge_node.dsp import subband
from edge_node.dsp.subband import Averaging

RATE_HZ = 10.0
FREQUENCIES_HZ = np.arange(0.1, 0.7, 0.01)
BANDS = subband.segment(128)


def sweeps(echo, seed=0):
    """A chest in bin 40 that breathes at 0.3 Hz, behind a wall in bin 5."""
    rng = np.random.default_rng(seed)
    columns = np.arange(128) / 128
    place = 40 + 0.1 * np.sin(2 * np.pi * 0.3 * np.arange(300) / RATE_HZ)
    chest = echo * np.exp(-2j * np.pi * np.outer(place, columns + 0.2))
    noise = rng.normal(size=(300, 128)) + 1j * rng.normal(size=(300, 128))
    return chest + 1000 * np.exp(-2j * np.pi * 5 * columns) + noise


def map_of(averaging, echo=3):
    moving = subband.remove_background(sweeps(echo), 100)
    return subband.breath_map(moving, RATE_HZ, FREQUENCIES_HZ, BANDS, averaging)


def test_the_papers_settings_give_its_78_sub_bands():
    assert len(subband.segment(874, 100, 10)) == 78
    assert subband.segment(2) == [slice(0, 2)]
    with pytest.raises(ValueError, match="cannot cut"):
        subband.segment(10, 11)


@pytest.mark.parametrize("averaging", Averaging)
def test_every_case_peaks_at_the_chest(averaging):
    amplitudes = map_of(averaging)
    row, column = np.unravel_index(amplitudes.argmax(), amplitudes.shape)
    assert FREQUENCIES_HZ[row] == pytest.approx(0.3, abs=0.011)
    assert abs(column - 40) <= (3 if averaging is Averaging.MAGNITUDES else 1)


def test_cases_that_differ_only_by_an_fft_agree():
    assert map_of(Averaging.SWEEPS) == pytest.approx(map_of(Averaging.RANGES), abs=1e-4)
    assert map_of(Averaging.DETECTED) == pytest.approx(map_of(Averaging.SPECTRA), abs=1e-4)


def test_averaging_rescues_a_chest_from_clutter_in_one_part_of_the_band():
    spoilt = sweeps(10)
    spoilt[:, 60:64] += 300 * np.random.default_rng(1).normal(size=(300, 4))
    moving = subband.remove_background(spoilt)
    plain, averaged = (
        subband.breath_map(moving, RATE_HZ, FREQUENCIES_HZ, BANDS, case)
        for case in (Averaging.NONE, Averaging.DETECTED)
    )
    # Nine sub-bands are independent, which is worth 9.5 dB even against white noise.
    assert subband.sncr_db(averaged) > subband.sncr_db(plain) + 9.5
    target = subband.find_target(moving, RATE_HZ, FREQUENCIES_HZ, BANDS)
    assert target == subband.Target(40, pytest.approx(0.3), confirmed=True)


def test_two_seconds_show_the_range():
    assert subband.power_range_db(subband.fast_map(sweeps(10), RATE_HZ, BANDS)).argmax() == 40


def test_noise_is_no_target():
    for seed in range(10):
        moving = subband.remove_background(sweeps(0, seed))
        assert not subband.find_target(moving, RATE_HZ, FREQUENCIES_HZ, BANDS).confirmed
