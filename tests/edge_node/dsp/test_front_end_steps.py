import numpy as np
import pytest

from edge_node.dsp.bands import fast_kernel, filter_rows, slow_kernel
from edge_node.dsp.clutter import remove_clutter, remove_common_phase
from edge_node.dsp.downconvert import downconversion_matrix
from edge_node.dsp.machines import unevenness
from edge_node.dsp.ranging import nearest_body_m
from edge_node.dsp.repair import bridge_gaps, remove_spikes


def test_an_rf_pulse_comes_out_at_its_range_with_its_phase():
    ranges_m, turn_rad_per_m = np.arange(500) * 0.00643, 4 * np.pi * 7.29e9 / 299_792_458
    offsets_m = ranges_m - np.array([[1.7], [1.702]])
    rf = np.exp(-((offsets_m / 0.06) ** 2)) * np.cos(turn_rad_per_m * offsets_m)
    matrix, step_m = downconversion_matrix(500, 0.00643, 7.29e9)
    before, after = rf @ matrix
    peak = np.abs(before).argmax()
    assert peak * step_m == pytest.approx(1.7, abs=step_m / 2)
    assert np.angle(before[peak] / after[peak]) == pytest.approx(0.002 * turn_rad_per_m, rel=0.01)


def test_jitter_goes_and_a_chest_stays():
    rng = np.random.default_rng(0)
    static = rng.normal(0, 100, 60).view(complex)
    room = np.tile(static, (200, 1))
    room[:, 7] += 30 * np.exp(1j * np.sin(np.arange(200) / 10))
    unrest = np.where(np.arange(30) == 7, 900.0, 1.0)
    jittered = room * np.exp(1j * rng.normal(0, 0.02, (200, 1)))
    assert remove_common_phase(jittered, static, unrest) == pytest.approx(room, abs=0.01)


def test_clutter_and_its_drift_are_projected_out():
    assert remove_clutter(np.linspace(5, 9, 50)[:, None] * [1, 2j]) == pytest.approx(0)


def test_gaps_are_interpolated_and_ends_held():
    column = np.array([[np.nan], [1], [np.nan], [np.nan], [4], [np.nan]])
    assert bridge_gaps(column, np.isfinite(column)).ravel().tolist() == [1, 1, 2, 3, 4, 4]


def test_spikes_go_and_steps_stay():
    ramp = np.arange(30.0)[:, None] + 100 * (np.arange(30)[:, None] > 20)
    spiked = ramp.copy()
    spiked[[5, 11, 12]] += 500
    assert np.abs(remove_spikes(spiked) - ramp[2:-2]).max() <= 2


@pytest.mark.parametrize("rate_hz", [10, 17.05, 39])
@pytest.mark.parametrize("kernel", [fast_kernel, slow_kernel])
def test_the_bands_pass_white_noise_at_unit_gain_and_no_offset(kernel, rate_hz):
    noise = 50 + np.random.default_rng(0).normal(size=(400, 200))
    assert np.mean(filter_rows(noise, kernel(rate_hz, 1.0)) ** 2) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("count", [9, 40, 501, 1202])
@pytest.mark.parametrize("stride", [1, 4])
def test_short_and_long_windows_are_filtered_alike_up_to_their_last_row(count, stride):
    rng = np.random.default_rng(0)
    window, kernel = rng.normal(size=(count, 6)).view(complex), rng.normal(size=9)
    every = np.column_stack([np.correlate(column, kernel, "valid") for column in window.T])
    np.testing.assert_allclose(filter_rows(window, kernel, stride), every[::-stride][::-1])


def test_a_ghost_as_strong_as_the_body_does_not_move_it():
    ranges_m = np.arange(90) * 0.05
    profile = sum(np.exp(-(((ranges_m - at_m) / 0.1) ** 2)) for at_m in (1.7, 2.6))
    assert nearest_body_m(profile[None], ranges_m)[0] == pytest.approx(1.7, abs=0.02)


def test_only_a_machine_repeats_exactly():
    time_s = np.arange(510) / 17
    wander = 0.6 * np.sin(0.37 * time_s)
    assert unevenness(np.exp(3j * np.sin(1.4 * time_s)), 17, 1e-6).measured < 0.004
    assert unevenness(np.exp(1j * np.sin(1.4 * time_s + wander)), 17, 1e-6).measured > 0.05
