import numpy as np
import pytest

from edge_node.dsp.displacement import along_arc, along_axis, combining_weights, fit_arc

BREATH = np.sin(np.linspace(0, 8 * np.pi, 400))


def track(swing_rad, noise=0.01):
    hiss = np.random.default_rng(0).normal(0, noise, 800).view(complex)
    return 5 - 3j + 2 * np.exp(0.5j * swing_rad * BREATH) + hiss


@pytest.mark.parametrize("swing_rad", [1.5, 3, 20])
def test_an_arc_gives_its_centre_and_angle(swing_rad):
    arc = fit_arc(track(swing_rad), may_wrap=swing_rad > 6)
    assert arc.centre == pytest.approx(5 - 3j, abs=0.05)
    angle_rad = along_arc(track(swing_rad), arc) / arc.radius
    assert angle_rad == pytest.approx(swing_rad / 2 * BREATH, abs=0.05)


def test_a_short_arc_is_projected_instead():
    assert fit_arc(track(0.3), may_wrap=False) is None
    assert abs(np.corrcoef(along_axis(track(0.3)), BREATH)[0, 1]) > 0.99


def test_a_loop_made_by_two_parts_of_a_body_is_no_arc():
    assert fit_arc(np.exp(1j * np.linspace(0, 20 * np.pi, 400)), may_wrap=False) is None


def test_a_phase_slip_leaves_no_step():
    slipped = track(3)
    slipped[200:] = 5 - 3j + (slipped[200:] - (5 - 3j)) * np.exp(2.5j)
    arc = fit_arc(slipped, may_wrap=True)
    assert along_arc(slipped, arc) / arc.radius == pytest.approx(1.5 * BREATH, abs=0.08)


def test_combining_bins_beats_the_best_one():
    noise = np.random.default_rng(1).normal(0, 0.5, (400, 10)).view(complex)
    bins = BREATH[:, None] * np.exp(1j * np.arange(5)) + noise
    combined = along_axis(bins @ combining_weights(bins))
    best = max(abs(np.corrcoef(along_axis(column), BREATH)[0, 1]) for column in bins.T)
    assert abs(np.corrcoef(combined, BREATH)[0, 1]) > max(best + 0.08, 0.93)
