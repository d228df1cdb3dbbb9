import math

import pytest
from scipy import integrate, stats

from tests.helpers import BUMP, COS2, COUNTS, N21, T3, Case, bundled, normal, run_here, study

Z = {"normalizing_constant": True}
ROOT_TWO_PI = math.sqrt(2 * math.pi)
MVN = {"family": "multivariate_normal", "mean": [1, 2, 3], "cov": [[2, 1, 0], [1, 2, 1], [0, 1, 2]]}
PLANE = {"variables": {"a": ["-inf", "inf"], "b": ["-inf", "inf"]}}


def truth(target, estimand):
    return Case(target, estimand, "monte_carlo").truth


def density(text, low="-inf", high="inf", **more):
    return {"log_density": text, "support": [low, high], **more}


@pytest.mark.parametrize(
    ("target", "estimand", "expected"),
    [
        (T3, "abs(x)", 1.1026578),
        (T3, "x > 4.5", stats.t(3).sf(4.5)),
        (N21, BUMP, 0.09677164),
        (COS2, Z, 5.5084298),
        (COS2, "x^2", 0.5872008),
        (COUNTS, "x", 4.2774601),
        (COUNTS, {"of": {"a": "x", "b": "x^2"}, "value": "b - a^2"}, 0.3911973),
        ("normal", "x > 4.5", 3.397673e-6),
        ("cauchy", {"quantile": 0.5}, 0),
        ("cauchy", {"quantile": 0.95}, 6.3137515),
        ("cauchy", {"quantile": 0.99}, 31.820516),
        ("normal", {"quantile": 0.9, "of": "x^2"}, stats.chi2(1).ppf(0.9)),
        ({"family": "poisson", "rate": 4}, {"quantile": 0.9}, 7),
        ({"family": "poisson", "rate": 1e7}, "x", 1e7),
        (
            {"family": "poisson", "rate": 30},
            "x % 7 == 3",
            stats.poisson(30).pmf(range(3, 200, 7)).sum(),
        ),
        ({"scipy": "zipf", "a": 3}, "x", stats.zipf(3).mean()),
        # Narrow peaks far from zero, separate modes, jumps, far tails and poles.
        (density("-(x - 1e6)^2 / 2e-6"), Z, 1e-3 * ROOT_TWO_PI),
        (density("-x^2 / 2e-36"), Z, 1e-18 * ROOT_TWO_PI),
        (density("log(exp(-x^2/2) + 100*exp(-(x - 1000)^2/2e-4))"), "x", 500),
        (
            density("log(1/(1 + x^2) + exp(-((x + 777.7)/1e-3)^2))"),
            Z,
            math.pi + 1e-3 * math.pi**0.5,
        ),
        ("normal", "4.5 < 2*x < 4.5002", stats.norm.sf(2.25) - stats.norm.sf(2.2501)),
        ("normal", "(x - 1)^2 < 1e-8", stats.norm.cdf(1.0001) - stats.norm.cdf(0.9999)),
        ("normal", "(x - 1.3)^2 < 1e-8", stats.norm.cdf(1.3001) - stats.norm.cdf(1.2999)),
        ("normal", "x > 20", stats.norm.sf(20)),
        ("normal", "exp(10*x)", math.exp(50)),
        ("normal", "floor(x)", -0.5),
        ("normal", "log(abs(x))", -0.63518142),
        ("cauchy", "cos(x)", 1 / math.e),
        (normal(100), "sqrt(x)", 9.99987499),
        ({"family": "t", "df": 1.05}, "abs(x)", 2 * 1.05 * stats.t(1.05).pdf(0) / 0.05),
        (density("-0.9*log(x) - 0.9*log(1 - x)", 0, 1), Z, 19.714639),
        (density("-0.5*log(abs(x - 0.3))", 0, 1), Z, 2 * (0.3**0.5 + 0.7**0.5)),
        (density("log(x/(exp(x) - 1))", 0), Z, math.pi**2 / 6),
        (density("43*log(x) - 10*x if x > 0 else -inf"), "x", 4.4),
        (
            density("-x^2/2 - 1500"),
            {"log_normalizing_constant": True},
            math.log(ROOT_TWO_PI) - 1500,
        ),
        (density("-2*log(x)", 1, discrete=True), Z, math.pi**2 / 6),
        (
            density("sin(3*x) - x^4"),
            Z,
            integrate.quad(lambda x: math.exp(math.sin(3 * x) - x**4), -5, 5)[0],
        ),
    ],
)
def test_truth_in_one_dimension(target, estimand, expected):
    assert truth(target, estimand).value == pytest.approx(
        expected, rel=3e-7, abs=0 if expected else 1e-12
    )


ARC = math.acos(0.9) / math.pi  # the share of a period in which a sine is above 0.9
WIDE = {"family": "normal", "scale": 30}


@pytest.mark.parametrize(
    ("target", "estimand", "expected"),
    [
        (WIDE, "sin(20*x) > 0.9", ARC),
        (WIDE, "where(sin(x) > 0.9, 9, 1)", 1 + 8 * ARC),
        (WIDE, {"quantile": 0.97, "of": "sin(3*x)"}, math.cos(0.03 * math.pi)),
        (density("-x^2/1800 + log(sin(5*x) > 0.9)"), Z, 30 * ROOT_TWO_PI * ARC),
        ({"family": "poisson", "rate": 1e4}, "x % 7 == 3", 1 / 7),
    ],
)
def test_a_function_that_jumps_often_has_every_jump_found(target, estimand, expected):
    assert truth(target, estimand).value == pytest.approx(expected, rel=3e-7)


