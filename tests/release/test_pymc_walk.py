"""Every distribution and transform that PyMC lists is held against PyMC, or declined by name.

Nothing is compiled: PyTensor interprets the graphs.
"""

import importlib.util

import numpy as np
import pytest

from simpkg.errors import StudyError
from simpkg.targets.adapters.pymc.model import PymcModel
from simpkg.targets.space import Space
from tests.helpers import SIGMAS
from tests.release.pymc_models import built, held_against_pymc
from tests.release.walks import has_unit_mass, weights_of, wide_points

pytestmark = [
    pytest.mark.release,
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore"),
]

# The arguments of each may depend on the latent p, which is in (0, 1).
LATENT = {
    "AR": "pt.stack([p]), sigma=1, init_dist=Normal.dist(shape=1), steps=1",
    "AsymmetricLaplace": "kappa=1.5, mu=p, b=1",
    "Beta": "2, 2 + p",
    "Cauchy": "p, 1.5",
    "ChiSquared": "3 + p",
    "CustomDist": "p, dist=lambda p, size: pt.exp(Normal.dist(p, size=size))",
    "DensityDist": "p, logp=lambda x, p: logp(Normal.dist(p), x)",
    "Dirichlet": "10 * P + p",
    "EulerMaruyama": "1.0, lambda x, p: (-p * x, 1.0), (p,), init_dist=Normal.dist(), steps=1",
    "ExGaussian": "p, 1, nu=0.8",
    "Exponential": "1 + p",
    "GARCH11": "1.0, p / 2, 0.2, 1.0, steps=1",
    "Gamma": "2 + p, 1.5",
    "GaussianRandomWalk": "p, 1, init_dist=Normal.dist(), steps=1",
    "Gumbel": "p, 1.5",
    "HalfCauchy": "1 + p",
    "HalfNormal": "1 + p",
    "HalfStudentT": "4, 1 + p",
    "Interpolated": "np.array([-1.0, 0, 2]), P",
    "InverseGamma": "3, 1 + p",
    "KroneckerNormal": "p * V, covs=[S, np.eye(1)]",
    "Kumaraswamy": "2, 2 + p",
    "LKJCholeskyCov": "n=2, eta=2, sd_dist=Gamma.dist(3, 2 + p, shape=2)",
    "LKJCorr": "n=3, eta=2",
    "Laplace": "p, 1.5",
    "LogNormal": "p, 0.8",
    "Logistic": "p, 0.8",
    "LogitNormal": "p, 0.8",
    "MatrixNormal": "p * V[:, None], rowcov=S, colcov=np.eye(1)",
    "Mixture": "pt.stack([p, 1 - p]), [Gamma.dist(2, 1), HalfNormal.dist()]",
    "Moyal": "p, 0.8",
    "MvGaussianRandomWalk": "p * V[:1], cov=np.eye(1), init_dist=START, steps=1",
    "MvNormal": "V, (1 + p) * S",
    "MvStudentT": "4 + p, mu=V, scale=S",
    "MvStudentTRandomWalk": "nu=4 + p, mu=[0], scale=[[1]], init_dist=START, steps=1",
    "Normal": "p, 1.5",
    "NormalMixture": "P, p * P, sigma=1",
    "Pareto": "3 + p, 1.5",
    "RandomWalk": "init_dist=Normal.dist(), innovation_dist=Laplace.dist(p, 1), steps=1",
    "Rice": "nu=1 + p, sigma=0.8",
    "SkewNormal": "mu=p, sigma=1.5, alpha=2",
    "SkewStudentT": "a=3, b=2 + p, mu=0.2, sigma=1.5",
    "StickBreakingWeights": "1 + p, 2",
    "StudentT": "4, mu=p, sigma=1.5",
    "Triangular": "lower=-1, c=p, upper=2",
    "Truncated": "Logistic.dist(p, 1), upper=1",
    "TruncatedNormal": "p, 1, lower=-1, upper=2",
    "Uniform": "-1, 1 + p",
    "VonMises": "3 * p, 1.5",
    "Wald": "1 + p, 2, alpha=0.2",
    "Weibull": "2, 1 + p",
    "ZeroSumNormal": "1 + p, shape=3",
}
# With what the refusal of their evidence says.
WITHOUT_EVIDENCE = {
    "CAR": ("V, 1 - np.eye(2), p, 1.5", "x, which is a CAR"),
    "Flat": ("", "flat prior"),
    "HalfFlat": ("", "flat prior"),
    "ICAR": ("1 - np.eye(2, dtype=int), 1 + p, 0.5", "x, which is an ICAR"),
}
DISCRETE, ATOM = "x is a discrete latent", "x has an atom"
# With a value that can be observed, and what the refusal of a latent one says.
OBSERVED = {
    "Bernoulli": ("p", 1, DISCRETE),
    "BetaBinomial": ("n=5, alpha=p, beta=2", 2, DISCRETE),
    "Binomial": ("5, p", 2, DISCRETE),
    "Categorical": ("logit_p=p * P", 2, DISCRETE),
    "Censored": ("Normal.dist(p), lower=0, upper=2", [0.0, 1.0, 2.0], ATOM),
    "DiracDelta": ("1.5", 1.5, ATOM),
    "DirichletMultinomial": ("3, p * P", [1, 0, 2], DISCRETE),
    "DiscreteUniform": ("0, 4", 2, DISCRETE),
    "DiscreteWeibull": ("p, 1.5", 2, DISCRETE),
    "Geometric": ("p", 2, DISCRETE),
    "HurdleGamma": ("p, 2, 1", [0.0, 1.5], ATOM),
    "HurdleLogNormal": ("p, 0, 1", [0.0, 1.5], ATOM),
    "HurdleNegativeBinomial": ("p, 2, 3", [0, 2], DISCRETE),
    "HurdlePoisson": ("0.5, p", [0, 2], DISCRETE),
    "HyperGeometric": ("9, 4, 3", 2, DISCRETE),
    "Multinomial": ("3, pt.stack([p, 1 - p])", [1, 2], DISCRETE),
    "NegativeBinomial": ("p, 3", 2, DISCRETE),
    "OrderedLogistic": ("p, V", 1, DISCRETE),
    "OrderedMultinomial": ("p, V, 3", [1, 0, 2], DISCRETE),
    "OrderedProbit": ("p, V", 1, DISCRETE),
    "Poisson": ("p", 2, DISCRETE),
    "ZeroInflatedBinomial": ("p, 5, 0.3", [0, 2], DISCRETE),
    "ZeroInflatedNegativeBinomial": ("p, 2, 3", [0, 2], DISCRETE),
    "ZeroInflatedPoisson": ("p, 2", [0, 2], DISCRETE),
}
TRANSFORMS = {
    "Chain": "Normal('x', shape=2, transform=Chain([log, ordered]))",
    "CholeskyCovPacked": "Normal('x', shape=3, transform=CholeskyCovPacked(2))",
    "Interval": "Normal('x', transform=Interval(bounds_fn=lambda *inputs: (-1.0, 2.0)))",
    "ZeroSumTransform": "Normal('x', shape=3, transform=ZeroSumTransform([-1]))",
    "circular": "Normal('x', p, transform=circular)",
    "log": "Normal('x', p, transform=log)",
    "log_exp_m1": "Gamma('x', 2, p, default_transform=log_exp_m1)",
    "logodds": "Uniform('x', 0, 2, default_transform=logodds)",
    "ordered": "Beta('x', 2, 2 + p, shape=2, transform=ordered)",
    "simplex": "Beta('x', 2, 2 + p, shape=3, default_transform=simplex)",
    "sum_to_1": "Normal('x', p, shape=3, transform=transforms.SumTo1())",
}
# The usual transforms of LKJCorr and Wishart, from PyMC 6 on.
WALKED_WITH_THEIR_FAMILIES = {"CholeskyCorrTransform", "CholeskyCovTransform"}
APART = {"Simulator", "PolyaGamma", "Wishart", "WishartBartlett"}
NOT_FAMILIES = {"Continuous", "Discrete", "Distribution", "SymbolicRandomVariable", "Lognormal"}


