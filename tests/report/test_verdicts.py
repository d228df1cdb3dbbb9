import math
import re
from dataclasses import replace

import pytest
import yaml
from scipy import stats

from simpkg.judging.verdicts import Judge
from simpkg.report.analysis.findings import closing_lines
from simpkg.report.analysis.questions import questions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from simpkg.theory.exact import Truth
from tests.helpers import (
    BETA,
    BUMP,
    COS2,
    COUNTS,
    DEFENSIVE,
    N21,
    T3,
    Case,
    normal,
    run_here,
    study,
)


def row(tmp_path, *args, replicates=1000, **kwargs):
    return run_here(study(*args, replicates=replicates, **kwargs), tmp_path).summary.iloc[0]


def test_the_t3_example_passes_the_usual_checks_and_is_unreliable(tmp_path):
    found = row(tmp_path, proposal="normal", n=10_000)
    assert found["pareto_k"] < 0.7
    assert abs(found["coverage"] - 0.29) < 4.5 * found["coverage_mcse"]
    assert found["verdict"] == "unreliable"
    assert "infinite" in found["verdict_reason"]
    assert math.isnan(found["rank"])


@pytest.mark.parametrize(
    ("arguments", "verdict", "words"),
    [
        ((T3, "abs(x)", "importance", DEFENSIVE), "trusted", "finite"),
        ((N21, BUMP, "importance", normal(0.8, 0.4)), "trusted", "finite"),  # w is wild, w h is not
        (
            ("normal", "x > 4.5", "importance", {"family": "exponential", "loc": 4.5}),
            "trusted",
            "finite",
        ),
        (("normal", "x > 4.5", "adaptive_importance", "normal"), "trusted", "finite"),
        (("normal", "2", "monte_carlo"), "trusted", "100.0%"),
        (("normal", "x > 6", "monte_carlo"), "unreliable", "no draw hit"),
        (("normal", "x", "importance", normal(0, 0.7)), "unreliable", "infinite"),
        (("cauchy", "x", "monte_carlo"), "unreliable", "does not exist"),
        (
            ("normal", "x^2", "importance", {"family": "uniform", "low": -2, "high": 2}),
            "unreliable",
            "misses 4.55%",
        ),
        ((T3, "abs(x)", "pareto_smoothed", "normal"), "unreliable", "cover"),
        (("normal", {"mean": "x", "truth": 0.1}, "monte_carlo"), "unreliable", "cover"),
        (
            ({"log_density": "log(exp(-x^2) + exp(-(x - 40)^2))"}, "x", "metropolis", "normal"),
            "unreliable",
            "cover",
        ),
        (
            ({"log_density": "-x^2/2 + 0*sqrt(4 - x)"}, {"mean": "x", "truth": 0}, "sir", "normal"),
            "unreliable",
            "replicates failed",
        ),
    ],
)
def test_verdicts(tmp_path, arguments, verdict, words):
    found = row(tmp_path, *arguments, replicates=400)
    assert (found["verdict"], words in found["verdict_reason"]) == (verdict, True), found[
        "verdict_reason"
    ]


def test_the_naive_interval_is_never_trusted_at_ratio_one(tmp_path):
    assert (
        row(tmp_path, method={"method": "sir", "interval": "naive"}, ratios=1)["verdict"]
        == "unreliable"
    )


def test_too_few_replicates_decide_nothing(tmp_path):
    assert row(tmp_path, replicates=1)["verdict"] == "undetermined"


@pytest.mark.release
def test_fewer_than_two_in_a_hundred_healthy_cells_are_flagged(tmp_path):
    source = study(
        method=["inversion", "rejection", "importance", "self_normalized", "sir"],
        n=[1000, 1500],
        replicates=500,
        ratios=[1, 2],
        keep_draws=0,
    )
    source["proposals"] = {"t": {"family": "t", "df": [1, 2, 3], "fit": True, "inflate": 1.3}}
    cases = [
        (T3, "arctan(x)^2"),
        (N21, BUMP),
        (COS2, "x^2"),
        (COUNTS, "x"),
        (BETA, "x"),
        ("logistic", "x > 1"),
        ("normal", "x^2"),
        ("laplace", "abs(x)"),
    ]
    source["problems"] = {
        f"p{k}": {"target": target, "estimands": {"e": h}} for k, (target, h) in enumerate(cases)
    }
    ran = run_here(source, tmp_path).summary.query("status == 'ok'")
    assert len(ran) >= 200
    assert (ran["verdict"] != "trusted").mean() < 0.02


def test_ranks_and_the_answer(tmp_path):
    source = study(method=["monte_carlo", "importance"], replicates=2000)
    source["proposals"] = {"normal": "normal", "cauchy": "cauchy", "twin": {"family": "t", "df": 1}}
    summary = run_here(source, tmp_path).summary
    ranked = summary.dropna(subset="rank").sort_values("rank")
    assert list(ranked["rank"]) == [1, 2, 3]
    assert (ranked["mse"] * ranked["draws"]).is_monotonic_increasing
    stored = PublishedStudy(tmp_path)
    (answer,) = questions(stored, summarize(stored))[0].answers
    assert {answer.best.label, *answer.ties} == {"importance with cauchy", "importance with twin"}
    error = 4.5 * math.sqrt(2 / 2000)
    assert answer.gain[0] == pytest.approx(1.7841458 / 0.5161966, rel=error)
    assert answer.draws_for_one_percent == pytest.approx(0.5161966 / 0.011026578**2, rel=error)
    assert answer.avoid[0].what == "importance with normal"


