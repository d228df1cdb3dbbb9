"""Coverage at a finite n."""

import math

import numpy as np
import pytest
from scipy import stats

from simpkg.theory.coverage.binomial import exact_coverage
from tests.helpers import BOX, COS2, SIGMAS, T3, Case, normal

Z = stats.norm.ppf(0.975)
SLOWER = {"family": "exponential", "rate": 0.8}


def with_interval(method, interval):
    return {"method": method, "interval": interval}


@pytest.mark.parametrize(
    ("target", "estimand", "skewness", "kurtosis"),
    [("exponential", "x", 2, 6), ("normal", "x^2", 8**0.5, 12), ("laplace", "x", 0, 3)],
)
@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_a_plain_mean_follows_halls_formula(target, estimand, skewness, kurtosis, confidence):
    z, n = stats.norm.ppf((1 + confidence) / 2), 200
    students = kurtosis * (z**2 - 3) / 12 - skewness**2 * (z**4 + 2 * z**2 - 3) / 18
    # Our quantile is the normal's, and Student's is longer by z (z^2 + 1) / (4 n).
    expected = confidence + 2 * z * stats.norm.pdf(z) / n * (students - (z**2 + 1) / 4)
    found = Case(target, estimand, "monte_carlo", n=n, confidence=confidence).coverage
    assert found.value == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("case", "n"),
    [
        (("normal", "x > 4.5", "importance", normal(4.5)), 100),
        (("normal", "x > 4.5", with_interval("importance", "skew_corrected"), normal(4.5)), 150),
        (("normal", "x", "self_normalized", normal(0.8, 1.5)), 50),
        (("normal", "x", with_interval("self_normalized", "skew_corrected"), normal(0.8, 1.5)), 50),
        (("normal", "abs(x)", "sir", normal(0.8, 1.5)), 30),
        (("exponential", "x", with_interval("sir", "naive"), SLOWER), 100),
        (({"family": "normal", "dim": 3}, "sum(x^2)", "self_normalized", normal(0.3, 1.4)), 80),
        ((COS2, {"normalizing_constant": True}, "sir", BOX), 20),
    ],
)
def test_the_prediction_is_borne_out(case, n):
    own, replicates = Case(*case, n=n, ratios=2), 100_000
    predicted, left_out = own.coverage.value, 0.001  # terms in 1/n^2
    error = math.sqrt(predicted * (1 - predicted) / replicates)
    measured = own.simulate(replicates).measures["coverage"]
    assert abs(measured - predicted) < SIGMAS * error + left_out


@pytest.mark.parametrize("p", [1e-30, 1e-12, 1e-3, 0.07, 0.5, 0.98, 1 - 1e-12])
@pytest.mark.parametrize("n", [2, 31, 900])
def test_a_probability_has_the_binomial_sum(p, n):
    hits = np.arange(n + 1)
    rate, chance = hits / n, stats.binom.pmf(hits, n, p)
    normal_covers = np.abs(rate - p) <= Z * np.sqrt(rate * (1 - rate) / (n - 1))
    wilson_covers = np.abs(rate - p) <= Z * np.sqrt(p * (1 - p) / n)
    for interval, covers in (("normal", normal_covers), ("wilson", wilson_covers)):
        assert exact_coverage(p, np.array(n), interval, 0.95) == pytest.approx(chance @ covers)


def test_n_for_coverage_is_where_coverage_last_falls_short():
    found = Case("normal", "x > 1.5", "inversion", n=50).coverage
    sizes = np.arange(2, 20_000)
    short = sizes[exact_coverage(stats.norm.sf(1.5), sizes, "normal", 0.95) < 0.94]
    assert (found.least_n, found.mend) == (short[-1] + 1, "wilson")
    least = int(Case("exponential", "x", "monte_carlo", n=20).coverage.least_n)
    before, at = (Case("exponential", "x", "monte_carlo", n=n).coverage for n in (least - 1, least))
    assert before.value < 0.94 <= at.value


@pytest.mark.parametrize(
    ("case", "words", "has_size"),
    [
        (("exponential", "x", "monte_carlo"), "too far from normal", True),
        ((T3, "abs(x)", "monte_carlo"), "is infinite", False),
        ((T3, "abs(x)", "importance", "normal"), "the variance is infinite", False),
        (("normal", "x", "self_normalized", normal(0, 0.8)), "is infinite", False),
        (
            ({"family": "normal", "dim": 3}, "x[0]", "importance", normal(0, 0.8)),
            "not known",
            False,
        ),
        (
            ({"family": "normal", "dim": 30}, "x[0]", "importance", normal(1, 1)),
            "not settle",
            False,
        ),
        (("normal", {"quantile": 0.9}, "monte_carlo"), "not the mean", False),
        (({"family": "normal", "dim": 3}, "1", "self_normalized"), "seen the estimate vary", False),
        (("normal", "x", "metropolis"), "no expansion", False),
        (("normal", "x", {"method": "sir", "resampling": "systematic"}), "no expansion", False),
        (("normal", "x^2", "importance", BOX), "misses part", False),
    ],
)
def test_where_theory_cannot_say_it_gives_the_reason(case, words, has_size):
    found = Case(*case, n=20).coverage
    assert found.value is None
    assert words in found.reason
    assert (found.least_n is not None) == has_size
