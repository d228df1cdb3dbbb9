import math

import pytest

from tests.helpers import BETA, BOX, BUMP, COS2, COUNTS, DEFENSIVE, N21, T3, Case, normal

SHIFTED = {"family": "exponential", "loc": 4.5}


@pytest.mark.parametrize(
    ("target", "estimand", "method", "proposal", "expected"),
    [
        (T3, "abs(x)", "monte_carlo", "cauchy", 1.7841458),
        (T3, "abs(x)", "rejection", "cauchy", 1.7841458),
        (T3, "abs(x)", "importance", T3, 1.7841458),
        (T3, "abs(x) + 1e9", "importance", T3, 1.7841458),
        (T3, "abs(x) + 1e9", "self_normalized", "cauchy", 0.7960858),
        (T3, "abs(x)", "importance", "cauchy", 0.5161966),
        (T3, "abs(x)", "self_normalized", "cauchy", 0.7960858),
        (T3, "abs(x)", "sir", "cauchy", 1.7841458 + 0.7960858 / 10),
        (N21, BUMP, "monte_carlo", "cauchy", 0.03371605),
        (N21, BUMP, "importance", normal(0.8, 0.4), 0.000401669),
        (N21, BUMP, "importance", normal(0.786418, 0.347651), 0.000193090),
        (COUNTS, "x", "rejection", "prior", 0.3911973),
        ("normal", "x > 4.5", "importance", SHIFTED, 1.947431e-11),
        ("cauchy", {"quantile": 0.5}, "monte_carlo", "cauchy", 2.4674),
        ("cauchy", {"quantile": 0.95}, "monte_carlo", "cauchy", 782.823),
        ("cauchy", {"quantile": 0.99}, "monte_carlo", "cauchy", 100374.0),
        ("normal", "1", "importance", normal(0, 0.71), 0.71**2 / math.sqrt(2 * 0.71**2 - 1) - 1),
        ({"family": "normal", "dim": 2}, "1", "importance", normal(0, 2), 16 / 7 - 1),
    ],
)
def test_variance_to_five_digits(target, estimand, method, proposal, expected):
    assert Case(target, estimand, method, proposal).unit_variance == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize(
    ("target", "method", "proposal", "expected"),
    [
        (T3, "rejection", "cauchy", 0.7698004),
        (COS2, "rejection", BOX, 0.6450353),
        (BETA, "rejection", "uniform", 0.4339286),
        (BETA, {"method": "rejection", "bound": 2.4}, "uniform", 0.4166667),
        (COUNTS, "rejection", "prior", 0.2901393),
        ("normal", "rejection", "cauchy", 0.6577446),
        ("normal", "rejection", "laplace", 0.7601735),
        (normal(1e4, 0.01), "rejection", normal(1e4, 0.02), 0.5),
        ("laplace", "rejection", {"family": "laplace", "loc": 1}, 1 / math.e),
        ({"family": "t", "df": 3, "scale": 2}, "rejection", T3, 1 / 8),  # reached only at infinity
        (
            {"family": "binomial", "n": 2, "p": 0.5},
            "rejection",
            {"family": "poisson", "rate": 1},
            2 / math.e,
        ),
        ({"family": "normal", "dim": 6}, "rejection", normal(0, 1.25), 0.8**6),
    ],
)
def test_acceptance_in_theory_and_in_practice(target, method, proposal, expected):
    case = Case(target, "1", method, proposal, n=2000)
    assert case.prediction.acceptance == pytest.approx(expected, rel=2e-6)
    case.simulate(64).agrees("draws", 2000 / expected)


@pytest.mark.parametrize(
    ("target", "proposal", "expected"), [(T3, "cauchy", 0.8660254), (COUNTS, "prior", 0.4023788)]
)
def test_ess_in_theory_and_in_practice(target, proposal, expected):
    case = Case(target, "x", "self_normalized", proposal, n=20_000)
    assert case.prediction.ess == pytest.approx(20_000 * expected, rel=1e-6)
    case.simulate(100).agrees("ess", 20_000 * expected)


def t(df):
    return {"family": "t", "df": df}