@pytest.mark.parametrize(
    ("target", "estimand", "method", "proposal"),
    [
        (T3, "abs(x)", "importance", "normal"),
        (T3, "abs(x)", "sir", "normal"),
        (T3, "abs(x)", "independence_metropolis", "normal"),
        ("normal", "x > 4.5", "importance", "normal"),
        (COUNTS, "x", "self_normalized", {"family": "uniform", "low": 1, "high": 4}),
        ({"family": "gamma", "shape": 0.3}, "x + 1", "importance", "exponential"),
        (
            {"family": "negative_binomial", "n": 3, "p": 0.3},
            "x",
            "importance",
            {"family": "poisson", "rate": 5},
        ),
        ({"family": "normal", "dim": 2}, "x[0]^2", "self_normalized", normal(0, 0.5)),
    ],
)
def test_a_bad_proposal_gets_a_safe_suggestion(tmp_path, target, estimand, method, proposal):
    found = row(tmp_path, target, estimand, method, proposal, replicates=100, ratios=1)
    assert found["verdict"] == "unreliable"
    cured = Case(target, estimand, method, yaml.safe_load(found["suggestion"])).prediction
    assert cured.finite
    assert not cured.misses


def test_no_proposal_is_blamed_for_a_mean_that_does_not_exist(tmp_path):
    assert not isinstance(row(tmp_path, "cauchy", "x", replicates=50)["suggestion"], str)


@pytest.mark.parametrize(
    ("given", "warns"), [(0.0102452, False), (0.010245, False), (0.0103, True)]
)
def test_a_truth_that_disagrees_with_quadrature_draws_a_warning(tmp_path, given, warns):
    assert row(tmp_path, T3, {"mean": "x > 4.5", "truth": given}, replicates=5)["truth"] == given
    assert bool(PublishedStudy(tmp_path).details.warnings) is warns


def test_only_a_naive_interval_has_a_naive_coverage(tmp_path):
    source = study(method=["self_normalized", "sir"], n=200)
    others = {"median": {"quantile": 0.5}, "z": {"normalizing_constant": True}}
    source["problems"]["p"]["estimands"] |= others
    summary = run_here(source, tmp_path).summary
    measured = summary.dropna(subset="naive_coverage")
    assert measured[["method", "estimand"]].to_numpy().tolist() == [["sir", "e"]]


SAMPLERS = """\
import numpy as np

def overconfident(rng, n):  # 95% intervals that cover 85% of the time
    return rng.standard_normal(n) + rng.normal(0, np.sqrt(0.854 / n))

def stuck(rng, n):
    return np.zeros(n)

def half_stuck(rng, n):
    return np.column_stack([np.zeros(n), rng.standard_normal(n)])

def fours(rng, n):
    return np.full(n, 4)
"""


@pytest.mark.parametrize("replicates", [50, 100])
def test_poor_coverage_is_not_trusted_for_want_of_replicates(tmp_path, replicates):
    (tmp_path / "m.py").write_text(SAMPLERS)
    sizes = list(range(200, 260))
    source = study("normal", "x", f"{tmp_path}/m.py:overconfident", n=sizes, replicates=replicates)
    summary = run_here(source, tmp_path / "out").summary
    assert abs(summary["coverage"].mean() - 0.85) < 4.5 * math.sqrt(0.1275 / 60 / replicates)
    assert (summary["verdict"] == "trusted").sum() <= 1  # under 0.3% of cells, by chance


@pytest.mark.parametrize(("hits", "verdict"), [(462, "trusted"), (461, "undetermined")])
def test_trust_needs_a_lower_bound_of_ninety_percent(tmp_path, hits, verdict):
    run_here(study(replicates=500), tmp_path)
    healthy = replace(summarize(PublishedStudy(tmp_path))[0], coverage=hits / 500)
    bound = stats.binomtest(hits, 500, alternative="greater").proportion_ci().low
    assert (bound >= 0.9) == (verdict == "trusted")
    assert Judge(0.95, 1).verdict(healthy, Truth(direct_variance=1))[0] == verdict


def test_an_unconfirmed_best_is_named_with_the_replicates_that_would_settle_it(tmp_path):
    source = study(method=["monte_carlo", "importance"], replicates=35)
    summary = run_here(source, tmp_path).summary
    assert set(summary["verdict"]) == {"undetermined"}
    stored = PublishedStudy(tmp_path)
    (line,) = [line for line in closing_lines(stored, summarize(stored)) if "p / e" in line]
    assert "best candidate is importance with g, unconfirmed" in line
    asked = re.search(r"About ([\d,]+) replicates would settle it", line)[1].replace(",", "")
    again = run_here(source | {"replicates": asked}, tmp_path).summary
    assert again["verdict"][1] == "trusted"


@pytest.mark.parametrize("chain", [True, False])
@pytest.mark.parametrize(
    ("target", "estimand", "name"),
    [
        ("normal", "x", "stuck"),
        ({"family": "normal", "dim": 2}, "x[0]", "half_stuck"),
        ({"family": "poisson", "rate": 4}, "x", "fours"),
    ],
)
def test_a_sampler_stuck_on_the_truth_is_not_trusted(tmp_path, target, estimand, name, chain):
    (tmp_path / "m.py").write_text(SAMPLERS)
    method = {"python": f"{tmp_path}/m.py:{name}", "chain": chain}
    found = row(tmp_path / "out", target, estimand, method, n=50, replicates=100)
    assert found["verdict"] != "trusted"
    assert "never" in f"{found['reason']} {found['verdict_reason']}"


@pytest.mark.parametrize(("depth", "flagged"), [(1, True), (10, False)])
def test_trajectories_that_hit_max_depth_are_counted_and_flagged(tmp_path, depth, flagged):
    method = {"method": "nuts", "max_depth": depth}
    found = row(tmp_path, {"family": "normal", "dim": 5}, "x[0]", method, n=200)
    assert (found["max_depth_hits"] > 20) == flagged == ("hit max_depth" in found["verdict_reason"])
