"""What is NumPyro's own: its arguments, its constraints, and what it declines."""

import numpy as np
import pytest
from scipy import stats

import simpkg
from simpkg.errors import StudyError
from tests.helpers import SIGMAS, Case, command, write
from tests.release.adapted import DATA, NUMPYRO, in_python, loaded, problem_of

pytestmark = [pytest.mark.release, pytest.mark.tools, pytest.mark.usefixtures("shared_builds")]

HEAD = "import numpyro\nimport numpyro.distributions as dist\nfrom numpyro import sample\n"


def model(folder, arguments, *lines, **data):
    text = f"{HEAD}def model({arguments}):\n" + "".join(f"    {line}\n" for line in lines)
    return in_python("numpyro", text, folder, **({"data": data} if data else {}))


def test_whole_numbers_can_size_and_index(tmp_path):
    lines = 'a = sample("a", dist.Normal().expand([J]))', 'sample("y", dist.Normal(a[g]), obs=y)'
    target = problem_of(model(tmp_path, "J, g, y", *lines, J=2, g=[1, 1, 0], y=[1, 2, 3])).target
    expected = stats.norm.logpdf([0.1, 0.7, 1 - 0.7, 2 - 0.7, 3 - 0.1]).sum()
    assert target.log_density(np.array([[0.1, 0.7]]))[0] == pytest.approx(expected, rel=1e-13)


def test_the_users_own_precision_is_left_alone(tmp_path):
    import jax

    problem_of(in_python("numpyro", NUMPYRO, tmp_path, data=DATA))
    assert jax.numpy.zeros(1).dtype == np.float32


def test_a_simplex_and_a_moving_bound_run_on_two_cores(tmp_path):
    lines = 'w = sample("w", dist.Dirichlet(alpha))', 'sample("u", dist.Uniform(0, 1 + w[2]))'
    problem = {"target": model(tmp_path, "alpha", *lines, alpha=[2.0, 3, 5.5])}
    source = {"budget": 10, "problems": {"p": problem}}
    command("run", write(tmp_path / "s.yaml", source), "--cores", 2, "--no-report", cwd=tmp_path)
    rows = simpkg.load(tmp_path / "results" / "s").summary.set_index("estimand")
    for name, mean in {"w[0]": 2 / 10.5, "w[2]": 5.5 / 10.5, "u": (1 + 5.5 / 10.5) / 2}.items():
        truth, error = rows.loc[[name], ["truth", "truth_error"]].iloc[0]
        assert abs(truth - mean) < SIGMAS * error


def test_a_transform_that_numpyro_clips_does_not_pass_for_an_improper_target(tmp_path):
    target = model(tmp_path, "alpha", 'sample("w", dist.Dirichlet(alpha))', alpha=[2.0, 3.5])
    assert Case(target, "w[0]", "self_normalized").truth.value == pytest.approx(2 / 5.5)


@pytest.mark.parametrize(
    ("arguments", "line", "message"),
    [
        ("", 'sample("k", dist.Poisson(2))', "k is a discrete latent variable"),
        ("x", 'sample("a", dist.Normal(x))', "has the argument x, which the data lacks"),
        ("", 'sample("a", dist.Normal(1 / 0))', "numpyro_model.py, line 5: ZeroDivisionError"),
        ("", 'sample("y", dist.Normal(), obs=1.0)', "has no parameters"),
        ("", 'with numpyro.plate("i", 9, 3): sample("a", dist.Normal())', "plate i subsamples"),
    ],
)
def test_what_cannot_be_a_target_is_declined_with_the_reason(tmp_path, arguments, line, message):
    with pytest.raises(StudyError, match=message):
        loaded(model(tmp_path, arguments, line))
