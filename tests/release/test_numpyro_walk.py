"""Every distribution and constraint that NumPyro lists is held against NumPyro, or declined.

Compiling is the cost, so they are all variables of one model.
"""

import functools

import numpy as np
import pytest

from simpkg.errors import StudyError
from simpkg.targets.adapters.numpyro.model import NumpyroModel, Source
from simpkg.targets.adapters.numpyro.precision import double_precision
from simpkg.targets.space import Space
from simpkg.targets.usercode.code import Code, lending
from tests.release.walks import has_unit_mass, slopes_by_differences, wide_points

pytestmark = pytest.mark.release

NAMES = {
    "np": np,
    "V": np.array([0.4, 0.7]),
    "P": np.array([0.2, 0.3, 0.5]),
    "S": np.array([[1.0, 0.3], [0.3, 1.0]]),
    "L": np.array([[1.0, 0.0], [0.6, 0.8]]),
}
LATENT = {
    "AsymmetricLaplace": "0.2, 1.0, 1.5",
    "AsymmetricLaplaceQuantile": "0.2, 0.5, 0.4",
    "Beta": "2.0, 3.0",
    "BetaProportion": "0.3, 6.0",
    "CAR": "V, 0.4, 1.5, 1 - np.eye(2)",
    "Cauchy": "0.5, 1.5",
    "Chi2": "3.0",
    "CirculantNormal": "V, np.array([1.0, 0.3])",
    "Dagum": "2.0, 3.0, 1.5",
    "Dirichlet": "10 * P",
    "DoublyTruncatedPowerLaw": "-1.5, 1.0, 4.0",
    "EulerMaruyama": "jnp.array([0.0, 1.0]), lambda x, t: (-x / 2, 1.0), Normal()",
    "ExpandedDistribution": "Exponential(), (2,)",
    "Exponential": "1.5",
    "FoldedDistribution": "Normal(0.5)",
    "Gamma": "2.0, 1.5",
    "GaussianCopula": "Normal(V), S",
    "GaussianCopulaBeta": "4 * V, 3.0, S",
    "GaussianRandomWalk": "0.8, 2",
    "GaussianStateSpace": "2, np.eye(1) / 2, np.eye(1)",
    "Gompertz": "0.5, 1.5",
    "Gumbel": "0.5, 1.5",
    "HalfCauchy": "1.5",
    "HalfNormal": "1.5",
    "Independent": "Uniform(0.0, V), 1",
    "InverseGamma": "3.0, 2.0",
    "InverseWishart": "4.0, S",
    "InverseWishartCholesky": "4.0, S",
    "Kumaraswamy": "2.0, 3.0",
    "LKJ": "3, 2.0",
    "LKJCholesky": "3, 2.0",
    "Laplace": "0.5, 1.5",
    "LeftTruncatedDistribution": "Normal(), -0.5",
    "LeftTruncatedGamma": "Gamma(2.0), 0.5",
    "Levy": "0.5, 0.3",
    "LogNormal": "0.2, 0.8",
    "LogUniform": "0.5, 4.0",
    "Logistic": "0.5, 0.8",
    "LowRankMultivariateNormal": "V, V[:, None], V",
    "LowerTruncatedPowerLaw": "-2.5, 1.5",
    "MaskedDistribution": "Normal(), True",
    "MatrixNormal": "V[:, None], L, np.eye(1)",
    "Mixture": "Categorical(P), Gamma(10 * P)",
    "MixtureGeneral": "Categorical(P), [Normal(), Laplace(1.0), Cauchy()]",
    "MixtureSameFamily": "Categorical(P), Normal(P)",
    "MultivariateNormal": "V, S",
    "MultivariateStudentT": "4.0, V, L",
    "Normal": "0.5, 1.5",
    "Pareto": "1.5, 3.0",
    "RelaxedBernoulli": "1.5, 0.3",
    "RelaxedBernoulliLogits": "1.5, 0.3",
    "RightTruncatedDistribution": "Normal(), 0.5",
    "RightTruncatedGamma": "Gamma(2.0), 2.5",
    "SineBivariateVonMises": "0.3, 0.5, 1.0, 1.5, 0.4",
    "SineSkewed": "VonMises(V[:1], 1.5).to_event(1), V[:1]",
    "SoftLaplace": "0.5, 1.5",
    "StudentT": "4.0, 0.5, 1.5",
    "TransformedDistribution": "Normal(V).to_event(1), transforms.OrderedTransform()",
    "TruncatedCauchy": "low=0.5",
    "TruncatedDistribution": "Logistic(), high=1.0",
    "TruncatedGamma": "2.0, low=0.5, high=3.0",
    "TruncatedNormal": "low=-1.0, high=2.0",
    "TruncatedPolyaGamma": "",
    "TwoSidedTruncatedDistribution": "Laplace(), -1.0, 2.0",
    "TwoSidedTruncatedGamma": "Gamma(2.0), 0.5, 3.0",
    "Uniform": "-1.0, 2.5",
    "VonMises": "3.0, 1.5",
    "Weibull": "1.5, 2.0",
    "Wishart": "4.0, S / 4",
    "WishartCholesky": "4.0, S / 4",
    "ZeroSumNormal": "1.5, (3,)",
}
# With the value that is observed. Their arguments depend on the latent p, which is in (0, 1).
OBSERVED = {
    "Bernoulli": ("p", 1),
    "BernoulliLogits": ("p", 0),
    "BernoulliProbs": ("p", 0),
    "BetaBinomial": ("p, 2.0, 5", 2),
    "BetaNegativeBinomial": ("p, 2.0, 5.0", 2),
    "Binomial": ("5, p", 2),
    "BinomialLogits": ("p, 5", 2),
    "BinomialProbs": ("p, 5", 2),
    "Categorical": ("logits=p * P", 2),
    "CategoricalLogits": ("p * P", 1),
    "CategoricalProbs": ("jnp.stack([p, 1 - p])", 1),
    "Delta": ("1.0, p", 1.0),
    "DirichletMultinomial": ("p * P, 3", [1, 0, 2]),
    "DiscreteUniform": ("0, 4", 2),
    "GammaPoisson": ("p, 2.0", 2),
    "Geometric": ("p", 2),
    "GeometricLogits": ("p", 2),
    "GeometricProbs": ("p", 0),
    "HurdleDistribution": ("Exponential(), gate=p", 1.5),
    "HurdleGamma": ("p, 2.0", [0.0, 1.5]),
    "HurdleLogNormal": ("p", [0.0, 1.5]),
    "HurdleLogits": ("Exponential(), p", 1.5),
    "HurdleNegativeBinomial2": ("p, 2.0, 3.0", [0, 2]),
    "HurdlePoisson": ("p, 2.0", [0, 2]),
    "HurdleProbs": ("Exponential(), p", 1.5),
    "IntervalCensoredDistribution": ("Normal(p), False, False", [0.0, 1.5]),
    "LeftCensoredDistribution": ("Normal(p), V > 0.5", [0.0, 1.5]),
    "Multinomial": ("3, logits=p * P", [1, 0, 2]),
    "MultinomialLogits": ("p * P, 3", [1, 0, 2]),
    "MultinomialProbs": ("jnp.stack([p, 1 - p]), 3", [1, 2]),
    "NegativeBinomial": ("3.0, p", 2),
    "NegativeBinomial2": ("p, 3.0", 2),
    "NegativeBinomialLogits": ("3.0, p", 2),
    "NegativeBinomialProbs": ("3.0, p", 2),
    "OrderedLogistic": ("p, V", 1),
    "Poisson": ("p", 2),
    "ProjectedNormal": ("p * V", [0.6, 0.8]),
    "RightCensoredDistribution": ("Normal(p), V > 0.5", [0.0, 1.5]),
    "Unit": ("p", []),
    "ZeroInflatedDistribution": ("Poisson(2.0), gate=p", [0, 2]),
    "ZeroInflatedLogits": ("Poisson(2.0), p", [0, 2]),
    "ZeroInflatedNegativeBinomial2": ("2.0, 3.0, gate=p", [0, 2]),
    "ZeroInflatedPoisson": ("p, 2.0", [0, 2]),
    "ZeroInflatedProbs": ("Poisson(2.0), p", [0, 2]),
}
# Each is the support of an ImproperUniform with this shape.
CONSTRAINTS = {
    "cat": ("cat([constraints.real, constraints.positive], -1, [1, 1])", (2,)),
    "circular": ("circular", ()),
    "corr_cholesky": ("corr_cholesky", (2, 2)),
    "corr_matrix": ("corr_matrix", (2, 2)),
    "greater_than": ("greater_than(-2.0)", ()),
    "greater_than_eq": ("greater_than_eq(1.5)", ()),
    "interval": ("interval(-3.0, 1e3)", (2, 2)),
    "l1_ball": ("l1_ball", (2,)),
    "less_than": ("less_than(2.0)", (2,)),
    "lower_cholesky": ("lower_cholesky", (2, 2)),
    "nonnegative": ("nonnegative", ()),
    "ordered_vector": ("ordered_vector", (2,)),
    "positive": ("positive", ()),
    "positive_definite": ("positive_definite", (2, 2)),
    "positive_semidefinite": ("positive_semidefinite", (2, 2)),
    "real": ("real", ()),
    "real_matrix": ("real_matrix", (2, 2)),
    "real_vector": ("real_vector", (2,)),
    "scaled_unit_lower_cholesky": ("scaled_unit_lower_cholesky", (2, 2)),
    "simplex": ("simplex", (2,)),
    "softplus_lower_cholesky": ("softplus_lower_cholesky", (2, 2)),
    "softplus_positive": ("softplus_positive", ()),
    "unit_interval": ("unit_interval", ()),
    "zero_sum": ("zero_sum(2)", (2, 2)),
    "less_than_eq": ("less_than_eq(-1.0)", ()),
    "open_interval": ("open_interval(1.0, 2.0)", ()),
    "positive_ordered_vector": ("positive_ordered_vector", (2,)),
}
DISCRETE, ATOM, NO_SCALE = "x is a discrete latent", "x has an atom", "no unconstrained scale for x"
DECLINED_CONSTRAINTS = {
    "boolean": DISCRETE,
    "complex": "x is complex",
    "integer_greater_than(1)": DISCRETE,
    "integer_interval(1, 3)": DISCRETE,
    "multinomial(3)": DISCRETE,
    "nonnegative_integer": DISCRETE,
    "positive_definite_circulant_vector": NO_SCALE,
    "positive_integer": DISCRETE,
    "sphere": NO_SCALE,
}
NOT_DISTRIBUTIONS = {"Distribution", "biject_to", "constraints", "kl_divergence", "transforms"}
NOT_CONSTRAINTS = {"Constraint", "dependent", "is_dependent"}


