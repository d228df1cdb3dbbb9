"""What a PyMC model can have besides its distributions: starts, angles, atoms, noise and axes."""

import numpy as np
import pytest
from scipy import special, stats

from simpkg.errors import StudyError
from simpkg.targets.adapters.pymc.model import PymcModel
from tests.helpers import Case
from tests.release.adapted import in_python, loaded
from tests.release.pymc_models import built, held_against_pymc

pytestmark = [
    pytest.mark.release,
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore"),
]

AXES = "import pymc.dims as named; modelcontext(None).add_coord('k', range(3))"
LOG_Z = {"log_normalizing_constant": True}


def in_a_file(folder, *lines):
    head = "import numpy as np, pymc as pm\nfrom pymc.distributions.transforms import *\n"
    body = "".join(f"    {line}\n" for line in lines)
    return in_python("pymc", f"{head}with pm.Model() as model:\n{body}", folder)


def truth(target, estimand):
    return Case(target, estimand, "self_normalized").truth.value


def test_a_start_changes_neither_the_answer_nor_the_model(tmp_path):
    lines = (
        'rate = pm.Gamma("rate", 2, 1, initval=1.5)',
        'pm.Poisson("k", rate, observed=[3, 1, 4])',
    )
    assert truth(in_a_file(tmp_path, *lines), "rate") == pytest.approx(10 / 4)
    model = built("Gamma('x', 2, p, initval='prior')")
    before = dict(model.rvs_to_initial_values), dict(model.rvs_to_transforms)
    held_against_pymc(model)
    assert before == (model.rvs_to_initial_values, model.rvs_to_transforms)


@pytest.mark.parametrize(
    "prior",
    [
        'pm.Uniform("a", -np.pi, np.pi, default_transform=circular)',
        'pm.VonMises("a", 0, 1e-12, transform=circular)',
    ],
)
def test_an_angle_keeps_to_one_turn(tmp_path, prior):
    target = in_a_file(tmp_path, f'pm.VonMises("y", {prior}, 2.0, observed=[3.0])')
    assert truth(target, "cos(a)") == pytest.approx(special.i1(2) / special.i0(2) * np.cos(3))
    assert truth(target, LOG_Z) == pytest.approx(-np.log(2 * np.pi))


@pytest.mark.parametrize(
    ("line", "support", "has_prior"),
    [
        ("Uniform('x', 0, 6, default_transform=circular)", (0, np.pi), False),
        ("Uniform('x', -1, 1, default_transform=circular)", (-1, 1), True),
        ("Uniform('x', 0, 6, transform=circular)", (-np.pi, np.pi), False),  # of its logit
        ("Uniform('x', 0, Exponential('t', 1, observed=40.0))", (0, np.inf), True),
    ],
)
def test_the_support_is_what_pymc_can_reach(line, support, has_prior):
    adapter = PymcModel(built(line))
    assert adapter.variables[-1].support == pytest.approx(support)
    assert bool(adapter.parts) == has_prior


@pytest.mark.parametrize("eta", [1, 2.5])
def test_a_correlation_has_its_variance_and_its_evidence(tmp_path, eta):
    lines = f'R = pm.LKJCorr("R", n=2, eta={eta})', 'pm.Potential("none", 0 * R.sum())'
    lines += ('pm.Deterministic("r", R[1, 0] if R.ndim == 2 else R[0])',)  # PyMC 6 gives a factor
    target = in_a_file(tmp_path, *lines)
    assert truth(target, "r**2") == pytest.approx(1 / (2 * eta + 1), rel=1e-6)
    assert truth(target, LOG_Z) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        "Censored('x', Normal.dist(p), lower=None, upper=None)",
        "CustomDist('x', p, dist=lambda p, size: pt.abs(Normal.dist(p, size=size)))",
        "Normal('x', pt.clip(Normal('z'), 0, 1) + Poisson('k', p, observed=2))",
        "Normal('x', p, shape=2); Normal('none', shape=0); Normal('z', 1)",
        "Normal('y', p, observed=V, total_size=40)",
        "Normal('y', p, observed=np.array([1.0, np.nan]))",
        "with Model('inner'): HalfNormal('x', p)",
    ],
)
def test_what_only_looks_like_an_atom_or_noise_is_sampled(line):
    held_against_pymc(built(line))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Mixture('x', V / V.sum(), [DiracDelta.dist(0.0), Normal.dist()])", "x has an atom"),
        ("Mixture('x', [p, 1 - p], Censored.dist(Normal.dist(V), 0, None))", "x has an atom"),
        ("GaussianRandomWalk('x', init_dist=DiracDelta.dist(0.0), steps=2)", "x has an atom"),
        ("CustomDist('x', dist=lambda size: Normal.dist(size=size).clip(0, 9))", "made by clip"),
        ("CustomDist('x', dist=lambda size: Normal.dist(size=size).round() + 1)", "made by round"),
        ("CustomDist('x', dist=lambda size: Poisson.dist(2, size=size) / 2)", "is discrete"),
        ("HurdleGamma('x', p, 2, 1, observed=np.array([0, np.nan]))", "x_unobserved has an atom"),
        ("Normal('y', p, observed=Minibatch(P, batch_size=2), total_size=3)", "pm.Minibatch"),
        ("Potential('f', p * Minibatch(P, batch_size=2))", "random: pm.Minibatch"),
        ("Potential('f', p * Normal.dist())", "random: it draws a number"),
        ("VonMises('x', 0, 1, shape=2, transform=ordered)", "x is wrapped round a circle"),
        (f"{AXES}; named.Censored('x', named.Normal.dist(), lower=0, dims='k')", "x has an atom"),
        ("Normal('a b'); Normal('a.b')", "are both a_b"),
    ],
)
def test_what_has_no_density_is_declined_with_the_cause(line, message):
    with pytest.raises(StudyError, match=message):
        PymcModel(built(line))


