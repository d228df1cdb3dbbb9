"""Every distribution and constrained type, against httpstan's own build of the same program.

Even without optimisation it takes five minutes to build.
"""

import functools
import re
import subprocess

import numpy as np
import pytest
from scipy import stats

from simpkg.errors import StudyError
from simpkg.targets.adapters.stan import build
from simpkg.targets.adapters.stan.model import StanModel
from simpkg.targets.adapters.stan.program import Program, stanc, toolchain
from tests.helpers import SIGMAS
from tests.release.adapted import loaded
from tests.release.stan_catalogue import DISTRIBUTIONS, NEWER_TYPES, TYPES, Catalogue
from tests.release.stans_own import StansOwn

pytestmark = [pytest.mark.release, pytest.mark.usefixtures("shared_builds")]

POINTS = np.random.default_rng(0).uniform(-0.3, 1.2, (60, 6))


def stans_distributions():
    command = [toolchain() / "stanc", "--dump-stan-math-distributions"]
    return dict(re.findall(r"(\w+): (lp[dm]f)", subprocess.check_output(command, text=True)))


def stans_transforms():
    header = toolchain() / "include" / "stan" / "io" / "deserializer.hpp"
    return set(re.findall(r"read_constrain_(\w+)\(", header.read_text()))


class BothBuilds:
    def __init__(self, folder):
        newer = NEWER_TYPES if "sum_to_zero" in stans_transforms() else {}
        self.catalogue = Catalogue(stans_distributions(), TYPES | newer)
        self.file = folder / "catalogue.stan"
        self.file.write_text(self.catalogue.text)
        self._program = Program.read(self.file)[0]
        self.stans = StansOwn(self.file)

    def data(self, **choices):
        named = {one for one in choices.values() if isinstance(one, str)}
        if not named <= {*self.catalogue.types, *self.catalogue.statements}:
            pytest.skip("this Stan is too old for it")
        return self.catalogue.data(**choices)

    def ours(self, **choices):
        data = {name: np.array(value, float) for name, value in self.data(**choices).items()}
        return StanModel(self._program, data)

    def theirs(self, points, jacobian=True, **choices):
        table = self.stans.densities(self.data(**choices), points, jacobian)
        return table[:, 0], table[:, 1:]


