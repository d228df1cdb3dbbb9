import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from simpkg.numerics.panels import NODES, WEIGHTS, refine
from simpkg.numerics.results import Values
from tests.numerics.functions import signed


def integral_to_one(function, budget):
    panels = refine(lambda _, x: signed(function(x)), np.zeros(1), np.ones(1), 1e-11, budget)
    total, absolute, error, scale = panels.totals()
    return np.concatenate([total, absolute, error]) * np.exp(scale)


def test_the_rule_is_exact_up_to_its_degree():
    powers = np.arange(len(NODES))
    exact = np.where(powers % 2, 0, 2 / (powers + 1))
    assert_allclose(NODES ** powers[:, None] @ WEIGHTS, exact, atol=1e-14)


def test_each_of_many_integrals_keeps_its_own_scale():
    shapes = np.array([2.0, 30.0, 900.0])

    def gamma_kernels(owner, x):
        return Values((shapes[owner, None] - 1) * np.log(x) - x)

    panels = refine(gamma_kernels, np.full(3, 1e-9), 3 * shapes + 40, 1e-11, 5000, np.arange(3))
    total, _, _, scale = panels.totals(3)
    assert_allclose(np.log(total) + scale, special.gammaln(shapes), atol=1e-9)


def test_refinement_closes_in_on_a_jump():
    total, absolute, _ = integral_to_one(lambda x: np.where(x < 1 / np.pi, -1.0, 2.0), 5000)
    assert (total, absolute) == pytest.approx((2 - 3 / np.pi, 2 - 1 / np.pi), abs=1e-10)


def test_a_spent_budget_shows_in_the_error():
    total, _, error = integral_to_one(lambda x: 2 + np.sin(500 * x), 8)
    true_error = abs(total - 2 - (1 - np.cos(500)) / 500)
    assert true_error > 1e-3
    assert error > true_error / 2  # an estimate, and no bound
