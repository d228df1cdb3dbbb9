"""What every kind of estimand must do: its truth, influence, estimator and wording agree."""

import numpy as np
import pytest

from simpkg.methods.block import run_block
from simpkg.methods.estimands import KINDS
from simpkg.report.statement import estimand_line
from simpkg.report.written import written_estimand
from simpkg.study.load import load_study
from tests.helpers import SIGMAS, Case, study

EXAMPLES = {
    "mean": "abs(x)",
    "function of means": {"of": {"a": "abs(x)", "b": "x > 1"}, "value": "a/b"},
    "quantile": {"quantile": 0.8},
    "constant": {"normalizing_constant": True},
    "log constant": {"log_normalizing_constant": True},
}


@pytest.fixture(scope="module")
def cases():
    target, proposal = {"log_density": "-x^2/2"}, {"family": "t", "df": 4, "scale": 1.5}
    return {name: Case(target, one, "self_normalized", proposal) for name, one in EXAMPLES.items()}


def test_every_kind_has_an_example(cases):
    assert {type(case.estimand) for case in cases.values()} == set(KINDS)


@pytest.mark.parametrize("name", EXAMPLES)
def test_estimates_fall_about_the_truth_as_the_influence_function_says(cases, name):
    case, count = cases[name], 1000
    (outcome,) = run_block(case.method, [case.estimand], np.random.default_rng(0), count)
    errors = (outcome.columns["estimate"] - case.truth.value) / np.sqrt(case.prediction.variance)
    assert abs(errors.mean()) < SIGMAS / np.sqrt(count)
    assert abs(errors.var() - 1) < SIGMAS * np.sqrt(2 / count)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_influence_function_at_draws_gives_the_variance_that_quadrature_does(cases, name):
    case = cases[name]
    draws = case.prepared.theory.averages.under(case.method.proposal)
    variance, error = draws.variance(case.estimand, case.estimand.is_centred(True))
    assert abs(variance - case.unit_variance) < SIGMAS * error


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_estimand_is_read_back_as_it_was_written(cases, name):
    spec = cases[name].prepared.spec.estimands["e"]
    assert load_study(study(estimand=written_estimand(spec))).problems["p"].estimands["e"] == spec


def test_each_example_has_its_own_wording_whether_typed_or_written(cases):
    specs = [case.prepared.spec.estimands["e"] for case in cases.values()]
    lines = [estimand_line(written_estimand(spec)) for spec in specs]
    assert lines == [estimand_line(typed) for typed in EXAMPLES.values()]
    assert len(set(lines)) == len(EXAMPLES)