@pytest.fixture(scope="module")
def both(shared_builds, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(build, "_FLAGS", build._FLAGS.replace("-O2", "-O0"))
        builds = BothBuilds(tmp_path_factory.mktemp("catalogue"))
        yield builds
        builds.stans.save()


def assert_agree(model, points, logs, gradients):
    inside = np.isfinite(logs)
    assert inside.sum() >= 5
    np.testing.assert_allclose(model.log_density(points), logs, rtol=1e-9, atol=1e-9)
    own_logs, own_gradients = model.with_gradient(points)
    np.testing.assert_allclose(own_logs, logs, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(own_gradients[inside], gradients[inside], rtol=1e-6, atol=1e-7)


def test_the_catalogue_has_all_that_stan_lists(both):
    assert stans_distributions().keys() <= both.catalogue.statements.keys()
    code = stanc(both.file.parent, both.file.name, "--print-cpp", "--o=catalogue.hpp")
    assert set(re.findall(r"read_constrain_(\w+)", code)) == stans_transforms()


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_distribution_has_stans_support_gradient_and_whole_density(both, name):
    sampled, gradients = both.theirs(POINTS, statement=name)
    whole = both.theirs(POINTS, statement=name, keeps_constants=1)[0]
    np.testing.assert_array_equal(np.isfinite(sampled), np.isfinite(whole))
    model = both.ours(statement=name)
    assert not model.why_no_evidence
    assert_agree(model, POINTS, whole, gradients)


@pytest.mark.parametrize("name", TYPES | NEWER_TYPES)
def test_a_type_has_stans_values_support_and_density(both, name):
    choices = {"type": name, "copies": 2}
    model, data = both.ours(**choices), both.data(**choices)
    (variable,), bounds = model.variables, both.catalogue.types[name][2]
    free = np.random.default_rng(0).uniform(-2, 2, (8, model.dim))
    values = functools.partial(both.stans.values, data)
    logs, gradients = both.theirs(free, jacobian=not bounds, **choices)
    if bounds:
        assert variable.support == bounds
        steps = 1e-6 * np.eye(model.dim)
        above, below = (values(np.vstack(free[:, None] + step)) for step in (steps, -steps))
        slopes = ((above - below) / 2e-6).reshape(-1, model.dim, model.dim)
        assert_agree(
            model, values(free), logs, np.linalg.solve(slopes, gradients[..., None])[..., 0]
        )
        for beyond in filter(np.isfinite, (bounds[0] - 0.1, bounds[1] + 0.1)):
            assert model.log_density(np.full((1, model.dim), beyond)) == -np.inf
        return
    parts = sorted(part.name for part in variable.stands_for)
    np.testing.assert_allclose(
        np.hstack([model.derived[one]()(free) for one in parts]), values(free)
    )
    radial = (
        model.log_density(free)[0] - logs[0]
        if "unit_vector" in both.catalogue.types[name][0]
        else 0
    )
    assert_agree(model, free, logs + radial, gradients)


@pytest.mark.parametrize("name", TYPES | NEWER_TYPES)
def test_a_normalised_prior_on_a_type_has_an_evidence_of_one(both, name):
    model, rng = both.ours(type=name), np.random.default_rng(0)
    proposal = stats.multivariate_t(np.zeros(model.dim), df=3)
    free = proposal.rvs(4000, random_state=rng).reshape(-1, model.dim)
    weights = np.exp(model.free_log_density(free) - proposal.logpdf(free))
    error = stats.sem(weights)
    assert error < 0.05 and abs(weights.mean() - 1) < SIGMAS * error


def test_each_unit_vector_of_an_array_is_normalised(both):
    one, two = (both.ours(type="sphere", copies=copies) for copies in (1, 2))
    apart = one.log_density(POINTS[:, :3]) + one.log_density(POINTS[:, 3:])
    np.testing.assert_allclose(two.log_density(POINTS), apart)


def test_an_integer_scale_keeps_its_constants(both):
    means = POINTS[:, [2]] + POINTS[:, 2:4] @ np.array([[1, 0.5], [-0.3, 2]]).T
    logs = stats.norm.logpdf(POINTS[:, :2], means, 2).sum(axis=1) - (POINTS**2).sum(axis=1) / 2
    gradients = both.theirs(POINTS, statement="integer_scale")[1]
    assert_agree(both.ours(statement="integer_scale"), POINTS, logs, gradients)


def test_a_truncated_statement_has_stans_support(both):
    logs, gradients = both.theirs(POINTS, statement="truncated")
    assert_agree(both.ours(statement="truncated"), POINTS, logs - np.log(2 * np.pi) / 2, gradients)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("branch", "change with the parameters"),
        ("mixture", "change with the parameters"),
        ("impossible_data", "are infinite or undefined"),
    ],
)
def test_constants_that_would_change_stans_answer_are_dropped_too(both, name, cause):
    assert_agree(both.ours(statement=name), POINTS, *both.theirs(POINTS, statement=name))
    target = {"stan": str(both.file), "data": both.data(statement=name)}
    settings = {"methods": "nuts", "sample_sizes": 100}
    (warning,) = loaded(target, **settings).problems["p"].warnings
    assert cause in warning
    with pytest.raises(StudyError, match=f"there is no evidence, since .*{cause}"):
        loaded(target, {"z": {"log_normalizing_constant": True}}, **settings)


def test_transformed_data_draws_the_same_numbers_at_every_load(both):
    first, second = (
        both.ours(statement="drawn_data").with_gradient(np.zeros((1, 6)))[1] for _ in "12"
    )
    assert first[0, 0] == second[0, 0] != 0
