"""Theory where quadrature cannot reach."""

import math

import numpy as np
import pytest
import yaml
from scipy import stats

from simpkg.theory.proposals.search import SELF_NORMALIZED, suggest
from tests.helpers import SIGMAS, Case, normal
from tests.problems import RARE_EVENTS, TWO_MODES

STANDARD = {"family": "normal", "dim": 10}
GAMMAS = {
    "variables": {"v": {"size": 4, "support": [0, "inf"]}},
    "log_density": "sum(3*log(v) - v)",
}
AXES = stats.ortho_group.rvs(10, random_state=1)


def oblique(variance):
    cov = (AXES * np.r_[variance, np.full(9, 1.2)]) @ AXES.T
    return {"family": "multivariate_normal", "cov": cov.tolist()}


def test_a_normal_pair_has_a_closed_form():
    case, each = Case(STANDARD, "x[0]", "self_normalized", normal(0, 1.6)), 2 - 1 / 1.6**2
    second = (1.6 / math.sqrt(each)) ** 10
    assert case.unit_variance == pytest.approx(second / each)
    assert case.prediction.ess == pytest.approx(1000 / second)
    assert (case.prediction.finite, case.prediction.variance_mcse) == (True, 0)


def test_a_shifted_normal_for_a_half_space_has_a_closed_form():
    case = Case(STANDARD, "sum(x) > 5*sqrt(10)", "importance", normal(5 / math.sqrt(10)))
    assert (case.truth.value, case.truth.source) == (pytest.approx(2.866516e-7), "closed_form")
    expected = math.exp(25) * stats.norm.sf(10) - 2.866516e-7**2
    assert case.unit_variance == pytest.approx(expected, rel=1e-5)


def test_a_quadratic_log_density_is_known_to_be_normal():
    target = {"variables": {"x": {"size": 3}}, "log_density": "-sum((x - 1e4)^2)/2e-6"}
    case = Case(target, {"log_normalizing_constant": True}, "metropolis")
    assert case.truth.value == pytest.approx(1.5 * math.log(2e-6 * math.pi), abs=1e-7)


@pytest.mark.parametrize(
    "target",
    [STANDARD, {"variables": {"x": {"size": 10}}, "log_density": "-sum(x^2)/2 + sin(x[1])/10"}],
)
def test_one_oblique_direction_decides_whether_there_is_a_variance(target):
    assert Case(target, "x[0]", "self_normalized", oblique(0.49)).prediction.finite is False
    assert Case(target, "x[0]", "self_normalized", oblique(0.51)).prediction.finite is not False
    assert Case(target, "x[0]", "self_normalized", oblique(1.1)).prediction.finite is True


@pytest.mark.parametrize(("size", "width"), [(2, 5.470315113090835), (3, 3.799026639467033)])
def test_a_climb_out_of_a_valley_is_no_divergence(size, width):
    text = f"-v^2/{width} - {size / 2}*v - sum(z^2)*exp(-v)/2"
    funnel = {"variables": {"v": ["-inf", "inf"], "z": {"size": size}}, "log_density": text}
    assert Case(funnel, "v", "nuts").truth.exists is not False


def test_a_narrow_heavy_ridge_is_found():
    text = "-2*log1p(sum(u*x)^2) - (sum((x - u*sum(u*x))^2))/2"
    target = {
        "variables": {"x": {"size": 10}},
        "log_density": text,
        "data": {"u": AXES[0].tolist()},
    }
    light = {"family": "multivariate_t", "df": 30}
    assert Case(target, "x[0]", "self_normalized", light).prediction.finite is False


def test_unbounded_weights_with_no_divergence_are_not_known():
    model, event, _ = RARE_EVENTS["RP54"]
    case = Case({"model": model}, event, "importance", {"family": "exponential", "rate": 2.2})
    assert case.prediction.finite is None
    x = np.linspace(0, 8.951, 20_001)
    second = np.trapezoid(stats.gamma(20).pdf(x) * np.exp(1.2 * x), x) / 2.2**20
    error = case.prediction.variance_mcse * 1000
    assert abs(case.unit_variance - (second - 9.906031e-4**2)) < SIGMAS * error < 0.1 * second


@pytest.mark.parametrize(
    "estimand", ["v[0]", {"quantile": 0.9, "of": "sum(v)"}, {"log_normalizing_constant": True}]
)
def test_an_averaged_prediction_is_borne_out(estimand):
    case = Case(GAMMAS, estimand, "self_normalized", {"family": "t", "df": 5, "fit": True})
    assert case.prediction.finite
    assert 0 < case.prediction.variance_mcse < 0.05 * case.prediction.variance
    result = case.simulate(2000, 0.0)
    result.agrees("variance", case.prediction.variance)
    assert result.columns["ess"].mean() == pytest.approx(case.prediction.ess, rel=0.02)


def test_acceptance_is_predicted_without_a_known_constant():
    case = Case(GAMMAS, "v[0]", "rejection", {"family": "exponential", "rate": 0.25}, n=100)
    exact = (6 * 0.25 * math.exp(3) / 4**3) ** 4
    assert case.prediction.acceptance == pytest.approx(exact, rel=0.02)


def test_optimize_aims_at_a_rare_event():
    model, event, chance = RARE_EVENTS["RP54"]
    case = Case({"model": model}, event, "importance", {"family": "exponential", "optimize": True})
    assert case.unit_variance < 3 * chance**2
    case.simulate(200, chance).agrees("bias", 0)


def test_an_optimised_normal_is_kept_wide_enough_to_have_a_variance():
    case = Case(
        STANDARD, "sum(x) > 4*sqrt(10)", "importance", {"family": "normal", "optimize": True}
    )
    assert case.prediction.finite
    assert case.unit_variance < 10 * stats.norm.sf(4) ** 2


def test_a_suggestion_covers_every_mode():
    case = Case(TWO_MODES, "x[0]", "self_normalized")
    choice = suggest(case.prepared.theory, SELF_NORMALIZED, case.estimand, None)
    pasted = Case(TWO_MODES, "x[0]", "self_normalized", yaml.safe_load(choice.spec.as_yaml()))
    result = pasted.simulate(300, 4.5)
    result.agrees("coverage", 0.95)
    result.agrees("variance", choice.cost / 1000)


def test_a_suggested_mixture_beats_any_single_ellipse():
    case = Case(TWO_MODES, "x[0]", "self_normalized", {"family": "t", "df": 4, "optimize": True})
    choice = suggest(case.prepared.theory, SELF_NORMALIZED, case.estimand, None)
    assert choice.spec.mixture and choice.cost < case.unit_variance / 2


def test_self_normalised_weights_can_diverge_where_an_event_does_not_happen():
    variables = {"a": [0, "inf"], "b": {"size": 2}}
    target = {"variables": variables, "log_density": "-a - sum(b^2)/2"}
    proposal = {"a": {"family": "exponential", "rate": 3}, "b": "normal"}
    assert Case(target, "a < 1", "self_normalized", proposal).prediction.finite is False
