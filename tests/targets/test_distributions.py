import numpy as np
import pytest
from scipy import stats

import simpkg
from simpkg.families.tangent import cauchy_quantile
from simpkg.samplers.generators.uniforms import LinearCongruential
from simpkg.targets.distributions.catalogue import PARAMETERS, build
from simpkg.targets.distributions.spec import DistributionSpec
from tests.helpers import SIGMAS, Case

UNIVARIATE = [
    ("normal", {"loc": 1, "scale": 2}, stats.norm(1, 2)),
    ("cauchy", {"loc": 1, "scale": 2}, stats.cauchy(1, 2)),
    ("t", {"df": 4, "loc": 1, "scale": 2}, stats.t(4, 1, 2)),
    ("t", {"df": 3}, stats.t(3)),
    ("t", {"df": 1e6}, stats.t(1e6)),
    ("laplace", {"loc": 1, "scale": 2}, stats.laplace(1, 2)),
    ("logistic", {"loc": 1, "scale": 2}, stats.logistic(1, 2)),
    ("uniform", {"low": -1, "high": 3}, stats.uniform(-1, 4)),
    ("exponential", {"rate": 2, "loc": 1}, stats.expon(1, 0.5)),
    ("gamma", {"shape": 0.4, "rate": 2}, stats.gamma(0.4, scale=0.5)),
    ("gamma", {"shape": 7.5, "rate": 2}, stats.gamma(7.5, scale=0.5)),
    ("inverse_gamma", {"shape": 3, "scale": 2}, stats.invgamma(3, scale=2)),
    ("chi_square", {"df": 3}, stats.chi2(3)),
    ("f", {"df1": 4, "df2": 7}, stats.f(4, 7)),
    ("beta", {"a": 0.5, "b": 3}, stats.beta(0.5, 3)),
    ("lognormal", {"mu": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=np.e)),
    ("half_normal", {"scale": 2}, stats.halfnorm(0, 2)),
    ("half_cauchy", {"scale": 2}, stats.halfcauchy(0, 2)),
    ("gumbel", {"loc": 1, "scale": 2}, stats.gumbel_r(1, 2)),
    ("weibull", {"shape": 1.5, "scale": 2}, stats.weibull_min(1.5, scale=2)),
    ("bernoulli_logit", {"eta": np.log(3)}, stats.bernoulli(0.75)),
    ("poisson", {"rate": 3.5}, stats.poisson(3.5)),
    ("poisson", {"rate": 400}, stats.poisson(400)),
    ("bernoulli", {"p": 0.3}, stats.bernoulli(0.3)),
    ("binomial", {"n": 12, "p": 0.3}, stats.binom(12, 0.3)),
    ("binomial", {"n": 1000, "p": 0.3}, stats.binom(1000, 0.3)),
    ("negative_binomial", {"n": 2.5, "p": 0.1}, stats.nbinom(2.5, 0.1)),
    ("categorical", {"p": [0.2, 0, 0.8]}, stats.rv_discrete(values=([0, 1, 2], [0.2, 0, 0.8]))),
]
COV = [[2, 1.2], [1.2, 1]]
MULTIVARIATE = [
    ("multivariate_normal", {"mean": [1, -1], "cov": COV}, stats.multivariate_normal([1, -1], COV)),
    (
        "multivariate_t",
        {"df": 9, "mean": [1, -1], "cov": COV},
        stats.multivariate_t([1, -1], COV, 9),
    ),
    ("dirichlet", {"alpha": [0.7, 2, 3]}, stats.dirichlet([0.7, 2, 3])),
    ("multinomial", {"n": 40, "p": [0.2, 0.5, 0.3]}, stats.multinomial(40, [0.2, 0.5, 0.3])),
]
DERIVED = [
    ({"family": "normal", "support": [-1, 2]}, stats.truncnorm(-1, 2)),
    ({"family": "normal", "support": [38, np.inf]}, stats.truncnorm(38, np.inf)),
    ({"family": "normal", "transform": {"expression": "exp(x)"}}, stats.lognorm(1)),
    ({"family": "gamma", "shape": 3, "transform": {"expression": "1/x"}}, stats.invgamma(3)),
    ({"family": "uniform", "transform": {"expression": "-log(x)"}}, stats.expon()),
    ({"scipy": "weibull_min", "c": 1.5}, stats.weibull_min(1.5)),
]
LEVELS = np.array([0.001, 0.031, 0.21, 0.49, 0.77, 0.95, 0.999])


def built(record, dim=None):
    return build(DistributionSpec.from_record(record), dim)


def assert_follows(x, reference):
    cuts = reference.ppf(LEVELS)
    expected = reference.cdf(cuts)
    error = np.sqrt(expected * (1 - expected) / len(x))
    assert np.all(np.abs((x[:, None] <= cuts).mean(axis=0) - expected) <= SIGMAS * error + 1e-12)