def built(text, **more):
    import jax
    import numpyro

    return eval(text, vars(numpyro.distributions) | NAMES | {"jnp": jax.numpy} | more)


def latents():
    texts = {name: f"{name}({arguments})" for name, arguments in LATENT.items()}
    for name, (support, shape) in CONSTRAINTS.items():
        texts[name] = f"ImproperUniform(constraints.{support}, (), {shape})"
    return {"p": built("Beta(2.0, 2.0)")} | {name: built(text) for name, text in texts.items()}


def observations(p):
    return {
        name: (built(f"{name}({arguments})", p=p), built(f"jnp.array({value})"))
        for name, (arguments, value) in OBSERVED.items()
    }


def adapter_of(model):
    with lending() as lend:
        return NumpyroModel(Source(Code.read(lend(model), None)), {})


@pytest.fixture(autouse=True)
def quick_to_compile():
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    with double_precision():
        yield
    jax.config.update("jax_disable_most_optimizations", False)


@functools.cache
def whole():
    """Our adapter, and NumPyro's own distributions."""
    import numpyro

    theirs = latents()

    def model():
        values = {name: numpyro.sample(name, one) for name, one in theirs.items()}
        for name, (one, value) in observations(values["p"]).items():
            numpyro.sample(name, one, obs=value)

    return adapter_of(model), theirs


