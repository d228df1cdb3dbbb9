"""Means, variances and posteriors that do not exist, in several variables."""

import numpy as np
import pytest

import simpkg
from simpkg.study.load import load_study
from simpkg.theory.variance import predict_average
from tests.helpers import Case, run_here, study

DATA = {
    "y": [0.13, -0.13, 0.64, 0.1, -0.54, 0.36, 1.3, 0.95, -0.7, -1.27, -0.62, 0.04],
    "three": [1, 2, 3] * 4,
    "two": [1, 2] * 6,
    "dose": np.linspace(-1, 1, 12).tolist(),
    "died": [0, 0, 1, 0, 0, 1, 0, 1, 1, 0, 1, 1],
}
EFFECTS = "a ~ normal(1, 0.2); b ~ normal(0.5, 0.2); target += -a^4/1e3"
SPREAD = "tau ~ {}; m ~ normal(0, 1); th ~ normal(m, tau); target += -m^2"
FLAT = "mu ~ flat; tau ~ flat in [0, inf]; "


def case(model, estimand):
    return Case({"model": model, "data": DATA}, estimand, "monte_carlo")


@pytest.mark.parametrize(
    ("model", "estimand", "place"),
    [
        (EFFECTS, "b/a", "where a is 0"),
        (EFFECTS, "b*a^-2", "where a is 0"),
        (EFFECTS, "1/abs(a - b)", "where a - b is 0"),
        (EFFECTS, "1/(a^2 + b^2)", "where a^2 + b^2 is 0"),
        ("b[20] ~ normal(9, 1); target += -b[0]^4", "(1/b)[17]", "where b[17] is 0"),
        ("a ~ flat; b ~ flat; died ~ bernoulli_logit(a + b*dose)", "-a/b", "where b is 0"),
        ("s ~ half_normal(1); a ~ normal(0, 1); b ~ normal(a, 1)", "a/s", "as s nears 0"),
        ("a[3] ~ laplace(0, 1)", "exp(a[0] + a[1])", "in a tail"),
        (SPREAD.format("half_cauchy(1)"), "tau", "right tail of tau"),
        (SPREAD.format("half_cauchy(1)"), "th", "right tail of tau"),
        ("tau ~ half_cauchy(1); m ~ normal(0, 1); th ~ normal(m, tau)", "tau", "right tail"),
        (FLAT + "z[three] ~ normal(0, 1); y ~ normal(mu + tau*z[three], 1)", "mu", "tail of tau"),
    ],
)
def test_a_mean_that_does_not_exist(model, estimand, place):
    truth = case(model, estimand).truth
    assert truth.exists is False
    assert place in truth.note
    assert f"{{quantile: 0.5, of: {estimand}}}" in truth.note


@pytest.mark.parametrize(
    ("model", "estimand", "has_variance"),
    [
        (EFFECTS, "1/sqrt(abs(a))", False),
        (EFFECTS, "1/sqrt(a^2 + b^2)", False),
        (SPREAD.format("inverse_gamma(1.5, 1)"), "th", False),
        (EFFECTS, "sin(a)/a", True),
        (EFFECTS, "(abs(a) > 0.5) * b/a", True),
        (SPREAD.format("half_cauchy(1)"), "log(tau)", True),
        (SPREAD.format("inverse_gamma(2.5, 1)"), "th", True),
        (SPREAD.format("lognormal(0, 100)"), "m", True),
        ("s ~ half_normal(1); a ~ normal(0, 1); y ~ normal(a, s)", "a/s", True),
        ("s ~ half_normal(1); a ~ flat; w[12] ~ normal(a, s); y ~ normal(w, 1)", "s", True),
        ("a ~ normal(0, 1e6); b ~ normal(0, 1e6); s ~ gamma(2); y ~ normal(a + b, s)", "a", True),
    ],
)
def test_a_mean_that_exists_is_not_doubted(model, estimand, has_variance):
    own = case(model, estimand)
    assert own.truth.can_be_sampled
    assert (predict_average(own.prepared.theory, own.estimand).finite is not False) == has_variance


