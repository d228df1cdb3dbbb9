"""The samplers that tune themselves, on the problems that they are for."""

import math

import numpy as np
import pytest
from arviz_stats.base import array_stats

import simpkg
from simpkg.arrays import central_differences
from simpkg.samplers.diagnostics.chains import rhat_between
from simpkg.samplers.metric import learnt_root
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.theory.proposals.build import build_proposal
from tests.helpers import SIGMAS, Case, run_here, study
from tests.problems import (
    BANANA,
    CENTRED,
    EGG_BOX,
    FUNNEL,
    NON_CENTRED,
    RARE_EVENTS,
    SCHOOLS_TAU,
    TWO_MODES,
    shells,
)

LOG_Z = {"log_normalizing_constant": True}
FITTED = {"family": "t", "df": 5, "fit": True}
LOPSIDED = {
    "family": "multivariate_normal",
    "mean": [0, 500, 0],
    "cov": [[1e-4, 0.99, 0], [0.99, 1e4, 0], [0, 0, 1]],
}


def assert_honest(result, truth, coverage=0.95):
    result.agrees("mean", truth)
    error = math.sqrt(coverage * (1 - coverage) / result.measures["replicates"])
    assert result.measures["coverage"] > coverage - SIGMAS * error
    assert not result.failures


@pytest.mark.parametrize(
    ("method", "n", "ess"), [("adaptive_metropolis", 3000, 200), ("nuts", 300, 250)]
)
def test_a_chain_learns_scales_and_correlations(method, n, ess):
    result = Case(LOPSIDED, "x[1]", method, n=n).simulate(128, 500)
    assert_honest(result, 500)
    assert result.columns["ess"].mean() > ess


def whitened_variances(positions, cov):
    scale, left, right = learnt_root(positions, -positions @ np.linalg.inv(cov))
    root = np.diag(scale) + left.T @ right
    return np.linalg.eigvalsh(root.T @ np.linalg.inv(cov) @ root)


def test_the_covariance_of_a_normal_is_learnt_from_a_short_stretch():
    cov = np.array(LOPSIDED["cov"])
    positions = np.random.default_rng(0).normal(size=(12, 3)) * np.sqrt(np.diag(cov)) / 10
    np.testing.assert_allclose(whitened_variances(positions, cov), 1, rtol=0.01)


def test_in_many_dimensions_a_few_narrow_and_wide_directions_are_learnt():
    rng = np.random.default_rng(0)
    axes, sizes = np.linalg.qr(rng.normal(size=(80, 80)))[0], np.r_[0.2, 5, np.ones(78)]
    positions = rng.normal(size=(160, 80)) * sizes @ axes.T
    cov = axes * sizes**2 @ axes.T
    learnt = whitened_variances(positions, cov)
    # To miss either direction would leave a ratio of 25.
    assert learnt.max() / learnt.min() < 25 / 2


@pytest.mark.release
def test_nuts_is_right_when_non_centred_and_flagged_when_centred(tmp_path):
    result = Case(NON_CENTRED, "tau", "nuts").simulate(128, SCHOOLS_TAU)
    assert_honest(result, SCHOOLS_TAU)
    assert result.columns["divergences"].mean() < 2
    source = study(
        CENTRED,
        {"mean": "tau", "truth": SCHOOLS_TAU},
        {"method": "nuts", "max_depth": 6, "start": 3},
        n=300,
    )
    (row,) = run_here(source, tmp_path).summary.to_dict("records")
    assert row["verdict"] in ("suspect", "unreliable")
    assert "non-centre" in row["verdict_reason"]


def test_nuts_counts_every_gradient_and_every_difference():
    calls = []

    def density(x):
        calls.append(len(x))
        return -(x**2).sum(axis=1) / 2

    def run(n):
        calls.clear()
        method = {"method": "nuts", "burn_in": 30}
        target = {"log_density": density, "variables": {"x": {"size": 2}}}
        found = simpkg.sample(target, method, n, np.random.default_rng(0))
        return sum(calls), found.diagnostics["draws"]

    (calls_short, draws_short), (calls_long, draws_long) = run(10), run(60)
    assert calls_long - calls_short == draws_long - draws_short > 5 * 50


