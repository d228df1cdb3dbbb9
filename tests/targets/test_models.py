"""The `model` form of a target."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simpkg
from simpkg.arrays import central_differences
from simpkg.study.load import load_study
from tests.helpers import COUNTS, Case, command, run_here, study, target_of, write
from tests.problems import CENTRED, NON_CENTRED, RARE_EVENTS, SCHOOLS, like_radon

Y = {"y": [1.2, 0.4, 2.0, 3.1], "g": [3, 1, 3, 2], "k": [0, 2, 1, 5]}


def test_a_hierarchical_density_is_the_sum_of_its_lines():
    source = like_radon()
    target, data = target_of(**source), {k: np.array(v) for k, v in source["data"].items()}
    x = np.abs(np.random.default_rng(0).normal(size=89))
    (mu, beta, tau, sigma), z = x[:4], x[4:]
    level = (mu + tau * z)[data["county_idx"] - 1] + beta * data["floor_measure"]
    expected = stats.norm(0, 10).logpdf(x[:2]).sum() + stats.halfnorm.logpdf(x[2:4]).sum()
    expected += (
        stats.norm.logpdf(z).sum() + stats.norm(level, sigma).logpdf(data["log_radon"]).sum()
    )
    assert target.log_density(x[None])[0] == pytest.approx(expected, rel=1e-12)
    assert target.space.columns[:5] == ["mu", "beta", "tau", "sigma", "z[0]"]
    assert target.log_density(-x[None])[0] == -np.inf


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            "m ~ normal(0, 5); s ~ cauchy(0, 5) in [0, inf]",
            lambda m, s: stats.norm(0, 5).logpdf(m) + stats.halfcauchy(0, 5).logpdf(s),
        ),
        (
            "m ~ flat; s ~ normal(-9, 1) in [m, inf]",
            lambda m, s: stats.truncnorm(m + 9, np.inf, -9).logpdf(s),
        ),
        (
            "m ~ flat in [0, 9]; s ~ gamma(2, scale=m) in [0, 3]",
            lambda m, s: stats.gamma(2, scale=m).logpdf(s) - stats.gamma(2, scale=m).logcdf(3),
        ),
        (
            "m ~ flat; s ~ flat in [m, inf]; log(y) ~ normal(m, sd=s)",
            lambda m, s: stats.norm(m, s).logpdf(np.log(Y["y"])).sum(),
        ),
        (
            "m ~ exponential; s ~ uniform(0, m + 1)\ntarget += -y*s",
            lambda m, s: -m - np.log(m + 1) - sum(Y["y"]) * s,
        ),
        (
            "m ~ flat; s ~ flat; k[1:] ~ poisson(m*s) in [1, inf]",
            lambda m, s: (stats.poisson(m * s).logpmf([2, 1, 5]) - np.log1p(-np.exp(-m * s))).sum(),
        ),
        (
            "m ~ flat  # any\ns ~ flat\nly = log(y)\nly ~ t(3,\n m +\n 1, s)",
            lambda m, s: stats.t(3, m + 1, s).logpdf(np.log(Y["y"])).sum(),
        ),
    ],
)
def test_each_kind_of_line_has_its_density_and_gradient(model, expected):
    target, x = target_of(model, Y), np.array([[0.7, 1.3]])
    log, slopes = target.with_gradient(x)
    assert log[0] == target.log_density(x)[0] == pytest.approx(expected(*x[0]), rel=1e-10)
    np.testing.assert_allclose(
        slopes, central_differences(target.log_density, x), rtol=1e-6, atol=1e-8
    )


@pytest.mark.parametrize("method", ["monte_carlo", "importance", "quasi_importance"])
def test_a_model_with_no_likelihood_is_a_distribution(method):
    model = {
        "model": "a ~ normal(1, 1)\nb ~ normal(0, 2) in [a, inf]\nc[2] ~ gamma(3, rate=1 + b^2)"
    }
    wide = {"a": "cauchy", "b": "cauchy", "c": "half_cauchy"}
    # E[(1 + b^2) c] is the shape, whatever b is.
    Case(model, "(1 + b^2)*c[1] + a", method, wide, 2048).simulate(64, 4.0).agrees("mean", 4.0)


def test_the_prior_is_a_proposal_and_the_constant_is_the_evidence():
    log_z = -31.311347  # by quadrature, with the schools' own effects integrated out
    marginal = {
        "data": SCHOOLS,
        "model": "mu ~ normal(0, 5); tau ~ half_cauchy(5); y ~ normal(mu, sqrt(s^2 + tau^2))",
    }
    evidence = {"log_normalizing_constant": True}
    assert Case(marginal, evidence).truth.value == pytest.approx(log_z, abs=1e-4)
    for form in (CENTRED, NON_CENTRED):
        Case(form, evidence, "self_normalized", "prior", 5000).simulate(32, log_z).agrees(
            "mean", log_z
        )


def test_a_reliability_problem():
    model, event, chance = RARE_EVENTS["RP8"]
    Case({"model": model}, event, "monte_carlo", n=50_000).simulate(32, chance).agrees(
        "mean", chance
    )


def test_a_model_in_one_variable_gets_all_the_theory():
    model = {"model": "x ~ lognormal(log(4), 0.5)\ny ~ poisson(x)", "data": COUNTS["data"]}
    case = Case(model, "x", "rejection", "prior")
    assert case.truth.value == pytest.approx(4.2774601, rel=1e-7)
    assert case.prediction.acceptance == pytest.approx(0.2901393, rel=1e-6)
    assert case.unit_variance == pytest.approx(0.3911973, rel=1e-6)
    flat = {"model": "s ~ flat in [0, inf]\ny ~ normal(0, s)", "data": {"y": [1, -1, 2, 1, 1]}}
    assert Case(flat, "s^2", "inversion").truth.value == pytest.approx(8 / 2, rel=1e-6)


def test_labels_may_be_text_or_counted_from_anywhere(tmp_path):
    def density(labels, as_file):
        frame = pd.DataFrame({"Group": labels, "y": Y["y"]})
        frame.to_csv(tmp_path / "d.csv", index=False)
        data = str(tmp_path / "d.csv") if as_file else {"group": labels, "y": Y["y"]}
        target = target_of("a[group] ~ normal(0, 1)\ny ~ normal(a[group], 1)", data)
        return target.log_density(np.array([[0.1, 0.2, 0.7]]))[0]

    kinds = ([10, 1, 10, 2], [2, 0, 2, 1], ["pine", "ash", "pine", "elm"])
    expected = stats.norm.logpdf([0.1, 0.2, 0.7, 0.5, 0.3, 1.3, 2.9]).sum()
    for labels in kinds:
        assert [density(labels, True), density(labels, False)] == pytest.approx([expected] * 2)
    for labels, words in (
        (["a", None, "b", "c"], "row 3, column group: the label is missing"),
        (["ash", "Ash", "elm", "oak"], "differ only in case"),
    ):
        with pytest.raises(simpkg.StudyError, match=words):
            density(labels, True)


def test_sources_are_merged_and_a_vector_estimand_is_one_for_each_element(tmp_path):
    (tmp_path / "d.json").write_text(json.dumps({"D": 2, "X": [[1, 0], [1, 1], [1, 2]]}))
    (tmp_path / "y.csv").write_text("y\n1\n2\n4\n")
    model = "d ~ normal(0, 1)\nbeta[D] ~ normal(d, wide)\nfit = X @ beta\ny ~ normal(fit, 1)"
    source = study(
        {"model": model, "data": ["d.json", "y.csv", {"wide": 3}]}, method="self_normalized"
    )
    source["problems"]["p"]["estimands"] = {
        "beta": "beta",
        "top": {"quantile": 0.9, "of": "fit[1:]"},
    }
    problem = load_study(write(tmp_path / "s.yaml", source)).problems["p"]
    assert list(problem.estimands) == ["beta[0]", "beta[1]", "top[0]", "top[1]"]
    assert problem.dim == 3


def test_long_data_is_read_quickly_and_stored_whole(tmp_path):
    frame = pd.DataFrame({"y": np.random.default_rng(0).normal(3, 1, 120_000), "other": 1})
    frame.to_csv(tmp_path / "d.csv", index=False)
    target = {"model": "m ~ flat\ny ~ normal(m, 1)", "data": str(tmp_path / "d.csv")}
    summary = run_here(study(target, "m", "inversion", n=50), tmp_path / "out").summary
    assert summary["truth"][0] == pytest.approx(frame["y"].mean(), rel=1e-9)
    (tmp_path / "d.csv").unlink()
    command(
        "draws",
        "out",
        "--cell",
        summary["cell"][0],
        "--replicate",
        3,
        "--out",
        "x.csv",
        cwd=tmp_path,
    )


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("y ~ normal(mu, sigam)", "line 3 .* unknown name 'sigam'; did you mean 'sigma'"),
        ("y ~ normal(a, 1)\na = 2*mu", "line 3 .* a is used before line 4 defines it"),
        ("mu ~ normal(1, 2)", "line 3 .* mu is declared twice, first on line 1"),
        ("b[3] ~ normal(0, 1)\ny ~ normal(b, 1)", "line 4 .* lengths 3 and 4"),
        ("b[2] ~ normal(0, 1)\ny ~ normal(b[g], 1)", "3 distinct values, and the vector has 2"),
        ("y ~ poisson(sigma)", "y is 1.2 in row 1, which is outside the support of poisson"),
        ("k ~ lognormal(mu, 1)", "k is 0 in row 1"),
        ("k ~ binomial(4, expit(mu))", "k is 5 in row 4"),
        ("log(k) ~ normal(mu, 1)", "is -inf in row 1"),
        ("yy ~ normal(mu*k, 1)", "unknown column 'yy'; did you mean 'y'"),
        ("k ~ poisson(3)", "k is data, and no variable is on the right"),
        ("y ~ nromal(mu, 1)", "did you mean 'normal'"),
        ("y ~ normal(mu, 1, 2)", "has 2 parameters, not 3"),
        ("y ~ normal(mu, width=2)", "unknown parameter of normal 'width'"),
        ("y ~ normal(mu, tau=2)", "no precision as in BUGS.* 1/sqrt"),
        ("y ~ dnorm(mu, 2)", "takes a precision tau"),
        ("mu + sigma ~ normal(0, 1)", "write target \\+= "),
        ("for (i in 1:4) y[i] ~ normal(mu, 1)", "no loops"),
        ("a ~ normal(0, 1) b ~ normal(0, 1)", "model: \\|"),
        ("w[3] ~ dirichlet(1)", "of one variable"),
        ("b[2000] ~ normal(0, 1)", "at most 1,000 dimensions"),
        ("b ~ gamma(2) in [-2, -1]", "no mass"),
        ("a0 = mu\n" + "\n".join(f"a{k + 1} = a{k}*a{k}" for k in range(60)), "200,000 operations"),
        ("a0 = mu\n" + "\n".join(f"a{k + 1} = sin(a{k})" for k in range(400)), "300 deep"),
    ],
    ids=lambda text: text[:25],
)
def test_a_mistake_names_its_line_and_the_fix(lines, words):
    with pytest.raises(simpkg.StudyError, match=words):
        target_of(f"mu ~ normal(0, 1)\nsigma ~ half_normal(1)\n{lines}", Y)


def test_check_lists_the_model_and_warns_of_a_misspelt_column(tmp_path):
    (tmp_path / "d.csv").write_text("height,weight\n1,2\n2,4\n")
    (tmp_path / "s.yaml").write_text(
        "sample_sizes: 10\nmethods: metropolis\nproposals: {g: normal}\nproblems:\n  p:\n"
        "    estimands: {m: m}\n    target:\n      data: d.csv\n      model: |\n"
        "        m ~ normal(0, 1)\n        heigth ~ normal(m, 1)\n        weight ~ normal(m, 2)\n"
    )
    printed = " ".join(command("check", "s.yaml", cwd=tmp_path).stdout.split())
    assert "variables: m, heigth" in printed
    assert "observed: weight ~ normal(m, 2)" in printed
    assert "makes heigth a variable, and nothing uses it" in printed
    assert "the column is 'height'" in printed
    (tmp_path / "s.yaml").write_text((tmp_path / "s.yaml").read_text().replace("(m, 2)", "(n, 2)"))
    assert "s.yaml, line 12" in command("check", "s.yaml", cwd=tmp_path, status=2).stderr


def test_a_flat_prior_has_no_draws_and_no_evidence():
    flat = {"model": "m ~ flat\ny ~ normal(m, 1)", "data": Y}
    assert "no prior" in Case(flat, "m", "self_normalized", "prior").refusal[1]
    with pytest.raises(simpkg.StudyError, match="no evidence"):
        Case(flat, {"normalizing_constant": True})


def test_comments_and_spacing_change_no_draw():
    first, second = (
        Case({"model": model}, "a", "monte_carlo").cell.work
        for model in ("a ~ gamma(2, rate=3)", "# shape, rate\n a~gamma( 2.0,rate = 3 );")
    )
    assert first == second


GRADIENTS = """
def density(x):
    return -(x**4).sum(axis=1)
