"""Advice can be followed, and then works."""

import math
import re
from dataclasses import replace

import pytest

from simpkg.judging import reasons
from simpkg.report.analysis.advice import answer_of
from simpkg.report.analysis.cautions import cautions
from simpkg.report.analysis.next_steps import Cause
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import summarize
from tests.generated_advice import KINDS, answered, follow
from tests.helpers import T3, Case, normal, run_here, study

ASIAN = "max(mean(50*exp(cumsum(0.15*x))) - 55, 0)"


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=[kind.__name__ for kind in KINDS])
def test_following_the_advice_helps(seed, tmp_path):
    found = follow(seed, tmp_path)
    assert found.helped, found


def test_sobol_points_need_a_power_of_two_that_the_study_bears_out(tmp_path):
    source = study(normal(1), "x^2", "quasi_importance", normal(0, 2), [64, 1024], replicates=400)
    assert str(answered(source, tmp_path).precision).endswith("takes about 256 draws.")


def test_no_error_is_extrapolated_to_a_handful_of_draws(tmp_path):
    answer = answered(study(normal(100), "x", "monte_carlo", n=100, replicates=400), tmp_path)
    assert str(answer.precision).startswith("At n = 100, the least that was run")


def test_a_truth_of_zero_has_no_one_percent(tmp_path):
    answer = answered(study("normal", "x + 1e-13", "monte_carlo", replicates=400), tmp_path)
    assert answer.best
    assert answer.precision is None


def test_the_error_of_a_log_evidence_does_not_depend_on_its_size(tmp_path):
    def precision(offset):
        target, estimand = {"log_density": f"{offset} - x^2/2"}, {"log_normalizing_constant": True}
        source = study(target, estimand, "self_normalized", replicates=400)
        return answered(source, tmp_path / str(offset)).precision

    small, large = precision(0), precision(-500)
    assert small.draws == pytest.approx(large.draws)
    assert "of 0.01, which is 1% of the constant" in str(large)


def test_no_n_is_advised_that_cannot_be_run(tmp_path):
    answer = answered(study("normal", "exp(4*x)", "monte_carlo", replicates=100), tmp_path)
    (row,) = answer.hardest
    assert row.n_for_coverage > 1e20
    assert "No n that can be run" in row.verdict_reason
    assert not re.search(r"n = \d", row.verdict_reason + answer.instead)


def test_a_common_event_is_not_called_rare(tmp_path):
    source = study("normal", "x > 0.41", "metropolis", normal(0, 0.01), n=100)
    answer = answered(source, tmp_path)
    assert answer.hardest[0].no_spread > 0
    assert "rare" not in answer.instead


def test_a_method_that_has_failed_is_not_advised(tmp_path):
    methods = ["monte_carlo", "subset_simulation"]
    step = answered(study("normal", "x > 30", methods, n=100), tmp_path / "subset").step
    assert (step.cause, step.methods) == (Cause.RARE_EVENT, ("adaptive_importance",))
    adaptive = {"method": "adaptive_importance", "rounds": 1}
    step = answered(study("normal", "x > 9", adaptive, "normal", n=100), tmp_path / "adaptive").step
    assert (step.cause, step.methods) == (Cause.PROPOSAL, ("importance",))


def test_an_interval_that_has_failed_is_not_advised(tmp_path):
    source = study("normal", "x > 2.2", "monte_carlo", n=100, replicates=400)
    assert answered(source, tmp_path).step.options == {"interval": "wilson"}
    source["methods"].append({"method": "monte_carlo", "interval": "wilson", "label": "wilson"})
    published = PublishedStudy(run_here(source, tmp_path).path)
    plain, wilson = summarize(published)
    finding = reasons.Cause.UNDERCOVERAGE.reason("the truth", percent=95, coverage=0.8)
    failed = replace(
        wilson, coverage=0.8, verdict="unreliable", main_finding=finding, rank=math.nan
    )
    step = answer_of(published, [plain, failed]).step
    assert (step.options, step.n) == ({}, step.cell.n_for_coverage)