@pytest.mark.parametrize("method", ["nuts", "adaptive_metropolis", "smc"])
def test_an_undefined_density_is_named(method):
    holed = {"log_density": "-x^2/2 + 0*sqrt(abs(x - 1) - 0.3)"}
    failures = Case(holed, "x", method, n=200).simulate(1, 0.0).failures
    assert "log density is NaN at x = " in failures[0]


@pytest.mark.parametrize(
    ("target", "estimand", "truth", "replicates"),
    [
        (TWO_MODES, "x[0]", 4.5, 128),
        (
            TWO_MODES
            | {"log_density": "logaddexp(-sum(x^2)/2, 5*log(5) - log(3) - 12.5*sum((x - 9)^2))"},
            "x[0]",
            2.25,
            128,
        ),
        (FUNNEL, LOG_Z, 10.287998, 128),
        (BANANA, "a^2", 100, 128),
        (EGG_BOX, LOG_Z, 235.856, 64),
        (shells(5), LOG_Z, -5.673601, 32),
    ],
    ids=["two modes", "unequal modes", "funnel", "banana", "egg-box", "shells"],
)
@pytest.mark.release
def test_smc_weighs_modes_and_finds_the_evidence(target, estimand, truth, replicates):
    assert_honest(Case(target, estimand, "smc").simulate(replicates, truth), truth)


@pytest.mark.parametrize("name", RARE_EVENTS)
@pytest.mark.parametrize("method", ["subset_simulation", "adaptive_importance"])
def test_rare_events(name, method):
    model, event, chance = RARE_EVENTS[name]
    regions = (
        {"components": 8} if (name, method) == ("four branches", "adaptive_importance") else {}
    )
    result = Case({"model": model}, event, {"method": method} | regions).simulate(256, chance)
    assert_honest(result, chance)
    result.agrees("empirical_se", result.measures["model_se"])
    if name == "RP107":
        assert chance / (result.measures["mse"] * result.columns["draws"].mean()) > 1000


@pytest.mark.parametrize("method", ["subset_simulation", "adaptive_importance"])
@pytest.mark.parametrize(
    ("target", "event", "chance"),
    [
        ({"family": "normal", "dim": 100}, "sum(x) > 50", 2.866516e-7),
        ({"model": "a ~ gamma(2); b ~ exponential(1, a)"}, "b > 14", 9.396275e-5),
        (
            {"variables": {"x": {"size": 3}}, "log_density": "-sum(x^2)/2"},
            "x[0] - x[1] > 6",
            1.104525e-5,
        ),
    ],
    ids=["100 dimensions", "dependent inputs", "a bare density"],
)
def test_rare_events_of_other_inputs(method, target, event, chance):
    Case(target, event, method).simulate(16, chance).agrees("mean", chance)


def test_regions_in_different_units_are_all_found():
    event, chance = "x[0] > 4 or 1000*x[1] > 4000", 6.334148e-5
    for method in ("subset_simulation", {"method": "adaptive_importance", "components": 4}):
        Case({"family": "normal", "dim": 2}, event, method).simulate(64, chance).agrees(
            "mean", chance
        )


def test_an_impossible_event_fails_with_its_reason():
    case = Case({"family": "uniform", "dim": 2}, "sum(x) > 3", "subset_simulation", n=100)
    assert "levels stopped rising" in case.simulate(1, 0.0).failures[0]


def test_a_mixture_adapts_to_two_modes():
    method = {"method": "adaptive_importance", "components": 6, "round_draws": 1200}
    pair = TWO_MODES | {"variables": {"x": {"size": 2}}}
    result = Case(pair, "x[0]", method, {"family": "t", "df": 3, "loc": 4, "scale": 5}).simulate(
        64, 4.5
    )
    assert_honest(result, 4.5)
    assert result.columns["ess"].mean() > 400


def test_a_fit_follows_the_mass_and_stays_inside_the_bounds():
    assert (
        Case(NON_CENTRED, "tau", "self_normalized", FITTED, 2000)
        .simulate(1, 0.0)
        .columns["ess"]
        .mean()
        > 800
    )
    case = Case({"model": RARE_EVENTS["RP54"][0]}, "sum(x)", "importance", FITTED, 4000)
    assert case.method.proposal.sample(np.random.default_rng(0), (1000,)).min() > 0
    case.simulate(32, 20.0).agrees("mean", 20.0)
    pasted = Case(
        {"model": RARE_EVENTS["RP54"][0]}, "sum(x)", "importance", case.run.chosen.record(), 4000
    )
    pasted.simulate(32, 20.0).agrees("mean", 20.0)


