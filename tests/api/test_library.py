"""The Python interface, with what Python users hold."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simpkg
from tests.helpers import SIGMAS, T3, in_order, study

PAIR = stats.multivariate_normal([1, 2], [[2, 1], [1, 2]])
WIDE = stats.multivariate_t([1, 2], 3 * np.eye(2), df=4)


def test_the_python_interface(tmp_path, capsys):
    results = simpkg.run(study(n=np.array([50])), out=tmp_path, cores=1, report=False)
    assert "1 cell: 1 ran" in capsys.readouterr().out
    assert (len(results.summary), len(results.estimates), len(results.draws)) == (1, 40, 50)
    pd.testing.assert_frame_equal(
        in_order(simpkg.load(tmp_path).estimates), in_order(results.estimates)
    )
    with pytest.raises(simpkg.StudyError, match="replicates"):
        simpkg.run(study(replicates=0), out=tmp_path)


def test_one_sampler_called_directly():
    drawn = simpkg.sample(T3, "rejection", 20_000, np.random.default_rng(0), proposal="cauchy")
    assert (drawn.draws.shape, drawn.log_weight) == ((20_000,), None)
    assert drawn.diagnostics["acceptance_rate"] == pytest.approx(0.7698, abs=4.5 * 0.0026)
    chain = simpkg.sample(
        {"family": "normal", "dim": 3},
        "metropolis",
        500,
        np.random.default_rng(0),
        proposal="normal",
    )
    assert chain.draws.shape == (500, 3)
    assert 1 < chain.diagnostics["ess"] < 250
    with pytest.raises(simpkg.StudyError, match="No finite envelope"):
        simpkg.sample(T3, "rejection", 10, np.random.default_rng(0), proposal="normal")


@pytest.mark.parametrize(
    ("target", "estimand", "method", "proposal", "truth"),
    [
        (stats.t(3), np.abs, "importance", stats.cauchy(), 1.1026578),
        (stats.gamma(3, scale=2), "x", "inversion", None, 6),
        (stats.poisson(4), lambda x: x**2, "monte_carlo", None, 20),
        (stats.Normal(mu=1, sigma=2), "x^2", "rejection", stats.t(3, 1, 2), 5),
        (stats.Uniform(a=1, b=3), "x", "importance", stats.Normal(mu=2), 2),
        (stats.truncate(stats.Normal(), lb=0), "x", "monte_carlo", None, math.sqrt(2 / math.pi)),
        (stats.beta(3, 5), "x", "importance", stats.Uniform(a=0, b=1), 3 / 8),
        (lambda x: -(x**2) / 2, "x^2", "self_normalized", stats.cauchy(), 1),
        (PAIR, "x[0] * x[1]", "importance", WIDE, 3),
        (PAIR.logpdf, lambda x: x[:, 1], "self_normalized", WIDE, 2),
        (stats.norm([0, 3], 2), "x[1]", "metropolis", stats.norm(0, 3), 3),
        (stats.dirichlet([1, 2, 5]), "x[2]", "monte_carlo", None, 5 / 8),
    ],
)
def test_an_estimate_from_live_objects(target, estimand, method, proposal, truth):
    rng = np.random.default_rng(0)
    found = simpkg.estimate(target, estimand, method, 20_000, rng, proposal=proposal)
    assert abs(found.value - truth) < SIGMAS * found.se < 0.1 * truth
    assert found.upper - found.lower == pytest.approx(2 * 1.96 * found.se, rel=0.01)
    assert found.warnings == []
    assert found.diagnostics["draws"] >= 20_000


@pytest.mark.parametrize(
    ("target", "estimand", "method", "proposal", "warning"),
    [
        (T3, "abs(x)", "importance", "normal", "The variance is infinite"),
        ("normal", "x", "self_normalized", "uniform", "support misses"),
        ("normal", "x > 6", "monte_carlo", None, "standard error of zero"),
        ("normal", "x", "metropolis", stats.norm(0, 1e-3), "R-hat"),
    ],
)
def test_an_estimate_says_what_is_held_against_it(target, estimand, method, proposal, warning):
    rng = np.random.default_rng(0)
    found = simpkg.estimate(target, estimand, method, 1000, rng, proposal=proposal)
    assert warning in " ".join(found.warnings)


def test_check_gives_the_predictions_as_a_frame():
    source = study(stats.t(3), np.abs, ["importance", "rejection"])
    source["proposals"] = {"cauchy": stats.cauchy(), "normal": stats.Normal()}
    frame = simpkg.check(source).set_index(["method", "proposal"])
    assert frame["theory_variance"]["importance"].tolist() == [pytest.approx(5.161966e-4), np.inf]
    assert frame["status"]["rejection"].tolist() == ["ok", "skipped"]
    assert frame["truth"].tolist() == pytest.approx([1.1026578] * 4)