def is_a_distribution(adapter):
    """All of its mass lies in our support, and any draws of the prior have its density."""
    box, free = Space(adapter.variables).box, wide_points(adapter.dim, 1024)
    points, jacobian = box.bounded(free)
    logs = np.where(np.isfinite(jacobian), adapter.log_density(points) + jacobian, -np.inf)
    assert has_unit_mass(free, logs)
    if adapter.parts:
        drawn = np.tanh(box.free(adapter.parts.draw_prior(np.random.default_rng(0), 400)))
        weights = weights_of(free, logs)[:, None] / weights_of(free, logs).sum()
        for power in (1, 2):
            ours, theirs = np.tanh(free) ** power, drawn**power
            mean = (weights * ours).sum(axis=0)
            variance = ((weights * (ours - mean)) ** 2).sum(axis=0) + theirs.var(axis=0) / 400
            assert np.all(np.abs(theirs.mean(axis=0) - mean) < SIGMAS * np.sqrt(variance))


def test_nothing_that_pymc_lists_is_overlooked():
    from pymc import distributions

    assert {*distributions.__all__} <= {
        *LATENT,
        *WITHOUT_EVIDENCE,
        *OBSERVED,
        *APART,
        *NOT_FAMILIES,
    }
    listed = {*distributions.transforms.__all__} - {"Transform"}
    assert listed <= {*TRANSFORMS, *WALKED_WITH_THEIR_FAMILIES}


