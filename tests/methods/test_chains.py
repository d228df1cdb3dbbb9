import math

import numpy as np
import pytest

from simpkg import StudyError
from tests.helpers import T3, Case, bundled, normal

PUMPS = bundled("pumps")["problems"]["pumps"]["target"]
SCHOOLS = bundled("eight_schools")["problems"]["schools"]["target"]


@pytest.mark.parametrize("step", [0.5, 2.4, 8])
def test_random_walk_acceptance(step):
    result = Case("normal", "x", "metropolis", normal(7, step), n=4000).simulate(256)
    result.agrees("acceptance_rate", 2 / math.pi * math.atan(2 / step))
    result.agrees("coverage", 0.95)
    assert np.all(result.columns["draws"] == 4500)


def test_a_lopsided_step_is_corrected():
    result = Case("normal", "x", "metropolis", {"family": "gamma", "shape": 3}, n=4000).simulate(
        256
    )
    result.agrees("mean", 0)


@pytest.mark.parametrize(
    ("estimand", "truth"), [("beta", 2.469030), ("lam[0]", 0.07026), ("lam[9]", 1.84339)]
)
@pytest.mark.parametrize("method", ["gibbs", "metropolis"])
def test_pump_failures(method, estimand, truth):
    step = {"family": "normal", "fit": True, "inflate": 0.55}
    Case(PUMPS, estimand, method, step, n=2000).simulate(128, truth).agrees("mean", truth)


@pytest.mark.parametrize("method", ["metropolis", "rejection", "sir"])
def test_eight_schools(method):
    proposal = {"family": "t", "df": 4, "fit": True} if method == "metropolis" else "prior"
    Case(SCHOOLS, "tau", method, proposal, n=2000, ratios=2).simulate(128, 3.597705).agrees(
        "mean", 3.597705
    )


def test_a_wrong_conditional_is_caught():
    wrong = {"beta": {"family": "gamma", "shape": 18, "rate": "1 + sum(lam)"}}
    status, reason = Case(
        PUMPS | {"conditionals": PUMPS["conditionals"] | wrong}, "beta", "gibbs"
    ).refusal
    assert status == "failed"
    assert "conditional of beta does not match" in reason


def test_bounds_truncate_a_conditional():
    target = {
        "log_density": "-x^2/2",
        "support": [0, "inf"],
        "conditionals": {"x": {"family": "normal"}},
    }
    Case(target, "x", "gibbs", n=300).simulate(128).agrees("mean", math.sqrt(2 / math.pi))


def test_a_priors_bounds_truncate_a_conditional_too():
    prior = {"family": "uniform", "high": 50}
    target = {
        "prior": prior,
        "log_likelihood": "-x^2/2",
        "conditionals": {"x": {"family": "normal"}},
    }
    Case(target, "x", "gibbs", n=300).simulate(128).agrees("mean", math.sqrt(2 / math.pi))


def test_a_chain_that_never_moves_has_no_ess():
    result = Case("normal", "x", "metropolis", normal(0, 1e12), n=100).simulate(1)
    assert np.isnan(result.columns["ess"]).all()
    assert "never moved" in result.failures[0]


def test_a_start_outside_the_support_is_refused():
    with pytest.raises(StudyError, match=r"methods\[0\]: the start x = -1 is outside"):
        Case("exponential", "x", {"method": "metropolis", "start": -1})


def test_rhat_sees_a_chain_that_has_not_burned_in():
    def rhat(burn_in):
        method = {"method": "metropolis", "start": 40, "burn_in": burn_in}
        return np.median(Case("normal", "x", method, "normal", n=400).simulate(128).columns["rhat"])

    assert rhat(0) > 1.1 > 1.02 > rhat(500)


def test_an_independence_sampler_inherits_infinite_variance():
    assert (
        Case(T3, "x^2", "independence_metropolis", {"family": "t", "df": 0.5}).prediction.finite
        is False
    )
    assert Case(T3, "abs(x)", "independence_metropolis", "normal").prediction.variance == math.inf
