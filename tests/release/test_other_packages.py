"""PyMC and ArviZ, as they really are."""

import json

import numpy as np
import pytest

import simpkg
from simpkg.study.load import load_study
from tests.helpers import SIGMAS, Case, run_here, study
from tests.problems import NON_CENTRED, SCHOOLS

pytestmark = pytest.mark.release

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 3)).round(3)
DATA = {"X": X.tolist(), "y": (X @ [1, -2, 0.5] + RNG.normal(size=40)).round(3).tolist()}
REGRESSION = {
    "model": "beta[3] ~ normal(0, 5); sigma ~ half_normal(2); y ~ normal(X @ beta, sigma)",
    "data": DATA,
}
MODELS = f"""
import json, pathlib
import numpy as np
import pymc as pm

with pm.Model() as schools:
    mu = pm.Normal("mu", 0, 5)
    tau = pm.HalfCauchy("tau", 5)
    z = pm.Normal("z", shape=8)
    theta = pm.Deterministic("theta", mu + tau * z)
    pm.Normal("y", theta, np.array({SCHOOLS["s"]}), observed={SCHOOLS["y"]})

def regression():
    data = json.loads(pathlib.Path(__file__).with_name("data.json").read_text())
    with pm.Model() as model:
        beta = pm.Normal("beta", 0, 5, shape=3)
        sigma = pm.HalfNormal("sigma", 2)
        pm.Normal("y", pm.Data("X", np.array(data["X"])) @ beta, sigma, observed=data["y"])
    return model

with pm.Model() as logistic:
    rows = json.loads(pathlib.Path(__file__).with_name("data.json").read_text())
    beta = pm.Normal("beta", 0, 5, shape=3)
    X, y = np.tile(rows["X"], (10, 1)), np.tile(rows["y"], 10) > 0
    pm.Bernoulli("y", logit_p=X @ beta, observed=y)

with pm.Model() as layers:
    p = pm.Beta("p", 2, 3)
    u = pm.Uniform("u", 1, 4)
    pm.Normal("m", p * u, 1, shape=(2, 2))

with pm.Model() as shares:
    w = pm.Dirichlet("w", [1.0, 2.0, 3.0])
    pm.Multinomial("counts", 10, w, observed=[5, 3, 2])

with pm.Model() as switching:
    pm.Normal("y", pm.Bernoulli("state", 0.5), observed=[0.3])
"""
LOG_Z = {"log_normalizing_constant": True}
FITTED = {"family": "t", "df": 5, "fit": True}


