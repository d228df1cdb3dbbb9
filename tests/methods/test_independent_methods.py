import math
import re

import numpy as np
import pytest
from scipy import stats

import simpkg
from simpkg.errors import CellFailure
from simpkg.samplers.diagnostics.pareto import pareto_k
from tests.helpers import BETA, BOX, BUMP, COS2, COUNTS, N21, SIGMAS, T3, Case, bundled, normal

SQUEEZED = {"log_density": "-x^2/2", "log_squeeze": "log(1 - x^2/2)"}


@pytest.mark.parametrize(
    ("target", "estimand", "method", "proposal", "truth", "variance"),
    [
        (T3, "abs(x)", "importance", "cauchy", 1.1026578, 0.5161966),
        (T3, "abs(x)", "self_normalized", "cauchy", 1.1026578, 0.7960858),
        (N21, BUMP, "monte_carlo", "cauchy", 0.09677164, 0.03371605),
        (N21, BUMP, "importance", normal(0.8, 0.4), 0.09677164, 0.000401669),
        (COUNTS, "x", "rejection", "prior", 4.2774601, 0.3911973),
        (COUNTS, "x", "inversion", "prior", 4.2774601, 0.3911973),
        (
            COS2,
            {"normalizing_constant": True},
            "rejection",
            BOX,
            5.5084298,
            5.5084298**2 * (1 - 0.6450353),
        ),
        (
            "normal",
            "x > 4.5",
            "importance",
            {"family": "exponential", "loc": 4.5},
            3.397673e-6,
            1.947431e-11,
        ),
    ],
)
def test_known_answers(target, estimand, method, proposal, truth, variance):
    result = Case(target, estimand, method, proposal).simulate(4000, truth)
    result.agrees("mean", truth)
    result.agrees("variance", variance / 1000)
    result.agrees("coverage", 0.95)


def test_naive_sir_under_covers_and_the_adjusted_interval_does_not():
    naive = Case(method={"method": "sir", "interval": "naive"}, n=2000, ratios=1).simulate(6000)
    adjusted = Case(method="sir", n=2000, ratios=1).simulate(6000)
    naive.agrees("coverage", 0.897)
    adjusted.agrees("coverage", 0.95)
    adjusted.agrees("variance", (1.7841458 + 0.7960858) / 2000)
    np.testing.assert_array_equal(naive.columns["se"], adjusted.columns["naive_se"])
    equal = Case(method="sir", proposal=T3, ratios=1).simulate(200)
    equal.agrees("unique_fraction", 1 - (1 - 1 / 1000) ** 1000)


@pytest.mark.parametrize("proposal", ["cauchy", "normal"])
def test_residual_resampling_has_a_theory(proposal):
    case = Case("normal", "x^2", {"method": "sir", "resampling": "residual"}, proposal, ratios=1)
    case.simulate(4000).agrees("variance", case.prediction.variance)


def test_systematic_resampling_is_quieter_and_its_interval_conservative():
    result = Case(
        "normal", "x", {"method": "sir", "resampling": "systematic"}, "normal", ratios=1
    ).simulate(1000)
    result.agrees("variance", 1 / 1000)
    result.agrees("coverage", 2 * stats.norm.cdf(1.96 * 2**0.5) - 1)


@pytest.mark.parametrize(
    ("density", "proposal", "mean"),
    [
        (
            "log(exp(-(x + 4)^2/2) + 30*exp(-(x - 9)^2/0.02))",
            {"family": "cauchy", "scale": 8},
            (-4 + 3 * 9) / 4,
        ),
        ("-(x - 5000)^2/2", {"family": "cauchy", "loc": 4990, "scale": 10}, 5000),
    ],
)
def test_rejection_finds_the_bound_of_an_awkward_target(density, proposal, mean):
    case = Case({"log_density": density}, "x", "rejection", proposal, n=200)
    result = case.simulate(128)
    result.agrees("mean", mean)
    result.agrees("draws", 200 / case.prediction.acceptance)


