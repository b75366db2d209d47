import numpy as np
import pytest

from benchmarks.film import Shot, film
from edge_node.camera.images import Image, Thinner
from edge_node.camera.points import POINT_COUNT, PointTracker
from edge_node.dsp.fusion import ChestTrace, fuse, fuse_pair, fuse_points
from tests.edge_node.camera.filming import breaths


def track(images):
    tracker = PointTracker()
    return np.array([tracker.track(image) for image in images])


def trace_of(rows):
    chest = ChestTrace(10)
    return np.concatenate([chest.extend(rows[at : at + 10]) for at in range(0, len(rows), 10)])


def test_points_follow_the_chest_in_the_image_and_in_depth():
    height = breaths(15, 12)
    rows = track(film(height, 10, Shot(sway_px=0, breath_depth_m=0.006), seed=1))
    _, y_px, depth_mm = np.split(np.nan_to_num(rows[20] - rows[0]), 3)
    assert y_px.min() == pytest.approx(-1, abs=0.15)
    assert depth_mm[y_px < -0.7].mean() == pytest.approx(-5, abs=1.2)
    assert abs(np.corrcoef(trace_of(rows)[40:], height[40:])[0, 1]) > 0.98


def test_lost_points_are_renewed_without_a_jump():
    images = list(film(breaths(15, 4), 10, Shot(), seed=2))
    for number in range(12, 18):
        images[number] = Image(number / 10, np.zeros((120, 160), np.uint8))
    rows = track(images)[:, : 2 * POINT_COUNT]
    assert np.isnan(rows[13:18]).all()
    assert np.isfinite(rows[25:]).mean() > 0.7
    assert np.nanmax(np.abs(rows)) < 2


@pytest.mark.parametrize("rate_hz", [10, 12, 25, 29.97, 60])
def test_ten_images_a_second_are_tracked(rate_hz):
    thinner = Thinner()
    assert sum(map(thinner.is_due, np.arange(0, 9.95, 1 / rate_hz))) == 100


def test_breathing_is_found_beside_a_larger_sway_and_many_still_points():
    rng, height = np.random.default_rng(3), breaths(18, 40)
    rows = rng.normal(0, 0.02, (400, 120))
    rows[:, :12] += 0.3 * height[:, None] * rng.choice([-1, 1], 12)
    rows[:, 12:24] += rng.normal(0, 0.15, (400, 1)).cumsum(axis=0)
    steps = [np.diff(each[150::5]) for each in (trace_of(rows), height)]
    assert abs(np.corrcoef(*steps)[0, 1]) > 0.9


def test_copies_of_one_point_are_no_surer_than_the_point():
    path = breaths(15, 20)[:, None] + np.random.default_rng(4).normal(0, 0.1, (200, 1))
    one, many = (fuse_points(np.tile(path, count), 10, (0.07, 0.75)) for count in (1, 50))
    assert 60 * many.value == pytest.approx(15, abs=0.6)
    assert many.sd == pytest.approx(one.sd)


def test_fusion_is_inverse_variance_for_independent_errors():
    values, sds = np.array([10.0, 15.0]), np.array([1.0, 2.0])
    for fused in (fuse(values, sds, np.eye(2)), fuse_pair(values, sds, 0)):
        assert (fused.value, fused.sd) == pytest.approx((11, 0.8**0.5))


def test_a_correlated_pair_stays_between_its_values():
    fused = fuse_pair(np.array([10.0, 15.0]), np.array([1.0, 4.0]), 0.5)
    assert (fused.value, fused.sd, *fused.weights) == pytest.approx((10, 1, 1, 0))


def test_a_knock_is_cut_down_but_breaths_after_a_pause_are_not():
    height = np.concatenate([breaths(15, 24), np.zeros(400), breaths(15, 8)])
    rows = height[:, None] + np.random.default_rng(5).normal(0, 0.01, (len(height), 20))
    rows[150:] += 10
    trace = trace_of(rows)
    assert np.ptp(trace[100:200]) < 1.4
    assert np.ptp(trace[640:680]) == pytest.approx(1, abs=0.05)