@pytest.fixture(scope="module")
def pymc(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pymc")
    (folder / "models.py").write_text(MODELS)
    (folder / "data.json").write_text(json.dumps(DATA))
    return lambda name: {"pymc": f"{folder / 'models.py'}:{name}"}


@pytest.mark.parametrize(
    ("name", "model", "mean"),
    [("schools", NON_CENTRED, "theta[0]"), ("regression", REGRESSION, "sigma")],
)
def test_a_pymc_model_agrees_with_the_same_model_written_here(tmp_path, pymc, name, model, mean):
    theirs, ours = (Case(one, mean, "nuts").prepared.problem.target for one in (pymc(name), model))
    assert theirs.space.slots == ours.space.slots
    points = ours.prior.sample(np.random.default_rng(0), (50,))
    np.testing.assert_allclose(theirs.log_density(points), ours.log_density(points), rtol=1e-6)
    np.testing.assert_allclose(theirs.with_gradient(points)[1], ours.with_gradient(points)[1], 1e-6)
    source = study(method=["self_normalized"], n=500, replicates=100)
    source["proposals"] = {"fitted": FITTED, "prior": "prior"}
    source["problems"] = {
        key: {"target": target, "estimands": {"mean": mean, "z": LOG_Z}}
        for key, target in (("theirs", pymc(name)), ("ours", model))
    }
    summary = run_here(source, tmp_path).summary
    assert set(summary["status"]) == {"ok"}
    for _, own in summary.drop_duplicates(["problem", "estimand"]).groupby("estimand"):
        assert abs(np.diff(own["truth"])[0]) < SIGMAS * np.hypot(*own["truth_error"])


def test_a_long_logistic_model_is_the_same_with_vector_kernels_far_out_too(pymc):
    data = {"X": np.tile(X, (10, 1)).tolist(), "y": [int(y > 0) for y in DATA["y"]] * 10}
    model = {"model": "beta[3] ~ normal(0, 5); y ~ bernoulli_logit(X @ beta)", "data": data}
    theirs, ours = (
        Case(one, "beta[0]", "nuts").prepared.problem.target for one in (pymc("logistic"), model)
    )
    points = np.random.default_rng(0).normal(size=(60, 3)) * np.geomspace(0.01, 1000, 60)[:, None]
    np.testing.assert_allclose(theirs.log_density(points), ours.log_density(points), rtol=1e-6)
    np.testing.assert_allclose(theirs.with_gradient(points)[1], ours.with_gradient(points)[1], 1e-6)


def test_a_model_with_no_data_is_a_distribution_that_follows_the_seed(pymc):
    case = Case(pymc("layers"), "m[3]*m[0]", "monte_carlo")
    assert [slot.range for slot in case.prepared.problem.space.slots.values()][:2] == [
        (0, 1),
        (1, 4),
    ]
    first, again = case.simulate(200, 1.4), case.simulate(200, 1.4)
    first.agrees("bias", 0)
    first.agrees("coverage", 0.95)
    assert first.measures == again.measures


def test_a_simplex_is_sampled_on_pymcs_own_scale(pymc):
    Case(pymc("shares"), "w[0]", "self_normalized", FITTED).simulate(100, 6 / 16).agrees("bias", 0)


def test_what_cannot_be_a_target_is_declined_with_the_reason(pymc):
    with pytest.raises(simpkg.StudyError, match="state is a discrete latent variable"):
        load_study(study(pymc("switching"), "1"))
    with pytest.raises(simpkg.StudyError, match="must be a PyMC model"):
        load_study(study(pymc("np"), "1"))


def test_arviz_takes_chains_and_resamples_weighted_draws(tmp_path):
    import arviz
    import matplotlib

    matplotlib.use("agg")
    source = study(NON_CENTRED, "mu", ["nuts", "self_normalized"], "prior", 500, replicates=4)
    source["problems"]["p"]["reference"] = False
    results = run_here(source | {"keep_draws": 4}, tmp_path)
    chains = results.to_arviz(results.summary["cell"][0])
    assert chains.posterior["z"].shape == (4, 500, 8)
    table = arviz.summary(chains, round_to="none")
    assert table.loc["mu", "mean"] == pytest.approx(results.summary["mean"][0])
    assert set(table.index) == {"mu", "tau", *(f"z[{k}]" for k in range(8))}
    if arviz.__version__.startswith("0."):  # later ones give a collection, and no grid of axes
        assert arviz.plot_trace(chains).shape == (3, 2)
    with pytest.warns(UserWarning, match="resample"):
        weighted = results.to_arviz(results.summary["cell"][1])
    mu = weighted.posterior["mu"]
    assert abs(mu.mean() - results.summary["mean"][1]) < SIGMAS * mu.std() / np.sqrt(mu.size)
    assert weighted.weighted["log_weight"].shape == (4, 500)


def test_arviz_has_the_labels_as_a_coordinate(tmp_path):
    data = {"g": ["10", "007", "10"], "y": [1, 2, 3]}
    target = {"model": "s ~ normal; a[g] ~ normal(s); y ~ normal(a[g], 1)", "data": data}
    results = run_here(study(target, "a", "adaptive_metropolis", n=50), tmp_path)
    posterior = results.to_arviz(results.summary["cell"][0]).posterior
    assert posterior["a"]["a_dim_0"].values.tolist() == ["007", "10"]
