"""Integrals that converge slowly, or only seem to grow, are never called divergent."""

import math

import numpy as np
import pytest
from scipy.special import digamma, polygamma

from tests.helpers import Case, normal


def beta(a, b):
    return {"family": "beta", "a": a, "b": b}


def trigamma(x):
    return polygamma(1, x)


@pytest.mark.parametrize(
    ("target", "estimand", "mean", "variance"),
    [
        *(
            ({"family": "gamma", "shape": a}, "log(x)", digamma(a), trigamma(a))
            for a in (0.001, 0.01, 0.02, 0.1, 0.5)
        ),
        ({"family": "inverse_gamma", "shape": 0.01}, "log(x)", -digamma(0.01), trigamma(0.01)),
        (beta(1, 0.1), "log(1 - x)", -10, 100),
        (beta(0.5, 0.5), "logit(x)", 0, math.pi**2),
        (beta(0.5, 0.5), "log(1 - x)", -2 * math.log(2), math.pi**2 / 3),
        (beta(0.2, 0.3), "logit(x)", digamma(0.2) - digamma(0.3), trigamma(0.2) + trigamma(0.3)),
        ({"log_density": "-0.9*log(x - 3)", "support": [3, 4]}, "log(x - 3)", -10, 100),
    ],
)
def test_a_logarithm_beside_a_pole(target, estimand, mean, variance):
    case = Case(target, estimand, "inversion")
    assert case.truth.value == pytest.approx(mean, rel=1e-5, abs=1e-6)
    assert case.unit_variance == pytest.approx(variance, rel=1e-4)


@pytest.mark.parametrize(
    ("target", "estimand"),
    [
        (beta(1, 0.01), "log(1 - x)^2"),
        (beta(0.02, 0.02), "logit(x)"),
        (beta(0.05, 0.05), "abs(logit(x))^1.5"),
        ({"family": "gamma", "shape": 0.005}, "sqrt(abs(log(x)))"),
        ({"family": "gamma", "shape": 1e-6}, "x < 1"),
        ({"family": "lognormal", "sigma": 100}, "x^0.5"),
        ({"family": "gamma", "shape": 0.02, "dim": 2}, "log(x[0]) + log(x[1])"),
        ({"family": "gamma", "shape": 0.02, "dim": 4}, "sum(log(x))"),
        (beta(0.05, 0.05) | {"dim": 2}, "logit(x[0]) * x[1]"),
    ],
)
def test_what_cannot_be_followed_to_its_end_is_not_called_divergent(target, estimand):
    case = Case(target, estimand, "monte_carlo")
    assert case.truth.exists is not False
    assert case.prediction.finite is not False


@pytest.mark.parametrize(
    ("target", "estimand"),
    [
        ("uniform", "log(x)/x"),
        ("uniform", "log(1 - x)/(1 - x)"),
        ("uniform", "log(x)^2 * x^-1.2"),
        ("cauchy", "abs(x) * log(1 + x^2)"),
    ],
)
def test_a_logarithm_does_not_hide_a_real_divergence(target, estimand):
    assert Case(target, estimand, "monte_carlo").truth.exists is False


@pytest.mark.parametrize("scale", [1e3, 1e6, 1e9])
def test_a_vague_prior_leaves_the_mean_and_its_variance(scale):
    rng = np.random.default_rng(0)
    samples = [rng.normal(rng.uniform(-50, 50), 2, 3).round(1) for _ in range(10)]
    for y in [np.array([24.3, 19.4, 23.3]), *samples]:
        target = {"prior": normal(0, scale), "log_likelihood": "-sum((y - x)^2)/2"}
        case = Case(target | {"data": {"y": y}}, "x", "inversion")
        precision = 3 + scale**-2
        assert case.truth.value == pytest.approx(y.sum() / precision, rel=1e-9)
        assert case.unit_variance == pytest.approx(1 / precision, rel=1e-6)