def gamma(shape, rate=1):
    return {"family": "gamma", "shape": shape, "rate": rate}


@pytest.mark.parametrize(
    ("target", "estimand", "infinite", "finite"),
    [
        (T3, "abs(x)", "normal", DEFENSIVE),
        (T3, "abs(x)", normal(0, 1000), "cauchy"),
        (T3, "abs(x)", t(4), t(3.99)),
        ("normal", "1", normal(0, 0.7071), normal(0, 0.7072)),
        ("normal", "1", normal(0, "sqrt(0.5)"), normal(3, 0.72)),
        (
            {"log_density": "-(x - 300)^2/2 - log(2*pi)/2", "normalized": True},
            "x",
            normal(300, 0.7),
            normal(300, 0.71),
        ),
        ("normal", "x > 4.5", normal(4.7, 0.2), {"family": "laplace", "loc": 4.7, "scale": 0.2}),
        (
            "exponential",
            "1",
            {"family": "exponential", "rate": 2},
            {"family": "exponential", "rate": 1.99},
        ),
        ("exponential", "1", gamma(2), gamma(1.98)),  # at the edge of the support
        ("uniform", "1", {"family": "beta", "a": 1, "b": 2}, {"family": "beta", "a": 1, "b": 1.9}),
        ("uniform", "x^-0.5", "uniform", {"family": "beta", "a": 0.9, "b": 1}),
        (
            "normal",
            "1",
            {"scipy": "dgamma", "a": 2, "loc": 0.3},
            {"scipy": "dgamma", "a": 1.5, "loc": 0.3},
        ),
        ("lognormal", "x", gamma(2, 0.1), {"family": "lognormal", "sigma": 0.8}),
        (
            {"family": "negative_binomial", "n": 3, "p": 0.5},
            "x",
            {"family": "poisson", "rate": 3},
            {"family": "negative_binomial", "n": 1, "p": 0.3},
        ),
        ({"family": "normal", "dim": 2}, "1", normal(0, 0.7), normal(0, 0.75)),
    ],
)
def test_both_sides_of_infinite_variance(target, estimand, infinite, finite):
    assert Case(target, estimand, "importance", infinite).prediction.variance == math.inf
    assert 0 < Case(target, estimand, "importance", finite).prediction.variance < math.inf


@pytest.mark.parametrize(
    ("target", "infinite", "finite"),
    [
        ("normal", "abs(x - 1.3)^-0.5", "abs(x - 1.3)^-0.45"),
        (T3, "abs(x)^1.5", "abs(x)^1.49"),
        ("normal", "exp(x^2/4)", "exp(x^2/4.1)"),
    ],
)
def test_direct_sampling_can_have_infinite_variance(target, infinite, finite):
    assert Case(target, infinite, "monte_carlo").prediction.variance == math.inf
    assert Case(target, finite, "monte_carlo").prediction.finite


@pytest.mark.parametrize(("scale", "finite"), [(0.68, False), (0.74, True)])
def test_a_black_box_density_that_underflows(tmp_path, scale, finite):
    (tmp_path / "m.py").write_text("import numpy as np\ndef f(x): return np.log(np.exp(-x**2/2))")
    case = Case({"python": f"{tmp_path}/m.py:f"}, "x", "self_normalized", normal(0, scale))
    assert case.prediction.finite is finite


def test_in_many_dimensions_both_divergence_and_convergence_are_seen():
    target = {"family": "normal", "dim": 8}
    narrow = {"family": "multivariate_normal", "cov": [1] * 7 + [0.45]}
    assert Case(target, "x[0]", "importance", narrow).prediction.variance == math.inf
    assert Case(target, "x[0]", "importance", normal(0, 1.2)).prediction.finite is True