@pytest.mark.parametrize(
    "model",
    [
        FLAT + "th[two] ~ normal(mu, tau); y ~ normal(th[two], 1)",
        FLAT + "z[two] ~ normal(0, 1); y ~ normal(mu + tau*z[two], 1)",
        FLAT + "th[three] ~ normal(mu, sqrt(tau)); y ~ normal(th[three], 1)",
        "mu ~ flat; u ~ flat; th[three] ~ normal(mu, exp(u)); y ~ normal(th[three], 1)",
        "mu ~ flat; u ~ flat; z[three] ~ normal(0, 1); y ~ normal(mu + exp(u)*z[three], 1)",
        FLAT + "th[three] ~ normal(mu, tau); y ~ normal(th[three], 1); target += -log(tau)",
        FLAT + "nu ~ flat in [0, inf]; y ~ t(nu, mu, tau)",
        FLAT + "b ~ flat; y ~ normal(mu + b, tau)",
        FLAT + "a[three] ~ flat; y ~ normal(mu + a[three], tau)",
        "mu ~ normal(0, 1); tau ~ half_normal(1); 0*y + 1 ~ normal(mu, tau)",
    ],
)
def test_an_improper_posterior(model):
    truth = case(model, "mu > 0").truth
    assert "improper" in truth.note
    assert not truth.can_be_sampled


def test_a_run_states_the_median_of_a_ratio_and_not_its_mean(tmp_path):
    fitted = {"family": "t", "df": 3, "fit": True}
    source = study({"model": EFFECTS}, "b/a", "self_normalized", fitted, replicates=300)
    source["problems"]["p"]["estimands"]["median"] = {"quantile": 0.5, "of": "b/a"}
    mean, median = run_here(source, tmp_path).summary.itertuples()
    assert (np.isnan(mean.truth), mean.verdict) == (True, "unreliable")
    assert median.truth == pytest.approx(0.5, abs=1e-3)


def test_a_single_estimate_of_a_python_ratio_is_warned_of():
    target, rng = {"family": "normal", "loc": 3, "dim": 3}, np.random.default_rng(0)
    found = simpkg.estimate(target, lambda x: x[:, 0] / x[:, 1], "monte_carlo", 100, rng)
    assert "does not exist" in found.warnings[0]
    assert not simpkg.estimate(
        target, lambda x: x[:, 0] * x[:, 1], "monte_carlo", 100, rng
    ).warnings


def test_no_chain_is_planned_for_an_improper_posterior():
    def planned(model):
        study = load_study({"problems": {"p": {"target": {"model": model, "data": DATA}}}})
        return [entry.label for entry in study.problems["p"].methods]

    assert planned(FLAT + "b ~ flat; y ~ normal(mu + b, tau)") == ["self_normalized"]
    assert "nuts" in planned(FLAT + "y ~ normal(mu, tau)")


@pytest.mark.parametrize(("size", "variance"), [(21, 6), (34, 7)])
def test_a_wide_funnel_is_proper_though_its_peak_is_deep_in_its_neck(size, variance):
    text = f"-v^2/{2 * variance} - {size / 2}*v - sum(z^2)*exp(-v)/2"
    target = {"log_density": text, "variables": {"v": ["-inf", "inf"], "z": {"size": size}}}
    assert Case(target, "v", "self_normalized").prepared.theory.existence.of_mass() is None


def schools(log_scale, spread=12, estimand="mu"):
    model = f"mu ~ flat; u ~ {log_scale}; th[8] ~ normal(mu, exp(u)); y ~ normal(th, {spread})"
    data = {"y": [28, 8, -3, 7, -1, 1, 18, 12]}
    return Case({"model": model, "data": data}, estimand, "monte_carlo")


@pytest.mark.parametrize("log_scale", ["normal(0, 1.7)", "normal(0, 2)", "normal(0, 3)"])
def test_the_axis_of_a_deep_neck_is_no_level_line(log_scale):
    assert schools(log_scale).prepared.theory.existence.of_mass() is None


@pytest.mark.parametrize("log_scale", ["normal(0, 1.9)", "normal(0, 2)"])
def test_the_axis_of_a_deep_neck_is_no_ridge(log_scale):
    own = schools(log_scale, estimand="u")  # a normal prior times a bounded marginal likelihood
    assert predict_average(own.prepared.theory, own.estimand).finite is not False


def test_a_pole_is_found_from_a_peak_deep_in_a_neck():
    truth = schools("normal(0, 2)", estimand="1/mu").truth
    assert truth.exists is False
    assert "where mu is 0" in truth.note


@pytest.mark.parametrize("spread", [12, 1.5])
def test_a_flat_log_scale_is_found_out_wherever_the_peak_lies(spread):
    found = schools("flat", spread).prepared.theory.existence.of_mass()
    assert found.finite is False or found.doubted


def test_a_level_line_is_named():
    assert "line in mu, b" in case(FLAT + "b ~ flat; y ~ normal(mu + b, tau)", "mu").truth.note
