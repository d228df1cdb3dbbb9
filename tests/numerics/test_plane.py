import math

import numpy as np
import pytest
from scipy import stats

from simpkg.numerics.box import Box
from simpkg.numerics.plane import NO_MASS, Plane
from simpkg.numerics.results import Values
from tests.numerics.functions import from_log, whole_space

PLANE = Plane(whole_space(2), np.zeros((1, 2)), np.ones((1, 2)))


def test_the_covariance_of_a_normal():
    def product(x):
        a, b = x[..., 0], x[..., 1]
        log_density = stats.norm.logpdf(a) + stats.norm.logpdf(b, -0.8 * a, 0.6)
        return Values(log_density + np.log(np.abs(a * b)), np.sign(a * b))

    assert PLANE.integrate(product).value == pytest.approx(-0.8, rel=2e-5)


def test_bounded_variables_with_a_pole_at_an_edge():
    def kernel(x):
        return -0.5 * np.log(x[..., 0]) - x[..., 0] + 2 * np.log(x[..., 1])

    plane = Plane(Box(np.zeros(2), np.array([np.inf, 1])), np.zeros((1, 2)), np.ones((1, 2)))
    assert plane.integrate(from_log(kernel)).value == pytest.approx(math.pi**0.5 / 3, rel=2e-5)


def test_an_integral_that_diverges_gets_no_value():
    found = PLANE.integrate(from_log(lambda x: -np.log1p(np.vecdot(x, x))))
    assert (found.finite, found.value) == (None, None)


def test_finding_no_mass_is_not_a_zero():
    assert PLANE.integrate(from_log(lambda x: np.full(x.shape[:-1], -np.inf))) == NO_MASS