def test_a_proposal_that_misses_part_of_the_target():
    half = {"family": "exponential"}
    for method, bias in (("importance", -0.5), ("self_normalized", 0.0)):
        case = Case("normal", "x^2", method, half)
        assert "misses 50%" in case.prediction.misses
        assert case.prediction.bias == pytest.approx(bias, abs=1e-9)
        result = case.simulate(1000)
        result.agrees("bias", bias)
        result.agrees("variance", case.prediction.variance)
    assert not Case("normal", "x > 4.5", "importance", SHIFTED).prediction.misses
    assert Case("normal", "x > 4.5", "self_normalized", SHIFTED).prediction.misses
    assert "support misses" in Case("normal", "x", "rejection", half).refusal[1]


@pytest.mark.parametrize(
    ("target", "proposal"),
    [
        (T3, "normal"),
        (T3, t(3.01)),
        ("normal", normal(0.01)),
        (gamma(0.5), "exponential"),
        ({"family": "multivariate_t", "df": 5, "dim": 3}, normal(0, 10)),
    ],
)
def test_no_envelope_means_skipped(target, proposal):
    status, reason = Case(target, "1", "rejection", proposal).refusal
    assert status == "skipped"
    assert "No finite envelope" in reason


def test_a_ratio_that_grows_along_a_narrowing_ridge_has_no_envelope():
    target = {"model": "a ~ normal(0, 1)\nb ~ exponential(1)\ny ~ normal(a, b)", "data": {"y": [1]}}
    status, reason = Case(target, "a", "rejection", {"family": "t", "df": 3, "fit": True}).refusal
    assert status == "skipped"
    assert "envelope" in reason


def on_a_square(log_likelihood, low=0, high=1):
    prior = {"family": "uniform", "low": low, "high": high}
    variables = dict.fromkeys("ab", [low, high])
    return {"variables": variables, "prior": prior, "log_likelihood": log_likelihood}


SHELLS = "logaddexp(-(sqrt((a-3.5)^2+b^2)-2)^2/0.02, -(sqrt((a+3.5)^2+b^2)-2)^2/0.02)"


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (on_a_square("a + b"), (1 - 1 / math.e) ** 2),
        (on_a_square("-5*a"), (1 - math.exp(-5)) / 5),
        (on_a_square("log(1 - sqrt(a*b))"), 5 / 9),
        (on_a_square(SHELLS, -6, 6), 8 * math.pi / 144 * math.sqrt(0.02 * math.pi)),
    ],
)
def test_a_bounded_likelihood_on_a_box_has_an_envelope(target, expected):
    case = Case(target, "a", "rejection", "prior", n=200)
    assert case.prediction.acceptance == pytest.approx(expected, rel=1e-4)
    case.simulate(64).agrees("draws", 200 / expected)


@pytest.mark.parametrize("log_likelihood", ["-0.3*log(a)", "log(-log(a*b))"])
def test_an_unbounded_likelihood_on_a_box_has_none(log_likelihood):
    assert Case(on_a_square(log_likelihood), "a", "rejection", "prior").refusal[0] == "skipped"


CONJUGATE = {
    "prior": normal(0, 10),
    "log_likelihood": "-sum((y - x)^2)/2",
    "data": {"y": [1.2, 0.7, 2.1]},
}
FITTED = {"family": "normal", "fit": True}
CORRELATED = {"variables": {"x": {"size": 3}}, "log_density": "-sum(x^2)/3 - (x[0] - x[1] - 7)^2"}


@pytest.mark.parametrize(
    ("target", "proposal"),
    [
        ({"log_density": "-0.85*(x - 3.3)^2"}, normal(3.3, "sqrt(1/1.7)")),
        (CONJUGATE, normal("4/3.01", "sqrt(1/3.01)")),
        (CONJUGATE, FITTED),
        (CORRELATED, FITTED),
        ({"log_density": "1.3*log(x) - 0.7*x + 40", "support": [0, "inf"]}, gamma(2.3, 0.7)),
        (CORRELATED | {"log_density": "9 - 0.85*sum((x - 3.3)^2)"}, normal(3.3, "sqrt(1/1.7)")),
    ],
)
def test_a_proposal_equal_to_the_target_is_always_accepted(target, proposal):
    assert Case(target, "1", "rejection", proposal).simulate(32).columns["draws"].max() <= 1003
    assert not Case(target, "1", "independence_metropolis", proposal).prediction.caution