def test_a_low_bound_fails_the_cell_and_gives_the_one_needed():
    status, reason = Case(BETA, "x", {"method": "rejection", "bound": 2}, "uniform").refusal
    needed = float(re.search(r"at least ([\d.]+)\.$", reason)[1])
    assert status == "failed"
    assert needed == pytest.approx(1680 / 729, rel=1e-6)
    assert Case(BETA, "x", {"method": "rejection", "bound": needed}, "uniform").refusal is None


def test_the_bound_is_checked_on_every_candidate():
    case = Case(BETA, "x", "rejection", "uniform")
    case.method.log_bound -= 0.001  # as if the search had missed the top
    with pytest.raises(CellFailure, match="too low"):
        case.simulate(1)


@pytest.mark.parametrize("target", [T3, "normal", {"family": "normal", "dim": 4}, BETA])
def test_a_proposal_equal_to_the_target(target):
    assert np.all(
        Case(target, "1", "rejection", target).simulate(64).columns["acceptance_rate"] == 1
    )
    weighted = Case(target, "1", "importance", target).simulate(64)
    assert not weighted.failures
    np.testing.assert_allclose(weighted.columns["ess"], 1000)
    assert weighted.measures["coverage"] == 1


def test_a_far_target_ends_on_a_stated_budget():
    far = {"family": "uniform", "low": 50, "high": 51}
    status, reason = Case(far, "x", "rejection", "normal").refusal
    assert status == "failed"
    assert "budget of 1,000,000 trials" in reason
    for method in ("importance", "self_normalized", "sir", "pareto_smoothed"):
        result = Case(far, "x", method, "normal", n=100).simulate(32)
        assert result.measures["replicates"] == 0
        assert "No draw fell in the target's support" in result.failures[0]


def test_a_tight_budget_fails_only_the_replicates_that_pass_it():
    result = Case(BETA, "x", {"method": "rejection", "max_trials": 240}, "uniform", n=100).simulate(
        256
    )
    np.testing.assert_array_equal(
        np.isnan(result.columns["estimate"]), result.columns["draws"] > 240
    )
    assert 0 < len(result.failures) < 256


def test_the_squeeze_saves_evaluations():
    columns = Case(SQUEEZED, "x", "squeezed_rejection", "laplace").simulate(500).columns
    trials = columns["draws"].sum()
    saved = 1 - columns["evaluations"].sum() / trials
    assert abs(saved - 0.5718426) < SIGMAS * math.sqrt(0.25 / trials)


def test_a_squeeze_above_the_target_is_an_error():
    status, reason = Case(
        SQUEEZED | {"log_squeeze": "log(1.001 - x^2/2)"}, "x", "squeezed_rejection"
    ).refusal
    assert status == "failed"
    assert "squeeze rises above" in reason


@pytest.mark.parametrize(
    "method",
    [
        "rejection",
        "self_normalized",
        "sir",
        "pareto_smoothed",
        "metropolis",
        "independence_metropolis",
        "quasi_importance",
    ],
)
def test_a_nan_density_fails_its_replicates_and_names_the_point(method):
    target = {"log_density": "-x^2/2 + 0*sqrt(4.2 - x)"}
    options = {"burn_in": 0} if "metropolis" in method else {}
    result = Case(
        target, "x", {"method": method} | options, normal(0, 1.5), n=100, ratios=1
    ).simulate(128)
    assert 0 < len(result.failures) < 128
    assert result.measures["failures"] == len(result.failures)
    assert all(float(re.search(r"NaN at x = ([\d.]+\d)", why)[1]) > 4.2 for why in result.failures)


@pytest.mark.parametrize(
    "method", ["importance", "self_normalized", "sir", "pareto_smoothed", "adaptive_importance"]
)
def test_h_may_be_undefined_where_the_weight_is_zero(method):
    result = Case(
        {"family": "gamma", "shape": 3}, "log(x)", method, {"family": "cauchy", "loc": 2}
    ).simulate(128)
    assert not result.failures
    result.agrees("mean", 1.5 - np.euler_gamma)


def test_h_undefined_where_the_target_has_mass_fails():
    assert "is nan at x = -" in Case("normal", "log(x)", "monte_carlo").simulate(1).failures[0]


