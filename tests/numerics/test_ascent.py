import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize

from simpkg.numerics.ascent import ascend, curvature_at, polish
from tests.numerics.functions import normal

MEAN, COVARIANCE = np.array([3e3, -2.0]), np.array([[1e4, 0.9], [0.9, 1e-4]])


def test_every_start_climbs_rosenbrocks_ridge():
    starts = np.random.default_rng(0).uniform(-2, 2, (8, 2))
    places, heights = ascend(lambda x: (-optimize.rosen(x.T), -optimize.rosen_der(x.T).T), starts)
    assert_allclose(places, 1, atol=1e-3)
    assert_allclose(heights, 0, atol=1e-7)


def test_a_climb_stays_inside_a_wall_and_a_start_outside_it_stays_put():
    def gamma_of_shape_3(x):
        return (2 * np.log(x) - x)[:, 0], 2 / x - 1

    places, heights = ascend(gamma_of_shape_3, np.array([[1e-3], [50.0], [-1.0]]))
    assert_allclose(places[:, 0], [2, 2, -1], atol=1e-3)
    assert heights[2] == -np.inf


def test_the_curvature_of_a_normal_is_its_precision():
    axes = np.array([[50.0, 1.0], [0.0, 0.01]])
    expected = axes.T @ np.linalg.inv(COVARIANCE) @ axes
    assert_allclose(curvature_at(normal(MEAN, COVARIANCE), MEAN, axes), expected, rtol=1e-6)


def test_newton_finds_a_badly_scaled_peak_and_its_covariance():
    top, root = polish(normal(MEAN, COVARIANCE), np.zeros(2), np.ones(2))
    assert_allclose(top, MEAN, rtol=1e-6)
    assert_allclose(root @ root.T, COVARIANCE, rtol=1e-5)


def test_a_saddle_and_a_slope_are_no_peaks():
    saddle = normal(np.zeros(2), np.diag([1.0, -1.0]))
    assert polish(saddle, np.zeros(2), np.ones(2))[1] is None
    assert polish(lambda x: (x.sum(axis=1), np.ones_like(x)), np.zeros(2), np.ones(2))[1] is None
