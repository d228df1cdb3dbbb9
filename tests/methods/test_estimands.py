"""What every kind of estimand must do: its truth, influence function and estimator agree."""

import numpy as np
import pytest

from simpkg.methods.block import run_block
from simpkg.methods.estimands import KINDS
from tests.helpers import SIGMAS, Case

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
