"""Quantiles on atoms and across gaps: their truths, their variances and their verdicts."""

import math

import pytest
from scipy import stats

from tests.helpers import SIGMAS, Case, normal, run_here, study


def uniform(low, high):
    return {"family": "uniform", "low": low, "high": high}


def mixture(first, second, weight=0.5):
    return {"mixture": [first, second], "weights": [weight, round(1 - weight, 12)]}


GAP = mixture(uniform(0, 1), uniform(10, 11), 0.95)
LOGNORMAL = {"family": "lognormal", "mu": 0, "sigma": 1}
COUNTS = {"family": "poisson", "rate": 2, "dim": 3}


def quantile(level, of="x"):
    return {"quantile": level, "of": of}


@pytest.mark.parametrize(
    ("target", "estimand", "expected"),
    [
        (LOGNORMAL, quantile(0.9, "floor(x)"), 3),
        ("normal", quantile(0.3, "max(x, 0)"), 0),
        ("normal", quantile(0.5, "x > 0"), 0),
        ("normal", quantile(0.5, "floor(x)/10"), -0.1),
        ("normal", quantile(0.99, "min(x, 2)"), 2),
        ("normal", quantile(0.999999, "ceil(x)"), 5),
        (uniform(0, 10), quantile(0.7, "floor(x)"), 6),
        ({"family": "binomial", "n": 5, "p": 0.5}, quantile(0.5), 2),
        ({"family": "binomial", "n": 5, "p": 0.5}, quantile(0.5, "-x"), -3),
        ({"family": "normal", "dim": 2}, quantile(0.4, "max(x[0] + x[1], 0)"), 0),
        ({"family": "normal", "dim": 4}, quantile(0.9, "floor(sum(x))"), 2),
        (COUNTS, quantile(0.9, "sum(x)"), stats.poisson(6).ppf(0.9)),
    ],
)
def test_a_quantile_on_an_atom_is_that_atom(target, estimand, expected):
    case = Case(target, estimand, "monte_carlo")
    assert (case.truth.value, case.prediction.variance) == (expected, None)
    assert case.truth.step > 0


@pytest.mark.parametrize(
    ("target", "estimand", "expected"),
    [
        (GAP, quantile(0.95), 1),
        (GAP, quantile(0.05, "-x"), -10),
        (GAP, quantile(0.95, "exp(x)"), math.e),
        (mixture({"family": "beta", "a": 2, "b": 5}, uniform(3, 4), 0.3), quantile(0.3), 1),
        ({"log_density": "-x^2/2 if abs(x) > 1 else -inf"}, quantile(0.5), -1),
        ("normal", quantile(0.5, "x + 10*(x > 0)"), 0),
        (mixture(normal(0, 1), normal(30, 2)), quantile(0.5), 10),
        (mixture(normal(-5), normal(5)), quantile(0.5), 0),
        # F has no gap, and no density either.
        (mixture(uniform(0, 1), uniform(1, 11)), quantile(0.5), 1),
        ("normal", quantile(0.5, "x^3"), 0),
    ],
)
def test_where_f_is_not_smooth_there_is_a_truth_and_no_variance(target, estimand, expected):
    case = Case(target, estimand, "inversion")
    assert case.truth.value == pytest.approx(expected, abs=1e-8)
    assert case.prediction.variance is None


@pytest.mark.parametrize(
    ("target", "estimand", "value", "density"),
    [
        (GAP, quantile(0.5), 0.5 / 0.95, 0.95),
        ("normal", quantile(0.8, "max(x, 0)"), z := stats.norm.ppf(0.8), stats.norm.pdf(z)),
    ],
)
def test_away_from_them_the_variance_stays(target, estimand, value, density):
    case, level = Case(target, estimand, "monte_carlo"), estimand["quantile"]
    assert case.truth.value == pytest.approx(value)
    assert case.unit_variance == pytest.approx(level * (1 - level) / density**2, rel=1e-5)


@pytest.mark.parametrize(
    ("target", "of"),
    [
        ({"family": "bernoulli", "p": 0.5, "dim": 5}, "sum(x)"),
        ({"family": "normal", "dim": 3}, "sum(x) + 9*(sum(x) > 0)"),
        ({"log_density": "logaddexp(-x^2/2, -(x - 40)^2/2)"}, "x"),
    ],
)
def test_a_level_whose_side_cannot_be_told_has_no_truth(target, of):
    truth = Case(target, quantile(0.5, of), "monte_carlo").truth
    assert (truth.value, truth.can_be_sampled) == (None, False)


def test_the_interval_holds_a_small_atom_below_a_large_one():
    case = Case({"family": "binomial", "n": 2, "p": 0.03}, quantile(0.938), "monte_carlo")
    assert case.truth.value == 0
    assert case.simulate(2000).measures["coverage"] > 0.95 - SIGMAS * math.sqrt(0.0475 / 2000)


@pytest.mark.parametrize(
    ("target", "estimand"),
    [
        (GAP, quantile(0.95)),
        (LOGNORMAL, quantile(0.9, "floor(x)")),
        (LOGNORMAL, quantile(0.7, "floor(x/2)")),
    ],
)
def test_right_samplers_are_trusted(target, estimand, tmp_path):
    methods = ["monte_carlo", "self_normalized", "independence_metropolis", "sir"]
    source = study(target, estimand, methods, replicates=600, ratios=1)
    source["proposals"] = {"g": mixture(target, uniform(0, 11), 0.8)}
    summary = run_here(source, tmp_path).summary
    assert set(summary["verdict"]) == {"trusted"}, list(summary["verdict_reason"])


def test_a_proposal_can_be_optimised_for_an_atom():
    best = {"family": "t", "df": 3, "optimize": True}
    assert Case("normal", quantile(0.99, "floor(x)"), "importance", best).prediction.finite


def test_a_sampler_on_the_wrong_atom_is_caught(tmp_path):
    (tmp_path / "m.py").write_text("def high(rng, n):\n    return rng.lognormal(0.3, 1, n)")
    source = study(LOGNORMAL, quantile(0.9, "floor(x)"), f"{tmp_path}/m.py:high", replicates=100)
    assert list(run_here(source, tmp_path / "out").summary["verdict"]) == ["unreliable"]