@pytest.mark.parametrize("name", LATENT)
def test_a_latent_variable_is_pymcs(name):
    adapter = held_against_pymc(built(f"{name}('x', {LATENT[name]})"), name.startswith("LKJ"))
    assert not adapter.why_no_evidence
    is_a_distribution(adapter)


@pytest.mark.parametrize("name", WITHOUT_EVIDENCE)
def test_a_density_without_its_constant_is_pymcs_and_has_no_evidence(name):
    arguments, reason = WITHOUT_EVIDENCE[name]
    adapter = held_against_pymc(built(f"{name}('x', {arguments})"))
    assert reason in adapter.why_no_evidence and not adapter.parts


def test_the_likelihoods_are_pymcs():
    lines = (f"{name}('{name}', {one[0]}, observed={one[1]})" for name, one in OBSERVED.items())
    held_against_pymc(built(*lines))


@pytest.mark.parametrize("name", OBSERVED)
def test_a_latent_variable_with_no_density_is_declined_by_name(name):
    arguments, _, message = OBSERVED[name]
    with pytest.raises(StudyError, match=message):
        PymcModel(built(f"{name}('x', {arguments})"))


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_transformed_variable_is_pymcs(name):
    assert not held_against_pymc(built(TRANSFORMS[name])).parts


def test_a_simulator_is_declined_by_name():
    line = "Simulator('y', lambda rng, p, size: rng.normal(p, 1, size), p, observed=V)"
    with pytest.raises(StudyError, match="density is random: pm.Simulator"):
        PymcModel(built(line))


def test_a_wishart_variable_is_pymcs_where_pymc_can_sample_it():
    model = built("Wishart('x', 4, S / 4)")
    if model.rvs_to_transforms[model["x"]]:
        is_a_distribution(held_against_pymc(model))
    else:
        with pytest.raises(StudyError, match="x is a Wishart variable"):
            PymcModel(model)
    held_against_pymc(built("WishartBartlett('x', S, 6)"))


def test_polya_gamma_is_pymcs_or_names_the_package_that_it_needs():
    model = built("PolyaGamma('x', 1, p)")
    if importlib.util.find_spec("polyagamma"):
        held_against_pymc(model)
    else:
        with pytest.raises(StudyError, match="polyagamma"):
            PymcModel(model).log_density(np.full((1, 2), 0.5))
