"""What is NumPyro's own: its arguments, its constraints, and what it declines."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import simpkg
from simpkg.errors import StudyError
from simpkg.targets.specs import Timing
from tests.helpers import SIGMAS, Case, command, write
from tests.release.adapted import in_python, loaded, problem_of

pytestmark = pytest.mark.release

HEAD = """import functools, jax, jax.numpy as jnp, numpy as np, numpyro
from numpyro import distributions as dist, factor, handlers, param, sample
from numpyro.infer.reparam import CircularReparam, LocScaleReparam
"""
A = 'a = sample("a", dist.Normal())'
Y = [1.5, 2.0, 2.5]


def model(folder, arguments, *lines, above="", below="", file=None, **data):
    body = "".join(f"    {line}\n" for line in lines)
    text, data = f"{HEAD}{above}\ndef model({arguments}):\n{body}{below}", file or data
    return in_python("numpyro", text, folder, **({"data": data} if data else {}))


def log_at(target, *point):
    return problem_of(target).target.adapter.log_density(np.array([point]))[0]


def normal(*residuals):
    return pytest.approx(stats.norm.logpdf(np.hstack(residuals)).sum(), rel=1e-12)


@pytest.fixture(autouse=True)
def untimed(monkeypatch, tmp_path):
    """Timing a model runs NUTS on it, which is left to the run in a process of its own."""
    monkeypatch.setattr("simpkg.study.timing._measure", lambda *_: Timing(100, 200, 7))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def saved(folder, form, **columns):
    frame, path = pd.DataFrame(columns), folder / f"data.{form}"
    {"csv": frame.to_csv, "json": frame.to_json, "parquet": frame.to_parquet}[form](path)
    return str(path)


@pytest.mark.parametrize("form", ["csv", "json", "parquet", "inline", "words"])
def test_true_and_false_are_a_mask(tmp_path, form):
    lines = A, 'sample("y", dist.Normal(a), obs=y[~out])', 'factor("f", a * y[out].sum() - a * 2)'
    data = {"y": Y, "out": ["no", "yes", "no"] if form == "words" else [False, True, False]}
    data = data if form in ("inline", "words") else {"file": saved(tmp_path, form, **data)}
    assert log_at(model(tmp_path, "y, out", *lines, **data), 0.3) == normal(0.3, 1.2, 2.2)


@pytest.mark.parametrize("form", ["csv", "json", "parquet", "inline"])
def test_whole_numbers_that_are_written_as_floats_stay_floats(tmp_path, form):
    lines = A, 'sample("y", dist.Normal(jnp.full_like(y, a)[g]), obs=y)'
    data = {"y": [2.0, 5.0], "g": [1, 0]}
    data = data if form == "inline" else {"file": saved(tmp_path, form, **data)}
    assert log_at(model(tmp_path, "y, g", *lines, **data), 0.3) == normal(0.3, 1.7, 4.7)


@pytest.mark.parametrize(
    ("mean", "x", "expected"),
    [
        ("jnp.asarray(x).at[1].set(a)", [1, 0, 1], [1, 0.3, 1]),  # integers that must be floats
        ("jnp.stack([a, 2 * a])[x]", [1.0, 0.0, 1.0], [0.6, 0.3, 0.6]),  # and the reverse
        ("jnp.stack([a, 2 * a])[x]", [True, False, True], [0.6, 0.3, 0.6]),  # no mask of that size
        ("x.at[1].set(a)", Y, [1.5, 0.3, 2.5]),  # only JAX's arrays can
        ("x[(a > 0).astype(int)] + 0 * x[x > 2].sum()", Y, [2, 2, 2]),  # and a mask besides
        ("np.put(z := x.copy(), 0, 7) or z + a", Y, [7.3, 2.3, 2.8]),  # only NumPy's can
    ],
)
def test_the_data_come_in_the_form_that_the_model_needs(tmp_path, mean, x, expected):
    target = model(tmp_path, "x, y", A, f'sample("y", dist.Normal({mean}), obs=y)', x=x, y=Y)
    assert log_at(target, 0.3) == normal(0.3, np.subtract(Y, expected))


def test_an_error_is_the_models_own_and_not_one_of_a_retyping(tmp_path):
    lines = A, 'sample("y", dist.Normal(jnp.stack([a, a])[g][~out]), obs=y[~out])', "1 / 0"
    with pytest.raises(StudyError, match="ZeroDivisionError"):
        loaded(model(tmp_path, "out, g, y", *lines, out=[True] * 3, g=[0.0, 1.0, 0.0], y=Y))


def test_data_may_meet_a_bound_that_moves(tmp_path):
    lines = 'top = sample("top", dist.Pareto(1.0, 2.0))', 'sample("y", dist.Uniform(0, top), obs=y)'
    assert Case(model(tmp_path, "y", *lines, y=Y), "top", "nuts").truth.value == pytest.approx(
        3.125
    )


@pytest.mark.parametrize(
    ("arguments", "wrapping"),
    [
        ("y=None", {"above": '@handlers.reparam(config={"a": LocScaleReparam(0)})'}),
        ("y=None", {"above": '@handlers.seed(rng_seed=1)\n@handlers.scope(prefix="in")'}),
        ("y=None", {"below": "model = handlers.scale(handlers.mask(mask=True)(model), 1.0)"}),
        ("z, y=None", {"below": "model = functools.partial(handlers.mask(mask=True)(model), 1)"}),
        (
            "y=None",
            {"below": "model = (lambda f: lambda *some, **named: f(*some, **named))(model)"},
        ),
    ],
)
def test_a_wrapped_model_gets_its_data(tmp_path, arguments, wrapping):
    lines = A, 'sample("y", dist.Normal(a), obs=y)'
    target = model(tmp_path, arguments, *lines, file=saved(tmp_path, "csv", y=Y), **wrapping)
    assert log_at(target, 0.3) == normal(0.3, np.subtract(Y, 0.3))


@pytest.mark.parametrize(
    "centre",
    [
        'param("c", lambda key: jnp.array(2.0), constraint=dist.constraints.positive)',
        '2 + 0 * param("c", lambda key: jax.random.normal(key))',
        'numpyro.primitives.mutable("c", {"value": 2.0})["value"]',
        "2 + jax.random.normal(numpyro.prng_key()) - jax.random.normal(jax.random.key(0))",
        '2 + sample("none", dist.Normal().expand([0])).sum()',
    ],
)
def test_what_is_not_sampled_is_held_as_numpyro_holds_it(tmp_path, centre):
    assert log_at(model(tmp_path, "", f'sample("a", dist.Normal({centre}))'), 0.3) == normal(1.7)


def test_only_the_masked_observations_are_latent(tmp_path):
    lines = A, 'with numpyro.plate("i", 3): sample("y", dist.Normal(a), obs=y, obs_mask=seen)'
    target = model(tmp_path, "y, seen", *lines, y=Y, seen=[True, False, True])
    assert log_at(target, 0.3, 4.0) == normal(0.3, 1.2, 3.7, 2.2)


def test_an_unwrapped_angle_keeps_to_one_turn(tmp_path):
    above = '@handlers.reparam(config={"t": CircularReparam()})'
    target = model(tmp_path, "", 'sample("t", dist.VonMises(3.0, 2.0))', above=above)
    expected = special.i1(2) / special.i0(2) * np.cos(3)
    assert Case(target, "cos(t)", "nuts").truth.value == pytest.approx(expected)


@pytest.mark.parametrize("series", ["y", "y.at[0].add(0.0)"])
def test_a_scan_has_its_latent_variables_with_either_kind_of_array(tmp_path, series):
    lines = (
        "def step(level, seen):",
        '    level += sample("rise", dist.HalfNormal())',
        '    return level, sample("y", dist.Normal(level), obs=seen)',
        f"scan(step, 0.0, {series})",
    )
    above = "from numpyro.contrib.control_flow import scan"
    adapter = problem_of(model(tmp_path, "y", *lines, above=above, y=Y)).target.adapter
    logs, slopes = adapter.with_gradient(np.ones((1, 3)))
    assert logs[0] - 3 * np.log(2) == normal(1, 1, 1, 0.5, 0, 0.5)
    assert slopes[0] == pytest.approx([-1, -1.5, -1.5])


def test_a_while_loop_has_a_gradient(tmp_path):
    halved = "jax.lax.while_loop(lambda v: v > 1, lambda v: v / 2, a)"
    target = problem_of(model(tmp_path, "", A, f'factor("f", {halved})')).target
    assert target.with_gradient(np.array([[3.0]]))[1][0, 0] == pytest.approx(-3 + 1 / 4)


def test_whole_numbers_can_size_and_index(tmp_path):
    lines = 'a = sample("a", dist.Normal().expand([J]))', 'sample("y", dist.Normal(a[g]), obs=y)'
    target = problem_of(model(tmp_path, "J, g, y", *lines, J=2, g=[1, 1, 0], y=[1, 2, 3])).target
    expected = stats.norm.logpdf([0.1, 0.7, 1 - 0.7, 2 - 0.7, 3 - 0.1]).sum()
    assert target.log_density(np.array([[0.1, 0.7]]))[0] == pytest.approx(expected, rel=1e-13)


def test_the_users_own_precision_is_left_alone(tmp_path):
    import jax

    assert log_at(model(tmp_path, "", A, above="numpyro.enable_x64()"), 0.3) == normal(0.3)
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
        ("", 'sample("a", dist.Normal(1 / 0))', "numpyro_model.py, line 6: ZeroDivisionError"),
        ("", 'sample("y", dist.Normal(), obs=1.0)', "has no parameters"),
        ("", 'with numpyro.plate("i", 9, 3): sample("a", dist.Normal())', "plate i subsamples"),
        (
            "",
            'sample("a", dist.Normal(param("c", jax.random.normal)))',
            "param c starts at a random",
        ),
        ("", 'sample("a.b", dist.Normal(sample("a b", dist.Normal())))', "are both a_b"),
        ("k", 'sample("a", dist.Normal(np.ones(3)[~k]))', "applies ~ to integers"),
        ("k", 'sample("a", dist.Normal(np.ones(3)[k + 2]))', "index 3 is out of bounds"),
        ("k", f"{A}; a = a if a > 0 else k", "line 6: TracerBoolConversionError"),
    ],
)
def test_what_cannot_be_a_target_is_declined_with_the_reason(tmp_path, arguments, line, message):
    with pytest.raises(StudyError, match=message):
        loaded(model(tmp_path, arguments, line, k=[0, 1]))
