"""The mass of an interval, truncated families, and censoring."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from simpkg.families import FAMILIES
from simpkg.families.intervals import Interval
from simpkg.formulas import Expression, Slot
from tests.exact_families import DIGITS, exact
from tests.helpers import SIGMAS, Case, target_of

INTERVALS = [
    ("normal", 40, np.inf, [0, 1]),
    ("normal", 40, 40.01, [0, 1]),
    ("normal", -300, -299, [0, 1]),
    ("normal", 1, 1 + 1e-9, [0, 1]),
    ("normal", -1, 1, [0.3, 1e30]),
    ("normal", 1e9, 1e9 + 2, [1e9 + 0.25, 1]),
    ("cauchy", 1e20, 2e20, [0, 1]),
    ("t", 50, 51, [1e12, 0, 1]),
    ("t", -1, 2, [3, 0, 1e20]),
    ("t", 1e6, 1e7, [80, 1, 2]),
    ("laplace", -1e-7, 3e-7, [0, 1]),
    ("logistic", 800, 801, [0, 1]),
    ("gumbel", 800, 900, [0, 1]),
    ("gumbel", -7, -6.9, [0, 1]),
    ("uniform", 0.3, 0.3 + 1e-9, [-1, 2]),
    ("exponential", 400, 401, [3, 0]),
    ("half_normal", 1, 2, [1e40]),
    ("half_cauchy", 1, 2, [1e-40]),
    ("gamma", 2000, 2001, [3, 1]),
    ("gamma", 1e-9, 2e-9, [60, 1]),
    ("gamma", 0.5, 4, [1e-8, 1]),
    ("gamma", 1e12 - 9e6, 1e12 - 8e6, [1e12, 1]),
    ("inverse_gamma", 1e-4, 2e-4, [2, 1]),
    ("weibull", 1e-9, 1e-8, [90, 1]),
    ("chi_square", 3000, np.inf, [4]),
    ("f", 1e30, 1e31, [4, 30]),
    ("beta", 0.1, 0.9, [1e-8, 1e-8]),
    ("beta", 0.9, 0.95, [20, 900]),
    ("lognormal", 1e30, 1e31, [0, 1]),
    ("poisson", 400, 402, [2]),
    ("poisson", 0, 3, [2000]),
    ("poisson", 1e12, 1e12 + 2, [1e12 + 1e5]),
    ("poisson", -1, 2, [1.5]),
    ("binomial", 990, 1000, [1000, 0.01]),
    ("negative_binomial", 3000, np.inf, [2.5, 0.5]),
    ("bernoulli", 0, 1, [1e-30]),
    ("bernoulli_logit", -1, 0, [900]),
]


def exact_log_mass(name, low, high, *parameters):
    first = (-mpmath.inf, 0) if low < 0 and FAMILIES[name].discrete else None
    below = first or exact(name, low, *parameters)[1:]
    above = (0, -mpmath.inf) if high == np.inf else exact(name, high, *parameters)[1:]
    outer, inner = (above[0], below[0]) if below[0] < below[1] else (below[1], above[1])
    return outer + mpmath.log(-mpmath.expm1(inner - outer))


@pytest.mark.parametrize(("name", "low", "high", "parameters"), INTERVALS)
def test_the_mass_of_an_interval_and_its_gradient(name, low, high, parameters):
    family, args = FAMILIES[name], [low, high, *parameters]
    slots = {key: Slot(k) for k, key in enumerate(["from_", "to", *family.parameters])}
    listed = ", ".join(family.parameters)
    text = f"log_diff_exp({name}_lcdf(to | {listed}), {name}_lcdf(from_ | {listed}))"
    (value,), (slopes,) = Expression.parse(text, slots).with_gradient(np.array([args], float))
    with mpmath.workdps(DIGITS):
        assert value == pytest.approx(float(exact_log_mass(name, *args)), rel=1e-10)
        for k in range(2 * family.discrete + (name == "binomial"), len(args)):
            if np.isfinite(args[k]):
                step = mpmath.mpf(abs(args[k]) or 1) * 1e-18
                ahead, behind = (
                    exact_log_mass(name, *args[:k], args[k] + by, *args[k + 1 :])
                    for by in (step, -step)
                )
                expected = float((ahead - behind) / (2 * step))
                assert slopes[k] == pytest.approx(expected, rel=1e-6, abs=1e-14), k


@pytest.mark.parametrize(("name", "low", "high", "parameters"), INTERVALS)
def test_quantiles_inside_an_interval(name, low, high, parameters):
    family, u = FAMILIES[name], np.array([0.01, 0.4, 0.97])
    with np.errstate(all="ignore"):
        whole = Interval(family, np.full(3, low), high, *parameters)
        x = whole.quantile(u)
        reached, before = (
            np.exp(Interval(family, low, end, *parameters).log_mass - whole.log_mass)
            for end in (x, np.maximum(x - family.discrete, low))
        )
    assert np.all((low < x) & (x <= high))
    assert np.all((before < u + 1e-5) & (u - 1e-5 < reached))


@pytest.mark.parametrize(
    ("model", "y", "estimand", "truth"),
    [
        ("m ~ normal(-40, 1); y ~ normal(m, 1) in [0, inf]", 0.02, "m", -40.0049813),
        ("m ~ normal(40, 1); y ~ normal(m, 1) in [-inf, 0]", -0.02, "m", 40.0049813),
        ("u ~ normal(0, 20); y ~ normal(0, exp(u)) in [-1, 1]", 0.3, "u", 14.2827990),
        ("x ~ exponential(1) in [40, inf]; y ~ normal(x, 1)", 41, "x", 40.797885),
        ("r ~ gamma(2, 1); y ~ exponential(r) in [400, inf]", 401.5, "r", 3 / 2.5),
        # A geometric count has no memory either, so the posterior is beta(3, 4).
        ("p ~ beta(2, 2); y ~ negative_binomial(1, p) in [900, inf]", 902, "p", 3 / 7),
        ("r ~ gamma(2, 1); target += exponential_lccdf(y | r)", 900, "r", 2 / 901),
    ],
)
def test_a_truncated_or_censored_model_has_its_truth(model, y, estimand, truth):
    found = Case({"model": model, "data": {"y": [y]}}, estimand, "inversion").truth
    assert found.value == pytest.approx(truth, rel=1e-7)


@pytest.mark.parametrize("offset", [0, 1e6, 1e9])
def test_the_gradient_does_not_depend_on_the_location(offset):
    y = offset + np.array([0.25, 0.5, 1, 1.25])
    model = f"m ~ flat; y ~ t(exp(m - {offset}), m, 1) in [{offset}, {offset} + 9]"
    slope = target_of(model, {"y": y.tolist()}).with_gradient(np.array([[offset + 0.5]]))[1][0, 0]

    def log_likelihood(m):
        law = stats.t(np.exp(m), m)
        return np.sum(law.logpdf(y - offset) - np.log(law.cdf(9) - law.cdf(0)))

    assert slope == pytest.approx((log_likelihood(0.50001) - log_likelihood(0.49999)) / 2e-5, 1e-7)


def test_a_prior_is_drawn_far_in_a_tail_that_depends_on_a_variable():
    prior = target_of("r ~ uniform(1, 3); x ~ exponential(r) in [900, inf]").exact
    r, x = prior.sample(np.random.default_rng(0), (4000,)).T
    assert abs(np.mean(r * (x - 900)) - 1) < SIGMAS / np.sqrt(4000)


@pytest.mark.parametrize(
    ("text", "at", "expected"),
    [
        ("log(1 - expit(x))", 50, -50),
        ("log(1 - 1/(1 + exp(-x)))", 50, -50),
        ("log(1 - exp(x)/(1 + exp(x)))", 900, -900),
        ("bernoulli_lpmf(0, 1 - expit(x))", -40, -40),
        ("bernoulli_lpmf(1, 1 - expit(x))", 40, -40),
        ("binomial_lpmf(0, 2, expit(x))", 40, -80),
        ("log(1 - normal_cdf(x))", 50, stats.norm.logsf(50)),
        ("log((1 - normal_cdf(9))*x)", 1, stats.norm.logsf(9)),
        ("log(0.5*(1 + erf(x/sqrt(2))))", -50, stats.norm.logsf(50)),
        ("log(1 - erf(x))", 20, stats.norm.logsf(20 * np.sqrt(2)) + np.log(2)),
        ("log(normal_cdf(x + 9) - normal_cdf(x))", 50, stats.norm.logsf(50)),
        ("log(prod(normal_cdf(x + 9*v) - normal_cdf(x)))", 50, 2 * stats.norm.logsf(50)),
        ("log(normal_cdf(1/x) - normal_cdf(-1/x))", 1e30, np.log(2e-30 / np.sqrt(2 * np.pi))),
        ("normal_cdf(x) - normal_cdf(x + 9)", 10, -stats.norm.sf(10)),
        ("log(expit(x + 1) - expit(x))", 50, -50 + np.log1p(-np.exp(-1))),
        ("log(exp(-x) - exp(-2*x))", 1e-30, np.log(1e-30)),
        ("log(1 - exp(-x))", 1e-30, np.log(1e-30)),
        ("bernoulli_lpmf(1, 1 - exp(-exp(x)))", -900, -900),
        ("bernoulli_lpmf(0, 1 - exp(-exp(x)))", 5, -np.exp(5)),
        ("log(1 - x/(x + 2))", 1e30, np.log(2e-30)),
        ("log(1 - (1 - expit(x))^3)", -90, np.log(3) - 90),
        ("1e30*log(1 + x)", 1e-30, 1),
        ("1e30*(exp(x) - 1)", 1e-30, 1),
        (
            "log_diff_exp(normal_lccdf(-x - 9, 0, 1), normal_lccdf(-x, 0, 1))",
            50,
            stats.norm.logsf(50),
        ),
    ],
)
def test_common_forms_keep_their_digits(text, at, expected):
    formula, x = Expression.parse(text, data={"v": np.array([1.0, 2.0])}), np.array([float(at)])
    assert formula(x)[0] == pytest.approx(expected, rel=1e-12)
    (ahead, behind), slope = (
        formula(at * np.array([1.00001, 0.99999])),
        formula.with_gradient(x[None])[1],
    )
    assert slope[0, 0] == pytest.approx((ahead - behind) / (2e-5 * at), rel=1e-6)
