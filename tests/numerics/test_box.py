import numpy as np
from numpy.testing import assert_allclose

from simpkg.arrays import central_differences
from simpkg.numerics.box import Box

BOX = Box(np.array([1, -np.inf, -2, -np.inf, 0]), np.array([np.inf, np.inf, 5, 3, 1]))
FREE = np.random.default_rng(0).normal(0, 2, (6, 5))


def test_the_map_has_its_inverse_and_its_derivatives():
    x, log_jacobian = BOX.bounded(FREE)
    assert np.all((BOX.low < x) & (x < BOX.high))
    assert_allclose(BOX.free(x), FREE, atol=1e-12)
    stretch = central_differences(lambda free: BOX.bounded(free)[0].sum(axis=-1), FREE)
    assert_allclose(BOX.stretch(x), stretch, rtol=1e-5)
    assert_allclose(log_jacobian, np.log(stretch).sum(axis=1), atol=1e-5)


def test_a_density_is_pulled_back_with_its_gradient():
    def log_density(free):
        x, log_jacobian = BOX.bounded(free)
        return np.sin(x).sum(axis=-1) + log_jacobian

    log, slopes = BOX.pulled_back(lambda x: (np.sin(x).sum(axis=1), np.cos(x)), FREE)
    assert_allclose(log, log_density(FREE))
    assert_allclose(slopes, central_differences(log_density, FREE), atol=1e-5)


def test_a_point_that_rounds_to_its_edge_has_no_volume():
    assert np.isneginf(BOX.bounded(np.diag([-40.0, 0, 40, 40, 40])[[0, 2, 3, 4]])[1]).all()