@functools.cache
def at_free_points():
    """Each variable's free points, values, log densities and log Jacobians; and the likelihood."""
    import jax
    from numpyro.distributions import biject_to

    theirs = whole()[1]
    maps = {name: biject_to(one.support) for name, one in theirs.items()}

    def at(free):
        found = {}
        for name, one in theirs.items():
            value = maps[name](free[name])
            jacobian = maps[name].log_abs_det_jacobian(free[name], value).sum()
            found[name] = free[name].ravel(), value.ravel(), one.log_prob(value).sum(), jacobian
        pairs = observations(maps["p"](free["p"])).values()
        return found, sum(one.log_prob(value).sum() for one, value in pairs)

    shapes = {name: maps[name].inverse_shape(one.shape()) for name, one in theirs.items()}
    free = {name: wide_points(int(np.prod(one))).reshape(-1, *one) for name, one in shapes.items()}
    return jax.tree.map(np.asarray, jax.jit(jax.vmap(at))(free))


def our_points():
    """Those near the centre on our scales, with NumPyro's log density there."""
    found, expected = at_free_points()
    columns = []
    for variable, (free, value, log, jacobian) in zip(
        whole()[0].variables, map(found.get, whole()[1]), strict=True
    ):
        columns.append(free if variable.stands_for else value)
        expected = expected + log + (jacobian if variable.stands_for else 0)
    central = np.all([np.abs(free).max(axis=1) < 2 for free, *_ in found.values()], axis=0)
    chosen = np.flatnonzero(central)[1:17]
    return np.hstack(columns)[chosen], expected[chosen], chosen