def test_a_random_deterministic_is_declined_only_if_it_is_used():
    adapter = held_against_pymc(built("Deterministic('noisy', p + Normal.dist())"))
    with pytest.raises(StudyError, match="noisy is random"):
        adapter.derived["noisy"]()


def test_the_evidence_is_declined_with_the_cause(tmp_path):
    line = 'pm.GaussianRandomWalk("x", init_dist=pm.Flat.dist(), steps=1)'
    with pytest.raises(StudyError, match="with a flat prior there is no evidence"):
        loaded(in_a_file(tmp_path, line), {"z": LOG_Z})


def test_a_nan_is_a_rejected_point():
    adapter = PymcModel(built("Potential('f', pt.log(p - 0.5))"))
    logs = adapter.log_density(np.array([[0.25], [0.75]]))
    assert logs == pytest.approx([-np.inf, stats.beta(4, 4).logpdf(0.75) + np.log(0.25)])
    assert adapter.rejections == 1


def test_a_matrix_that_cannot_be_factorised_costs_only_its_point():
    from pymc import Potential
    from pytensor.compile.ops import wrap_py
    from pytensor.tensor import dscalar

    root = wrap_py([dscalar], [dscalar])(lambda p: np.array(np.linalg.cholesky([[p - 0.5]])[0, 0]))
    with built() as model:
        Potential("f", root(model["p"]))
    logs = PymcModel(model).log_density(np.array([[0.75], [0.25], [0.75]]))
    assert logs == pytest.approx(stats.beta(4, 4).logpdf(0.75) + np.array([0.5, -np.inf, 0.5]))


def test_a_black_box_gets_its_gradient_by_differences():
    from pymc import Potential
    from pytensor.compile.ops import wrap_py
    from pytensor.tensor import dscalar

    cube = wrap_py([dscalar], [dscalar])(lambda value: np.asarray(value**3))
    model = built()
    with model:
        Potential("f", cube(model["p"]))
    slopes = PymcModel(model).with_gradient(np.array([[0.5], [0.25]]))[1]
    assert slopes.ravel() == pytest.approx([0.75, 3 / 0.25 - 3 / 0.75 + 3 / 16])


def test_a_graph_that_cannot_take_a_block_takes_its_points_in_turn(monkeypatch):
    monkeypatch.setattr(
        "simpkg.targets.adapters.pymc.blocks.Compiler._vectorised", lambda *_: 1 / 0
    )
    adapter = held_against_pymc(built("Dirichlet('x', p * P, shape=(2, 3))"))
    assert adapter.log_density(np.empty((0, 5))).shape == (0,)


def test_variables_with_named_axes_are_those_without():
    lines = "s = {0}HalfNormal('s', 2, {1})", "{0}Normal('x', 1, s, {1})"
    ours = PymcModel(built(AXES, *(line.format("named.", "dims='k'") for line in lines)))
    plain = "s = HalfNormal('s', 2, shape=3, default_transform=Chain([log]))"
    theirs = PymcModel(built(plain, lines[1].format("", "shape=3")))
    points = np.random.default_rng(0).uniform(size=(4, 7))
    for one, other in zip(ours.with_gradient(points), theirs.with_gradient(points), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-6)
    np.testing.assert_allclose(ours.derived["s"]()(points), np.exp(points[:, 1:4]))
