"""The same model has the same density, gradient and answer, whichever tool it is written for."""

import numpy as np
import pytest
from scipy import stats

from tests.helpers import SIGMAS, run_here
from tests.release.adapted import DATA, problem_of, regression

pytestmark = [pytest.mark.release, pytest.mark.usefixtures("shared_builds")]

POINTS = np.random.default_rng(1).uniform([-3, -3, -3, 0.01, 0], [3, 3, 3, 9, 1], (700, 5))


def terms(points):
    """The log prior, the log likelihood, and the line."""
    a, b, c, sigma, p = points.T
    line = a + (b + p * c) * np.array(DATA["x"])[:, None]
    prior = stats.norm(0, 2).logpdf(a) + stats.norm.logpdf(b) + stats.norm.logpdf(c)
    prior += stats.lognorm(0.5).logpdf(sigma) + stats.beta(3, 4).logpdf(p)
    return prior, stats.norm(line, sigma).logpdf(np.array(DATA["y"])[:, None]).sum(axis=0), line


def log_density(points):
    return np.add(*terms(points)[:2])


@pytest.fixture(scope="module", params=["model", "stan", "pymc", "numpyro"])
def described(request, tmp_path_factory):
    return regression(request.param, tmp_path_factory.mktemp(request.param))


def element(described, name, place):
    return f"{name}[{place + ('stan' in described)}]"


def test_the_variables_keep_their_names_and_bounds(described):
    space = problem_of(described).space
    assert space.columns == ["a", *(element(described, "b", k) for k in (0, 1)), "sigma", "p"]
    assert space.box.low.tolist() == [-np.inf] * 3 + [0, 0]
    assert space.box.high.tolist() == [np.inf] * 4 + [1]


@pytest.mark.parametrize("count", [0, 1, 33, 700])
def test_the_density_keeps_its_constants(described, count):
    found = problem_of(described).target.log_density(POINTS[:count])
    np.testing.assert_allclose(found, log_density(POINTS[:count]), rtol=1e-7)


def test_the_gradient_is_the_densitys(described):
    logs, slopes = problem_of(described).target.with_gradient(POINTS)
    np.testing.assert_allclose(logs, log_density(POINTS), rtol=1e-7)
    for axis, step in enumerate(1e-7 * np.eye(5)):
        expected = (log_density(POINTS + step) - log_density(POINTS - step)) / 2e-7
        np.testing.assert_allclose(slopes[:, axis], expected, rtol=1e-4, atol=1e-3)


def test_there_is_no_density_beyond_the_bounds(described):
    points = np.array([[0, 0, 0, -1, 0.5], [0, 0, 0, 1, 1.5], [0, 0, 0, 1, 0.5]])
    assert np.isneginf(problem_of(described).target.log_density(points)).tolist() == [1, 1, 0]


def test_an_estimand_can_use_what_the_model_derives(described):
    problem = problem_of(described, {"e": f"{element(described, 'mu', 2)} * sigma"})
    (function,) = problem.estimands["e"].parts
    np.testing.assert_allclose(function(POINTS), terms(POINTS)[2][2] * POINTS[:, 3], rtol=1e-9)


@pytest.fixture(scope="module")
def answers():
    """By weighting draws of the prior, with no help from simpkg."""
    rng, count = np.random.default_rng(2), 10**6
    a, b, c = rng.normal(0, [[2], [1], [1]], (3, count))
    points = np.column_stack([a, b, c, rng.lognormal(0, 0.5, count), rng.beta(3, 4, count)])
    weights = np.exp(terms(points)[1])
    shares, mean = weights / weights.sum(), np.average(points[:, 3], weights=weights)
    return {
        "sigma": (mean, np.linalg.norm(shares * (points[:, 3] - mean))),
        "evidence": (np.log(weights.mean()), np.linalg.norm(shares - 1 / count)),
    }


def test_the_answer_is_the_same(described, answers, tmp_path):
    estimands = {"sigma": "sigma", "evidence": {"log_normalizing_constant": True}}
    source = {
        "replicates": 60,
        "sample_sizes": 250,
        "methods": ["self_normalized"],
        "proposals": {"fitted": {"family": "t", "df": 5, "fit": True}},
        "problems": {"p": {"target": described, "estimands": estimands}},
    }
    for row in run_here(source, tmp_path).summary.itertuples():
        value, error = answers[row.estimand]
        assert abs(row.truth - value) < SIGMAS * np.hypot(row.truth_error, error)
        assert abs(row.mean - value) < SIGMAS * np.hypot(row.bias_mcse, error)
