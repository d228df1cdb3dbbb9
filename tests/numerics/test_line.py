import math

import numpy as np
import pytest
from scipy import special, stats

from simpkg.numerics.line import Line
from simpkg.numerics.survey import Landmarks
from tests.numerics.functions import from_log, line_of, signed

INF = np.inf


@pytest.mark.parametrize(
    ("log_function", "low", "high", "log_integral"),
    [
        (lambda x: -(x**2) / 2 - 5000, -INF, INF, math.log(2 * math.pi) / 2 - 5000),
        (lambda x: -(((x - 1e4) / 1e-3) ** 2), -INF, INF, math.log(math.pi * 1e-6) / 2),
        (lambda x: -0.51 * np.log1p(x**2), -INF, INF, special.betaln(0.5, 0.01)),
        (lambda x: -0.99 * np.log(x) - x, 0, INF, special.gammaln(0.01)),
        (lambda x: -0.5 * np.log(x) - 0.8 * np.log1p(-x), 0, 1, special.betaln(0.5, 0.2)),
        (lambda x: -0.5 * np.log(np.abs(x - 0.25)), 0, 1, math.log(1 + math.sqrt(3))),
        (lambda x: 2 * np.log(-np.log(x)) - 0.98 * np.log(x), 0, 1, math.log(2 / 0.02**3)),
        (lambda x: np.where(x > 30, -x, -INF), 0, INF, -30),
    ],
)
def test_an_integral_with_a_closed_form(log_function, low, high, log_integral):
    line = line_of(log_function, low, high, centre=0.5)
    assert line.integrate(from_log(log_function)).log == pytest.approx(log_integral, abs=2e-6)


def test_signs_are_kept_and_what_cancels_is_zero():
    line = line_of(stats.norm.logpdf)
    shifted = line.integrate(lambda x: signed((x - 2) * stats.norm.pdf(x)))
    assert shifted.value == pytest.approx(-2)
    assert line.integrate(lambda x: signed(x * stats.norm.pdf(x))).value == 0


@pytest.mark.parametrize(
    ("log_function", "low", "place", "poles"),
    [
        (lambda x: -0.5 * np.log1p(x**2), -INF, "in both tails", ()),
        (lambda x: -np.log1p(x), 0, "in the right tail", ()),
        (lambda x: -np.log(x) - x, 0, "at x = 0", (0,)),
        (lambda x: -1.5 * np.log(np.abs(x - 2)) - x, 0, "at x = 2", (2,)),
    ],
)
def test_a_divergence_is_found_and_placed(log_function, low, place, poles):
    found = line_of(log_function, low, centre=1.0).integrate(from_log(log_function))
    assert (found.value, found.note) == (INF, f"it diverges {place}")
    assert found.poles == pytest.approx(poles)


def test_a_function_with_no_value_somewhere_has_no_integral():
    found = line_of(stats.norm.logpdf).integrate(from_log(lambda x: np.sqrt(x) - x**2))
    assert (found.finite, found.value) == (None, None)


@pytest.mark.parametrize(
    ("log_term", "peak", "total"),
    [
        (lambda k: -special.gammaln(k + 1), 1.0, math.e - 1),
        (lambda k: -1.5 * np.log(k), 1.0, special.zeta(1.5)),
        (stats.poisson(1e6).logpmf, 1e6, 1),
        (lambda k: -np.log(k), 1.0, INF),
    ],
)
def test_a_sum_from_one(log_term, peak, total):
    line = Line(1, INF, Landmarks((peak,)), peak, discrete=True)
    assert line.integrate(from_log(log_term)).value == pytest.approx(total, rel=2e-6)


def test_the_supremum_of_a_ratio_of_densities():
    line = line_of(stats.norm.logpdf)
    bound, at = line.supremum(from_log(lambda x: np.log1p(x**2) - x**2 / 2))
    assert (bound.value, abs(at)) == pytest.approx((2 / math.sqrt(math.e), 1))
    none, _ = line.supremum(from_log(lambda x: x**2 / 2 - np.log1p(x**2)), called="f/g")
    assert (none.finite, none.note) == (False, "f/g grows without bound in both tails")
