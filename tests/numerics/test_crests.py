import numpy as np
from numpy.testing import assert_allclose

from simpkg.numerics.crests import RADII, Crests
from tests.numerics.functions import normal


def test_the_crests_of_a_normal_are_its_longest_axis():
    axis = np.array([1.0, 2.0, -2.0]) / 3
    ridge = normal(np.zeros(3), np.eye(3) + 1e4 * np.outer(axis, axis))
    paths = Crests(np.zeros(3), np.eye(3), np.zeros(3, bool)).follow(ridge)
    assert_allclose(np.linalg.norm(paths, axis=2) / RADII, 1)
    along = paths[:, -1] @ axis / RADII[-1]
    assert_allclose(np.abs(along), 1, atol=1e-6)
    assert set(np.sign(along)) == {-1, 1}


def test_a_bounded_coordinate_moves_with_the_log_of_the_radius():
    crests = Crests(np.array([1.0, 1.0]), 2 * np.eye(2), np.array([False, True]))
    free, slopes = crests.free(np.array([[1e6, 1e6]]))
    assert_allclose(free[0], [1 + 2e6, 1 + np.log(4e6)])
    assert_allclose(slopes[0], [1, 1 / 2e6])
