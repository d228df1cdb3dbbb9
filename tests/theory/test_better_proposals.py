import math

import numpy as np
import pytest

from tests.helpers import BETA, BUMP, COUNTS, N21, SIGMAS, T3, Case, normal


def test_adaptation_finds_the_kl_best_normal():
    result = Case(N21, BUMP, "adaptive_importance", N21, n=10_000).simulate(500)
    assert result.columns["adapted_loc"].mean() == pytest.approx(0.786418, abs=0.005)
    assert result.columns["adapted_scale"].mean() == pytest.approx(0.347651, abs=0.005)
    draws = result.columns["draws"][0]
    assert draws == 18_000
    assert (
        draws * (result.measures["variance"] + SIGMAS * result.measures["variance_mcse"])
        < 0.03371605 / 25
    )
    assert (
        10_000 * (result.measures["variance"] + SIGMAS * result.measures["variance_mcse"])
        < 0.03371605 / 50
    )
    result.agrees("coverage", 0.95)


@pytest.mark.parametrize(("event", "truth"), [("x > 4.5", 3.397673e-6), ("x < -8", 6.220961e-16)])
def test_adaptation_reaches_a_rare_event(event, truth):
    result = Case("normal", event, "adaptive_importance", "normal", n=2000).simulate(1000, truth)
    result.agrees("mean", truth)
    result.agrees("coverage", 0.95)
    assert result.measures["empirical_se"] < 0.05 * truth


def test_adaptation_on_a_posterior():
    result = Case(COUNTS, "x", "adaptive_importance", "normal", n=2000).simulate(500)
    result.agrees("mean", 4.2774601)
    result.agrees("coverage", 0.95)


def test_sobol_points_cut_the_variance_a_hundredfold():
    result = Case(method="quasi_importance", n=4096).simulate(200)
    assert (
        4096 * (result.measures["variance"] + SIGMAS * result.measures["variance_mcse"])
        < 0.5161966 / 100
    )
    assert result.measures["coverage"] > 0.95 - SIGMAS * math.sqrt(0.0475 / 200)
    result.agrees("mean", 2 * math.sqrt(3) / math.pi)


def test_smoothing_trades_variance_for_bias():
    raw, smoothed = (
        Case("normal", "x^2", m, normal(0, 0.6)) for m in ("self_normalized", "pareto_smoothed")
    )
    smoothed.cell = raw.cell
    raw, smoothed = raw.simulate(2000).measures, smoothed.simulate(2000).measures
    assert smoothed["variance"] < raw["variance"]
    assert smoothed["bias"] < -SIGMAS * smoothed["bias_mcse"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"antithetic": True}, 2 * 0.00391250),
        ({"control_variates": "x"}, 0.00394022),
        ({"control_variates": {"of": "x", "mean": 0.5}}, 0.00394022),
    ],
)
def test_variance_reduction_on_the_exponential_of_a_uniform(options, expected):
    case = Case("uniform", "exp(x)", {"method": "monte_carlo"} | options)
    assert case.unit_variance == pytest.approx(expected, rel=1e-5)
    case.simulate(4000).agrees("variance", expected / 1000)


@pytest.mark.parametrize(
    ("target", "method", "words"),
    [
        ("cauchy", {"method": "monte_carlo", "control_variates": "x"}, "needs a known mean"),
        (
            "normal",
            {"method": "monte_carlo", "control_variates": {"of": "x", "mean": 1}},
            "has mean 0",
        ),
        ("normal", {"method": "rejection", "antithetic": True}, "Antithetic"),
        ({"log_density": "-x^2/2", "normalized": True}, "importance", "integral is 2.50663"),
    ],
)
def test_combinations_that_make_no_sense_are_skipped(target, method, words):
    status, reason = Case(target, "cos(x)", method).refusal
    assert status == "skipped"
    assert words in reason


def optimised(family, **fixed):
    return {"family": family, "optimize": True, **fixed}


def test_an_optimised_normal_beats_the_kl_best():
    case = Case(N21, BUMP, "importance", optimised("normal"))
    assert case.unit_variance <= 0.000193090
    assert Case(N21, BUMP, "importance", case.run.chosen.record()).unit_variance == pytest.approx(
        case.unit_variance
    )


@pytest.mark.parametrize(("family", "acceptance"), [("cauchy", 0.6577446), ("laplace", 0.7601735)])
def test_rejection_gets_the_highest_acceptance(family, acceptance):
    case = Case(normal(30, 5), "x", "rejection", optimised(family))
    assert case.prediction.acceptance == pytest.approx(acceptance, rel=1e-4)


def test_optimising_never_picks_infinite_variance():
    assert "No normal proposal" in Case(T3, "abs(x)", "importance", optimised("normal")).refusal[1]
    tail = Case("normal", "x > 4.5", "importance", optimised("normal"))
    assert tail.run.chosen.record()["scale"] >= 0.7071
    assert tail.unit_variance < 5e-11


def test_optimising_sets_a_support_from_the_integrand():
    shifted = Case("normal", "x > 4.5", "importance", optimised("exponential"))
    assert shifted.run.chosen.record()["loc"] == pytest.approx(4.5)
    assert shifted.unit_variance < 1.947431e-11 / 100
    assert Case(
        BETA, "x", "rejection", optimised("uniform")
    ).prediction.acceptance == pytest.approx(0.4339286)


@pytest.mark.parametrize(
    ("target", "family", "expected"),
    [
        ({"log_density": "-(x - 1e4)^2/2e-4"}, "normal", {"loc": 1e4, "scale": 0.01}),
        ({"family": "gamma", "shape": 5, "rate": 2}, "gamma", {"shape": 5, "rate": 2}),
        (BETA, "beta", {"a": 3, "b": 5}),
        ({"family": "lognormal", "mu": 1, "sigma": 0.3}, "lognormal", {"mu": 1, "sigma": 0.3}),
        ("exponential", "normal", {"loc": math.log(2), "scale": 0.834}),  # no curvature: the bulk
        (
            {"family": "mvn", "mean": [1, 500], "cov": [[2, 0.1], [0.1, 0.01]]},
            "normal",
            {"mean": [1, 500], "cov": [[2, 0.1], [0.1, 0.01]]},
        ),
    ],
)
def test_fitting_by_mode_and_curvature(target, family, expected):
    chosen = Case(
        target, "1", "importance" if "family" in target else "sir", {"family": family, "fit": True}
    ).run.chosen.record()
    for name, value in expected.items():
        np.testing.assert_allclose(chosen[name], value, rtol=1e-3)


def test_smoothing_gives_no_weight_outside_the_support():
    result = Case("uniform", "x < 0 or x > 1", "pareto_smoothed", normal(0, 2.2), n=200).simulate(
        256
    )
    assert result.measures["mean"] == 0


def test_antithetic_pairs_need_an_inverse_cdf():
    method = {"method": "monte_carlo", "antithetic": True}
    assert Case({"family": "dirichlet", "alpha": [1, 2]}, "x[0]", method).refusal[0] == "skipped"
