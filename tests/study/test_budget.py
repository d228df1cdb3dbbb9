"""The plan of a timed model, from made-up timings of a formula."""

import re
from dataclasses import replace

import pytest

from simpkg.study import automatic
from simpkg.study.budget import REPLICATE_SHARE, TRUTH_SHARE, budget_for
from simpkg.study.costs import cell_seconds
from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from simpkg.study.prepared import PreparedProblem
from simpkg.targets.specs import Timing
from simpkg.targets.target import NORMAL_NANOSECONDS
from simpkg.truth.reference.run import ReferenceRun

MODEL = {"model": "m[3] ~ normal(0, 2); y ~ t(4, m, 1)", "data": {"y": [1, 0, -2]}}


@pytest.fixture(scope="module")
def untimed():
    return load_study({"problems": {"p": {"target": MODEL}}, "budget": 1e9})


def timed(study, gradient_seconds, budget):
    timing, problem = (
        Timing(1e9 * gradient_seconds / 4, 1e9 * gradient_seconds, 8),
        study.problems["p"],
    )
    problem = replace(
        problem,
        target=replace(problem.target, timing=timing),
        cost=timing.density / NORMAL_NANOSECONDS,
        gradient_effort=2,
        sample_sizes=(),
        budget=budget,
    )
    return replace(study, problems={"p": automatic.completed(problem, REPLICATE_SHARE * budget)})


def asked_for(text):
    return float(re.search(r"budget: (\d+)", text)[1])


@pytest.mark.parametrize("gradient_seconds", [1e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3])
@pytest.mark.parametrize("budget", [100, 200, 1000])
def test_after_every_first_look_the_cheapest_cell_can_still_be_judged(
    untimed, gradient_seconds, budget
):
    study = timed(untimed, gradient_seconds, budget)
    cheapest, *others = sorted(plan_cells(study), key=lambda cell: cell_seconds(study, cell, 512))
    looks = sum(cell_seconds(study, cell, cell.first_replicates(study)) for cell in others)
    assert cell_seconds(study, cheapest, 512) + looks <= REPLICATE_SHARE * budget


def test_a_method_that_is_left_out_comes_back_with_the_budget_that_it_names(untimed):
    problem = timed(untimed, 1e-3, 200).problems["p"]
    assert [entry.label for entry in problem.methods] == ["self_normalized"]
    (warning,) = problem.warnings
    enough = timed(untimed, 1e-3, asked_for(warning)).problems["p"]
    assert "nuts" in [entry.label for entry in enough.methods] and not enough.warnings


def test_a_reference_keeps_to_its_share_and_names_the_budget_for_a_truth(untimed):
    prepared = PreparedProblem(untimed.problems["p"])

    def reference(budget):
        run = ReferenceRun(prepared.problem, prepared.theory, prepared.estimands, 0, budget=budget)
        found = run.find()
        assert found.seconds <= TRUTH_SHARE * budget
        return found

    failure = next(iter(reference(0.002).failures.values()))
    assert "It takes two reference runs" in failure
    assert not reference(asked_for(failure)).failures


@pytest.mark.parametrize(("seconds", "said"), [(0.3, 1), (42.1, 43), (1234, 1300), (5000, 5000)])
def test_a_budget_is_rounded_up(seconds, said):
    assert budget_for(seconds) == f"budget: {said}"