def test_every_family_is_tested():
    assert {name for name, _, _ in UNIVARIATE + MULTIVARIATE} == set(PARAMETERS)


@pytest.mark.parametrize(
    ("spec", "reference"),
    [({"family": name} | own, ref) for name, own, ref in UNIVARIATE] + DERIVED,
)
def test_one_variable_matches_scipy(spec, reference):
    ours, x = built(spec), np.r_[reference.ppf(LEVELS), -7.3]
    log = reference.logpmf(x) if hasattr(reference, "logpmf") else reference.logpdf(x)
    np.testing.assert_allclose(ours.logpdf(x), log, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(ours.ppf(LEVELS), reference.ppf(LEVELS), rtol=1e-7)
    np.testing.assert_allclose(ours.cdf(x), reference.cdf(x), atol=1e-8)
    assert_follows(ours.sample(np.random.default_rng(1), (100_000,)), reference)


@pytest.mark.parametrize("uniforms", ["pcg64", "lcg"])
@pytest.mark.parametrize(("name", "parameters", "reference"), UNIVARIATE[:-1])
def test_recipes_give_their_families(name, parameters, reference, uniforms):
    method = {"method": "transformation", "uniforms": uniforms}
    drawn = simpkg.sample({"family": name} | parameters, method, 50_000, np.random.default_rng(2))
    assert_follows(drawn.draws, reference)


@pytest.mark.parametrize("method", ["monte_carlo", "transformation"])
@pytest.mark.parametrize(("name", "parameters", "reference"), MULTIVARIATE)
def test_several_variables_match_scipy(name, parameters, reference, method):
    spec = {"family": name} | parameters
    x = simpkg.sample(spec, method, 50_000, np.random.default_rng(3)).draws
    log = getattr(reference, "logpmf", None) or reference.logpdf
    np.testing.assert_allclose(built(spec).logpdf(x[:5]), [log(point) for point in x[:5]])
    mean, cov = built(spec).moments()
    theirs = reference.rvs(50_000, random_state=4)
    for sample in (x, theirs):
        products = (sample - mean)[:, :, None] * (sample - mean)[:, None, :]
        for values, expected in ((sample, mean), (products, cov)):
            assert np.all(
                np.abs(values.mean(0) - expected) < SIGMAS * values.std(0) / len(x) ** 0.5
            )


def test_the_quick_tangent_is_as_good_as_numpys():
    u = np.r_[np.random.default_rng(0).random(100_000), 0, 2.0**-53, 1 - 2.0**-53]
    np.testing.assert_allclose(np.arctan(cauchy_quantile(u)), np.pi * (u - 0.5), atol=1e-15, rtol=0)


def test_the_linear_congruential_generator_gives_the_known_sequence():
    generator = LinearCongruential(np.array([2**20]), 1664525, 1013904223, 2**32)
    found = [*generator.integers(3)[0], *generator.integers(1)[0]]
    assert found == [2638148447, 299903282, 2065495785, 604590900]


@pytest.mark.parametrize(("a", "c", "m"), [(16807, 0, 2**31 - 1), (6364136223846793005, 1, 2**64)])
def test_jumping_ahead_equals_stepping(a, c, m):
    state = 12345
    expected = [state := (a * state + c) % m for _ in range(100)]
    assert LinearCongruential(np.array([12345]), a, c, m).integers(100)[0].tolist() == expected


@pytest.mark.parametrize("method", ["monte_carlo", "inversion"])
def test_a_normal_truncated_at_38(method):
    case = Case({"family": "normal", "support": [38, "inf"]}, "x", method)
    assert case.truth.value == pytest.approx(38.026279, abs=1e-6)
    result = case.simulate(200)
    assert not result.failures
    result.agrees("mean", 38.026279)


@pytest.mark.parametrize(
    ("density", "support", "reference"),
    [
        ("-log(1 + x^2)", ["-inf", "inf"], stats.cauchy()),
        ("-0.5*log(x) - 0.5*log(1 - x)", [0, 1], stats.beta(0.5, 0.5)),
        ("-(x - 1e6)^2 / 2e-6", ["-inf", "inf"], stats.norm(1e6, 1e-3)),
    ],
)
def test_the_numerical_inverse_matches_scipy(density, support, reference):
    geometry = Case(
        {"log_density": density, "support": support}, "1", "inversion"
    ).prepared.problem.geometry
    u = np.linspace(1e-5, 1 - 1e-5, 2001)
    np.testing.assert_allclose(reference.cdf(geometry.ppf(u)), u, atol=2e-7, rtol=0)


def test_a_transform_must_be_one_to_one():
    with pytest.raises(simpkg.StudyError, match="one-to-one"):
        Case({"family": "normal", "transform": "x^2"})