def test_nothing_that_numpyro_lists_is_overlooked():
    from numpyro import distributions
    from numpyro.distributions import biject_to, constraints

    assert {*distributions.__all__} <= {*LATENT, *OBSERVED, "ImproperUniform", *NOT_DISTRIBUTIONS}
    declined = {text.partition("(")[0] for text in DECLINED_CONSTRAINTS}
    assert {*constraints.__all__} <= {*CONSTRAINTS, *declined, *NOT_CONSTRAINTS}
    walked = {type(built(f"constraints.{text}")) for text, _ in CONSTRAINTS.values()}
    assert {*biject_to._registry} - walked == {constraints.independent, type(constraints.complex)}


def test_the_density_is_numpyros():
    points, expected, _ = our_points()
    assert len(points) == 16 and np.isfinite(expected).all()
    np.testing.assert_allclose(whole()[0].log_density(points), expected, rtol=1e-11)


def test_the_gradient_is_the_densitys():
    adapter, (points, expected, _) = whole()[0], our_points()
    logs, slopes = adapter.with_gradient(points[:3])
    np.testing.assert_allclose(logs, expected[:3], rtol=1e-11)
    np.testing.assert_allclose(slopes, slopes_by_differences(adapter, points[:3]), 1e-5, 1e-5)


def test_the_supports_and_the_values_are_numpyros():
    (adapter, theirs), (points, _, chosen) = whole(), our_points()
    stored = Space(adapter.variables, derived=adapter.derived).stored(points)
    for variable, (name, one) in zip(adapter.variables, theirs.items(), strict=True):
        (own,) = variable.stands_for or [variable]
        values = np.transpose([stored[column] for column in own.columns])
        np.testing.assert_allclose(values, at_free_points()[0][name][1][chosen], 1e-9, 1e-12, name)
        support = one.support
        while hasattr(support, "base_constraint"):
            support = support.base_constraint
        ends = getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)
        assert variable.stands_for or variable.support == pytest.approx(ends, rel=1e-11), name


def test_each_prior_has_a_mass_of_one_as_the_evidence_needs():
    found = at_free_points()[0]
    assert [
        name for name in LATENT if not has_unit_mass(found[name][0], np.add(*found[name][2:]))
    ] == []


@pytest.mark.parametrize(
    "name", [name for name in OBSERVED if not name.endswith(("Unit", "CensoredDistribution"))]
)
def test_a_latent_variable_with_no_density_is_declined_by_name(name):
    import numpyro

    one = built(f"{name}({OBSERVED[name][0]})", p=0.3)
    message = NO_SCALE if name == "ProjectedNormal" else DISCRETE if one.is_discrete else ATOM
    with pytest.raises(StudyError, match=message):
        adapter_of(lambda: numpyro.sample("x", one.expand([2, *one.batch_shape])))


@pytest.mark.parametrize(("support", "message"), DECLINED_CONSTRAINTS.items())
def test_a_support_that_numpyro_cannot_sample_is_declined_by_name(support, message):
    import numpyro

    one = built(f"ImproperUniform(constraints.{support}, (), (3,))")
    with pytest.raises(StudyError, match=message):
        adapter_of(lambda: numpyro.sample("x", one))
