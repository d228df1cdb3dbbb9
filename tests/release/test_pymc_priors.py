"""A PyMC prior's draws agree with its density, or it is no proposal."""

import numpy as np
import pytest

from tests.helpers import SIGMAS, Case

pytestmark = pytest.mark.release

SCALE = 's = pm.LogNormal("s", 0, 0.3)'
GRAPHS = {
    "observed_parent": 'pm.Normal("t", pm.Normal("x", observed=[1.5, 0.5]), 1, shape=2)',
    "observed_between": f"""{SCALE}
    pm.Normal("t", pm.Normal("x", s, observed=[3.0, -2.0]).sum() + s, s)""",
    "observed_count": 'pm.Normal("t", pm.Poisson("k", 2, observed=[9, 0]), shape=2)',
    "imputed_parent": f"""{SCALE}
    pm.Normal("t", pm.Normal("x", 0, s, observed=np.array([4, np.nan, -3])), shape=3)""",
    "broadcast": f"""{SCALE}
    pm.Normal("t", pm.Normal("m", shape=2)[:, None], s, shape=(2, 2))""",
    "multivariate": f"""{SCALE}
    pm.MvNormal("t", np.ones(2) * s, np.array([[1, 0.8], [0.8, 1]]))""",
    "random_walk": f"""{SCALE}
    pm.GaussianRandomWalk("t", sigma=s, init_dist=pm.Normal.dist(0, 1), steps=2)""",
    "autoregression": f"""{SCALE}
    pm.AR("t", [0.5], sigma=s, init_dist=pm.Normal.dist(0, 1, shape=1), steps=2)""",
    "truncated": f"""{SCALE}
    pm.Truncated("t", pm.Gamma.dist(5, s), lower=0)""",
    "mixture": f"""{SCALE}
    pm.NormalMixture("t", [0.3, 0.7], mu=[-1, 1], sigma=s)""",
    "half_t": f"""{SCALE}
    pm.HalfStudentT("t", nu=9, sigma=s)""",
    "weibull": f"""{SCALE}
    pm.Weibull("t", 3, s, shape=2)""",
    "walk_after_data": f"""{SCALE}
    x = pm.Normal("x", observed=5.0)
    pm.GaussianRandomWalk("t", mu=x, sigma=s, init_dist=pm.Normal.dist(0, 1), steps=1)""",
    "only_logp": 'pm.CustomDist("t", logp=lambda x: pm.logp(pm.Normal.dist(1), x))',
    "narrowed": 'pm.Uniform("t", 0, 10, default_transform=Interval(2, 3))',
    "partly_observed": """t = pm.Normal("t", 1)
    pm.MvNormal("x", [0, 0], np.array([[1, 0.8], [0.8, 1]]), observed=np.array([2, np.nan]))""",
}
UNDRAWABLE = {"only_logp": 1.0, "narrowed": 2.5, "partly_observed": 1.0}


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    file = tmp_path_factory.mktemp("priors") / "graphs.py"
    lines = ["import numpy as np, pymc as pm", "from pymc.distributions.transforms import Interval"]
    for name, body in GRAPHS.items():
        indented = body.replace("\n", "\n    ")
        lines += [f"def {name}():", "    with pm.Model() as model:", f"        {indented}"]
        lines += ["    return model"]
    file.write_text("\n".join(lines))
    return lambda name: {"pymc": f"{file}:{name}"}


@pytest.mark.parametrize("name", [name for name in GRAPHS if name not in UNDRAWABLE])
def test_the_draws_have_the_density(target, name):
    """Stein's identities: the score has mean 0, and its product with the point has mean -I."""
    geometry = Case(target(name), "1", "monte_carlo").prepared.problem.geometry
    prior, density, count = geometry.target.base, geometry.free_density, 4000
    free = density.free(prior.sample(np.random.default_rng(0), (count,)))

    def log(at):
        return prior.logpdf(density.points(at)) + density.log_jacobian(at)

    steps = 1e-5 * np.eye(density.dim)
    score = np.transpose([(log(free + step) - log(free - step)) / 2e-5 for step in steps])
    products = score[:, :, None] * (free - free.mean(axis=0))[:, None] + np.eye(density.dim)
    for values in (score, products):
        assert np.all(np.abs(values.mean(axis=0)) < SIGMAS * values.std(axis=0) / count**0.5)


@pytest.mark.parametrize(("name", "mean"), UNDRAWABLE.items())
def test_a_prior_without_draws_loses_only_that_proposal(target, name, mean):
    assert "no prior" in Case(target(name), "t", "self_normalized", "prior").refusal[1]
    Case(target(name), "t", "nuts", n=200).simulate(32, mean).agrees("mean", mean)