def right(x):
    return -4 * x**3
def wrong(x):
    return -x**3
"""


def test_a_python_density_has_the_users_gradient_or_differences(tmp_path):
    (tmp_path / "m.py").write_text(GRADIENTS)

    def target(**gradient):
        described = {
            "prior": {"family": "t", "df": 3, "dim": 2},
            "log_likelihood": f"{tmp_path}/m.py:density",
        }
        return Case(described | gradient, "x[0]", "metropolis").prepared.problem.target

    x = np.array([[0.5, -2.0]])
    for own, cost in ((target(), 5), (target(gradient=f"{tmp_path}/m.py:right"), 1)):
        np.testing.assert_allclose(
            own.with_gradient(x)[1], -4 * x**3 - 4 * x / (3 + x**2), rtol=1e-7
        )
        assert own.evaluations_per_gradient == cost
    with pytest.raises(simpkg.StudyError, match="differences of the density give"):
        target(gradient=f"{tmp_path}/m.py:wrong")


@pytest.mark.parametrize("family", ["normal", "lognormal", "gamma", "gumbel"])
def test_a_family_by_its_mean_and_sd(family):
    described = {"family": family, "mean": 120, "sd": 12}
    spread = {"of": {"a": "x", "b": "(x - 120)^2"}, "value": "sqrt(b - (a - 120)^2)"}
    assert Case(described, "x").truth.value == pytest.approx(120)
    assert Case(described, spread).truth.value == pytest.approx(12)
    assert Case({"model": f"x ~ {family}(mean=120, sd=12)"}, "x^2").truth.value == pytest.approx(
        120**2 + 144
    )


def test_a_rate_beyond_floats_has_no_density_and_is_no_mistake():
    model = "m ~ normal(0, 1000); s ~ normal(1, 1); y ~ poisson(exp(m)*t); t ~ normal(0, s)"
    data = {"y": [0, 3], "t": [1.5, 2]}
    target = Case({"model": model, "data": data}, "m", "monte_carlo").prepared.problem.target
    points = np.array([[900.0, 1], [-900, 1], [0, -1]])
    for log in (target.log_density(points), target.log_ratio(points, target.prior)):
        assert (log[:2] < -2000).all()
        assert np.isnan(log[2])  # a negative scale is still a mistake
