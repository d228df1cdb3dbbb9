import contextlib
import math

import numpy as np
import pytest
from scipy import stats

import simpkg
from tests.helpers import Case, normal, run_here, stored_files, study

MODEL = """\
import math
import numpy as np
from scipy import stats
from shared import SCALE

def log_density(x):
    return -0.5 * (x / SCALE) ** 2

def log_likelihood(x, y):
    return (y * np.log(x[:, None]) - x[:, None]).sum(axis=1)

def square(x):
    x *= x
    return x

def branching(x):
    if x > 0:
        return x
    return -x

def scalar_only(x):
    return math.exp(x)

def wrong_shape(x):
    return np.stack([x, x])

def mixes_points(x):
    return x - x.mean()

def raises(x):
    return x / missing

def fragile(x):
    if (x > 3).any():
        raise OverflowError("too far")
    return x

frozen = stats.t(5, scale=2)

class Wide:
    def logpdf(self, x):
        return stats.norm.logpdf(x, scale=3)
    def sample(self, rng, size):
        return 3 * rng.standard_normal(size)

def weighted(rng, n, target, proposal):
    x = proposal.sample(rng, n)
    return x, target.log_density(x) - proposal.logpdf(x)

def sticky(rng, n):
    return np.repeat(2 * rng.standard_normal(n // 4), 4)

def moody(rng, n):
    if rng.random() < 0.25:
        raise RuntimeError("not today")
    return 2 * rng.standard_normal(n)

def short(rng, n):
    return np.zeros(3)

def tallied(x):
    with open("tally.txt", "a") as tally:
        print(x.size, file=tally)
    return x * x
"""


@pytest.fixture(autouse=True)
def folder(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "shared.py").write_text("SCALE = 2\n")
    with contextlib.chdir(tmp_path):
        yield tmp_path


TARGET = {"python": "model.py:log_density"}


@pytest.mark.parametrize(
    "proposal", ["model.py:frozen", {"python": "model.py:Wide"}, {"scipy": "logistic", "scale": 2}]
)
def test_a_target_an_estimand_and_a_proposal(proposal):
    case = Case(TARGET, "model.py:square", "self_normalized", proposal)
    assert case.truth.value == pytest.approx(4)
    result = case.simulate(500)
    result.agrees("mean", 4)
    result.agrees("variance", case.prediction.variance)


def test_a_truth_on_a_few_integers_asks_for_few_points(folder):
    case = Case({"family": "binomial", "n": 20, "p": 0.3}, "model.py:tallied", "monte_carlo")
    assert case.truth.value == pytest.approx(20 * 0.3 * 0.7 + 6**2)
    assert np.loadtxt(folder / "tally.txt").sum() < 2000  # the grid for jumps has 120,001


def test_later_arguments_are_data_columns(folder):
    (folder / "counts.csv").write_text("y\n" + "\n".join("8343172627"))
    prior = {"family": "lognormal", "mu": math.log(4), "sigma": 0.5}
    target = {"prior": prior, "log_likelihood": "model.py:log_likelihood", "data": "counts.csv"}
    assert Case(target, "x", "rejection", "prior").prediction.acceptance == pytest.approx(0.2901393)


@pytest.mark.parametrize(
    "method", ["model.py:weighted", {"python": "model.py:sticky", "chain": True}]
)
def test_a_whole_method(method):
    case = Case(TARGET, "x^2", method, "cauchy", n=4000)
    assert (case.cell.proposal is None) == ("sticky" in str(method))
    result = case.simulate(300)
    result.agrees("mean", 4)
    result.agrees("coverage", 0.95)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("branching", "model.py, line 17: ValueError.*not vectorised"),
        ("scalar_only", "model.py, line 22: TypeError.*array of points"),
        ("wrong_shape", "model.py, line 24: wrong_shape returned float64 of shape"),
        ("mixes_points", "model.py, line 27: mixes_points gives a point different values"),
        ("raises", "model.py, line 31: NameError"),
        ("sqare", "did you mean 'square'"),
        ("log_likelihood", "has the argument 'y'"),
    ],
)
def test_a_faulty_function_is_refused_with_its_line(name, words):
    with pytest.raises(simpkg.StudyError, match=words):
        Case("normal", f"model.py:{name}")


@pytest.mark.parametrize(
    ("source", "words"),
    [("\ndef f(:", "bad.py, line 2"), ("\n\n1/0", "bad.py, line 3: ZeroDivisionError")],
)
def test_a_file_that_does_not_load(folder, source, words):
    (folder / "bad.py").write_text(source)
    with pytest.raises(simpkg.StudyError, match=words):
        Case("normal", "bad.py:f")


def test_a_function_that_sometimes_raises_fails_those_replicates_alone():
    source = study(
        "normal",
        {"python": "model.py:fragile", "truth": 0},
        "monte_carlo",
        n=200,
        keep_draws="all",
        replicates=100,
    )
    results = run_here(source, "out")
    failed = results.estimates["error"].notna()
    np.testing.assert_array_equal(failed, results.draws.groupby("replicate")["x"].max() > 3)
    assert (
        results.estimates["error"][failed]
        .str.contains("model.py, line 35: OverflowError: too far")
        .all()
    )
    assert (
        0 < results.summary["failures"][0] == failed.sum() == 100 - results.summary["replicates"][0]
    )


def test_a_method_that_sometimes_raises_or_returns_the_wrong_shape():
    summary = run_here(
        study(normal(0, 2), "x", ["model.py:moody", "model.py:short"], replicates=100), "out"
    ).summary
    assert list(summary["status"]) == ["ok", "failed"]
    assert 0 < summary["failures"][0] < 100 == summary["failures"][1]
    assert "line 55: RuntimeError: not today" in summary["reason"][0]
    assert "line 58: expected draws of shape (1000,)" in summary["reason"][1]


@pytest.mark.parametrize(
    ("file", "addition"),
    [("model.py", "# a remark\n"), ("shared.py", "SCALE = 3\n"), ("y.csv", "5\n")],
)
def test_an_edit_recomputes_exactly_the_cells_that_use_it(folder, file, addition):
    (folder / "y.csv").write_text("y\n1\n2\n")
    source = study(method="self_normalized", n=50)
    source["problems"] |= {
        "code": {"target": TARGET, "estimands": {"e": "x"}},
        "data": {
            "target": {"log_density": "-sum((y - x)^2)", "data": "y.csv"},
            "estimands": {"e": "x"},
        },
    }
    before = run_here(source, "out").summary.set_index("problem")["mean"]
    files = stored_files("out")
    (folder / file).write_text((folder / file).read_text() + addition)
    after = run_here(source, "out").summary.set_index("problem")["mean"]
    assert len({path.parent for path, _ in stored_files("out").items() - files.items()}) == 1
    assert (
        list(before.index[before != after])
        == {"model.py": [], "shared.py": ["code"], "y.csv": ["data"]}[file]
    )


def test_live_objects_can_be_sampled_from():
    rng = np.random.default_rng(0)
    drawn = simpkg.sample(
        lambda x: -((x - 3) ** 2) / 2, "rejection", 10_000, rng, proposal=stats.cauchy(3)
    )
    assert abs(drawn.draws.mean() - 3) < 4.5 / 100
    with pytest.raises(simpkg.StudyError, match="put a function in a file"):
        simpkg.run(study(estimand=np.abs))
