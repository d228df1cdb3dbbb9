"""Sums of log gammas and logarithms keep their digits, however large the terms that cancel."""

import mpmath
import numpy as np
import pytest

from simpkg.formulas import Expression, Slot
from simpkg.formulas.language.cancelling import without_cancelling
from simpkg.formulas.precise import PreciseEvaluation

mp = mpmath.mp.clone()
mp.dps = 400
G, LOG = mp.loggamma, mp.log
Y, N = [0, 4, 1, 9], [40, 55, 32, 61]
POSITIVE = {"a": Slot(0, None, (0, np.inf)), "b": Slot(1, None, (0, np.inf))}
POINTS = [(0.3, 2.0), (1e-20, 3.0), (2e3, 7e3), (1e9, 0.5), (3.0, 1e18), (1e40, 3e40), (1e140, 9.0)]


def formula(text):
    return Expression.parse(text, POSITIVE, {"y": np.array(Y, float), "n": np.array(N, float)})


def log_beta(a, b):
    return G(a) + G(b) - G(a + b)


def beta_binomial(a, b):
    return sum(log_beta(a + y, b + n - y) - log_beta(a, b) for y, n in zip(Y, N, strict=True))


def negative_binomial(a, b):
    return sum(G(a + y) - G(a) + a * LOG(a) + y * LOG(b) - (a + y) * LOG(a + b) for y in Y)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("lbeta(a, b)", log_beta),
        ("scipy.special.betaln(a, b)", log_beta),
        ("lgamma(a) - lgamma(b + a) + lgamma(b)", log_beta),
        ("log(gamma(a)*gamma(b)/gamma(a + b))", log_beta),
        ("lgamma(a + b) - lgamma(a)", lambda a, b: G(a + b) - G(a)),
        ("b*(lgamma((a + 1)/2) - lgamma(a/2))", lambda a, b: b * (G((a + 1) / 2) - G(a / 2))),
        ("sum(lbeta(a + y, b + (n - y)) - lbeta(a, b))", beta_binomial),
        ("sum(lbeta(a + y, n - y + b)) - 4*lbeta(a, b)", beta_binomial),
        (
            "4*(lgamma(a + b) - lgamma(a) - lgamma(b)) - sum(lgamma(a + b + n))"
            " + sum(lgamma(y + a) + lgamma(n - y + b))",
            beta_binomial,
        ),
        ("sum(lgamma(a + y) - lgamma(a) + a*log(a/(a + b)) + y*log(b/(a + b)))", negative_binomial),
        (
            "sum(lgamma(a + y) - lgamma(a) + a*log(a) + y*log(b) - (a + y)*log(a + b))",
            negative_binomial,
        ),
    ],
)
def test_values_and_gradients_far_out(text, exact):
    own = formula(text)
    values, slopes = own.with_gradient(np.array(POINTS))
    for point, value, slope in zip(POINTS, values, slopes, strict=True):
        at, step = list(map(mp.mpf, point)), mp.mpf("1e-30")
        expected = exact(*at)
        assert value == pytest.approx(float(expected), rel=1e-11, abs=1e-10)
        precise = PreciseEvaluation(np.array(point)).value(own.tree)
        assert precise == pytest.approx(float(expected), rel=1e-13)
        # In the logs of the variables, as a sampler has it.
        moved = [exact(at[0] * (1 + step), at[1]), exact(at[0], at[1] * (1 + step))]
        in_logs = [float((one - expected) / step) for one in moved]
        np.testing.assert_allclose(slope * point, in_logs, atol=1e-9 * max(1, abs(value)))


def test_a_vector_keeps_its_elements():
    found = formula("lgamma(a + y) - lgamma(a)")(np.array([[1e30, 1.0]]))
    np.testing.assert_allclose(found[0], np.array(Y) * np.log(1e30))


def test_elements_that_are_picked_twice_are_matched():
    slots, data = {"a": Slot(0, 2, (0, np.inf))}, {"g": np.array([1.0, 2, 2]), "y": np.ones(3)}
    own = Expression.parse("sum(lgamma(a[g] + y) - lgamma(a[g]))", slots, data)
    assert own(np.array([[1e20, 1e30]]))[0] == pytest.approx(np.log(1e80))


@pytest.mark.parametrize(
    "text", ["sum(y*log(a + b) - lgamma(a + y))", "lgamma(expit(a) + 1) - lgamma(expit(a))"]
)
def test_other_formulas_are_left_as_they_are(text):
    tree = formula(text).tree
    assert without_cancelling(tree) is tree
    assert tree.op == "-"