def test_a_function_that_jumps_too_often_has_no_truth():
    found = truth({"family": "negative_binomial", "n": 2, "p": 2e-5}, "x % 7 == 3")
    assert found.value is None and "jumps too often" in found.note


@pytest.mark.parametrize(
    ("target", "estimand"),
    [
        ("cauchy", "x"),
        (T3, "x^3"),
        (T3, "exp(x/100)"),
        ("normal", "1/x"),
        ("normal", "1/(x - 7.3)"),
        ("normal", "tan(x)"),
        ("normal", "exp(x^2/2)"),
        ("exponential", "1/x"),
        ("uniform", "1/(1 - x)"),
        (density("-log(x)", 1), "1/x"),
        (density("0"), Z),
        ({"family": "multivariate_t", "df": 1, "dim": 2}, "abs(x[0] + x[1])"),
        ({"family": "multivariate_t", "df": 1, "dim": 4}, "x[0] + x[1]"),
    ],
)
def test_a_mean_that_does_not_exist_has_no_truth(target, estimand):
    found = truth(target, estimand)
    assert (found.value, found.exists) == (None, False)


@pytest.mark.parametrize(
    ("target", "estimand", "words"),
    [
        ("normal", "log(x)", "undefined at x = -"),
        ("normal", "x > 50", "beyond the range of floats"),
        (density("43*log(x) - 10*x"), "x", "undefined at x = -"),
        (density("-log(x) - log(log(x))", 3), Z, "cannot tell"),
        (density("-x^2/2 - 1500"), Z, "log_normalizing_constant"),
    ],
)
def test_a_truth_that_cannot_be_confirmed_is_null_with_a_reason(target, estimand, words):
    found = truth(target, estimand)
    assert found.value is None
    assert words in found.note


@pytest.mark.parametrize(
    ("target", "estimand", "expected", "source"),
    [
        (bundled("eight_schools")["problems"]["schools"]["target"], "mu", 4.396821, "quadrature"),
        (bundled("eight_schools")["problems"]["schools"]["target"], "tau", 3.597705, "quadrature"),
        (PLANE | {"log_density": "-a^2/8 - (b - a^2)^2/2"}, "b", 4, "quadrature"),
        (PLANE | {"log_density": "-(a^2 - 1.98*a*b + b^2)/(2*0.0199)"}, "a*b", 0.99, "quadrature"),
        (PLANE | {"log_density": "-(a - 500)^2/2e-4 - b^2/2"}, "a + b", 500, "quadrature"),
        (
            PLANE | {"log_density": "log(exp(-a^2 - b^2) + exp(-(a - 30)^2 - (b + 20)^2))"},
            "a",
            15,
            "quadrature",
        ),
        (
            {"family": "normal", "dim": 2},
            "x[0] + x[1] > 3",
            stats.norm.sf(3 / 2**0.5),
            "quadrature",
        ),
        ({"family": "uniform", "dim": 2}, "sum(x^2) < 1", math.pi / 4, "quadrature"),
        (MVN, "x[0]*x[1] + sum(x^2)", 3 + 20, "closed_form"),
        (MVN, "x[2] > 4", stats.norm.sf(2**-0.5), "quadrature"),
        (MVN, {"quantile": 0.975, "of": "x[1]"}, 2 + 1.959964 * 2**0.5, "quadrature"),
        ({"family": "dirichlet", "alpha": [1, 2, 3]}, "x[0]*x[1]", 1 / 21, "closed_form"),
        ({"family": "exponential", "dim": 30}, "sum(x)^2", 930, "closed_form"),
    ],
)
def test_truth_in_several_dimensions(target, estimand, expected, source):
    found = truth(target, estimand)
    assert (found.value, found.source) == (pytest.approx(expected, rel=3e-6), source)


def test_a_reference_run_states_its_own_error(tmp_path):
    target = {
        "variables": {"v": {"size": 3, "support": [0, "inf"]}},
        "log_density": "sum(log(v) - 2*v)",
    }
    source = study(target, method="self_normalized", proposal="exponential", n=200)
    source["problems"]["p"]["estimands"] = {"product": "prod(v)", "z": Z}
    summary = run_here(source, tmp_path).summary.set_index("estimand")
    assert set(summary["truth_source"]) == {"reference"}
    for name, expected in (("product", 1), ("z", 1 / 64)):
        error = summary.loc[name, "truth_error"]
        assert 0 < error < 0.01 * expected
        assert abs(summary.loc[name, "truth"] - expected) < 4.5 * error


def test_without_a_truth_bias_and_coverage_are_null(tmp_path):
    source = study(MVN, "max(x)", "monte_carlo")
    source["problems"]["p"]["reference"] = False
    (row,) = run_here(source, tmp_path).summary.to_dict("records")
    assert all(math.isnan(row[name]) for name in ("truth", "bias", "mse", "coverage"))
    assert row["verdict"] == "undetermined"
    assert "quadrature covers" in row["verdict_reason"]