def test_nor_does_a_cells_own_reason_name_it(tmp_path, monkeypatch):
    wilson = {"method": "monte_carlo", "interval": "wilson", "label": "wilson"}
    source = study("normal", "x > 2.2", ["monte_carlo", wilson], n=100, replicates=400)
    published = PublishedStudy(run_here(source, tmp_path).path)
    assert "wilson" in summarize(published)[0].verdict_reason
    monkeypatch.setattr("simpkg.judging.error_bars._FAILED_MISSES", 0.0)  # any miss is a failure
    assert "wilson" not in summarize(published)[0].verdict_reason


def test_a_larger_n_is_not_advised_for_weights_that_miss_a_mode(tmp_path):
    modes = "logaddexp(-sum(x^2)/2, -sum((x - 20)^2)/2)"
    target = {"variables": {"x": {"size": 3}}, "log_density": modes}
    fitted = {"family": "t", "df": 5, "fit": True}
    source = study(target, {"log_normalizing_constant": True}, "self_normalized", fitted)
    assert answered(source, tmp_path).step.cause is not Cause.FEW_DRAWS


def test_each_method_that_gave_no_result_has_its_own_reason(tmp_path):
    source = study({"log_density": "-x^2"}, "x", ["monte_carlo", "importance"])
    instead = answered(source, tmp_path).instead
    assert "monte_carlo: The target is only a density" in instead
    assert "importance with g: The target has no known normalising constant" in instead


def test_a_cells_own_figures_are_given_under_its_name(tmp_path):
    source = study(T3, "abs(x)", ["importance", "self_normalized"], "normal", replicates=100)
    (caution,) = answered(source, tmp_path).avoid
    shared, own = caution.why.split(". For importance with g: ")
    assert shared.startswith("The variance is infinite")
    assert "%" in own
    assert "%" not in shared


def test_cautions_agree_with_the_scoreboard(tmp_path):
    naive = {"method": "sir", "interval": "naive", "label": "naive"}
    source = study(T3, "abs(x)", naive, ratios=4, replicates=500)
    source["proposals"] = {"cauchy": "cauchy", "t3": T3}
    source["problems"]["p"]["estimands"]["far"] = "x > 4.5"
    rows = summarize(PublishedStudy(run_here(source, tmp_path).path))
    verdicts = {(row.proposal, row.estimand): row.verdict for row in rows}
    assert verdicts["cauchy", "e"] == verdicts["t3", "far"] == "suspect"
    assert verdicts["cauchy", "far"] != "suspect"
    for caution in cautions(rows):
        named = caution.what.partition(" with ")[2].split(" or ")
        assert {verdicts[p, e] for p in named for e in caution.estimands} == {caution.verdict}
        if caution.instead:
            other = re.search(r"with (\w+)", caution.instead)[1]
            assert {verdicts[other, e] for e in caution.estimands} == {"trusted"}


@pytest.mark.parametrize(
    "case",
    [
        (T3, "abs(1 - x)^-0.5", "importance", {"family": "normal", "optimize": True}),
        ({"log_density": "-x^2 - log(abs(x - 1))/2"}, "x", "rejection", "cauchy"),
    ],
)
def test_a_pole_needs_a_pole_and_not_heavier_tails(case):
    assert Case(*case).refusal[1].endswith("with a pole at x = 1.")


def test_a_normal_is_found_for_a_payoff_that_grows_exponentially():
    target, best = {"family": "normal", "dim": 4}, {"family": "normal", "optimize": True}
    found = Case(target, ASIAN, "importance", best).prediction
    assert found.finite
    assert found.variance < Case(target, ASIAN, "monte_carlo").prediction.variance / 5


def test_a_function_that_outgrows_the_normal_is_not_vouched_for():
    case = Case({"family": "normal", "dim": 3}, "exp(sum(x^2)/3)", "importance", normal(0, 1.1))
    assert not case.prediction.finite