@pytest.mark.parametrize("method", ["monte_carlo", "rejection", "importance", "self_normalized"])
def test_a_streamed_replicate_equals_the_formulas_on_its_draws(method):
    case, n = Case(method=method, n=600_001), 600_001
    result = {name: values[0] for name, values in case.simulate(1).columns.items()}
    drawn = simpkg.sample(T3, method, n, case.cell.generator(0), proposal="cauchy")
    h, w = np.abs(drawn.draws), np.ones(n) if drawn.log_weight is None else np.exp(drawn.log_weight)
    if method == "self_normalized":
        estimate = w @ h / w.sum()
        se = np.linalg.norm(w * (h - estimate)) / w.sum()
    else:
        estimate, se = (w * h).mean(), (w * h).std(ddof=1) / n**0.5
    expected = {"estimate": estimate, "se": se, "ess": w.sum() ** 2 / (w @ w)}
    if drawn.log_weight is not None:
        np.testing.assert_allclose(w, stats.t(3).pdf(drawn.draws) / stats.cauchy.pdf(drawn.draws))
        assert result["pareto_k"] == pytest.approx(pareto_k(w[None])[0], abs=1e-5)
        assert result["pareto_k_wh"] == pytest.approx(pareto_k((w * h)[None])[0], abs=1e-5)
    assert {name: result[name] for name in expected} == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("method", "estimand", "variance"),
    [
        ("monte_carlo", "x", 1),
        ("rejection", "x", 1),
        ("self_normalized", "x", None),
        ("monte_carlo", {"quantile": 0.5}, math.pi / 2),
    ],
)
def test_stopping_at_a_width(method, estimand, variance):
    variance = variance or Case("normal", estimand, method).unit_variance
    result = Case("normal", estimand, {"method": method, "stop": {"width": 0.08}}, n=200).simulate(
        400
    )
    assert np.all(result.columns["upper"] - result.columns["lower"] < 0.08)
    assert not result.columns["capped"].any()
    result.agrees("coverage", 0.95)
    needed = variance * (2 * 1.96 / 0.08) ** 2
    used = result.columns["ess" if method == "rejection" else "draws"].mean()
    assert needed - 400 < used < needed + 400  # two batches


def test_stopping_has_a_cap_and_no_hits_is_not_a_narrow_interval():
    method = {"method": "monte_carlo", "stop": {"width": 0.1, "max_draws": 500}}
    columns = Case("normal", "x > 6", method, n=100).simulate(32).columns
    assert np.all(columns["draws"] == 500)
    assert columns["capped"].all()


def test_interpolation_has_a_known_bias_that_falls_with_the_grid():
    cases = [
        Case(T3, "abs(x)", {"method": "interpolated_inversion", "grid": grid})
        for grid in (12, 120, 1200)
    ]
    biases = [abs(case.prediction.bias) for case in cases]
    assert biases[0] > 20 * biases[1] > 400 * biases[2] > 0
    cases[0].simulate(2000).agrees("bias", cases[0].prediction.bias)


def test_randu_fails_where_a_good_generator_passes():
    cube = bundled("generators")["problems"]["cube"]
    randu, good = (
        Case(
            cube["target"],
            cube["estimands"]["box"],
            {"method": "transformation", "uniforms": name},
            n=100_000,
        ).simulate(32, 0.000375)
        for name in ("randu", "lcg")
    )
    assert randu.measures["mean"] == 0
    good.agrees("mean", 0.000375)


def test_scipys_sampler_reports_its_true_acceptance():
    case = Case(COUNTS, "x", "transformed_density_rejection", n=5000)
    result = case.simulate(128)
    result.agrees("draws", 5000 / case.prediction.acceptance)
    result.agrees("mean", 4.2774601)


def test_scipys_sampler_declines_a_distant_second_mode():
    target = {"log_density": "log(exp(-x^2/2) + 0.01*exp(-(x - 500)^2/2))"}
    assert Case(target, "x", "transformed_density_rejection").refusal[0] == "skipped"