def test_a_fitted_step_shrinks_with_the_dimension():
    case = Case(
        {"family": "gamma", "shape": 9, "dim": 20},
        "x[0]",
        "metropolis",
        {"family": "normal", "fit": True},
    )
    result = case.simulate(128, 9.0)
    result.agrees("mean", 9.0)
    assert 0.2 < result.columns["acceptance_rate"].mean() < 0.3


@pytest.mark.release
def test_a_density_with_no_mode_has_a_start_and_a_fit():
    case = Case(CENTRED, "tau", "metropolis", {"family": "normal", "scale": 0.01}, 200)
    assert 0.2 < case.method.start[1] < 20
    assert not case.simulate(1, 0.0).failures
    fitted = build_proposal(DistributionSpec("t", {"df": 5}, fit=True), case.method.pilot)
    assert 0.5 < np.median(fitted.sample(np.random.default_rng(0), (999,))[:, 1]) < 10


def test_the_pilots_map_has_the_right_jacobian_and_gradient():
    target = {"model": "v ~ gamma(3)\nz[2] ~ normal(log(v)^2, v)\ntarget += 0*v"}
    pilot = Case(target, "v", "self_normalized").prepared.theory.pilot
    (transport,), density = pilot.approximation.parts, pilot.geometry.free_density
    assert transport.layers and transport.skew
    z = np.random.default_rng(0).normal(size=(5, 3))
    y, log_slope = transport.forward(z)
    np.testing.assert_allclose(transport.inverse(y)[0], z, atol=1e-9)
    jacobians = [
        central_differences(lambda at, k=k: transport.forward(at)[0][..., k], z) for k in range(3)
    ]
    np.testing.assert_allclose(
        np.linalg.slogdet(np.stack(jacobians, axis=1))[1], log_slope, atol=1e-5
    )
    expected = central_differences(
        lambda at: density(transport.forward(at)[0]) + transport.forward(at)[1], z
    )
    np.testing.assert_allclose(
        transport.pulled_back(density.with_gradient, z)[1], expected, atol=1e-4
    )


@pytest.mark.parametrize("length", [200, 201])
def test_rhat_between_chains_agrees_with_arviz(length):
    rng = np.random.default_rng(0)
    for chains in (
        rng.standard_cauchy((4, length)) + np.arange(4)[:, None],
        rng.poisson(3, (6, length)) * 1.0,
        rng.normal(0, [[1], [3]], (2, length)),
    ):
        assert rhat_between(chains) == pytest.approx(
            array_stats.rhat(chains), rel=1e-9 if length == 200 else 1e-3
        )


def test_dispersed_starts_show_modes_that_one_start_hides():
    def rhat(start):
        method = {"method": "adaptive_metropolis", "burn_in": 500} | start
        return np.median(Case(TWO_MODES, "x[0]", method, n=3000).simulate(1, 4.5).columns["rhat"])

    assert rhat({}) < 1.05 < 1.5 < rhat({"start": "dispersed"})


def test_smc_is_right_on_a_regression_with_a_vague_prior():
    rng, rows, count = np.random.default_rng(3), 200, 6
    x, y = rng.normal(size=(count, rows)), 0.15 * rng.normal(size=rows)
    fitted = " + ".join(f"b[{k}]*x{k}" for k in range(count))
    target = {
        "model": f"b[{count}] ~ normal(0, 100); s ~ half_cauchy(25); y ~ normal({fitted}, s)",
        "data": {f"x{k}": list(x[k]) for k in range(count)} | {"y": list(y)},
    }
    # With priors that are flat where it matters, s^2 has an inverse gamma posterior.
    truth = np.linalg.lstsq(x.T, y)[1][0] / (rows - count - 3)
    found = Case(target, "s^2", "smc", n=1000).simulate(200, truth)
    found.agrees("bias", 0)
    found.agrees("coverage", 0.95)
