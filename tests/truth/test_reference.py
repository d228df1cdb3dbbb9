"""Truths from reference runs, and their check against the cells."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import simpkg
from simpkg.cli import stages
from simpkg.execution.folder import Folder
from simpkg.study.load import load_study
from simpkg.theory.pilot.transport_fit import fit_transport, without_noise
from simpkg.truth.evidence import Mass
from simpkg.truth.reference.pooling import Finding
from simpkg.truth.reference.route import Route
from simpkg.truth.reference.run import ReferenceRun
from tests.helpers import SIGMAS, Case, normal, run_here, study
from tests.problems import RARE_EVENTS

SPACE = {"variables": {"x": {"size": 3}}}
FITTED = {"family": "t", "df": 5, "fit": True}
HIDDEN = """
import numpy as np

def log_density(x):
    far = -((x - [40, -70, 55]) ** 2).sum(axis=1) / 0.02 + 3 * np.log(10)
    return np.logaddexp(-(x**2).sum(axis=1) / 2, far)
"""
AT_THE_SPIKE = {"family": "multivariate_normal", "mean": [40, -70, 55], "cov": 0.02}
BOTH = {"mixture": [{"family": "normal", "scale": 1.3, "dim": 3}, AT_THE_SPIKE]}


def is_right(row, exact):
    return abs(row["truth"] - exact) < SIGMAS * row["truth_error"]


def findings(source, folder):
    return "\n".join(stages.run_in_process(Folder(folder), load_study(source))["findings"])


@pytest.fixture
def hidden(tmp_path):
    (tmp_path / "model.py").write_text(HIDDEN)
    return SPACE | {"python": f"{tmp_path / 'model.py'}:log_density"}


def test_a_far_mode_is_weighed_and_named_as_the_cause(tmp_path):
    target = SPACE | {"log_density": "logaddexp(-sum(x^2)/2, -sum((x - 20)^2)/2)"}
    source = study(target, "x[0]", ["self_normalized", "metropolis"], FITTED, replicates=64)
    assert "over 2 modes: self_normalized with 32 replicates" in findings(source, tmp_path)
    weighted, chain = simpkg.load(tmp_path).summary.to_dict("records")
    assert is_right(weighted, 10)
    assert "2 modes, and the draws find only 50% of its mass" in weighted["verdict_reason"]
    assert "2 modes, and the chains seldom or never cross" in chain["verdict_reason"]


def test_a_mode_that_only_a_proposal_knows_of_is_found(tmp_path, hidden):
    source = study(hidden, "x[0]", "self_normalized", BOTH, replicates=500)
    assert findings(source, tmp_path / "out").count("a further mode cannot be ruled out") == 1
    (row,) = simpkg.load(tmp_path / "out").summary.to_dict("records")
    assert is_right(row, 20)
    assert row["verdict"] == "trusted"


def test_a_cell_that_finds_more_mass_leads_to_the_mode(tmp_path, hidden, monkeypatch):
    monkeypatch.setattr("simpkg.execution.tasks.scout", lambda prepared: [])
    summary = run_here(study(hidden, "x[0]", "self_normalized", BOTH), tmp_path / "out").summary
    assert is_right(summary.iloc[0], 20)


def test_where_it_leads_nowhere_the_truth_is_withdrawn(tmp_path, hidden, monkeypatch):
    monkeypatch.setattr("simpkg.truth.reference.setup.missed_peaks", lambda pilot, places: [])
    row = run_here(study(hidden, "x[0]", "self_normalized", BOTH), tmp_path / "out").summary.iloc[0]
    assert math.isnan(row["truth"])
    assert row["verdict"] == "undetermined"
    assert "times the mass that the truth rested on" in row["verdict_reason"]


def test_the_user_can_point_to_a_mode_and_choose_the_run(tmp_path, hidden):
    source = study(hidden, "x[0]", "self_normalized", normal(0, 1.3))
    chosen = {"method": "smc", "n": 640, "replicates": 16}
    source["problems"]["p"] |= {"modes": [[40.1, -70, 55]], "reference": chosen}
    assert is_right(run_here(source, tmp_path / "out").summary.iloc[0], 20)
    details = json.loads((tmp_path / "out" / "details.json").read_text())
    assert "smc (as chosen) with 16 replicates of n = 640" in str(
        details["problems"]["p"]["truths"]
    )


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"modes": [[1, 2]]}, "mode must give a value for each of 3"),
        ({"reference": {"method": "nut"}}, "nuts"),
        ({"reference": {"method": "importance", "proposal": "h"}}, "unknown proposal"),
        ({"reference": {"replicates": 2}}, "replicates"),
        ({"reference": "maybe"}, "true or false"),
    ],
)
def test_mistakes_in_modes_and_reference_are_named(more, words):
    source = study(SPACE | {"log_density": "-sum(x^4)"}, "x[0]", "nuts")
    source["problems"]["p"] |= more
    with pytest.raises(simpkg.StudyError, match=words):
        load_study(source)


def test_the_reference_is_lengthened_to_judge_the_best_cell(tmp_path):
    model, event, chance = RARE_EVENTS["RP54"]
    tilted = {"family": "exponential", "rate": 2.2}
    source = study({"model": model}, event, "importance", tilted, n=300, replicates=500)
    row = run_here(source, tmp_path).summary.iloc[0]
    assert is_right(row, chance)
    assert row["truth_error"] < row["empirical_se"] / 6
    assert row["verdict"] == "trusted"


def test_a_cell_beyond_the_reference_is_named_and_shows_no_coverage(tmp_path):
    methods = ["monte_carlo", "quasi_importance"]
    source = study(
        {"family": "uniform", "dim": 3}, "exp(sum(x))", methods, "uniform", n=512, replicates=400
    )
    source["problems"]["p"]["reference"] = {"method": "monte_carlo", "n": 20_000}
    lines = findings(source, tmp_path)
    assert "use monte_carlo" in lines
    assert "as efficient, but is unconfirmed. The reference's error" in lines
    assert simpkg.load(tmp_path).summary["coverage"].isna().tolist() == [False, True]


def test_a_discrete_posterior_has_a_truth(tmp_path):
    target = {"model": "k[3] ~ poisson(2); target += -0.5*sum(k)"}
    row = run_here(study(target, "k[0]", "self_normalized", "prior"), tmp_path).summary.iloc[0]
    assert is_right(row, 2 * math.exp(-0.5))


def test_an_event_that_every_draw_hits_is_called_that(tmp_path):
    source = study({"family": "exponential", "dim": 8}, "sum(x) > 0.8", "monte_carlo", n=100)
    row = run_here(source, tmp_path).summary.iloc[0]
    assert is_right(row, stats.gamma(8).sf(0.8))
    assert "every draw hit the event" in row["verdict_reason"]


def test_heavy_tailed_estimates_of_the_right_mass_are_no_evidence_against_it():
    logs = np.random.default_rng(0).normal(-2, 2, (2000, 50))  # each has a mean of 1
    assert not any(Mass.of(own, 1e6).is_clearly_above(0.0, 0.0) for own in logs)
    assert Mass.of(np.log(1.05) + logs[0] / 1000, 1e6).is_clearly_above(0.0, 0.0)


def test_the_fit_finds_a_scale_that_many_coordinates_follow_weakly():
    rng, count = np.random.default_rng(0), 20_000
    log_scale = rng.standard_normal((count, 1))
    points = np.hstack([log_scale, np.exp(0.1 * log_scale) * rng.standard_normal((count, 60))])
    even = np.full(count, 1 / count)
    _, followers = fit_transport(points, even).layers
    assert followers.drivers.tolist() == [0] and len(followers.own) == 60
    assert not fit_transport(rng.standard_normal(points.shape), even).layers


def test_cheap_routes_are_lengthened_before_a_dear_one_is_tried(monkeypatch):
    tried = []

    def run(route, estimands, n, rng):
        tried.append(route.name)
        is_longer = route.name == "self_normalized" and len(tried) > 1
        doubt = "" if is_longer or route.name == "nuts" else "doubted"
        found = Finding(route.name, 0.0, 1.0, doubt, seconds=route.seconds(n))
        return dict.fromkeys(estimands, found)

    monkeypatch.setattr(Route, "run", run)
    model = {"model": "z[80] ~ normal(0, 1); y ~ normal(z, 0.1)", "data": {"y": [0] * 80}}
    prepared = Case(model, "z[0]", "nuts").prepared
    found = ReferenceRun(prepared.problem, prepared.theory, prepared.estimands, 0).find()
    assert not found.failures
    assert tried[-1] == "self_normalized" and "smc from the prior" not in tried


def test_a_covariance_loses_its_noise_and_keeps_a_real_correlation():
    dim, count = 60, 2000
    cov = np.eye(dim)
    cov[0, 1] = cov[1, 0] = 0.9
    seen = np.cov(np.random.default_rng(0).multivariate_normal(np.zeros(dim), cov, count).T)
    cleaned = without_noise(seen, count)
    assert abs(cleaned[0, 1] - 0.9) < SIGMAS * math.sqrt((1 + 0.9**2) / count)
    assert np.linalg.norm(cleaned - cov) < np.linalg.norm(seen - cov) / 2


def test_no_part_is_fitted_to_a_chain_that_moves_only_in_its_last_digits():
    points = 1 + 2e-16 * np.random.default_rng(0).standard_normal((500, 3))
    with pytest.raises(np.linalg.LinAlgError):
        fit_transport(points, np.full(500, 1 / 500))
